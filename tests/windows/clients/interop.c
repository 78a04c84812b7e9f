/* Shares a texture with Direct3D, as far as the fake driver pretends to, and reads it on one GPU.
 * Or calls a command that only that driver knows. */
#include "client.h"

static void read_on(int gpu) {
    GLuint texture, texel;
    start();
    glGenTextures(1, &texture);
    glBindTexture(GL_TEXTURE_2D, texture);
    glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8, 1, 1, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
    CHECK(ASKED(wglDXRegisterObjectNV)(NULL, &texel, texture, GL_TEXTURE_2D, WGL_ACCESS_READ_WRITE_NV) == &texel);
    ASKED(glRenderGpuMaskNV)(1u << gpu);
    glGetTexImage(GL_TEXTURE_2D, 0, GL_RGBA, GL_UNSIGNED_BYTE, &texel);
}

static void first(void) { read_on(0); }
static void second(void) { read_on(1); }

static void unknown(void) {
    start();
    ((void (*)(float, int, double, float, float))(void *)wglGetProcAddress("glBrandNewThingXYZ"))(1.5f, 2, 3.5, 4.5f, 5.5f);
}

int main(int argc, char **argv) { return run_scenario(argc, argv, (Scenario[]){SCENARIO(first), SCENARIO(second), SCENARIO(unknown), {0}}); }
