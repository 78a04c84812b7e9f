/* Relies on what its argument names, in which vendors' drivers differ, and prints what it sees. */
#include "common.h"

#include <GL/glx.h>

static void mask(GLbitfield gpus) { ASKED(glRenderGpuMaskNV)(gpus); }

static void print_both(void) {
    for (int gpu = 0; gpu < 2; gpu++) mask(1 << gpu), printf("%d ", red());
    mask(3);
}

static void fill(void) { mask(3), glRectf(-1, -1, 1, 1), print_both(); }

static void attributes(void) {
    start();
    glNewList(1, GL_COMPILE), glColor3f(0.6f, 0, 0), glEndList();
    for (int gpu = 0; gpu < 2; gpu++) {
        mask(1 << gpu), glColor3f(0.2f, 0, 0), fill();
        mask(1 << gpu), glBegin(GL_POINTS), glColor3f(0.4f, 0, 0), glEnd(), fill();
        mask(1 << gpu), glCallList(1), fill();
    }
}

static void varyings(void) {
    start();
    const char *source = "#version 450\nout float result; void main() { result = 7.0; }", *name = "result";
    GLuint program = glCreateProgram(), shader = glCreateShader(GL_VERTEX_SHADER), buffer;
    glShaderSource(shader, 1, &source, NULL), glCompileShader(shader), glAttachShader(program, shader);
    glTransformFeedbackVaryings(program, 1, &name, GL_INTERLEAVED_ATTRIBS);
    /* The queue's memory is used again meanwhile. */
    for (int i = 0; i < 50000; i++)
        if (glLineWidth(1), i % 5000 == 0) glFinish();
    glLinkProgram(program), glUseProgram(program);
    glCreateBuffers(1, &buffer), glNamedBufferStorage(buffer, 4, NULL, 0), glBindBufferBase(GL_TRANSFORM_FEEDBACK_BUFFER, 0, buffer);
    glBeginTransformFeedback(GL_POINTS), glDrawArrays(GL_POINTS, 0, 1), glEndTransformFeedback();
    float result = 0;
    glGetNamedBufferSubData(buffer, 0, 4, &result);
    printf("%g ", result);
}

static void srgb_window(void) {
    EGLContext context = new_context(EGL_OPENGL_API, NULL, NULL);
    EGLint list[] = {EGL_WIDTH, 4, EGL_HEIGHT, 4, EGL_GL_COLORSPACE, EGL_GL_COLORSPACE_SRGB, EGL_NONE};
    EGLSurface surface = eglCreatePbufferSurface(display, config, list);
    eglMakeCurrent(display, surface, surface, context);
    glEnable(GL_FRAMEBUFFER_SRGB);
    glClear(GL_COLOR_BUFFER_BIT);
    mask(2), glClearColor(0.2f, 0, 0, 1), glClear(GL_COLOR_BUFFER_BIT);
    ASKED(glMulticastBarrierNV)();
    ASKED(glMulticastBlitFramebufferNV)(1, 0, 0, 0, 4, 4, 0, 0, 4, 4, GL_COLOR_BUFFER_BIT, GL_NEAREST);
    ASKED(glMulticastBarrierNV)();
    print_both();
}

static void no_errors(void) {
    use(new_context(EGL_OPENGL_API, NULL, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 3, EGL_CONTEXT_OPENGL_NO_ERROR_KHR, 1, EGL_NONE}));
    GLint flags;
    GLuint texture;
    glGetIntegerv(GL_CONTEXT_FLAGS, &flags);
    printf("%d ", (flags & GL_CONTEXT_FLAG_NO_ERROR_BIT) != 0);
    glCreateTextures(GL_TEXTURE_2D, 1, &texture), glTextureStorage2D(texture, 1, GL_RGBA8, 4, 4);
    glClearTexImage(texture, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
    show(11);
}

static int ignore(Display *server, XErrorEvent *error) { return (void)server, printf("error %d ", error->error_code); }

static void multigpu_attribute(void) {
    Display *server = XOpenDisplay(NULL);
    int count;
    GLXFBConfig chosen = *glXChooseFBConfig(server, 0, (int[]){None}, &count);
    PFNGLXCREATECONTEXTATTRIBSARBPROC create = (void *)glXGetProcAddress((const GLubyte *)"glXCreateContextAttribsARB");
    XSetErrorHandler(ignore);
    printf("%d ", create(server, chosen, NULL, True, (int[]){0x20AA, 0x20AD, None}) != NULL);
}

int main(int argc, char **argv) {
#define CASE(name) if (argc > 1 && !strcmp(argv[1], #name)) return name(), 0
    CASE(attributes); CASE(varyings); CASE(srgb_window); CASE(no_errors); CASE(multigpu_attribute);
    return 2;
}
