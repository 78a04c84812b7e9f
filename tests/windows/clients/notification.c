/* Loads the DLL at argv[1], and prints when the function argv[2] starts with a jump. The layer has registered its
 * notification callbacks before this program's, so they run first. */
#include <stdio.h>
#include <windows.h>

typedef struct {
    ULONG flags;
    const void *names[2];
    HMODULE base;
} Notification;

static const unsigned char JUMP_OPCODE = 0xe9;

static void print_state(const char *when, HMODULE module, const char *name) {
    const unsigned char *code = (void *)GetProcAddress(module, name);
    if (code) printf("%s: %s\n", when, *code == JUMP_OPCODE ? "patched" : "intact");
}

static void CALLBACK notify(ULONG reason, const Notification *data, void *name) {
    static int has_printed;
    if (reason == 1 && !has_printed && GetProcAddress(data->base, name)) has_printed = 1, print_state("in the notification", data->base, name);
}

int main(int argc, char **argv) {
    LONG (*register_callback)(ULONG, void *, void *, void **) = (void *)GetProcAddress(GetModuleHandleA("ntdll.dll"), "LdrRegisterDllNotification");
    char path[MAX_PATH];
    void *cookie;
    if (argc != 3 || register_callback(0, notify, argv[2], &cookie) || !GetFullPathNameA(argv[1], sizeof path, path, NULL)) return 2;
    print_state("after the load", LoadLibraryA(path), argv[2]);
    return 0;
}
