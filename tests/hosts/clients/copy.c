/* Copies a byte from the last GPU to all, and prints the GPUs, the error and what GPU 0 has. */
#include "common.h"

int main(void) {
    start();
    GLint gpus;
    GLuint buffer;
    GLubyte value = 1;
    glGetIntegerv(GL_MULTICAST_GPUS_NV, &gpus);
    glCreateBuffers(1, &buffer);
    glNamedBufferStorage(buffer, 2, "\1\1", GL_PER_GPU_STORAGE_BIT_NV | GL_DYNAMIC_STORAGE_BIT);
    ASKED(glMulticastBufferSubDataNV)(1 << (gpus - 1), buffer, 0, 1, "\2");
    ASKED(glMulticastBarrierNV)();
    ASKED(glMulticastCopyBufferSubDataNV)(gpus - 1, (1 << gpus) - 1, buffer, buffer, 0, 1, 1);
    printf("%d %x ", gpus, glGetError());
    ASKED(glMulticastBarrierNV)();
    ASKED(glRenderGpuMaskNV)(0x1);
    glGetNamedBufferSubData(buffer, 1, 1, &value);
    printf("%d ", value);
    show(80);
    return 0;
}
