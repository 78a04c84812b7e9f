/* A context on a small pbuffer, and ways to show what it has drawn. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#define GL_GLEXT_PROTOTYPES
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GL/gl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ASKED(name) ((__typeof__(&name))eglGetProcAddress(#name))

static EGLDisplay display;
static EGLConfig config;

static inline EGLContext new_context(EGLenum api, EGLContext share, const EGLint *attributes) {
    EGLint wanted[] = {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE, EGL_OPENGL_BIT,
                       EGL_RED_SIZE, 8, EGL_ALPHA_SIZE, 8, EGL_NONE}, count;
    display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    eglInitialize(display, NULL, NULL);
    eglBindAPI(api);
    eglChooseConfig(display, wanted, &config, 1, &count);
    return eglCreateContext(display, config, share, attributes);
}

static inline EGLContext use(EGLContext context) {
    EGLint size[] = {EGL_WIDTH, 4, EGL_HEIGHT, 4, EGL_NONE};
    EGLSurface pbuffer = eglCreatePbufferSurface(display, config, size);
    if (!eglMakeCurrent(display, pbuffer, pbuffer, context)) exit(9);
    return context;
}

static inline EGLContext start(void) { return use(new_context(EGL_OPENGL_API, NULL, NULL)); }

static inline void release(void) { eglMakeCurrent(display, NULL, NULL, NULL); }

static inline int red(void) {
    GLubyte pixel[4] = {0};
    glReadPixels(0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, pixel);
    return pixel[0];
}

/* Clears to `value`, and prints what reads back. */
static inline void show(int value) {
    glClearColor(value / 255.0f, 0, 0, 1);
    glClear(GL_COLOR_BUFFER_BIT);
    printf("%d ", red());
    fflush(stdout);
}
