/* Work that is all overhead: cheap calls, and starting up. */
#include "client.h"

static long calls;
static GLuint program, image;
static PFNGLUNIFORM1FPROC Uniform1f;

static void prepare_uniforms(long size) {
    calls = size;
    Uniform1f = address_of("glUniform1f");
    program = use_program("layout(location = 0) uniform float x; void main() { gl_Position = vec4(x); }",
                          "out vec4 color; void main() { color = vec4(1); }");
}

/* Each value is new, so the driver cannot skip the call. */
static void set_uniforms(void) {
    for (long i = 0; i < calls; i++) Uniform1f(0, i);
}

static unsigned last_uniform(void) {
    float x;
    glGetUniformfv(program, 0, &x);
    return x;
}

const struct work uniforms = {"uniforms", prepare_uniforms, set_uniforms, last_uniform, NULL};

static void prepare_first_frame(long side) { bind_new_target(image = new_image(side, side), side, side); }

static void clear(void) {
    glClearColor(1, 0.5, 0, 1);
    glClear(GL_COLOR_BUFFER_BIT);
}

static unsigned cleared_texel(void) {
    unsigned texel;
    glGetTextureSubImage(image, 0, 0, 0, 0, 1, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, sizeof texel, &texel);
    return texel;
}

const struct work first_frame = {"first-frame", prepare_first_frame, clear, cleared_texel, NULL};
