/* What the GL clients share: a window, a context, and checks that end the program with status 1. */
#define GL_GLEXT_PROTOTYPES
#define WGL_WGLEXT_PROTOTYPES
#include <windows.h>

#include <GL/gl.h>
#include <GL/glext.h>
#include <GL/wglext.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))
#define ASKED(name) ((__typeof__(&name))(void *)wglGetProcAddress(#name))

enum { WIDTH = 64, HEIGHT = 48 };
enum { RED = 0x0000ff, GREEN = 0x00ff00, BLUE = 0xff0000 };

static inline void fail(const char *file, int line, const char *condition) {
    fprintf(stderr, "%s:%d: failed: %s (last error %lu)\n", file, line, condition, GetLastError());
    exit(1);
}

/* The device context of a new window. */
static inline HDC open_window(void) {
    PIXELFORMATDESCRIPTOR wanted = {.nSize = sizeof wanted, .nVersion = 1, .cColorBits = 24,
                                    .dwFlags = PFD_DRAW_TO_WINDOW | PFD_SUPPORT_OPENGL | PFD_DOUBLEBUFFER};
    HDC dc = GetDC(CreateWindowA("STATIC", "", WS_POPUP, 0, 0, WIDTH, HEIGHT, NULL, NULL, NULL, NULL));
    int format = ChoosePixelFormat(dc, &wanted);
    CHECK(SetPixelFormat(dc, format, &wanted) && GetPixelFormat(dc) == format);
    CHECK(DescribePixelFormat(dc, format, sizeof wanted, &wanted) && wanted.dwFlags & PFD_DOUBLEBUFFER);
    return dc;
}

/* Makes a plain context current on a new window. */
static inline HDC start(void) {
    HDC dc = open_window();
    CHECK(wglMakeCurrent(dc, wglCreateContext(dc)));
    return dc;
}

static inline HGLRC context_in_mode(HDC dc, int mode) {
    return ASKED(wglCreateContextAttribsARB)(dc, NULL, (int[]){WGL_CONTEXT_MULTIGPU_ATTRIB_NV, mode, 0});
}

static inline GLint integer(GLenum name) {
    GLint value = 0;
    glGetIntegerv(name, &value);
    return value;
}

static inline void clear(unsigned colour) {
    glClearColor((colour & RED) != 0, (colour & GREEN) != 0, (colour & BLUE) != 0, 1);
    glClear(GL_COLOR_BUFFER_BIT);
}

static inline unsigned pixel_on(int gpu, int x, int y) {
    unsigned colour = 0, mask = integer(GL_RENDER_GPU_MASK_NV);
    ASKED(glRenderGpuMaskNV)(1u << gpu);
    glReadPixels(x, y, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, &colour);
    ASKED(glRenderGpuMaskNV)(mask);
    return colour & 0xffffff;
}

/* Leaves GPU 0 blue and GPU 1 red, which only works if every call reaches the layer. */
static inline void check_gpus_differ(void) {
    clear(BLUE);
    ASKED(glRenderGpuMaskNV)(0x2);
    clear(RED);
    ASKED(glRenderGpuMaskNV)(0x3);
    CHECK(pixel_on(0, 1, 1) == BLUE && pixel_on(1, 1, 1) == RED && glGetError() == GL_NO_ERROR);
}

typedef struct {
    const char *name;
    void (*run)(void);
} Scenario;
#define SCENARIO(name) {#name, name}

/* Runs the scenario that the only argument names. The list ends in an empty one. */
static inline int run_scenario(int argc, char **argv, const Scenario *scenarios) {
    while (argc == 2 && scenarios->name && strcmp(scenarios->name, argv[1])) scenarios++;
    CHECK(argc == 2 && scenarios->name);
    scenarios->run();
    return 0;
}
