/* Copies between per-GPU buffers, from GPU 1 to GPU 0: many that have to wait, or one that is huge. */
#include "client.h"
#include <stddef.h>

enum { PIECE = 16 };
#define ASKED(name, NAME) ((PFNGL##NAME##PROC)address_of("gl" #name))

static long count;
static GLuint buffer, go, done;
static GLuint64 value;

static void make_buffer(long bytes) {
    glCreateBuffers(1, &buffer);
    glNamedBufferStorage(buffer, bytes, NULL, GL_PER_GPU_STORAGE_BIT_NV | GL_DYNAMIC_STORAGE_BIT);
    glClearNamedBufferData(buffer, GL_R32UI, GL_RED_INTEGER, GL_UNSIGNED_INT, &(GLuint){1});
    MulticastBufferSubData(0x2, buffer, 0, 4, &(GLuint){2});
    glFinish();
}

static void copy_range(long offset, long size) {
    ASKED(MulticastCopyBufferSubDataNV, MULTICASTCOPYBUFFERSUBDATANV)(1, 0x1, buffer, buffer, offset, offset, size);
}

static void signal_go(GLuint64 to) { ASKED(SignalSemaphoreui64NVX, SIGNALSEMAPHOREUI64NVX)(0, 1, &go, &to); }

static void prepare_many(long size) {
    make_buffer((count = size) * PIECE);
    go = ASKED(CreateProgressFenceNVX, CREATEPROGRESSFENCENVX)();
    done = ASKED(CreateProgressFenceNVX, CREATEPROGRESSFENCENVX)();
}

static void copy_pending(void) {
    for (long i = 0; i < count; i++) {
        GLuint64 own = value + i + 1;
        ASKED(AsyncCopyBufferSubDataNVX, ASYNCCOPYBUFFERSUBDATANVX)
        (1, &go, &own, 1, 0x1, buffer, buffer, i * PIECE, i * PIECE, PIECE, 1, &done, &own);
    }
    for (long i = 0; i < count; i++) signal_go(++value);
}

static void copy_stalled(void) {
    value++;
    ASKED(WaitSemaphoreui64NVX, WAITSEMAPHOREUI64NVX)(1, 1, &go, &value);
    for (long i = 0; i < count; i++) copy_range(i * PIECE, PIECE);
    signal_go(value);
}

/* The buffer has 1 GiB, however many MiB are copied. */
static void prepare_huge(long mebibytes) {
    count = mebibytes << 20;
    make_buffer(1 << 30);
}

static void copy_huge(void) { copy_range(0, count); }

static unsigned arrived(void) {
    GLuint word = 0;
    glGetNamedBufferSubData(buffer, 0, 4, &word);
    if (word != 2) __builtin_trap();
    return word;
}

const struct work pending_copies = {"pending-copies", prepare_many, copy_pending, arrived, NULL};
const struct work stalled_copies = {"stalled-copies", prepare_many, copy_stalled, arrived, NULL};
const struct work huge_copy = {"huge-copy", prepare_huge, copy_huge, arrived, NULL};
