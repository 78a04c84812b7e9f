#include "device.h"
#include "window.h"

#define GL_GLEXT_PROTOTYPES
#include <GL/gl.h>
#include <GL/glext.h>
#include <cstdio>
#include <cstdlib>
#include <cstring>

// Asks for each function when its call first runs.
#define GL(name) ([] { static auto function = (decltype(&name))gl_function(#name); return function; }())

Device::Device() {
    int extensions = 0, found = 0;
    GL(glGetIntegerv)(GL_NUM_EXTENSIONS, &extensions);
    for (int i = 0; i < extensions; i++) {
        auto name = (const char *)GL(glGetStringi)(GL_EXTENSIONS, i);
        found += !strcmp(name, "GL_NV_gpu_multicast") + !strcmp(name, "GL_NVX_gpu_multicast2") +
                 !strcmp(name, "GL_NVX_progress_fence");
    }
    if (found == 3) GL(glGetIntegerv)(GL_MULTICAST_GPUS_NV, &gpus_);
    GL(glEnable)(GL_DEPTH_TEST);
}

bool Device::has_error() { return GL(glGetError)() != GL_NO_ERROR; }

Buffer Device::buffer(const char *label, int size, const void *data, Storage storage) {
    Buffer buffer;
    GLbitfield per_gpu = storage == Storage::PerGpu && gpus_ > 1 ? GL_PER_GPU_STORAGE_BIT_NV : 0;
    GL(glCreateBuffers)(1, &buffer.name);
    GL(glObjectLabel)(GL_BUFFER, buffer.name, -1, label);
    GL(glNamedBufferStorage)(buffer.name, size, data, GL_DYNAMIC_STORAGE_BIT | per_gpu);
    return buffer;
}

Buffer Device::mapped_buffer(const char *label, int size, void **mapping) {
    Buffer buffer;
    GLbitfield flags = GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT | GL_MAP_COHERENT_BIT;
    GL(glCreateBuffers)(1, &buffer.name);
    GL(glObjectLabel)(GL_BUFFER, buffer.name, -1, label);
    GL(glNamedBufferStorage)(buffer.name, size, nullptr, flags);
    *mapping = GL(glMapNamedBufferRange)(buffer.name, 0, size, flags);
    return buffer;
}

Texture Device::texture(const char *label, Format format, int width, int height, int layers, int samples, Storage storage) {
    Texture texture = {0, GLenum(samples > 1 ? GL_TEXTURE_2D_MULTISAMPLE_ARRAY : GL_TEXTURE_2D_ARRAY)};
    GLenum texels = format == Format::Color ? GL_RGBA8 : GL_DEPTH_COMPONENT32F;
    GL(glCreateTextures)(texture.kind, 1, &texture.name);
    GL(glObjectLabel)(GL_TEXTURE, texture.name, -1, label);
    if (storage == Storage::PerGpu && gpus_ > 1) GL(glTextureParameteri)(texture.name, GL_PER_GPU_STORAGE_NV, GL_TRUE);
    if (samples > 1) GL(glTextureStorage3DMultisample)(texture.name, samples, texels, width, height, layers, GL_TRUE);
    else GL(glTextureStorage3D)(texture.name, 1, texels, width, height, layers);
    return texture;
}

Target Device::target(Texture color, Texture depth, int layer) {
    Target target;
    GL(glCreateFramebuffers)(1, &target.name);
    auto attach = [&](GLenum point, Texture texture) {
        if (layer == ALL_LAYERS) GL(glNamedFramebufferTexture)(target.name, point, texture.name, 0);
        else GL(glNamedFramebufferTextureLayer)(target.name, point, texture.name, 0, layer);
    };
    attach(GL_COLOR_ATTACHMENT0, color);
    attach(GL_DEPTH_ATTACHMENT, depth);
    return target;
}

Mesh Device::mesh(Buffer corners, Buffer indices) {
    Mesh mesh;
    GL(glCreateVertexArrays)(1, &mesh.name);
    GL(glVertexArrayVertexBuffer)(mesh.name, 0, corners.name, 0, 12);
    GL(glVertexArrayElementBuffer)(mesh.name, indices.name);
    GL(glVertexArrayBindingDivisor)(mesh.name, 1, 1);
    for (int attribute = 0; attribute < 2; attribute++) {
        GL(glVertexArrayAttribFormat)(mesh.name, attribute, 3 + attribute, GL_FLOAT, GL_FALSE, 0);
        GL(glEnableVertexArrayAttrib)(mesh.name, attribute);
    }
    return mesh;
}

static void add_shader(Program program, GLenum stage, const char *defines, const char *source) {
    const char *parts[] = {"#version 450\n", defines, source};
    GLuint shader = GL(glCreateShader)(stage);
    GL(glShaderSource)(shader, 3, parts, nullptr);
    GL(glCompileShader)(shader);
    GL(glAttachShader)(program.name, shader);
    GL(glDeleteShader)(shader);
}

static Program linked(Program program) {
    char log[1024];
    GLint is_linked;
    GL(glLinkProgram)(program.name);
    GL(glGetProgramiv)(program.name, GL_LINK_STATUS, &is_linked);
    if (is_linked) return program;
    GL(glGetProgramInfoLog)(program.name, sizeof log, nullptr, log);
    fprintf(stderr, "a program does not link: %s\n", log);
    exit(1);
}

Program Device::program(const char *defines, const char *vertex, const char *fragment) {
    Program program = {GL(glCreateProgram)()};
    add_shader(program, GL_VERTEX_SHADER, defines, vertex);
    add_shader(program, GL_FRAGMENT_SHADER, defines, fragment);
    return linked(program);
}

Program Device::compute_program(const char *source) {
    Program program = {GL(glCreateProgram)()};
    add_shader(program, GL_COMPUTE_SHADER, "", source);
    return linked(program);
}

void Device::push_group(const char *name) { GL(glPushDebugGroup)(GL_DEBUG_SOURCE_APPLICATION, 0, -1, name); }

void Device::pop_group() { GL(glPopDebugGroup)(); }

void Device::use(Program program) { GL(glUseProgram)(program.name); }

void Device::bind_uniforms(int slot, Buffer buffer, int offset, int size) {
    GL(glBindBufferRange)(GL_UNIFORM_BUFFER, slot, buffer.name, offset, size);
}

void Device::bind_storage(int slot, Buffer buffer) { GL(glBindBufferBase)(GL_SHADER_STORAGE_BUFFER, slot, buffer.name); }

void Device::bind_texture(int unit, Texture texture) { GL(glBindTextureUnit)(unit, texture.name); }

void Device::bind_instances(Mesh mesh, Buffer places, int offset) {
    GL(glVertexArrayVertexBuffer)(mesh.name, 1, places.name, offset, 16);
    GL(glBindVertexArray)(mesh.name);
}

void Device::viewport(int index, Rect rect) { GL(glViewportIndexedf)(index, rect.x, rect.y, rect.width, rect.height); }

void Device::upload(Buffer buffer, int size, const void *data) { GL(glNamedBufferSubData)(buffer.name, 0, size, data); }

void Device::upload(Texture texture, Rect rect, const void *texels) {
    // NVX_gpu_multicast2 does not list glTextureSubImage3D among the commands that the upload mask restricts.
    GL(glActiveTexture)(GL_TEXTURE15); // No shader samples this unit.
    GL(glBindTexture)(texture.kind, texture.name);
    GL(glTexSubImage3D)(texture.kind, 0, rect.x, rect.y, rect.layer, rect.width, rect.height, 1, GL_RGBA, GL_UNSIGNED_BYTE, texels);
}

void Device::begin_pass(Target target) {
    GL(glBindFramebuffer)(GL_FRAMEBUFFER, target.name);
    GL(glClear)(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
}

void Device::draw(Buffer commands, int count) {
    GL(glBindBuffer)(GL_DRAW_INDIRECT_BUFFER, commands.name);
    GL(glMultiDrawElementsIndirect)(GL_TRIANGLES, GL_UNSIGNED_SHORT, nullptr, count, 0);
}

void Device::draw_screen() { GL(glDrawArrays)(GL_TRIANGLES, 0, 3); }

void Device::dispatch(int groups) {
    GL(glDispatchCompute)(groups, 1, 1);
    GL(glMemoryBarrier)(GL_SHADER_STORAGE_BARRIER_BIT | GL_BUFFER_UPDATE_BARRIER_BIT);
}

void Device::blit(Target from, Rect rect, Target to, int x) {
    int right = rect.x + rect.width, top = rect.y + rect.height;
    GL(glBlitNamedFramebuffer)(from.name, to.name, rect.x, rect.y, right, top, x, rect.y, x + rect.width, top, GL_COLOR_BUFFER_BIT, GL_NEAREST);
}

void Device::read_window(Rect rect, void *pixels) {
    GL(glBindFramebuffer)(GL_FRAMEBUFFER, 0);
    GL(glReadPixels)(rect.x, rect.y, rect.width, rect.height, GL_RGB, GL_UNSIGNED_BYTE, pixels);
}

void Device::finish() { GL(glFinish)(); }

Fence Device::fence() { return {GL(glCreateProgressFenceNVX)()}; }

void Device::render_mask(unsigned mask) { GL(glRenderGpuMaskNV)(mask); }

void Device::upload_mask(unsigned mask) { GL(glUploadGpuMaskNVX)(mask); }

void Device::upload_to(unsigned mask, Buffer buffer, int offset, int size, const void *data) {
    GL(glMulticastBufferSubDataNV)(mask, buffer.name, offset, size, data);
}

void Device::copy_buffer(int from, unsigned to, Buffer buffer, int read_offset, int write_offset, int size) {
    GL(glMulticastCopyBufferSubDataNV)(from, to, buffer.name, buffer.name, read_offset, write_offset, size);
}

void Device::copy_image(int from, unsigned to, Texture texture, Rect source, Rect destination) {
    GL(glMulticastCopyImageSubDataNV)(from, to, texture.name, texture.kind, 0, source.x, source.y, source.layer, texture.name, texture.kind, 0, destination.x, destination.y, destination.layer, source.width, source.height, 1);
}

void Device::copy_image_async(Step ready, Step free, int from, unsigned to, Texture texture, Rect rect, Step arrived) {
    GLuint fences[] = {ready.fence.name, free.fence.name};
    GLuint64 values[] = {ready.value, free.value}, arrival = arrived.value;
    GL(glAsyncCopyImageSubDataNVX)(2, fences, values, from, to, texture.name, texture.kind, 0, rect.x, rect.y, rect.layer, texture.name, texture.kind, 0, rect.x, rect.y, rect.layer, rect.width, rect.height, 1, 1, &arrived.fence.name, &arrival);
}

void Device::wait_for_gpu(int signalling, unsigned waiting) { GL(glMulticastWaitSyncNV)(signalling, waiting); }

void Device::signal(int gpu, Step step) {
    GLuint64 value = step.value;
    GL(glSignalSemaphoreui64NVX)(gpu, 1, &step.fence.name, &value);
}

void Device::wait(int gpu, Step step) {
    GLuint64 value = step.value;
    GL(glWaitSemaphoreui64NVX)(gpu, 1, &step.fence.name, &value);
}

void Device::client_wait(Step step) {
    GLuint64 value = step.value;
    GL(glClientWaitSemaphoreui64NVX)(1, &step.fence.name, &value);
}
