// Leaves the debug callback by an exception, a jump or exit, on the fast path and on the slow one.
#include <csetjmp>

#include "common.h"

static std::jmp_buf back;
static const char *way;

static void leave(GLenum, GLenum, GLuint, GLenum, GLsizei, const GLchar *, const void *parameter) {
    if (parameter != &back) abort();
    if (!strcmp(way, "throw")) throw 1;
    if (!strcmp(way, "jump")) std::longjmp(back, 1);
    exit(0);
}

static void attempt(void (*mistake)()) {
    try {
        if (!setjmp(back)) mistake(), printf("returned ");
    } catch (int) {
    }
    glGetError();
    show(60);
}

int main(int, char **argv) {
    void *function, *parameter;
    way = argv[1];
    start();
    glEnable(GL_DEBUG_OUTPUT);
    glEnable(GL_DEBUG_OUTPUT_SYNCHRONOUS);
    glDebugMessageCallback(leave, &back);
    glGetPointerv(GL_DEBUG_CALLBACK_FUNCTION, &function);
    glGetPointerv(GL_DEBUG_CALLBACK_USER_PARAM, &parameter);
    printf("%d ", function == (void *)leave && parameter == &back);
    if (argv[2]) attempt([] { ASKED(glRenderGpuMaskNV)(0); }), attempt([] { ASKED(glMulticastWaitSyncNV)(0, 1); });
    attempt([] { glDrawArrays(GL_TRIANGLES, 0, -1); });
    for (int twice = 0; twice < 2; twice++) attempt([] { glLineWidth(-1); });
}
