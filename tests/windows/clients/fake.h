/* What the two fake libraries share. */
#include "client.h"

#define STANDS_IN(function) if (!strcmp(name, #function)) return (void *)fake_##function

/* Both say that every byte of their UUIDs is this. */
enum { UUID_BYTE = 7 };

static inline void *of_system(const char *library, const char *name) {
    char path[MAX_PATH];
    GetSystemDirectoryA(path, sizeof path - 16);
    return GetProcAddress(LoadLibraryA(strcat(strcat(path, "\\"), library)), name);
}
