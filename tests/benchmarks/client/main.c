/* Usage: client WORK SIZE
 *
 * Prepares the work and does it once, and prints a checksum and the renderer. Then, for each line of
 * input, it does one more round and prints the seconds that it took, on the clock and of CPU time. */
#include "client.h"
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

int gpus;
PFNGLRENDERGPUMASKNVPROC RenderGpuMask;
PFNGLMULTICASTWAITSYNCNVPROC MulticastWaitSync;
PFNGLMULTICASTBUFFERSUBDATANVPROC MulticastBufferSubData;
PFNGLMULTICASTCOPYIMAGESUBDATANVPROC MulticastCopyImageSubData;

static const struct work *const works[] = {
    &uniforms, &stereo, &stereo_rebinding, &stereo_masked, &mono, &objects, &copy, &copy_back, &mapped_uniforms,
    &mapped_vertices, &mapped_indirect, &mapped_storage, &mapped_texture, &mapped_computed, &mapped_copies,
    &mapped_read_backs, &pending_copies, &stalled_copies, &huge_copy, &first_frame, &window_frames};

static void fail(const char *cause) {
    fprintf(stderr, "client: %s\n", cause);
    exit(1);
}

void *address_of(const char *command) { return (void *)eglGetProcAddress(command); }

static void open_context(void) {
    EGLint version[] = {EGL_CONTEXT_MAJOR_VERSION, 4, EGL_CONTEXT_MINOR_VERSION, 5, EGL_NONE};
    EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    if (!eglInitialize(display, NULL, NULL) || !eglBindAPI(EGL_OPENGL_API)) fail("no surfaceless EGL display");
    EGLContext context = eglCreateContext(display, EGL_NO_CONFIG_KHR, NULL, version);
    if (!context || !eglMakeCurrent(display, NULL, NULL, context)) fail("no OpenGL 4.5 context");
}

static void find_multicast(void) {
    GLint count;
    glGetIntegerv(GL_NUM_EXTENSIONS, &count);
    while (count--)
        if (!strcmp((const char *)glGetStringi(GL_EXTENSIONS, count), "GL_NV_gpu_multicast"))
            glGetIntegerv(GL_MULTICAST_GPUS_NV, &gpus);
    RenderGpuMask = address_of("glRenderGpuMaskNV");
    MulticastWaitSync = address_of("glMulticastWaitSyncNV");
    MulticastBufferSubData = address_of("glMulticastBufferSubDataNV");
    MulticastCopyImageSubData = address_of("glMulticastCopyImageSubDataNV");
}

static double seconds(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec + now.tv_nsec * 1e-9;
}

int main(int count, char **arguments) {
    const struct work *work = NULL;
    for (size_t i = 0; count == 3 && i < sizeof works / sizeof *works; i++)
        if (!strcmp(works[i]->name, arguments[1])) work = works[i];
    if (!work) fail("usage: client WORK SIZE");

    if (!work->open) open_context();
    else if (!work->open(atol(arguments[2]))) fail("no window");
    find_multicast();
    work->prepare(atol(arguments[2]));
    work->round();
    glFinish();
    printf("%08x %s\n", work->checksum(), glGetString(GL_RENDERER));
    for (char line[16]; fflush(stdout), fgets(line, sizeof line, stdin);) {
        double start = seconds(CLOCK_MONOTONIC), used = seconds(CLOCK_PROCESS_CPUTIME_ID);
        work->round();
        glFinish();
        printf("%.9f %.9f\n", seconds(CLOCK_MONOTONIC) - start, seconds(CLOCK_PROCESS_CPUTIME_ID) - used);
    }
    if (glGetError()) fail("GL raised an error");
    return 0;
}
