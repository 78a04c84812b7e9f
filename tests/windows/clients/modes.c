/* WGL_NV_multigpu_context. */
#include "client.h"

enum {
    SINGLE = WGL_CONTEXT_MULTIGPU_ATTRIB_SINGLE_NV,
    AFR = WGL_CONTEXT_MULTIGPU_ATTRIB_AFR_NV,
    MULTICAST = WGL_CONTEXT_MULTIGPU_ATTRIB_MULTICAST_NV,
    MULTI_DISPLAY = WGL_CONTEXT_MULTIGPU_ATTRIB_MULTI_DISPLAY_MULTICAST_NV,
};

#define FAILS(call, code) CHECK((SetLastError(0), !(call)) && GetLastError() == (code))

static int mentions(const char *list) {
    int count = 0;
    while ((list = strstr(list, "WGL_NV_multigpu_context"))) count++, list++;
    return count;
}

static void advertised(void) {
    HDC dc = start();
    const char *arb = ASKED(wglGetExtensionsStringARB)(dc), *ext = ASKED(wglGetExtensionsStringEXT)();
    CHECK(strstr(arb, "WGL_ARB_create_context") && strstr(ext, "WGL_ARB_create_context"));
    printf("%d %d\n", mentions(arb), mentions(ext));
}

/* Prints the GPUs of a context without the attribute, then of one in each mode. */
static void gpu_counts(void) {
    start();
    printf("%d", integer(GL_MULTICAST_GPUS_NV));
    for (int mode = SINGLE; mode <= MULTI_DISPLAY; mode++) {
        HDC dc = open_window();
        CHECK(wglMakeCurrent(dc, context_in_mode(dc, mode)));
        printf(" %d", integer(GL_MULTICAST_GPUS_NV));
    }
    puts("");
}

static void invalid_modes(void) {
    HDC dc = start();
    FAILS(context_in_mode(dc, SINGLE - 1), ERROR_INVALID_PARAMETER);
    FAILS(context_in_mode(dc, MULTI_DISPLAY + 1), ERROR_INVALID_PARAMETER);
    CHECK(context_in_mode(dc, MULTICAST));
}

static void on_one_gpu(void) {
    HDC dc = start();
    for (int mode = AFR; mode <= MULTI_DISPLAY; mode++) FAILS(context_in_mode(dc, mode), ERROR_NOT_SUPPORTED);
    CHECK(context_in_mode(dc, SINGLE));
}

static void other_mode(void) {
    HDC spare = start(), dc = open_window();
    PFNWGLMAKECONTEXTCURRENTARBPROC bind_both = ASKED(wglMakeContextCurrentARB);
    HGLRC plain = wglGetCurrentContext(), single = context_in_mode(dc, SINGLE);
    HGLRC multicast = context_in_mode(dc, MULTICAST), second = context_in_mode(dc, MULTICAST);
    CHECK(wglMakeCurrent(dc, multicast) && wglMakeCurrent(dc, second));
    FAILS(wglMakeCurrent(dc, single), ERROR_INVALID_OPERATION);
    FAILS(bind_both(dc, spare, single), ERROR_INVALID_OPERATION);
    FAILS(bind_both(spare, dc, single), ERROR_INVALID_OPERATION);
    CHECK(wglGetCurrentContext() == second && wglGetCurrentDC() == dc);
    check_gpus_differ();
    CHECK(wglMakeCurrent(dc, plain) && wglMakeCurrent(dc, single));
    CHECK(wglMakeCurrent(NULL, NULL) && bind_both(dc, spare, multicast));
    CHECK(wglGetCurrentDC() == dc && ASKED(wglGetCurrentReadDCARB)() == spare);
}

static struct {
    HDC taken, spare;
    HGLRC plain, multicast;
    PFNWGLMAKECONTEXTCURRENTARBPROC bind_both;
} shared;

static DWORD WINAPI intrude(void *unused) {
    FAILS(wglMakeCurrent(shared.taken, shared.multicast), ERROR_NOT_SUPPORTED);
    FAILS(wglMakeCurrent(shared.taken, shared.plain), ERROR_NOT_SUPPORTED);
    FAILS(shared.bind_both(shared.spare, shared.taken, shared.multicast), ERROR_NOT_SUPPORTED);
    CHECK(!wglGetCurrentContext() && wglMakeCurrent(shared.spare, shared.multicast));
    check_gpus_differ();
    CHECK(wglMakeCurrent(NULL, NULL));
    return unused != NULL;
}

/* Ends without releasing its context. */
static DWORD WINAPI take_over(void *unused) {
    CHECK(wglMakeCurrent(shared.taken, shared.multicast));
    check_gpus_differ();
    return unused != NULL;
}

static void in_thread(LPTHREAD_START_ROUTINE work) {
    CHECK(WaitForSingleObject(CreateThread(NULL, 0, work, NULL, 0, NULL), INFINITE) == WAIT_OBJECT_0);
}

static void other_thread(void) {
    shared.spare = start();
    shared.taken = open_window();
    shared.plain = wglGetCurrentContext();
    shared.multicast = context_in_mode(shared.taken, MULTICAST);
    shared.bind_both = ASKED(wglMakeContextCurrentARB);
    HGLRC own = context_in_mode(shared.taken, MULTICAST);
    CHECK(wglMakeCurrent(shared.taken, own));
    in_thread(intrude);
    CHECK(wglMakeCurrent(NULL, NULL));
    in_thread(take_over);
    CHECK(wglMakeCurrent(shared.taken, own));
}

int main(int argc, char **argv) {
    return run_scenario(argc, argv, (Scenario[]){SCENARIO(advertised), SCENARIO(gpu_counts), SCENARIO(invalid_modes),
                                                 SCENARIO(on_one_gpu), SCENARIO(other_mode), SCENARIO(other_thread), {0}});
}
