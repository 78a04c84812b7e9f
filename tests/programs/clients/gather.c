/* Gives each GPU its own value, gathers them all on GPU 0, and prints them.
 *
 * -DWITH_GLX uses GLX instead of EGL.
 * -DLINKED   calls what the linker found. Otherwise: gather WINDOW_LIBRARY [GL_LIBRARY] opens the
 *            libraries at run time; with no GL_LIBRARY, GL comes from GetProcAddress. */
#define GL_GLEXT_PROTOTYPES
#include <GL/gl.h>
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef WITH_GLX
#include <GL/glx.h>
#else
#include <EGL/egl.h>
#include <EGL/eglext.h>
#endif

static void *window_library, *gl_library;

static void *must(void *found, const char *what) {
    if (!found) {
        fprintf(stderr, "missing: %s\n", what);
        exit(1);
    }
    return found;
}

#ifdef LINKED
#define WINDOW(name) name
#define CORE(name) name
#else
#define FROM(library, name) ((__typeof__(&name))must(dlsym(library, #name), #name))
#define WINDOW(name) FROM(window_library, name)
#define CORE(name) (gl_library ? FROM(gl_library, name) : ASKED(name))
#endif
#define ASKED(name) ((__typeof__(&name))must(address_of(#name), #name))

#ifdef WITH_GLX
static void *address_of(const char *name) {
    return WINDOW(glXGetProcAddressARB)((const GLubyte *)name);
}

static void make_context(void) {
    Display *display = must(XOpenDisplay(NULL), "an X server");
    int wanted[] = {GLX_DRAWABLE_TYPE, GLX_PBUFFER_BIT, None}, count;
    int size[] = {GLX_PBUFFER_WIDTH, 1, GLX_PBUFFER_HEIGHT, 1, None};
    GLXFBConfig *configs = must(WINDOW(glXChooseFBConfig)(display, 0, wanted, &count), "a config");
    GLXPbuffer pbuffer = WINDOW(glXCreatePbuffer)(display, *configs, size);
    GLXContext context = WINDOW(glXCreateNewContext)(display, *configs, GLX_RGBA_TYPE, NULL, True);
    WINDOW(glXMakeCurrent)(display, pbuffer, must(context, "a context"));
}
#else
static void *address_of(const char *name) { return WINDOW(eglGetProcAddress)(name); }

static void make_context(void) {
    EGLDisplay display = WINDOW(eglGetPlatformDisplay)(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    WINDOW(eglInitialize)(display, NULL, NULL);
    WINDOW(eglBindAPI)(EGL_OPENGL_API);
    EGLContext context = WINDOW(eglCreateContext)(display, EGL_NO_CONFIG_KHR, NULL, NULL);
    WINDOW(eglMakeCurrent)(display, NULL, NULL, must(context, "a context"));
}
#endif

int main(int argc, char **argv) {
    if (argc > 1) window_library = must(dlopen(argv[1], RTLD_LAZY), argv[1]);
    if (argc > 2) gl_library = must(dlopen(argv[2], RTLD_LAZY), argv[2]);
    make_context();

    GLint gpus = 0;
    CORE(glGetIntegerv)(GL_MULTICAST_GPUS_NV, &gpus);
    GLuint image, framebuffer;
    CORE(glCreateRenderbuffers)(1, &image);
    CORE(glNamedRenderbufferStorage)(image, GL_RGBA8, 16, 1);
    CORE(glGenFramebuffers)(1, &framebuffer);
    CORE(glBindFramebuffer)(GL_FRAMEBUFFER, framebuffer);
    CORE(glFramebufferRenderbuffer)(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER, image);

    for (int gpu = gpus - 1; gpu >= 0; gpu--) {
        ASKED(glRenderGpuMaskNV)(1u << gpu);
        CORE(glClearColor)((100 + gpu) / 255.0f, 0, 0, 1);
        CORE(glClear)(GL_COLOR_BUFFER_BIT);
    }
    ASKED(glMulticastBarrierNV)();
    for (int gpu = 1; gpu < gpus; gpu++) {
        ASKED(glMulticastCopyImageSubDataNV)(gpu, 0x1, image, GL_RENDERBUFFER, 0, gpu, 0, 0, image,
                                             GL_RENDERBUFFER, 0, gpu, 0, 0, 1, 1, 1);
        ASKED(glMulticastWaitSyncNV)(gpu, 0x1);
    }

    GLubyte values[16] = {0};
    CORE(glReadPixels)(0, 0, 16, 1, GL_RED, GL_UNSIGNED_BYTE, values);
    for (int gpu = 0; gpu < gpus; gpu++) printf("%d\n", values[gpu]);
    return CORE(glGetError)() != GL_NO_ERROR;
}
