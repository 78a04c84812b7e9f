/* A DLL that imports opengl32.dll. With IN_DLL_MAIN set, it also uses GL while it is loaded. With
 * WAITS_IN_DLL_MAIN, it then waits for the GPUs of the context that is current. */
#include "client.h"

__declspec(dllexport) void draw(void) {
    start();
    check_gpus_differ();
}

/* GPU 0 waits for a later signal, so its context moves to another thread. */
static void draw_during_stall(void) {
    GLuint fence = ASKED(glCreateProgressFenceNVX)();
    ASKED(glWaitSemaphoreui64NVX)(0, 1, &fence, &(GLuint64){1});
    clear(GREEN);
    ASKED(glSignalSemaphoreui64NVX)(1, 1, &fence, &(GLuint64){1});
    glFinish();
    CHECK(pixel_on(0, 1, 1) == GREEN && pixel_on(1, 1, 1) == GREEN);
}

BOOL WINAPI DllMain(HINSTANCE module, DWORD reason, void *reserved) {
    (void)module, (void)reserved;
    if (reason == DLL_PROCESS_ATTACH && getenv("IN_DLL_MAIN")) {
        start();
        clear(RED);
        exit(glGetError());
    }
    if (reason == DLL_PROCESS_ATTACH && getenv("WAITS_IN_DLL_MAIN")) check_gpus_differ(), draw_during_stall(), puts("drawn");
    return TRUE;
}
