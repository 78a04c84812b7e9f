/* A library whose calls to the dynamic loader give answers that depend on who asks. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>

int only_here(void) { return 1; }

/* The C library has one too, which comes after this library. */
int getpagesize(void) { return 0; }

static void report(void *found) { printf("%d%d ", found != NULL, dlerror() != NULL); }

void run(void) {
    int (*next)(void) = dlsym(RTLD_NEXT, "getpagesize");
    printf("%d ", next() > 0);
    report(dlsym(RTLD_DEFAULT, "only_here"));
    report(dlsym(RTLD_DEFAULT, "nowhere"));
    report(dlsym(RTLD_DEFAULT, "glClear"));
    report(dlsym(dlopen(NULL, RTLD_LAZY), "eglGetProcAddress"));
    void *gl = dlopen("libGL.so.1", RTLD_LAZY);
    report(dlsym(gl, "glClear"));
    report(dlsym(gl, "eglCreateContext"));
    /* Only this library's own RUNPATH leads to these. */
    report(dlopen("absent", RTLD_LAZY | RTLD_DEEPBIND));
    void *plugin = dlopen("plugin", RTLD_LAZY);
    report(plugin);
    dlclose(plugin);
    report(dlopen("plugin", RTLD_LAZY | RTLD_DEEPBIND));
}
