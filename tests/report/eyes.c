/* Each GPU draws one eye, and GPU 0 reads both. It has a race, which docs/first-session.md finds. */
#define GL_GLEXT_PROTOTYPES
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GL/gl.h>
#include <stdio.h>
#include <stdlib.h>

#define GL(name) ((__typeof__(&name))eglGetProcAddress(#name))
enum { EYE = 128 };

static void open_context(void) {
    EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    eglInitialize(display, NULL, NULL);
    eglBindAPI(EGL_OPENGL_API);
    if (!eglMakeCurrent(display, NULL, NULL, eglCreateContext(display, NULL, NULL, NULL))) exit(1);
}

static GLuint bind_picture(void) {
    GLuint picture, framebuffer;
    glCreateRenderbuffers(1, &picture);
    glNamedRenderbufferStorage(picture, GL_RGBA8, 2 * EYE, EYE);
    glObjectLabel(GL_RENDERBUFFER, picture, -1, "both eyes");
    glGenFramebuffers(1, &framebuffer);
    glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
    glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER, picture);
    return picture;
}

int main(void) {
    setenv("GL_NV_GPU_MULTICAST", "1", 1);
    open_context();
    GLuint picture = bind_picture();
    glClear(GL_COLOR_BUFFER_BIT);

    glEnable(GL_SCISSOR_TEST);
    for (int gpu = 0; gpu < 2; gpu++) {
        GL(glRenderGpuMaskNV)(1 << gpu);
        glScissor(gpu * EYE, 0, EYE, EYE);
        glClearColor(gpu == 0, 0, gpu == 1, 1);
        glClear(GL_COLOR_BUFFER_BIT);
    }
    GL(glRenderGpuMaskNV)(1 << 0);

    GL(glMulticastWaitSyncNV)(0, 1 << 1);
    GL(glMulticastCopyImageSubDataNV)(1, 1 << 0, picture, GL_RENDERBUFFER, 0, EYE, 0, 0,
                                      picture, GL_RENDERBUFFER, 0, EYE, 0, 0, EYE, EYE, 1);

    GLubyte row[2 * EYE][4];
    glReadPixels(0, 0, 2 * EYE, 1, GL_RGBA, GL_UNSIGNED_BYTE, row);
    printf("left eye: red %d, right eye: blue %d\n", row[0][0], row[EYE][2]);
}
