/* A program with one known mistake, made three times in its third frame; and with an argument, one more. */
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GL/gl.h>
#include <GL/glext.h>
#include <stdio.h>

#define GL(name, type) ((PFNGL##type##PROC)eglGetProcAddress("gl" #name))

static void upload_eye(GLuint buffer) {
    static const char matrix[64];
    GL(MulticastBufferSubDataNV, MULTICASTBUFFERSUBDATANV)(0x2, buffer, 64, 64, matrix); /* the upload */
    printf("error %#x\n", glGetError());
}

int main(int argc, char **argv) {
    (void)argv;
    EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    EGLint wanted[] = {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE, EGL_OPENGL_BIT, EGL_NONE};
    EGLint size[] = {EGL_WIDTH, 4, EGL_HEIGHT, 4, EGL_NONE}, configs;
    EGLConfig config;
    eglInitialize(display, NULL, NULL);
    eglBindAPI(EGL_OPENGL_API);
    eglChooseConfig(display, wanted, &config, 1, &configs);
    EGLSurface surface = eglCreatePbufferSurface(display, config, size);
    if (!eglMakeCurrent(display, surface, surface, eglCreateContext(display, config, NULL, NULL)))
        return 1;

    GLuint buffer;
    GL(CreateBuffers, CREATEBUFFERS)(1, &buffer);
    GL(NamedBufferStorage, NAMEDBUFFERSTORAGE)(buffer, 64, NULL, GL_PER_GPU_STORAGE_BIT_NV | GL_DYNAMIC_STORAGE_BIT);
    GL(ObjectLabel, OBJECTLABEL)(GL_BUFFER, buffer, -1, "eye matrices");
    eglSwapBuffers(display, surface);
    eglSwapBuffers(display, surface);
    GL(PushDebugGroup, PUSHDEBUGGROUP)(GL_DEBUG_SOURCE_APPLICATION, 1, -1, "scene");
    for (int time = 0; time < 3; time++)
        upload_eye(buffer);
    GL(PopDebugGroup, POPDEBUGGROUP)();
    if (argc > 1)
        GL(RenderGpuMaskNV, RENDERGPUMASKNV)(0);
    return 0;
}
