/* Has no GL. Loads a library, privately or with deep binding, and calls its `run`. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
    int is_deep = argc > 2 && !strcmp(argv[2], "deep");
    void *library = dlopen(argv[1], RTLD_LAZY | (is_deep ? RTLD_DEEPBIND : RTLD_LOCAL));
    if (!library) return puts(dlerror()), 1;
    ((void (*)(void))dlsym(library, "run"))();
    return 0;
}
