/* Preloaded between the layer and the driver. Calls each hook once when it is set. */
#define _GNU_SOURCE
#include <EGL/egl.h>
#include <GL/glx.h>
#include <dlfcn.h>
#include <pthread.h>

typedef void (*_Atomic Hook)(void);
Hook after_driver_bind, after_thread_start;

#define CALL_NEXT(name, ...) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))(__VA_ARGS__)

int run_hook_once(Hook *slot, int result) {
    void (*hook)(void) = __atomic_exchange_n(slot, NULL, __ATOMIC_SEQ_CST);
    if (hook) hook();
    return result;
}

EGLBoolean eglMakeCurrent(EGLDisplay display, EGLSurface draw, EGLSurface read, EGLContext context) {
    return run_hook_once(&after_driver_bind, CALL_NEXT(eglMakeCurrent, display, draw, read, context));
}

Bool glXMakeCurrent(Display *display, GLXDrawable drawable, GLXContext context) {
    return run_hook_once(&after_driver_bind, CALL_NEXT(glXMakeCurrent, display, drawable, context));
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*start)(void *), void *argument) {
    return run_hook_once(&after_thread_start, CALL_NEXT(pthread_create, thread, attributes, start, argument));
}
