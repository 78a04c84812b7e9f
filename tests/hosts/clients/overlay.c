/* Draws frames, and prints its own colour and what the window shows where an overlay would be. */
#include "common.h"

#include <GL/glx.h>

int main(void) {
    Display *server = XOpenDisplay(NULL);
    XVisualInfo *visual = glXChooseVisual(server, 0, (int[]){GLX_RGBA, GLX_DOUBLEBUFFER, GLX_RED_SIZE, 8, None});
    Window root = DefaultRootWindow(server);
    XSetWindowAttributes attributes = {.colormap = XCreateColormap(server, root, visual->visual, AllocNone)};
    Window window = XCreateWindow(server, root, 0, 0, 320, 200, 0, visual->depth, InputOutput, visual->visual, CWColormap, &attributes);
    XMapWindow(server, window);
    glXMakeCurrent(server, window, glXCreateContext(server, visual, NULL, True));
    glClearColor(40 / 255.0f, 0, 0, 1);
    for (int frame = 0; frame < 20; frame++) {
        /* The overlay takes names on GPU 0 alone. */
        GLuint texture;
        glGenTextures(1, &texture);
        glBindTexture(GL_TEXTURE_2D, texture);
        glClear(GL_COLOR_BUFFER_BIT);
        glXSwapBuffers(server, window);
    }
    glFinish();
    long shown = XGetPixel(XGetImage(server, window, 30, 30, 1, 1, AllPlanes, ZPixmap), 0, 0) & 0xffffff;
    show(40);
    printf(shown == 40 << 16 ? "40 " : "covered ");
    return 0;
}
