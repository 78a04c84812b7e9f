/* A stereo frame of small textured quads: in one pass on two GPUs, or else in one pass for each eye. */
#include "client.h"
#include <stdlib.h>

enum { SIDE = 512, DRAWS = 5000, MESHES = 25, TEXTURES = 25, TEXTURE_SIDE = 512, SLOT = 256 };

static GLuint eyes[2], framebuffers[2], view, places, meshes[MESHES], textures[TEXTURES];
static float place_of[DRAWS][SLOT / sizeof(float)];
static long frames = 1;

#define VERTEX_SHADER(place) \
    place "layout(binding = 0) uniform View { vec4 eye; };" \
    "layout(location = 0) in vec2 corner; out vec2 uv;" \
    "void main() { uv = corner; gl_Position = vec4(place.xy + place.w * corner + eye.xy * place.z, place.z, 1); }"

static GLuint new_buffer(long size, const void *data, GLbitfield flags) {
    GLuint buffer;
    glCreateBuffers(1, &buffer);
    glNamedBufferStorage(buffer, size, data, flags);
    return buffer;
}

/* A vertex array and two buffers. */
static GLuint new_mesh(void) {
    static const float corners[] = {0, 0, 1, 0, 0, 1, 1, 1};
    static const GLushort indices[] = {0, 1, 2, 2, 1, 3};
    GLuint mesh;
    glCreateVertexArrays(1, &mesh);
    glVertexArrayVertexBuffer(mesh, 0, new_buffer(sizeof corners, corners, 0), 0, 8);
    glVertexArrayElementBuffer(mesh, new_buffer(sizeof indices, indices, 0));
    glVertexArrayAttribFormat(mesh, 0, 2, GL_FLOAT, GL_FALSE, 0);
    glEnableVertexArrayAttrib(mesh, 0);
    return mesh;
}

static GLuint new_texture(int side, unsigned color) {
    GLuint texture;
    glCreateTextures(GL_TEXTURE_2D, 1, &texture);
    glTextureStorage2D(texture, 1, GL_RGBA8, side, side);
    glClearTexImage(texture, 0, GL_RGBA, GL_UNSIGNED_BYTE, &color);
    return texture;
}

static void prepare(const char *vertex_shader) {
    for (int i = 0; i < MESHES; i++) meshes[i] = new_mesh();
    for (int i = 0; i < TEXTURES; i++) textures[i] = new_texture(TEXTURE_SIDE, (i + 1) * 2654435761u);
    for (int i = 0; i < DRAWS; i++) {
        float *place = place_of[i];
        place[0] = (i % 100) / 52.0f - 0.96f, place[1] = (i / 100) / 26.0f - 0.96f;
        place[2] = (i % 7) / 8.0f, place[3] = 0.015f;
    }
    places = new_buffer(sizeof place_of, place_of, 0);
    view = new_buffer(16, NULL, GL_DYNAMIC_STORAGE_BIT | (gpus ? GL_PER_GPU_STORAGE_BIT_NV : 0));
    glBindBufferBase(GL_UNIFORM_BUFFER, 0, view);
    for (int eye = 0; eye < 2; eye++) framebuffers[eye] = bind_new_target(eyes[eye] = new_image(SIDE, SIDE), SIDE, SIDE);
    use_program(vertex_shader, "layout(binding = 0) uniform sampler2D skin; in vec2 uv; out vec4 color;"
                               "void main() { color = texture(skin, uv); }");
    glEnable(GL_DEPTH_TEST);
}

/* An engine's layers, so that each draw has a call path of a realistic depth. The counter prevents tail calls. */
static volatile long returns;
#define WRAPPER(name, inner) __attribute__((noinline)) static void name(void) { inner, returns++; }
WRAPPER(device_draw, glDrawElements(GL_TRIANGLES, 6, GL_UNSIGNED_SHORT, NULL))
WRAPPER(mesh_draw, device_draw())
WRAPPER(object_draw, mesh_draw())

/* As a renderer that sorts by material: one uniform for each draw, and few changes of bindings. */
static void draw_sorted(void) {
    for (int i = 0; i < DRAWS; i++) {
        if (i % (DRAWS / MESHES) == 0) {
            glBindVertexArray(meshes[i / (DRAWS / MESHES)]);
            glBindTextureUnit(0, textures[i / (DRAWS / TEXTURES)]);
        }
        glUniform4fv(0, 1, place_of[i]);
        object_draw();
    }
}

/* Another mesh, texture and range of uniforms for each draw. */
static void draw_rebinding(void) {
    for (int i = 0; i < DRAWS; i++) {
        glBindVertexArray(meshes[i % MESHES]);
        glBindTextureUnit(0, textures[i % TEXTURES]);
        glBindBufferRange(GL_UNIFORM_BUFFER, 1, places, i * SLOT, 16);
        object_draw();
    }
}

static void draw_eye(int target, void (*draw)(void)) {
    glBindFramebuffer(GL_FRAMEBUFFER, framebuffers[target]);
    glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
    draw();
}

static void draw_frames(void (*draw)(void)) {
    static const float offsets[2][4] = {{-0.03f}, {0.03f}};
    for (long frame = 0; frame < frames; frame++) {
        if (gpus < 2) {
            for (int eye = 0; eye < 2; eye++) {
                glNamedBufferSubData(view, 0, 16, offsets[eye]);
                draw_eye(eye, draw);
            }
        } else {
            /* Further GPUs draw the left eye again. */
            MulticastBufferSubData(((1 << gpus) - 1) & ~2, view, 0, 16, offsets[0]);
            MulticastBufferSubData(2, view, 0, 16, offsets[1]);
            draw_eye(0, draw);
            MulticastCopyImageSubData(1, 1, eyes[0], GL_TEXTURE_2D, 0, 0, 0, 0,
                                      eyes[1], GL_TEXTURE_2D, 0, 0, 0, 0, SIDE, SIDE, 1);
            MulticastWaitSync(1, 1);
        }
        glFinish();
    }
}

static void prepare_sorted(long count) {
    frames = count;
    prepare(VERTEX_SHADER("layout(location = 0) uniform vec4 place;"));
}

static void prepare_rebinding(long count) {
    frames = count;
    prepare(VERTEX_SHADER("layout(binding = 1) uniform Object { vec4 place; };"));
}

/* The scene has 100 objects. Each of the others is used once. */
static void prepare_objects(long count) {
    prepare_rebinding(1);
    glBindBufferRange(GL_UNIFORM_BUFFER, 1, places, 0, 16);
    glNamedBufferSubData(view, 0, 16, place_of[0]);
    for (long made = 100; made < count; made += 4) {
        glBindVertexArray(new_mesh());
        glBindTextureUnit(0, new_texture(1, made));
        glDrawElements(GL_TRIANGLES, 6, GL_UNSIGNED_SHORT, NULL);
    }
    glFinish();
}

/* Each GPU draws its own pass, as programs do whose eyes need different commands. */
static void draw_masked(void) {
    if (gpus < 2) return draw_sorted();
    for (int gpu = 0; gpu < 2; gpu++) {
        RenderGpuMask(1 << gpu);
        draw_sorted();
    }
    RenderGpuMask((1 << gpus) - 1);
}

static void sorted(void) { draw_frames(draw_sorted); }

static void rebinding(void) { draw_frames(draw_rebinding); }

static void masked(void) { draw_frames(draw_masked); }

/* The same picture on every GPU. */
static void one_eye(void) {
    glNamedBufferSubData(view, 0, 16, place_of[0]);
    draw_eye(0, draw_sorted);
}

static unsigned first_eye(void) { return checksum_of(eyes[0], SIDE, SIDE); }

static unsigned both_eyes(void) {
    unsigned left = checksum_of(eyes[0], SIDE, SIDE), right = checksum_of(eyes[1], SIDE, SIDE);
    if (left == right) abort();
    return left ^ right * 3;
}

const struct work stereo = {"stereo", prepare_sorted, sorted, both_eyes, NULL};
const struct work stereo_rebinding = {"stereo-rebinding", prepare_rebinding, rebinding, both_eyes, NULL};
const struct work stereo_masked = {"stereo-masked", prepare_sorted, masked, both_eyes, NULL};
const struct work mono = {"mono", prepare_sorted, one_eye, first_eye, NULL};
const struct work objects = {"objects", prepare_objects, rebinding, both_eyes, NULL};
