/* Has stopped_clock.c cause a panic on the thread that its last argument names, and draws on.
 * Before that can come "mapped", to write through a mapping afterwards, or "stalled", to stall GPU 0. */
#include "common.h"

int main(int argc, char **argv) {
    start();
    show(90);
    GLbitfield access = GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT | GL_MAP_COHERENT_BIT;
    GLuint buffer, fence = ASKED(glCreateProgressFenceNVX)();
    GLuint64 value = 1;
    GLubyte *mapping = NULL, byte = 0;
    if (!strcmp(argv[1], "mapped")) {
        glCreateBuffers(1, &buffer);
        glNamedBufferStorage(buffer, 1, &byte, access);
        mapping = glMapNamedBufferRange(buffer, 0, 1, access);
    }
    setenv("PANIC", argv[argc - 1], 1);
    if (!strcmp(argv[1], "stalled")) {
        ASKED(glWaitSemaphoreui64NVX)(0, 1, &fence, &value);
        glClear(GL_COLOR_BUFFER_BIT);
        ASKED(glSignalSemaphoreui64NVX)(1, 1, &fence, &value);
    }
    /* A GPU looks at the clock only in a wait that has not ended by the time it is issued. */
    for (int i = 0; i < 500; i++) {
        glClear(GL_COLOR_BUFFER_BIT);
        ASKED(glMulticastBarrierNV)();
        glFinish();
    }
    show(91);
    if (mapping) {
        *mapping = 7;
        glGetNamedBufferSubData(buffer, 0, 1, &byte);
        printf("%d ", byte);
    }
    release();
    start();
    show(92);
    printf("%x ", glGetError());
    return 0;
}
