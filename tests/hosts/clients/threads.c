/* Draws with unusual signals, stacks or traps. With a second argument it also makes multicast mistakes. */
#include "common.h"

#include <fenv.h>
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

static int uses_multicast;

static void copy(GLuint from, GLuint to) {
    ASKED(glMulticastCopyImageSubDataNV)(1, 1, from, GL_TEXTURE_2D, 0, 0, 0, 0, to, GL_TEXTURE_2D, 0, 0, 0, 0, 4, 4, 1);
}

/* Mesa itself traps when it makes a context, clears or compiles. */
#define WITHOUT_TRAPS(calls) do { int traps = fedisableexcept(FE_ALL_EXCEPT); calls; feclearexcept(FE_ALL_EXCEPT), feenableexcept(traps); } while (0)

static void *draw(void *unused) {
    EGLContext context;
    WITHOUT_TRAPS(context = new_context(EGL_OPENGL_API, NULL, NULL));
    use(context);
    WITHOUT_TRAPS(show(1));
    /* The layer works out where this stores, with a division by zero on the way. */
    const char *source = "#version 450\nlayout(local_size_x = 4) in; layout(rgba8) uniform image2D image; uniform float scale;"
                         "void main() { imageStore(image, ivec2(vec2(gl_GlobalInvocationID.xy) / scale), vec4(1)); }";
    GLuint textures[2];
    glCreateTextures(GL_TEXTURE_2D, 2, textures);
    for (int i = 0; i < 2; i++) {
        if (uses_multicast) glTextureParameteri(textures[i], GL_PER_GPU_STORAGE_NV, 1);
        glTextureStorage2D(textures[i], 1, GL_RGBA8, 4, 4);
    }
    glBindImageTexture(0, textures[0], 0, GL_FALSE, 0, GL_WRITE_ONLY, GL_RGBA8);
    WITHOUT_TRAPS(glUseProgram(glCreateShaderProgramv(GL_COMPUTE_SHADER, 1, &source)); glDispatchCompute(1, 1, 1));
    glMemoryBarrier(GL_ALL_BARRIER_BITS);
    glDispatchCompute(1, 1, 1);
    glMemoryBarrier(GL_ALL_BARRIER_BITS);
    if (uses_multicast) {
        ASKED(glRenderGpuMaskNV)(0);
        copy(textures[0], textures[1]);
        glClearTexImage(textures[1], 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
    }
    WITHOUT_TRAPS(show(2));
    release();
    return unused;
}

static void small_stack(void) {
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 64 << 10);
    pthread_create(&thread, &attributes, draw, NULL);
    pthread_join(thread, NULL);
}

static void traps(void) {
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
    draw(NULL);
    printf("%d ", fegetexcept() == (FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW));
}

static void blocked_signal(void) {
    sigset_t set;
    int taken = 0;
    draw(NULL);
    sigemptyset(&set), sigaddset(&set, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &set, NULL);
    kill(getpid(), SIGTERM);
    usleep(50000);
    sigwait(&set, &taken);
    printf("%d ", taken == SIGTERM);
}

int main(int argc, char **argv) {
    uses_multicast = argc > 2;
#define CASE(name) if (argc > 1 && !strcmp(argv[1], #name)) return name(), 0
    CASE(small_stack); CASE(traps); CASE(blocked_signal);
    return 2;
}
