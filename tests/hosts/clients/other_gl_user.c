/* Uses the system's GL, and beside it what its arguments name. */
#include "common.h"

#include <dlfcn.h>

int main(int argc, char **argv) {
    start();
    show(30);
    if (argc > 1) ((void *(*)(void *))dlsym(dlopen(argv[1], RTLD_LAZY), "eglGetDisplay"))(NULL);
    return 0;
}
