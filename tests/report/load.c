/* Stereo frames in which drawing takes the time.
 *
 *     load FLAW [ROUNDS]            with multicast
 *     load FLAW ROUNDS processes    with a process for each eye; prints the median frame's seconds
 *
 * FLAW is "none" or a way to lose time. ROUNDS is the length of the fragment shader's loop. */
#define GL_GLEXT_PROTOTYPES
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GL/gl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define ASKED(name) ((__typeof__(&name))eglGetProcAddress(#name))
enum { SIDE = 128, FRAMES = 9 };

static const char *VERTEX = "#version 450\n"
    "void main() { gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1); }";
static const char *FRAGMENT = "#version 450\n"
    "layout(location = 0) uniform int rounds; layout(location = 1) uniform float seed; out vec4 color;\n"
    "void main() {\n"
    "    color = gl_FragCoord / 128 + seed;\n"
    "    for (int i = 0; i < rounds; i++) color = fract(sin(color.yzwx) * 3);\n"
    "}";

static const char *flaw;
static int rounds = 10;
static unsigned pixels[SIDE * SIDE];

static int has(const char *name) { return !strcmp(flaw, name); }

static GLuint new_target(GLuint *image) {
    GLuint framebuffer;
    glCreateRenderbuffers(1, image);
    glNamedRenderbufferStorage(*image, GL_RGBA8, SIDE, SIDE);
    glCreateFramebuffers(1, &framebuffer);
    glNamedFramebufferRenderbuffer(framebuffer, GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER, *image);
    glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
    return framebuffer;
}

static void open_context(void) {
    EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    EGLint wanted[] = {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE, EGL_OPENGL_BIT, EGL_NONE}, count;
    EGLConfig config;
    eglInitialize(display, NULL, NULL);
    eglBindAPI(EGL_OPENGL_API);
    eglChooseConfig(display, wanted, &config, 1, &count);
    EGLSurface surface = eglCreatePbufferSurface(display, config, (EGLint[]){EGL_WIDTH, 1, EGL_HEIGHT, 1, EGL_NONE});
    eglMakeCurrent(display, surface, surface, eglCreateContext(display, config, NULL, NULL));
    GLuint program = glCreateProgram();
    for (int i = 0; i < 2; i++) {
        GLuint shader = glCreateShader(i ? GL_FRAGMENT_SHADER : GL_VERTEX_SHADER);
        glShaderSource(shader, 1, i ? &FRAGMENT : &VERTEX, NULL);
        glCompileShader(shader);
        glAttachShader(program, shader);
    }
    glLinkProgram(program);
    glUseProgram(program);
    glViewport(0, 0, SIDE, SIDE);
}

static void draw_eye(int eye, int frame) {
    glUniform1i(0, has("unbalanced") && !eye ? 8 * rounds : rounds);
    glUniform1f(1, eye + 0.1f * frame);
    glDrawArrays(GL_TRIANGLES, 0, 3);
}

static void draw_with_multicast(void) {
    GLuint eye, right, scratch;
    GLuint scratch_target = new_target(&scratch), right_target = new_target(&right), eye_target = new_target(&eye);
    for (int frame = 0; frame < FRAMES; frame++) {
        glBindFramebuffer(GL_FRAMEBUFFER, eye_target);
        glPushDebugGroup(GL_DEBUG_SOURCE_APPLICATION, 0, -1, "eyes <\"both\">");
        for (int gpu = 0; gpu < 2; gpu++) {
            ASKED(glRenderGpuMaskNV)(1 << gpu);
            draw_eye(gpu, frame);
            if (has("serialized") && !gpu) glFinish();
        }
        glPopDebugGroup();
        if (has("needless")) ASKED(glMulticastWaitSyncNV)(0, 0x2);
        PFNGLMULTICASTCOPYIMAGESUBDATANVPROC copy = ASKED(glMulticastCopyImageSubDataNV);
#define COPY(to) copy(1, 0x1, eye, GL_RENDERBUFFER, 0, 0, 0, 0, to, GL_RENDERBUFFER, 0, 0, 0, 0, SIDE, SIDE, 1)
        COPY(right);
        if (has("redundant")) COPY(right);
        if (has("unread")) COPY(scratch);
        if (has("blocking")) {
            glBindFramebuffer(GL_FRAMEBUFFER, scratch_target);
            glUniform1i(0, 0);
            glDrawArrays(GL_TRIANGLES, 0, 3);
        }
        if (has("barrier")) ASKED(glMulticastBarrierNV)();
        else ASKED(glMulticastWaitSyncNV)(1, 0x1);
        ASKED(glRenderGpuMaskNV)(0x1);
        glBindFramebuffer(GL_FRAMEBUFFER, eye_target);
        glReadPixels(0, 0, SIDE, SIDE, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
        glBindFramebuffer(GL_FRAMEBUFFER, right_target);
        glReadPixels(0, 0, has("large") ? SIDE / 2 : SIDE, SIDE, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
        eglSwapBuffers(eglGetCurrentDisplay(), eglGetCurrentSurface(EGL_DRAW));
    }
    /* More calls than the layer writes to the log one by one. */
    for (int i = 0; has("killed") && i < 20000; i++) glUniform1i(0, i);
    if (has("killed")) raise(SIGKILL);
}

/* The contexts of one process would share llvmpipe's rasterizer. */
static pthread_barrier_t *meeting;
static double times[FRAMES];

static void draw_in_process(int is_right) {
    GLuint image;
    open_context();
    new_target(&image);
    for (int frame = 0; frame < FRAMES; frame++) {
        struct timespec start, end;
        pthread_barrier_wait(meeting);
        clock_gettime(CLOCK_MONOTONIC, &start);
        if (has("serialized") && is_right) pthread_barrier_wait(meeting);
        draw_eye(is_right, frame);
        glFinish();
        if (has("serialized") && !is_right) pthread_barrier_wait(meeting);
        pthread_barrier_wait(meeting);
        if (is_right) continue;
        glReadPixels(0, 0, SIDE, SIDE, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
        clock_gettime(CLOCK_MONOTONIC, &end);
        times[frame] = end.tv_sec - start.tv_sec + 1e-9 * (end.tv_nsec - start.tv_nsec);
    }
}

static int by_value(const void *a, const void *b) { return *(const double *)a < *(const double *)b ? -1 : 1; }

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    flaw = argv[1];
    if (argc > 2) rounds = atoi(argv[2]);
    if (argc > 3) {
        pthread_barrierattr_t shared;
        pthread_barrierattr_init(&shared);
        pthread_barrierattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
        meeting = mmap(NULL, sizeof *meeting, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
        pthread_barrier_init(meeting, &shared, 2);
        int is_right = !fork();
        draw_in_process(is_right);
        if (is_right) return 0;
        qsort(times, FRAMES, sizeof *times, by_value);
        printf("%f\n", times[FRAMES / 2]);
    } else {
        open_context();
        draw_with_multicast();
    }
    return glGetError() != GL_NO_ERROR;
}
