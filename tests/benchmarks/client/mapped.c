/* Small writes to a persistent, coherent mapping of so many MiB, with a use after each. */
#include "client.h"
#include <stdio.h>
#include <string.h>

enum { SIDE = 256, DRAWS = 2000, FEW = 200, SLOT = 256 };

static GLuint image, buffer;
static GLbitfield reading;
static char *mapping;
static long slots, frame;

static void prepare(long mebibytes, const char *vertex_shader) {
    GLbitfield access = reading | GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT | GL_MAP_COHERENT_BIT;
    GLuint array;
    slots = (mebibytes << 20) / SLOT;
    glCreateBuffers(1, &buffer);
    glNamedBufferStorage(buffer, slots * SLOT, NULL, access);
    mapping = glMapNamedBufferRange(buffer, 0, slots * SLOT, access);
    glCreateVertexArrays(1, &array);
    glBindVertexArray(array);
    use_program(vertex_shader, "out vec4 color; void main() { color = vec4(1); }");
    bind_new_target(image = new_image(SIDE, SIDE), SIDE, SIDE);
}

/* Writes a new triangle, and gives its offset. A round's triangles are spread over all of the mapping. */
static long write_triangle(long draw) {
    long offset = draw * (slots / DRAWS) * SLOT;
    float x = (draw % 50) / 25.0f - 1 + (frame % 7) * 0.001f, y = (draw / 50) / 20.0f - 1;
    float corners[] = {x, y, 0, 1, x + 0.02f, y, 0, 1, x, y + 0.02f, 0, 1};
    memcpy(mapping + offset, corners, sizeof corners);
    return offset;
}

static void prepare_uniforms(long mebibytes) {
    prepare(mebibytes, "layout(binding = 0) uniform Triangle { vec4 corners[3]; };"
                       "void main() { gl_Position = corners[gl_VertexID]; }");
}

static void draw_from_uniforms(void) {
    glClear(GL_COLOR_BUFFER_BIT);
    for (long draw = 0; draw < DRAWS; draw++) {
        glBindBufferRange(GL_UNIFORM_BUFFER, 0, buffer, write_triangle(draw), 48);
        glDrawArrays(GL_TRIANGLES, 0, 3);
    }
    frame++;
}

static void prepare_vertices(long mebibytes) {
    prepare(mebibytes, "layout(location = 0) in vec4 corner; void main() { gl_Position = corner; }");
    glBindBuffer(GL_ARRAY_BUFFER, buffer);
    glVertexAttribPointer(0, 4, GL_FLOAT, GL_FALSE, 0, NULL);
    glEnableVertexAttribArray(0);
}

static void draw_from_vertices(void) {
    glClear(GL_COLOR_BUFFER_BIT);
    for (long draw = 0; draw < DRAWS; draw++) glDrawArrays(GL_TRIANGLES, write_triangle(draw) / 16, 3);
    frame++;
}

static void prepare_indirect(long mebibytes) {
    prepare_vertices(mebibytes);
    glBindBuffer(GL_DRAW_INDIRECT_BUFFER, buffer);
}

static void draw_indirectly(void) {
    glClear(GL_COLOR_BUFFER_BIT);
    for (long draw = 0; draw < FEW; draw++) {
        long offset = write_triangle(draw * (DRAWS / FEW));
        memcpy(mapping + offset + 64, (GLuint[]){3, 1, offset / 16, 0}, 16);
        glMultiDrawArraysIndirect(GL_TRIANGLES, (void *)(offset + 64), 1, 0);
    }
    frame++;
}

/* Each draw names its triangle by a uniform, and both stages read all of the mapping. */
static void prepare_whole(long mebibytes, const char *declaration, const char *element) {
    char vertex[300], fragment[300];
    prepare_vertices(mebibytes);
    glDisableVertexAttribArray(0);
    snprintf(vertex, sizeof vertex, "%s layout(location = 0) uniform int first;"
             "void main() { int i = first + gl_VertexID; gl_Position = %s; }", declaration, element);
    snprintf(fragment, sizeof fragment, "%s layout(location = 0) uniform int first; out vec4 color;"
             "void main() { int i = first; color = abs(%s); }", declaration, element);
    use_program(vertex, fragment);
}

static void prepare_storage(long mebibytes) {
    prepare_whole(mebibytes, "layout(binding = 0) buffer All { vec4 corners[]; };", "corners[i]");
    glBindBufferBase(GL_SHADER_STORAGE_BUFFER, 0, buffer);
}

static void prepare_texture(long mebibytes) {
    GLuint texture;
    prepare_whole(mebibytes, "uniform samplerBuffer corners;", "texelFetch(corners, i)");
    glCreateTextures(GL_TEXTURE_BUFFER, 1, &texture);
    glTextureBuffer(texture, GL_RGBA32F, buffer);
    glBindTextureUnit(0, texture);
}

static void draw_from_whole(void) {
    glClear(GL_COLOR_BUFFER_BIT);
    for (long draw = 0; draw < FEW; draw++) {
        glUniform1i(0, write_triangle(draw * (DRAWS / FEW)) / 16);
        glDrawArrays(GL_TRIANGLES, 0, 3);
    }
    frame++;
}

static GLuint computing, drawing;

static void prepare_computed(long mebibytes) {
    const char *source = "#version 450\nlayout(local_size_x = 1) in; layout(location = 0) uniform int first;"
                         "layout(binding = 0) buffer Draw { ivec4 parameters; };"
                         "void main() { parameters = ivec4(3, 1, first, 0); }";
    GLuint parameters;
    prepare_vertices(mebibytes);
    glGetIntegerv(GL_CURRENT_PROGRAM, (GLint *)&drawing);
    computing = glCreateShaderProgramv(GL_COMPUTE_SHADER, 1, &source);
    glCreateBuffers(1, &parameters);
    glNamedBufferStorage(parameters, 16, NULL, 0);
    glBindBufferBase(GL_SHADER_STORAGE_BUFFER, 0, parameters);
    glBindBuffer(GL_DRAW_INDIRECT_BUFFER, parameters);
}

static void draw_what_is_computed(void) {
    glClear(GL_COLOR_BUFFER_BIT);
    for (long draw = 0; draw < FEW; draw++) {
        glUseProgram(computing);
        glUniform1i(0, write_triangle(draw * (DRAWS / FEW)) / 16);
        glDispatchCompute(1, 1, 1);
        glMemoryBarrier(GL_COMMAND_BARRIER_BIT);
        glUseProgram(drawing);
        glDrawArraysIndirect(GL_TRIANGLES, NULL);
    }
    frame++;
}

/* To a block, and as pixels to the image. */
static void copy_out(void) {
    static GLuint block;
    if (!block) glCreateBuffers(1, &block), glNamedBufferStorage(block, 48, NULL, 0);
    glBindBufferBase(GL_UNIFORM_BUFFER, 0, block);
    glClear(GL_COLOR_BUFFER_BIT);
    glBindBuffer(GL_PIXEL_UNPACK_BUFFER, buffer);
    for (long draw = 0; draw < FEW; draw++) {
        long offset = write_triangle(draw * (DRAWS / FEW));
        glCopyNamedBufferSubData(buffer, block, offset, 0, 48);
        glDrawArrays(GL_TRIANGLES, 0, 3);
        glTextureSubImage2D(image, 0, 0, draw, 12, 1, GL_RGBA, GL_UNSIGNED_BYTE, (void *)offset);
    }
    glBindBuffer(GL_PIXEL_UNPACK_BUFFER, 0);
    frame++;
}

static void prepare_reading(long mebibytes) {
    reading = GL_MAP_READ_BIT;
    prepare_vertices(mebibytes);
}

/* Each clear takes its colour from the pixel that the one before gave. */
static void read_back(void) {
    unsigned char red = frame++;
    glBindBuffer(GL_PIXEL_PACK_BUFFER, buffer);
    for (long step = 0; step < FEW; step++) {
        long offset = step * (slots / FEW) * SLOT;
        glClearColor((unsigned char)(red + 1) / 255.0f, 0, 0, 1);
        glClear(GL_COLOR_BUFFER_BIT);
        glReadPixels(0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, (void *)offset);
        glFinish();
        red = mapping[offset];
    }
    glBindBuffer(GL_PIXEL_PACK_BUFFER, 0);
}

/* The last GPU's, which has only what the layer has sent it. */
static unsigned picture(void) {
    if (gpus) RenderGpuMask(1 << (gpus - 1));
    unsigned sum = checksum_of(image, SIDE, SIDE);
    if (gpus) RenderGpuMask((1 << gpus) - 1);
    return sum;
}

const struct work mapped_uniforms = {"mapped-uniforms", prepare_uniforms, draw_from_uniforms, picture, NULL};
const struct work mapped_vertices = {"mapped-vertices", prepare_vertices, draw_from_vertices, picture, NULL};
const struct work mapped_indirect = {"mapped-indirect", prepare_indirect, draw_indirectly, picture, NULL};
const struct work mapped_storage = {"mapped-storage", prepare_storage, draw_from_whole, picture, NULL};
const struct work mapped_texture = {"mapped-texture", prepare_texture, draw_from_whole, picture, NULL};
const struct work mapped_computed = {"mapped-computed", prepare_computed, draw_what_is_computed, picture, NULL};
const struct work mapped_copies = {"mapped-copies", prepare_uniforms, copy_out, picture, NULL};
const struct work mapped_read_backs = {"mapped-read-backs", prepare_reading, read_back, picture, NULL};
