/* Draws both eyes of a triangle into its window, and saves the picture. With two GPUs each draws one
 * eye; with one it draws twice.
 *
 *     stereo PICTURE [no-copy|race|mistake] */
#include "client.h"

enum { EYE = WIDTH / 2 };

static const char *VERTEX = "#version 450\n"
    "#extension GL_ARB_shader_viewport_layer_array : require\n"
    "layout(std140, binding = 0) uniform Eye { int eye; };\n"
    "out vec3 shade;\n"
    "void main() {\n"
    "    shade = vec3(equal(ivec3(gl_VertexID), ivec3(0, 1, 2)));\n"
    "    gl_Position = vec4(shade.y - shade.x + shade.z * (eye - 0.5), shade.z * 2 - 1, 0, 1);\n"
    "    gl_ViewportIndex = eye;\n"
    "}";
static const char *FRAGMENT = "#version 450\n"
    "in vec3 shade; out vec4 colour; void main() { colour = vec4(shade, 1); }";

static void add_shader(GLuint program, GLenum stage, const char *source) {
    GLuint shader = ASKED(glCreateShader)(stage);
    ASKED(glShaderSource)(shader, 1, &source, NULL);
    ASKED(glCompileShader)(shader);
    ASKED(glAttachShader)(program, shader);
}

/* Also binds the program, and a framebuffer on the image that it gives. */
static GLuint prepare(void) {
    GLuint program = ASKED(glCreateProgram)(), image, framebuffer;
    add_shader(program, GL_VERTEX_SHADER, VERTEX);
    add_shader(program, GL_FRAGMENT_SHADER, FRAGMENT);
    ASKED(glLinkProgram)(program);
    ASKED(glUseProgram)(program);
    ASKED(glCreateRenderbuffers)(1, &image);
    ASKED(glNamedRenderbufferStorage)(image, GL_RGBA8, WIDTH, HEIGHT);
    ASKED(glCreateFramebuffers)(1, &framebuffer);
    ASKED(glNamedFramebufferRenderbuffer)(framebuffer, GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER, image);
    ASKED(glBindFramebuffer)(GL_FRAMEBUFFER, framebuffer);
    for (int eye = 0; eye < 2; eye++) ASKED(glViewportIndexedf)(eye, eye * EYE, 0, EYE, HEIGHT);
    glClear(GL_COLOR_BUFFER_BIT);
    return image;
}

static GLuint bind_eye_buffer(GLbitfield flags) {
    GLuint buffer;
    ASKED(glCreateBuffers)(1, &buffer);
    ASKED(glNamedBufferStorage)(buffer, 16, NULL, GL_DYNAMIC_STORAGE_BIT | flags);
    ASKED(glBindBufferBase)(GL_UNIFORM_BUFFER, 0, buffer);
    return buffer;
}

static void draw_twice(void) {
    GLuint buffer = bind_eye_buffer(0);
    for (int eye = 0; eye < 2; eye++) {
        ASKED(glNamedBufferSubData)(buffer, 0, 16, (GLint[4]){eye});
        glDrawArrays(GL_TRIANGLES, 0, 3);
    }
}

static void draw_once(GLuint image, const char *flaw) {
    GLuint buffer = bind_eye_buffer(GL_PER_GPU_STORAGE_BIT_NV);
    for (int eye = 0; eye < 2; eye++) ASKED(glMulticastBufferSubDataNV)(1 << eye, buffer, 0, 16, (GLint[4]){eye});
    if (!strcmp(flaw, "mistake")) {
        ASKED(glRenderGpuMaskNV)(0); /* the mistake */
        CHECK(glGetError() == GL_INVALID_OPERATION);
    }
    glDrawArrays(GL_TRIANGLES, 0, 3);
    if (!strcmp(flaw, "no-copy")) return;
    ASKED(glMulticastWaitSyncNV)(0, 0x2);
    PFNGLMULTICASTCOPYIMAGESUBDATANVPROC copy = ASKED(glMulticastCopyImageSubDataNV);
    copy(1, 0x1, image, GL_RENDERBUFFER, 0, EYE, 0, 0, image, GL_RENDERBUFFER, 0, EYE, 0, 0, EYE, HEIGHT, 1); /* the copy */
    if (strcmp(flaw, "race")) ASKED(glMulticastWaitSyncNV)(1, 0x1);
}

static LONG WINAPI print_debug_string(EXCEPTION_POINTERS *pointers) {
    EXCEPTION_RECORD *record = pointers->ExceptionRecord;
    if (record->ExceptionCode == DBG_PRINTEXCEPTION_C) printf("debugger: %s", (char *)record->ExceptionInformation[1]);
    return EXCEPTION_CONTINUE_SEARCH;
}

int main(int argc, char **argv) {
    CHECK(argc >= 2);
    AddVectoredExceptionHandler(1, print_debug_string);
    HDC first = start(), dc = open_window();
    HGLRC dummy = wglGetCurrentContext();
    int is_multicast = strstr((const char *)glGetString(GL_EXTENSIONS), "GL_NV_gpu_multicast") &&
                       integer(GL_MULTICAST_GPUS_NV) > 1;
    CHECK(wglMakeCurrent(dc, is_multicast ? context_in_mode(dc, WGL_CONTEXT_MULTIGPU_ATTRIB_MULTICAST_NV)
                                          : wglCreateContext(dc)));
    CHECK(wglDeleteContext(dummy) && DestroyWindow(WindowFromDC(first)));

    GLuint image = prepare();
    if (is_multicast) draw_once(image, argc > 2 ? argv[2] : "");
    else draw_twice();
    ASKED(glBindFramebuffer)(GL_DRAW_FRAMEBUFFER, 0);
    ASKED(glBlitFramebuffer)(0, 0, WIDTH, HEIGHT, 0, 0, WIDTH, HEIGHT, GL_COLOR_BUFFER_BIT, GL_NEAREST); /* the use */

    static GLubyte picture[HEIGHT][WIDTH][3];
    ASKED(glBindFramebuffer)(GL_READ_FRAMEBUFFER, 0);
    glReadPixels(0, 0, WIDTH, HEIGHT, GL_RGB, GL_UNSIGNED_BYTE, picture);
    CHECK(SwapBuffers(dc) && glGetError() == GL_NO_ERROR);
    FILE *file = fopen(argv[1], "wb");
    CHECK(file && fwrite(picture, sizeof picture, 1, file) && !fclose(file));
    puts(is_multicast ? "one pass" : "two passes");
}
