/* Two passes with the same race, behind the same wrappers. The argument names the frames to draw. */
#define GL_GLEXT_PROTOTYPES
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GL/gl.h>
#include <string.h>

#define GL(name) ((__typeof__(&name))eglGetProcAddress(#name))

static GLuint image;

static void clear(void) { GL(glClearTexImage)(image, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL); }

static void copy(void) {
    GL(glMulticastCopyImageSubDataNV)(1, 0x1, image, GL_TEXTURE_2D, 0, 0, 0, 0, image, GL_TEXTURE_2D, 0, 0, 0, 0, 4, 4, 1);
    GL(glMulticastBarrierNV)();
}

static void old_pass(void) {
    clear();
    copy();
}

static void new_pass(void) {
    clear();
    copy();
}

static void old_frame(void) { old_pass(); }

static void renamed_frame(void) { old_pass(); }

static void new_frame(void) { new_pass(); }

int main(int argc, char **argv) {
    EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    eglInitialize(display, NULL, NULL);
    eglBindAPI(EGL_OPENGL_API);
    if (argc != 2 || !eglMakeCurrent(display, NULL, NULL, eglCreateContext(display, NULL, NULL, NULL))) return 1;
    GL(glCreateTextures)(GL_TEXTURE_2D, 1, &image);
    GL(glTextureParameteri)(image, GL_PER_GPU_STORAGE_NV, GL_TRUE);
    GL(glTextureStorage2D)(image, 1, GL_RGBA8, 4, 4);
    if (strstr(argv[1], "old")) old_frame();
    if (strstr(argv[1], "renamed")) renamed_frame();
    if (strstr(argv[1], "new")) new_frame();
}
