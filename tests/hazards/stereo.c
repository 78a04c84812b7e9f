/* One stereo frame in the pattern that both multicast specifications describe, and a read-back.
 *
 *     stereo nv|nvx BEFORE AFTER
 *
 * BEFORE and AFTER are the calls around the copy: "none", "interlock", or "SIGNAL,MASK" of a wait. */
#define GL_GLEXT_PROTOTYPES
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GL/gl.h>
#include <stdio.h>
#include <string.h>

#define ASKED(name) ((__typeof__(&name))eglGetProcAddress(#name))
enum { WIDTH = 64, HEIGHT = 48 };

static const char *VERTEX = "#version 450\n"
    "#extension GL_ARB_shader_viewport_layer_array : require\n"
    "layout(std140, binding = 0) uniform Eye { int index; };\n"
    "flat out int eye;\n"
    "void main() {\n"
    "    gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1);\n"
    "    gl_ViewportIndex = eye = index;\n"
    "}";
static const char *FRAGMENT = "#version 450\n"
    "flat in int eye; out vec4 color; void main() { color = vec4(1 - eye, eye, 0, 1); }";

static void add_shader(GLuint program, GLenum stage, const char *source) {
    GLuint shader = glCreateShader(stage);
    glShaderSource(shader, 1, &source, NULL);
    glCompileShader(shader);
    glAttachShader(program, shader);
}

static GLuint prepare(void) {
    EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    eglInitialize(display, NULL, NULL);
    eglBindAPI(EGL_OPENGL_API);
    eglMakeCurrent(display, NULL, NULL, eglCreateContext(display, NULL, NULL, NULL));

    GLuint program = glCreateProgram(), image, framebuffer;
    add_shader(program, GL_VERTEX_SHADER, VERTEX);
    add_shader(program, GL_FRAGMENT_SHADER, FRAGMENT);
    glLinkProgram(program);
    glUseProgram(program);
    glCreateRenderbuffers(1, &image);
    glNamedRenderbufferStorage(image, GL_RGBA8, 2 * WIDTH, HEIGHT);
    glObjectLabel(GL_RENDERBUFFER, image, -1, "both eyes");
    glCreateFramebuffers(1, &framebuffer);
    glNamedFramebufferRenderbuffer(framebuffer, GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER, image);
    glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
    return image;
}

static void synchronize(const char *how) {
    unsigned signal, mask;
    if (!strcmp(how, "interlock")) ASKED(glLGPUInterlockNVX)();
    if (sscanf(how, "%u,%x", &signal, &mask) == 2) ASKED(glMulticastWaitSyncNV)(signal, mask);
}

int main(int argc, char **argv) {
    if (argc != 4) return 2;
    GLuint image = prepare(), eyes, shown[2 * WIDTH * HEIGHT];
    int is_nvx = !strcmp(argv[1], "nvx");
    PFNGLMULTICASTBUFFERSUBDATANVPROC upload =
        is_nvx ? ASKED(glLGPUNamedBufferSubDataNVX) : ASKED(glMulticastBufferSubDataNV);
    PFNGLMULTICASTCOPYIMAGESUBDATANVPROC copy =
        is_nvx ? ASKED(glLGPUCopyImageSubDataNVX) : ASKED(glMulticastCopyImageSubDataNV);

    glCreateBuffers(1, &eyes);
    glNamedBufferStorage(eyes, 16, NULL, GL_PER_GPU_STORAGE_BIT_NV | GL_DYNAMIC_STORAGE_BIT);
    for (int eye = 0; eye < 2; eye++) {
        upload(1 << eye, eyes, 0, 16, (GLint[4]){eye});
        glViewportIndexedf(eye, eye * WIDTH, 0, WIDTH, HEIGHT);
    }
    glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
    glBindBufferBase(GL_UNIFORM_BUFFER, 0, eyes);
    glDrawArrays(GL_TRIANGLES, 0, 3);
    synchronize(argv[2]);
    copy(1, 0x1, image, GL_RENDERBUFFER, 0, WIDTH, 0, 0, image, GL_RENDERBUFFER, 0, WIDTH, 0, 0, WIDTH, HEIGHT, 1);
    synchronize(argv[3]);
    glReadPixels(0, 0, 2 * WIDTH, HEIGHT, GL_RGBA, GL_UNSIGNED_BYTE, shown);
    printf("%08x %08x\n", shown[0], shown[WIDTH]);
    return glGetError() != GL_NO_ERROR;
}
