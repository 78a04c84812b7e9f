// Makes each mistake that an argument names: "error" raises a GL error, and "shader" fails a compile and a link.
#define GL_GLEXT_PROTOTYPES
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GL/gl.h>
#include <string.h>

static void build_invalid_program(void) {
    const char *source = "void main() { undeclared = 1; }";
    GLuint shader = glCreateShader(GL_VERTEX_SHADER), program = glCreateProgram();
    glShaderSource(shader, 1, &source, NULL);
    glCompileShader(shader);
    glAttachShader(program, shader);
    glLinkProgram(program);
    glDeleteProgram(program);
}

int main(int argc, char **argv) {
    EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    eglInitialize(display, NULL, NULL);
    eglBindAPI(EGL_OPENGL_API);
    if (!eglMakeCurrent(display, NULL, NULL, eglCreateContext(display, NULL, NULL, NULL))) return 1;
    for (int index = 1; index < argc; index++) {
        if (!strcmp(argv[index], "error")) glLineWidth(-1);
        if (!strcmp(argv[index], "shader")) build_invalid_program();
    }
    glFinish();
    return 0;
}
