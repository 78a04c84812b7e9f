/* Contexts on two windows, each with its own pixel format. */
#include "client.h"

static HDC dcs[2];
static HGLRC contexts[2];

static void create_contexts(void) {
    PIXELFORMATDESCRIPTOR description;
    const DWORD flags = PFD_DRAW_TO_WINDOW | PFD_SUPPORT_OPENGL | PFD_DOUBLEBUFFER;
    for (int index = 0, format = 0; index < 2; index++) {
        HDC dc = dcs[index] = GetDC(CreateWindowA("STATIC", "", WS_POPUP, 0, 0, WIDTH, HEIGHT, NULL, NULL, NULL, NULL));
        do CHECK(DescribePixelFormat(dc, ++format, sizeof description, &description));
        while ((description.dwFlags & flags) != flags || description.cRedBits != 8);
        CHECK(SetPixelFormat(dc, format, &description) && (contexts[index] = wglCreateContext(dc)));
    }
}

static void draw_with_both(void) {
    create_contexts();
    for (int turn = 0; turn < 4; turn++) {
        CHECK(wglMakeCurrent(dcs[turn % 2], contexts[turn % 2]));
        PFNGLVERTEXATTRIB2FPROC vertex = ASKED(glVertexAttrib2f);
        clear(BLUE);
        glColor3f(0, 1, 0);
        glBegin(GL_TRIANGLES);
        vertex(0, -1, -1), vertex(0, 3, -1), vertex(0, -1, 3);
        glEnd();
        ASKED(glWindowPos2i)(turn, 5);
        glDrawPixels(1, 1, GL_RGBA, GL_UNSIGNED_BYTE, &(unsigned){RED});
        for (int gpu = 0; gpu < 2; gpu++) CHECK(pixel_on(gpu, turn, 5) == RED && pixel_on(gpu, turn, 6) == GREEN);
        CHECK(glGetError() == GL_NO_ERROR);
    }
}

static void call_unknown_command(void) {
    create_contexts();
    for (int index = 0; index < 2; index++) {
        CHECK(wglMakeCurrent(dcs[index], contexts[index]));
        ((void (*)(void))wglGetProcAddress("glPerFormatXYZ"))();
    }
}

int main(int argc, char **argv) {
    return run_scenario(argc, argv, (Scenario[]){SCENARIO(draw_with_both), SCENARIO(call_unknown_command), {0}});
}
