/* Does with its X server what its argument names, and prints what it has drawn. */
#include "common.h"

#include <GL/glx.h>
#include <dirent.h>
#include <dlfcn.h>
#include <unistd.h>

static Display *server;
static Window window;
static GLXContext context;

static void open_window(int screen) {
    XVisualInfo *visual = glXChooseVisual(server, screen, (int[]){GLX_RGBA, GLX_DOUBLEBUFFER, GLX_RED_SIZE, 8, GLX_DEPTH_SIZE, 24, None});
    Window root = RootWindow(server, screen);
    XSetWindowAttributes attributes = {.colormap = XCreateColormap(server, root, visual->visual, AllocNone)};
    window = XCreateWindow(server, root, 0, 0, 32, 32, 0, visual->depth, InputOutput, visual->visual, CWColormap, &attributes);
    XMapWindow(server, window);
    context = glXCreateContext(server, visual, NULL, True);
    if (!glXMakeCurrent(server, window, context)) exit(9);
}

static void frame(int value) {
    show(value);
    glXSwapBuffers(server, window);
    glFinish();
}

static void resize(int side) {
    XResizeWindow(server, window, side, side);
    XSync(server, False);
    glViewport(0, 0, side, side);
}

static void grab(void) {
    open_window(0);
    frame(1);
    XGrabServer(server);
    XSync(server, False);
    resize(64);
    frame(2);
    open_window(0);
    frame(3);
    XUngrabServer(server);
}

static void grab_first(void) {
    XGrabServer(server);
    XSync(server, False);
    open_window(0);
    frame(4);
}

/* As a toolkit does that opens Xlib itself. */
static void grab_unseen(void) {
    ((int (*)(Display *))dlsym(dlopen("libX11.so.6", RTLD_LAZY), "XGrabServer"))(server);
    XSync(server, False);
    open_window(0);
    frame(5);
}

static void second_screen(void) {
    open_window(1);
    frame(6);
    resize(48);
    frame(7);
    open_window(0);
    frame(8);
}

static int sockets(void) {
    int count = 0;
    char link[64];
    DIR *folder = opendir("/proc/self/fd");
    for (struct dirent *entry; (entry = readdir(folder));)
        count += readlinkat(dirfd(folder), entry->d_name, link, sizeof link) > 6 && !strncmp(link, "socket", 6);
    closedir(folder);
    return count;
}

/* The test starts another server of the same name, between the two files. */
static void restart(void) {
    int before = sockets() - 1;
    open_window(0);
    frame(9);
    glXMakeCurrent(server, None, NULL);
    XCloseDisplay(server);
    printf("%d ", sockets() - before);
    fclose(fopen("closed", "w"));
    while (access("restarted", F_OK)) usleep(1000);
    server = XOpenDisplay(NULL);
    open_window(0);
    frame(10);
}

/* libXext calls this for each new connection, and then changes a table that XCloseDisplay may free. */
static _Atomic int late_connections;
XExtCodes *XInitExtension(Display *display, const char *name) {
    late_connections += gettid() != getpid() && !strcmp(name, "MIT-SHM");
    return ((__typeof__(&XInitExtension))dlsym(RTLD_NEXT, "XInitExtension"))(display, name);
}

static void extensions(void) {
    open_window(0);
    frame(12);
    printf("%d ", late_connections);
}

/* Only GPU 1 draws: another colour for each row. Prints the bits of alpha, and how many rows the window lacks. */
static void rows(void) {
    enum { SIDE = 301 };
    open_window(0);
    resize(SIDE);
    frame(13);
    ((void (*)(GLbitfield))glXGetProcAddress((const GLubyte *)"glRenderGpuMaskNV"))(0x2);
    glEnable(GL_SCISSOR_TEST);
    for (int y = 0; y < SIDE; y++) {
        glScissor(0, y, SIDE, 1);
        glClearColor(y % 256 / 255.0f, y / 256, 0.2f, 1);
        glClear(GL_COLOR_BUFFER_BIT);
    }
    glXSwapBuffers(server, window);
    glFinish();
    XImage *image = XGetImage(server, window, 0, 0, SIDE, SIDE, AllPlanes, ZPixmap);
    GLint alpha_bits, wrong = 0;
    glGetIntegerv(GL_ALPHA_BITS, &alpha_bits);
    for (unsigned y = 0; y < SIDE; y++)
        wrong += (XGetPixel(image, y, SIDE - 1 - y) & 0xffffff) != (y % 256 << 16 | y / 256 * 0xff00 | 51);
    printf("%d %d ", alpha_bits, wrong);
}

static long resident_mib(void) {
    long pages = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    if (fscanf(file, "%*d %ld", &pages) != 1) exit(8);
    fclose(file);
    return pages >> 8;
}

static void resizes(void) {
    open_window(0);
    long before = 0;
    for (int step = 0; step < 1000; step++) {
        resize(300 + step % 50);
        glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
        glXSwapBuffers(server, window);
        if (step == 100) glFinish(), before = resident_mib();
    }
    frame(11);
    fprintf(stderr, "grew by %ld MiB\n", resident_mib() - before);
    printf("%d ", resident_mib() - before < 40);
}

int main(int argc, char **argv) {
    server = XOpenDisplay(NULL);
#define CASE(name) if (argc > 1 && !strcmp(argv[1], #name)) return name(), 0
    CASE(grab); CASE(grab_first); CASE(grab_unseen); CASE(second_screen); CASE(restart); CASE(resizes); CASE(extensions); CASE(rows);
    return 2;
}
