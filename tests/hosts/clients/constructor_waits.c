/* As a program: makes a context current, then loads and unloads argv[1], which is this file built with -DPLUGIN.
 * The plugin waits for the GPUs in the way that $WAIT names, in its constructor or destructor as $PHASE says. */
#include "common.h"

#include <dlfcn.h>

#ifdef PLUGIN

static void draw_red(int value) {
    const char *sources[] = {
        "#version 450\nvoid main() { gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1); }",
        "#version 450\nuniform float red; out vec4 color; void main() { color = vec4(pow(sqrt(red), 2.0), 0, 0, 1); }"};
    GLuint program = glCreateProgram();
    for (int stage = 0; stage < 2; stage++) {
        GLuint shader = glCreateShader(stage ? GL_FRAGMENT_SHADER : GL_VERTEX_SHADER);
        glShaderSource(shader, 1, &sources[stage], NULL);
        glCompileShader(shader);
        glAttachShader(program, shader);
    }
    glLinkProgram(program);
    glUseProgram(program);
    glUniform1f(glGetUniformLocation(program, "red"), value / 255.0f);
    glDrawArrays(GL_TRIANGLES, 0, 3);
}

static void finish(void) { draw_red(9), glFinish(); }

static void read_back(void) { draw_red(9); }

static void poll_fence(void) {
    draw_red(9);
    GLsync fence = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
    while (glClientWaitSync(fence, GL_SYNC_FLUSH_COMMANDS_BIT, 0) == GL_TIMEOUT_EXPIRED) {}
}

static void query(void) {
    GLuint name, sample_count;
    glGenQueries(1, &name);
    glBeginQuery(GL_SAMPLES_PASSED, name), draw_red(9), glEndQuery(GL_SAMPLES_PASSED);
    glGetQueryObjectuiv(name, GL_QUERY_RESULT, &sample_count);
    if (sample_count != 16) exit(3);
}

static void swap(void) {
    for (int frame = 0; frame < 8; frame++) draw_red(9), eglSwapBuffers(eglGetCurrentDisplay(), eglGetCurrentSurface(EGL_DRAW));
}

/* GPU 0 waits for a signal that comes later, so its context moves to a new thread, and the copy to another. */
static void stall(void) {
    GLuint buffers[2], fence = ASKED(glCreateProgressFenceNVX)();
    int value = 9;
    glCreateBuffers(2, buffers);
    for (int index = 0; index < 2; index++) glNamedBufferStorage(buffers[index], 4, index ? NULL : &value, GL_PER_GPU_STORAGE_BIT_NV);
    glFinish();
    ASKED(glWaitSemaphoreui64NVX)(0, 1, &fence, &(GLuint64){2});
    ASKED(glAsyncCopyBufferSubDataNVX)(1, &fence, &(GLuint64){1}, 1, 1, buffers[0], buffers[1], 0, 0, 4, 1, &fence, &(GLuint64){2});
    draw_red(9);
    ASKED(glSignalSemaphoreui64NVX)(1, 1, &fence, &(GLuint64){1});
    glFinish();
}

static void run_in_phase(const char *phase) {
    if (strcmp(getenv("PHASE"), phase)) return;
#define CASE(name) if (!strcmp(getenv("WAIT"), #name)) name()
    CASE(finish); CASE(read_back); CASE(poll_fence); CASE(query); CASE(swap); CASE(stall);
    int destroys_context = !strcmp(getenv("WAIT"), "destroy_context");
    if (destroys_context) draw_red(9);
    printf("%d ", red());
    if (destroys_context) {
        EGLContext context = eglGetCurrentContext();
        display = eglGetCurrentDisplay();
        release();
        eglDestroyContext(display, context);
        eglTerminate(display);
    }
}

__attribute__((constructor)) static void on_load(void) { run_in_phase("constructor"); }
__attribute__((destructor)) static void on_unload(void) { run_in_phase("destructor"); }

#else

#include <errno.h>
#include <malloc.h>
#include <sys/prctl.h>

static _Atomic int locks_loader;

/* Mesa allocates with this. With $DRIVER_LOCKS_LOADER it then acts as a driver that calls the loader on the GPUs' threads. */
int posix_memalign(void **result, size_t alignment, size_t size) {
    char thread_name[16] = "";
    if (locks_loader && !prctl(PR_GET_NAME, thread_name) && !strncmp(thread_name, "glmulticast", 11)) dladdr(&locks_loader, &(Dl_info){0});
    return (*result = memalign(alignment, size)) ? 0 : ENOMEM;
}

int main(int argc, char **argv) {
    start();
    glFinish();
    locks_loader = getenv("DRIVER_LOCKS_LOADER") != NULL;
    if (argc != 2 || dlclose(dlopen(argv[1], RTLD_NOW))) return 2;
    start();
    show(10);
    return 0;
}

#endif
