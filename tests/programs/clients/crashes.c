/* Usage: crashes CALL HANDLER. Passes an invalid pointer to the call, with the named handler for SIGSEGV. */
#include "../../hosts/clients/common.h"

#include <pthread.h>
#include <signal.h>
#include <unistd.h>

static void exit_from_handler(int number) { _exit(number == SIGSEGV ? 42 : 1); }

static void *crash(void *name) {
    void *invalid = (void *)0x10000;
    struct sigaction before, after;
    GLuint buffer;
    sigaction(SIGSEGV, NULL, &before);
    start();
    glClear(GL_COLOR_BUFFER_BIT);
    glEnableClientState(GL_VERTEX_ARRAY);
    glVertexPointer(2, GL_FLOAT, 0, (GLfloat[6]){0});
    glCreateBuffers(1, &buffer);
    glNamedBufferData(buffer, 64, NULL, GL_STATIC_DRAW);
    sigaction(SIGSEGV, NULL, &after);
    if (before.sa_handler != after.sa_handler) exit(3);
    if (!strcmp(name, "draw")) glDrawElements(GL_TRIANGLES, 3, GL_UNSIGNED_SHORT, invalid);
    if (!strcmp(name, "upload")) glNamedBufferSubData(buffer, 8, 16, invalid);
    if (!strcmp(name, "read")) glReadPixels(0, 0, 2, 1, GL_RGBA, GL_UNSIGNED_BYTE, invalid);
    if (!strcmp(name, "state")) glLoadMatrixf(invalid);
    if (!strcmp(name, "own-code")) glFinish(), *(volatile int *)invalid = 1;
    glLineWidth(2);
    return NULL;
}

int main(int argc, char **argv) {
    pthread_t thread;
    if (argc != 3) return 2;
    if (!strcmp(argv[2], "exit")) signal(SIGSEGV, exit_from_handler);
    pthread_create(&thread, NULL, crash, argv[1]);
    return pthread_join(thread, NULL);
}
