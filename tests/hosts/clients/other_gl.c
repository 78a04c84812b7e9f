/* A library that gives GL's names another meaning, in the way that a macro picks. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>

#if defined OSMESA
#include <GL/osmesa.h>
void run(void) {
    GLubyte pixel[4] = {0};
    OSMesaMakeCurrent(OSMesaCreateContext(OSMESA_RGBA, NULL), pixel, GL_UNSIGNED_BYTE, 1, 1);
    glClearColor(0.2f, 0, 0, 1);
    glClear(GL_COLOR_BUFFER_BIT);
    glFinish();
    printf("%d %d ", pixel[0], dlsym(RTLD_DEFAULT, "glClear") == (void *)glClear);
}
#elif defined OWN_EGL
void *eglGetDisplay(void *native) { return printf("own "), native; }
#elif defined OWN_CLEAR
void *eglGetProcAddress(const char *);
void glClear(unsigned mask) { printf("own "), ((void (*)(unsigned))eglGetProcAddress("glClear"))(mask); }
void glClearColor(float r, float g, float b, float a) {
    ((void (*)(float, float, float, float))dlsym(RTLD_NEXT, "glClearColor"))(r, g, b, a);
}
#elif defined POINTER
static void greet(void) { printf("pointer "); }
void (*glFlush)(void), (*glFinish)(void) = greet;
void run(void) { glFlush = glFinish, glFlush(); }
#elif defined WEAK
extern void glXSwapBuffers(void) __attribute__((weak));
void run(void) { printf("%d ", glXSwapBuffers != NULL); }
#endif
