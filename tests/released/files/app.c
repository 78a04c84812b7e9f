/* Makes the layer write every kind of record and every key. Its lines must not move: log.jsonl names them.
   With the argument `new` it makes the mistakes that baseline.json does not accept. */
#define GL_GLEXT_PROTOTYPES
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GL/gl.h>
#include <stdlib.h>
#include <string.h>

#define GL(name) ((__typeof__(&name))eglGetProcAddress(#name))
enum { SIZE = 8 };

static EGLDisplay display;
static EGLSurface surface;

static void open_context(void) {
    EGLint wanted[] = {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE, EGL_OPENGL_BIT, EGL_ALPHA_SIZE, 8, EGL_NONE};
    EGLint size[] = {EGL_WIDTH, SIZE, EGL_HEIGHT, SIZE, EGL_NONE}, count;
    EGLConfig config;
    display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    eglInitialize(display, NULL, NULL);
    eglBindAPI(EGL_OPENGL_API);
    eglChooseConfig(display, wanted, &config, 1, &count);
    surface = eglCreatePbufferSurface(display, config, size);
    EGLContext context = eglCreateContext(display, config, NULL, NULL);
    if (!eglMakeCurrent(display, surface, surface, context)) exit(1);
}

static void clear_each_gpu(float green) {
    for (int gpu = 0; gpu < 2; gpu++) {
        GL(glRenderGpuMaskNV)(1 << gpu);
        glClearColor(gpu == 0, green, gpu == 1, 1);
        glClear(GL_COLOR_BUFFER_BIT);
    }
    GL(glRenderGpuMaskNV)(0x3);
}

static void meet_in_every_way(void) {
    GLuint buffer, fence = GL(glCreateProgressFenceNVX)();
    GLuint64 value = 5;
    glCreateBuffers(1, &buffer);
    glNamedBufferStorage(buffer, sizeof value, NULL, GL_DYNAMIC_STORAGE_BIT | GL_PER_GPU_STORAGE_BIT_NV);
    GL(glMulticastBufferSubDataNV)(0x2, buffer, 0, sizeof value, &value);
    GL(glSignalSemaphoreui64NVX)(1, 1, &fence, &value);
    GL(glWaitSemaphoreui64NVX)(0, 1, &fence, &value);
    GL(glClientWaitSemaphoreui64NVX)(1, &fence, &value);
    GL(glMulticastWaitSyncNV)(0, 0x2);
    GL(glMulticastBarrierNV)();
}

static void race(void) {
    GLuint eye, framebuffer;
    GLubyte pixel[4];
    glCreateRenderbuffers(1, &eye);
    glNamedRenderbufferStorage(eye, GL_RGBA8, SIZE, SIZE);
    glObjectLabel(GL_RENDERBUFFER, eye, -1, "right eye");
    glGenFramebuffers(1, &framebuffer);
    glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
    glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER, eye);
    glPushDebugGroup(GL_DEBUG_SOURCE_APPLICATION, 1, -1, "gather");
    clear_each_gpu(1);
    GL(glRenderGpuMaskNV)(0x1);
    GL(glMulticastWaitSyncNV)(0, 0x2);
    GL(glMulticastCopyImageSubDataNV)(1, 0x1, eye, GL_RENDERBUFFER, 0, 0, 0, 0, eye, GL_RENDERBUFFER, 0, 0, 0, 0, SIZE, SIZE, 1);
    glReadPixels(0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, pixel);
    glPopDebugGroup();
    GL(glMulticastBarrierNV)();
    GL(glRenderGpuMaskNV)(0x3);
    glBindFramebuffer(GL_FRAMEBUFFER, 0);
}

static void old_mistakes(int one_more) {
    GL(glRenderGpuMaskNV)(0);
    GL(glRenderGpuMaskNV)(0x4);
    if (one_more) GL(glRenderGpuMaskNV)(0);
}

static void new_mistakes(void) {
    for (int turn = 0; turn < 5; turn++) GL(glMulticastWaitSyncNV)(0, 0x1);
}

static void third_party(void) {
    GL(glMulticastWaitSyncNV)(0, 0);
}

int main(int count, char **arguments) {
    int is_new = count > 1 && strcmp(arguments[1], "new") == 0;
    if (is_new) {
        setenv("GLMULTICAST_MISSPELT", "1", 1);
        unsetenv("GL_NV_GPU_MULTICAST");
    }
    open_context();
    for (int frame = 0; frame < 4; frame++) {
        clear_each_gpu(0);
        if (frame == 0) meet_in_every_way();
        if (frame == 1) old_mistakes(is_new);
        if (frame == 1 && is_new) {
            race();
            new_mistakes();
            third_party();
        }
        eglSwapBuffers(display, surface);
    }
}
