/* The tests' OpenXR runtime. Wine's GL imports no memory, so its images are plain textures. */
#define GL_GLEXT_PROTOTYPES
#include <windows.h>

#include "../../vr/runtime/runtime.c"

#define ASKED(name) ((__typeof__(&name))(void *)wglGetProcAddress(#name))

struct Shared {
    GLuint texture;
    uint8_t texels[1 << 16];
};

Shared *shared_texture(unsigned texture, unsigned format, int width, int height, int layers, uint32_t fill) {
    Shared *shared = malloc(sizeof *shared);
    ASKED(glTextureStorage2D)(shared->texture = texture, 1, format, width, height);
    return shared;
}

void shared_fill(Shared *shared, uint32_t word) {}

const uint8_t *shared_read(Shared *shared) {
    ASKED(glGetTextureImage)(shared->texture, 0, GL_RGBA, GL_UNSIGNED_BYTE, sizeof shared->texels, shared->texels);
    return shared->texels;
}
