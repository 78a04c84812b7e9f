/* Frames in a 1080p window of GLX, with an alpha channel of so many bits. They hold next to nothing,
 * so what it costs to show them is all there is. */
#include "client.h"
#include <GL/glx.h>

enum { WIDTH = 1920, HEIGHT = 1080, FRAMES = 10 };

static Display *display;
static Window window;

static int open_window(long alpha_bits) {
    int wanted[] = {GLX_RGBA, GLX_DOUBLEBUFFER, GLX_RED_SIZE, 8, GLX_ALPHA_SIZE, alpha_bits, None};
    XVisualInfo *visual = (display = XOpenDisplay(NULL)) ? glXChooseVisual(display, DefaultScreen(display), wanted) : NULL;
    if (!visual) return 0;
    Window root = DefaultRootWindow(display);
    XSetWindowAttributes attributes = {.colormap = XCreateColormap(display, root, visual->visual, AllocNone)};
    window = XCreateWindow(display, root, 0, 0, WIDTH, HEIGHT, 0, visual->depth, InputOutput, visual->visual,
                           CWColormap | CWBorderPixel, &attributes);
    XMapWindow(display, window);
    return glXMakeCurrent(display, window, glXCreateContext(display, visual, NULL, True));
}

static void prepare(long alpha_bits) {
    (void)alpha_bits;
    use_program("void main() { gl_Position = vec4(vec2(gl_VertexID % 2, gl_VertexID / 2) / 4, 0, 1); }",
                "out vec4 color; void main() { color = vec4(1, 0.5, 0, 1); }");
}

static void show_frames(void) {
    /* The server skips most of its work for a window that the other side's covers. */
    XRaiseWindow(display, window);
    XSync(display, False);
    for (int frame = 0; frame < FRAMES; frame++) {
        glClear(GL_COLOR_BUFFER_BIT);
        glDrawArrays(GL_TRIANGLES, 0, 3);
        glXSwapBuffers(display, window);
    }
}

static unsigned on_the_screen(void) {
    XImage *row = XGetImage(display, window, 0, HEIGHT / 2 - 20, WIDTH * 5 / 8, 1, AllPlanes, ZPixmap);
    unsigned sum = 0;
    for (int x = 0; x < row->width; x++) sum = sum * 31 + (XGetPixel(row, x, 0) & 0xffffff);
    XDestroyImage(row);
    return sum;
}

const struct work window_frames = {"window", prepare, show_frames, on_the_screen, open_window};
