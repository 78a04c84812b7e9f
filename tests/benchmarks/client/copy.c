/* Copies of a 1080p image: from one GPU to another, or else within the one. */
#include "client.h"
#include <stdlib.h>

enum { WIDTH = 1920, HEIGHT = 1080 };

static long copies;
static GLuint from, to;
static unsigned destination;

static void prepare(long size) {
    unsigned *texels = malloc(4 * WIDTH * HEIGHT);
    for (unsigned i = 0; i < WIDTH * HEIGHT; i++) texels[i] = i * 2654435761u;
    copies = size;
    from = new_image(WIDTH, HEIGHT);
    to = new_image(WIDTH, HEIGHT);
    glTextureSubImage2D(from, 0, 0, 0, WIDTH, HEIGHT, GL_RGBA, GL_UNSIGNED_BYTE, texels);
    glClearTexImage(to, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
    free(texels);
}

static void copy_from(unsigned source) {
    destination = 1 - source;
    for (long i = 0; i < copies; i++) {
        if (gpus > 1) {
            MulticastWaitSync(destination, 1 << source);
            MulticastCopyImageSubData(source, 1 << destination, from, GL_TEXTURE_2D, 0, 0, 0, 0,
                                      to, GL_TEXTURE_2D, 0, 0, 0, 0, WIDTH, HEIGHT, 1);
            MulticastWaitSync(source, 1 << destination);
        } else {
            glCopyImageSubData(from, GL_TEXTURE_2D, 0, 0, 0, 0, to, GL_TEXTURE_2D, 0, 0, 0, 0, WIDTH, HEIGHT, 1);
        }
        glFinish();
    }
}

static void from_second_gpu(void) { copy_from(1); }

static void from_first_gpu(void) { copy_from(0); }

static unsigned arrived(void) {
    if (gpus) RenderGpuMask(1 << destination);
    unsigned sum = checksum_of(to, WIDTH, HEIGHT);
    if (gpus) RenderGpuMask((1 << gpus) - 1);
    return sum;
}

const struct work copy = {"copy", prepare, from_second_gpu, arrived, NULL};
const struct work copy_back = {"copy-back", prepare, from_first_gpu, arrived, NULL};
