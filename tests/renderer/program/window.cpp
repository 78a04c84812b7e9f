#include "window.h"

#ifdef _WIN32
#include <windows.h>

static HDC dc;

void open_window(int width, int height) {
    PIXELFORMATDESCRIPTOR wanted = {};
    wanted.nSize = sizeof wanted, wanted.nVersion = 1, wanted.cColorBits = 24;
    wanted.dwFlags = PFD_DRAW_TO_WINDOW | PFD_SUPPORT_OPENGL | PFD_DOUBLEBUFFER;
    dc = GetDC(CreateWindowA("STATIC", "", WS_POPUP, 0, 0, width, height, nullptr, nullptr, nullptr, nullptr));
    SetPixelFormat(dc, ChoosePixelFormat(dc, &wanted), &wanted);
    wglMakeCurrent(dc, wglCreateContext(dc));
}

void *gl_function(const char *name) {
    PROC function = wglGetProcAddress(name);
    return (void *)(function ? function : GetProcAddress(GetModuleHandleA("opengl32"), name));
}

void swap_buffers() { SwapBuffers(dc); }

#else
#include <EGL/egl.h>
#include <EGL/eglext.h>

static EGLDisplay display;
static EGLSurface surface;

void open_window(int width, int height) {
    const EGLint wanted[] = {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE, EGL_OPENGL_BIT,
                             EGL_RED_SIZE, 8, EGL_ALPHA_SIZE, 8, EGL_NONE};
    const EGLint size[] = {EGL_WIDTH, width, EGL_HEIGHT, height, EGL_NONE};
    const EGLint version[] = {EGL_CONTEXT_MAJOR_VERSION, 4, EGL_CONTEXT_MINOR_VERSION, 5, EGL_NONE};
    EGLConfig config;
    EGLint count;
    display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, nullptr, nullptr);
    eglInitialize(display, nullptr, nullptr);
    eglBindAPI(EGL_OPENGL_API);
    eglChooseConfig(display, wanted, &config, 1, &count);
    surface = eglCreatePbufferSurface(display, config, size);
    eglMakeCurrent(display, surface, surface, eglCreateContext(display, config, nullptr, version));
}

void *gl_function(const char *name) { return (void *)eglGetProcAddress(name); }

void swap_buffers() { eglSwapBuffers(display, surface); }
#endif
