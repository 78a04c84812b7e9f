/* Copies layer 0 of an array from GPU 1 to GPU 0 while it uploads to layer 1, and prints GPU 0's layers.
 * With the argument "async", the copy is called before the signal that it waits for. */
#include "common.h"
#include <unistd.h>

static void upload(GLuint texture, GLbitfield mask, int layer, GLubyte value) {
    ASKED(glUploadGpuMaskNVX)(mask);
    glTextureSubImage3D(texture, 0, 0, 0, layer, 1, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, (GLubyte[4]){value});
}

int main(int argc, char **argv) {
    start();
    GLenum target = GL_TEXTURE_2D_ARRAY;
    GLuint texture, fence = ASKED(glCreateProgressFenceNVX)();
    GLuint64 first = 1, second = 2;
    GLubyte texels[2][4];
    glCreateTextures(target, 1, &texture);
    glTextureParameteri(texture, GL_PER_GPU_STORAGE_NV, GL_TRUE);
    glTextureStorage3D(texture, 1, GL_RGBA8, 1, 1, 2);
    upload(texture, 0x1, 0, 1);
    upload(texture, 0x2, 0, 2);
    ASKED(glMulticastBarrierNV)();
    if (!strcmp(argv[argc - 1], "async")) {
        ASKED(glAsyncCopyImageSubDataNVX)(1, &fence, &first, 1, 0x1, texture, target, 0, 0, 0, 0, texture, target, 0, 0, 0, 0, 1, 1, 1,
                                          1, &fence, &second);
        ASKED(glSignalSemaphoreui64NVX)(1, 1, &fence, &first);
    } else {
        ASKED(glMulticastCopyImageSubDataNV)(1, 0x1, texture, target, 0, 0, 0, 0, texture, target, 0, 0, 0, 0, 1, 1, 1);
    }
    for (int index = 0; index < 20; index++) {
        upload(texture, 0x3, 1, 3);
        glFlush();
        usleep(2000);
    }
    glFinish();
    ASKED(glRenderGpuMaskNV)(0x1);
    glGetTextureImage(texture, 0, GL_RGBA, GL_UNSIGNED_BYTE, sizeof texels, texels);
    printf("%d %d %x ", texels[0][0], texels[1][0], glGetError());
    return 0;
}
