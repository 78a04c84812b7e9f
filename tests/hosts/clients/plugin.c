/* A library that links GL, for a program that does not. */
#include "common.h"

#include <dlfcn.h>

#ifdef EARLY
__attribute__((constructor)) static void on_load(void) { start(), show(69); }
#endif

void run(void) {
    start();
    show(70);
    /* Under the layer, every route must lead to the same wrapper. */
    void *routes[] = {dlsym(RTLD_DEFAULT, "glClear"), eglGetProcAddress("glClear"),
                      dlsym(dlopen("libGL.so.1", RTLD_LAZY), "glClear")};
    for (int i = 0; i < 3; i++) fprintf(stderr, "%d ", routes[i] == (void *)glClear);
}
