/* Programs and images. */
#include "client.h"
#include <stdlib.h>

static void attach(GLuint program, GLenum stage, const char *text) {
    GLuint shader = glCreateShader(stage);
    glShaderSource(shader, 2, (const char *[]){"#version 450\n", text}, NULL);
    glCompileShader(shader);
    glAttachShader(program, shader);
}

GLuint use_program(const char *vertex, const char *fragment) {
    GLuint program = glCreateProgram();
    attach(program, GL_VERTEX_SHADER, vertex);
    attach(program, GL_FRAGMENT_SHADER, fragment);
    glLinkProgram(program);
    glUseProgram(program);
    return program;
}

GLuint new_image(int width, int height) {
    GLuint image;
    glCreateTextures(GL_TEXTURE_2D, 1, &image);
    if (gpus) glTextureParameteri(image, GL_PER_GPU_STORAGE_NV, GL_TRUE);
    glTextureStorage2D(image, 1, GL_RGBA8, width, height);
    return image;
}

GLuint bind_new_target(GLuint image, int width, int height) {
    GLuint framebuffer, depth;
    glCreateRenderbuffers(1, &depth);
    glNamedRenderbufferStorage(depth, GL_DEPTH_COMPONENT24, width, height);
    glCreateFramebuffers(1, &framebuffer);
    glNamedFramebufferTexture(framebuffer, GL_COLOR_ATTACHMENT0, image, 0);
    glNamedFramebufferRenderbuffer(framebuffer, GL_DEPTH_ATTACHMENT, GL_RENDERBUFFER, depth);
    glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
    glViewport(0, 0, width, height);
    return framebuffer;
}

unsigned checksum_of(GLuint image, int width, int height) {
    unsigned *texels = malloc(4 * width * height), sum = 0;
    glGetTextureImage(image, 0, GL_RGBA, GL_UNSIGNED_BYTE, 4 * width * height, texels);
    for (int i = 0; i < width * height; i++) sum = sum * 16777619 + texels[i] + (sum >> 24);
    free(texels);
    return sum;
}
