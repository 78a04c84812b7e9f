/* The main thread acts on a context while a second thread is inside a make-current function. Needs bind_hook.c. */
#include "common.h"

#include <GL/glx.h>
#include <pthread.h>
#include <semaphore.h>
#include <time.h>

/* Weak, since the layer would not call a library that the program links. */
#pragma weak after_driver_bind
#pragma weak after_thread_start
#pragma weak run_hook_once
extern void (*_Atomic after_driver_bind)(void), (*_Atomic after_thread_start)(void);
int run_hook_once(void (*_Atomic *slot)(void), int result);

static sem_t bind_entered, action_done, action_returned;
static Display *server;
static void *context;
static EGLSurface surface;
static GLXPbuffer pbuffer;

/* The layer may block the main thread until the bind returns, hence the timeout. The output does not depend on it. */
static void yield_to_main_thread(void) {
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec++;
    sem_post(&bind_entered);
    sem_timedwait(&action_done, &deadline);
}

static int bind_context(void *target) {
    if (server) return glXMakeCurrent(server, target ? pbuffer : None, target);
    eglBindAPI(EGL_OPENGL_API);
    return eglMakeCurrent(display, target ? surface : NULL, target ? surface : NULL, target);
}

/* A first bind starts the layer's threads after the driver's part. Without the layer, the hook runs after the bind. */
static void yield_at_thread_start(void) { after_thread_start = yield_to_main_thread; }

static void *bind_and_draw(void *unused) {
    after_driver_bind = yield_at_thread_start;
    printf("%d ", run_hook_once(&after_thread_start, bind_context(context)));
    sem_wait(&action_returned);
    show(7);
    bind_context(NULL);
    return unused;
}

static void *draw_and_release(void *unused) {
    printf("%d ", bind_context(context));
    show(7);
    after_driver_bind = yield_to_main_thread;
    bind_context(NULL);
    return unused;
}

static void create_egl_context(void) {
    context = new_context(EGL_OPENGL_API, NULL, NULL);
    surface = eglCreatePbufferSurface(display, config, (EGLint[]){EGL_WIDTH, 4, EGL_HEIGHT, 4, EGL_NONE});
}

static void create_glx_context(void) {
    int count;
    XInitThreads();
    server = XOpenDisplay(NULL);
    GLXFBConfig first = *glXChooseFBConfig(server, 0, (int[]){GLX_DRAWABLE_TYPE, GLX_PBUFFER_BIT, GLX_RED_SIZE, 8, None}, &count);
    pbuffer = glXCreatePbuffer(server, first, (int[]){GLX_PBUFFER_WIDTH, 4, GLX_PBUFFER_HEIGHT, 4, None});
    context = glXCreateNewContext(server, first, GLX_RGBA_TYPE, NULL, True);
}

static void destroy_context(void) {
    if (server) glXDestroyContext(server, context);
    else eglDestroyContext(display, context);
}

/* Arguments: `egl` or `glx`, then `destroy`, `terminate` or `take_over`. */
int main(int argc, char **argv) {
    if (argc != 3) return 2;
    int takes_over = !strcmp(argv[2], "take_over");
    pthread_t thread;
    sem_init(&bind_entered, 0, 0), sem_init(&action_done, 0, 0), sem_init(&action_returned, 0, 0);
    if (strcmp(argv[1], "glx")) create_egl_context();
    else create_glx_context();

    pthread_create(&thread, NULL, takes_over ? draw_and_release : bind_and_draw, NULL);
    sem_wait(&bind_entered);
    if (takes_over) printf("%d ", bind_context(context));
    else if (strcmp(argv[2], "terminate")) destroy_context();
    else eglTerminate(display);
    sem_post(&action_done), sem_post(&action_returned);
    pthread_join(thread, NULL);

    if (takes_over) {
        /* The context is current here, so it outlives its destruction. */
        destroy_context();
        show(8);
        bind_context(NULL);
    }
    if (!server) printf("%d ", bind_context(context));
    return 0;
}
