/* Makes a context, takes the steps that its arguments name, and returns with the context current. */
#define GL_GLEXT_PROTOTYPES
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GL/gl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ASKED(name) ((__typeof__(&name))eglGetProcAddress(#name))

static void make_context(void) {
    EGLint wanted[] = {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE, EGL_OPENGL_BIT, EGL_NONE};
    EGLint size[] = {EGL_WIDTH, 256, EGL_HEIGHT, 256, EGL_NONE}, count;
    EGLConfig config;
    EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    eglInitialize(display, NULL, NULL);
    eglBindAPI(EGL_OPENGL_API);
    eglChooseConfig(display, wanted, &config, 1, &count);
    EGLSurface pbuffer = eglCreatePbufferSurface(display, config, size);
    if (!eglMakeCurrent(display, pbuffer, pbuffer, eglCreateContext(display, config, NULL, NULL))) {
        fputs("no context\n", stderr);
        exit(1);
    }
}

/* Leaves every GPU but the first compiling shaders and drawing. */
static void keep_other_gpus_busy(void) {
    GLint all;
    glGetIntegerv(GL_RENDER_GPU_MASK_NV, &all);
    ASKED(glRenderGpuMaskNV)(all & ~1);
    glEnable(GL_BLEND);
    glBlendFunc(GL_SRC_ALPHA, GL_ONE);
    for (int i = 0; i < 200; i++) {
        glRectf(-1, -1, 1, 1);
        if (i % 10 == 0) glFlush();
    }
}

static void *exit_now(void *unused) {
    (void)unused;
    exit(0);
}

int main(int argc, char **argv) {
    make_context();
    for (int i = 1; i < argc; i++) {
        const char *step = argv[i];
        pthread_t thread;
        if (!strcmp(step, "clear")) {
            glClear(GL_COLOR_BUFFER_BIT);
        } else if (!strcmp(step, "multicast")) {
            ASKED(glMulticastBarrierNV)();
        } else if (!strcmp(step, "mistake")) {
            ASKED(glRenderGpuMaskNV)(0);
        } else if (!strcmp(step, "busy")) {
            keep_other_gpus_busy();
        } else if (!strcmp(step, "stall")) {
            GLuint fence = ASKED(glCreateProgressFenceNVX)();
            ASKED(glWaitSemaphoreui64NVX)(1, 1, &fence, &(GLuint64){1});
        } else if (!strcmp(step, "terminate")) {
            eglTerminate(eglGetCurrentDisplay());
        } else if (!strcmp(step, "exit")) {
            exit(0);
        } else if (!strcmp(step, "exit-on-thread")) {
            pthread_create(&thread, NULL, exit_now, NULL);
            pthread_join(thread, NULL);
        } else if (!strcmp(step, "fail")) {
            return 3;
        } else if (!strcmp(step, "die")) {
            raise(SIGKILL);
        } else {
            fprintf(stderr, "unknown step: %s\n", step);
            return 1;
        }
    }
    return 0;
}
