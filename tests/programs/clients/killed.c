/* Usage: killed SCENARIO SIGNAL. Runs the scenario, and then sends itself the signal with that number. */
#include "../../hosts/clients/common.h"

#include <pthread.h>
#include <signal.h>
#include <unistd.h>

static int signal_number;

static GLuint create_target(GLuint *texture) {
    GLuint framebuffer;
    glCreateTextures(GL_TEXTURE_2D, 1, texture);
    glTextureParameteri(*texture, GL_PER_GPU_STORAGE_NV, GL_TRUE);
    glTextureStorage2D(*texture, 1, GL_RGBA8, 4, 4);
    glCreateFramebuffers(1, &framebuffer);
    glNamedFramebufferTexture(framebuffer, GL_COLOR_ATTACHMENT0, *texture, 0);
    glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
    glClear(GL_COLOR_BUFFER_BIT);
    return framebuffer;
}

static void copy_to_first_gpu(GLuint source, GLuint destination) {
    ASKED(glMulticastBarrierNV)();
    ASKED(glMulticastCopyImageSubDataNV)(1, 1, source, GL_TEXTURE_2D, 0, 0, 0, 0, destination, GL_TEXTURE_2D, 0, 0, 0, 0, 4, 4, 1);
    ASKED(glMulticastBarrierNV)();
}

/* GPU 1 draws an eye, which GPU 0 reads. The eye is copied in every `interval`-th frame before `copy_end`. */
static void render_frames(int frame_count, int interval, int copy_end, int is_copy_late) {
    GLuint eye, framebuffer = create_target(&eye);
    glObjectLabel(GL_TEXTURE, eye, -1, "right eye");
    glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
    for (int frame = 0; frame < frame_count; frame++) {
        int is_copied = frame < copy_end && frame % interval == 0;
        ASKED(glRenderGpuMaskNV)(2);
        glColor3ub(frame, 0, 0);
        glRectf(-1, -1, 1, 1);
        if (is_copied && !is_copy_late) copy_to_first_gpu(eye, eye);
        ASKED(glRenderGpuMaskNV)(1);
        red(); /* the read */
        if (is_copied && is_copy_late) copy_to_first_gpu(eye, eye);
        ASKED(glFrameTerminatorGREMEDY)();
    }
}

static int count_pending_records(void) {
    FILE *log = fopen(getenv("GLMULTICAST_LOG"), "r");
    int count = 0;
    for (char line[4096]; fgets(line, sizeof line, log);) count += !strncmp(line, "{\"kind\":\"pending\"", 17);
    fclose(log);
    return count;
}

static void *kill_when_pending(void *previous_count) {
    for (int poll = 0; poll < 2000 && count_pending_records() == (long)previous_count; poll++) usleep(10000);
    kill(getpid(), signal_number);
    return NULL;
}

/* For a scenario that never returns: kills it at its next `pending` record, or after 20 seconds without one. */
static void start_killer_thread(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, kill_when_pending, (void *)(long)count_pending_records());
}

/* Each wait is issued before its signal, and the last one is left open. */
static void wait_before_signals(GLuint64 signal_count) {
    GLuint fence = ASKED(glCreateProgressFenceNVX)();
    for (GLuint64 value = 1; value <= signal_count + 1; value++) {
        ASKED(glWaitSemaphoreui64NVX)(1, 1, &fence, &value);
        glClear(GL_COLOR_BUFFER_BIT);
        if (value <= signal_count) ASKED(glSignalSemaphoreui64NVX)(0, 1, &fence, &value);
    }
}

static void write_to_mapping(void) {
    GLuint buffers[2];
    GLbitfield flags = GL_MAP_READ_BIT | GL_MAP_PERSISTENT_BIT | GL_MAP_COHERENT_BIT;
    glCreateBuffers(2, buffers);
    glNamedBufferStorage(buffers[0], 4, "abcd", 0);
    glNamedBufferStorage(buffers[1], 4, NULL, flags);
    glMapNamedBufferRange(buffers[1], 0, 4, flags);
    glCopyNamedBufferSubData(buffers[0], buffers[1], 0, 0, 4);
}

#define SCENARIO(name) if (!strcmp(argv[1], name))

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    signal_number = atoi(argv[2]);
    start();
    ASKED(glMulticastBarrierNV)();
    SCENARIO("copied-every-frame") render_frames(40, 1, 40, 0);
    SCENARIO("copied-a-frame-late") render_frames(40, 1, 40, 1);
    SCENARIO("copied-every-tenth-frame") render_frames(39, 10, 39, 0);
    SCENARIO("copied-once") render_frames(40, 1, 1, 0);
    SCENARIO("copies-stop") render_frames(60, 10, 30, 0);
    SCENARIO("never-copied") render_frames(2, 1, 0, 0);
    SCENARIO("first-wait") wait_before_signals(0);
    SCENARIO("between-wait-and-signal") wait_before_signals(200);
    SCENARIO("signal-stops") wait_before_signals(200), start_killer_thread(), glFinish();
    SCENARIO("client-wait") {
        GLuint fence = ASKED(glCreateProgressFenceNVX)();
        start_killer_thread();
        ASKED(glClientWaitSemaphoreui64NVX)(1, &fence, &(GLuint64){1});
    }
    SCENARIO("mapping-not-awaited") write_to_mapping();
    SCENARIO("mapping-awaited") write_to_mapping(), glFinish();
    SCENARIO("late-request") {
        GLuint texture;
        glCreateTextures(GL_TEXTURE_2D, 1, &texture);
        glBindTexture(GL_TEXTURE_2D, texture);
        glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8, 4, 4, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
        glTextureParameteri(texture, GL_PER_GPU_STORAGE_NV, GL_TRUE);
    }
    return kill(getpid(), signal_number);
}
