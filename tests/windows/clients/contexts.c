/* WGL's contexts and drawables, on two GPUs. */
#include "client.h"

static GLuint buffer_that_differs(void) {
    GLuint buffer;
    ASKED(glCreateBuffers)(1, &buffer);
    ASKED(glNamedBufferStorage)(buffer, 4, NULL, GL_DYNAMIC_STORAGE_BIT | GL_PER_GPU_STORAGE_BIT_NV);
    for (int gpu = 0; gpu < 2; gpu++) ASKED(glMulticastBufferSubDataNV)(1 << gpu, buffer, 0, 4, gpu ? &(int){RED} : &(int){BLUE});
    glFinish();
    return buffer;
}

/* Draws the buffer's one pixel with the current context, on each GPU. */
static void check_is_shared(GLuint buffer) {
    clear(GREEN);
    ASKED(glBindBuffer)(GL_PIXEL_UNPACK_BUFFER, buffer);
    ASKED(glWindowPos2i)(0, 0);
    glDrawPixels(1, 1, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
    CHECK(pixel_on(0, 0, 0) == BLUE && pixel_on(1, 0, 0) == RED && glGetError() == GL_NO_ERROR);
}

static void share_before_use(void) {
    HDC dc = open_window();
    HGLRC owner = wglCreateContext(dc), second = wglCreateContext(dc), third = wglCreateContext(dc);
    CHECK(wglShareLists(owner, second) && wglShareLists(owner, third) && wglMakeCurrent(dc, owner));
    GLuint buffer = buffer_that_differs();
    CHECK(wglDeleteContext(owner) && !wglGetCurrentContext());
    CHECK(wglMakeCurrent(dc, second));
    check_is_shared(buffer);
    CHECK(wglMakeCurrent(dc, third));
    check_is_shared(buffer);
}

static void share_after_use(void) {
    HDC dc = start();
    GLuint buffer = buffer_that_differs();
    HGLRC second = wglCreateContext(dc);
    CHECK(wglShareLists(wglGetCurrentContext(), second) && wglMakeCurrent(dc, second));
    check_is_shared(buffer);
}

/* The second context keeps its state on every GPU. */
static void share_after_both_were_current(void) {
    HDC dc = start();
    HGLRC owner = wglGetCurrentContext(), second = wglCreateContext(dc);
    GLuint buffer = buffer_that_differs();
    CHECK(wglMakeCurrent(dc, second));
    glPixelZoom(4, 4);
    CHECK(wglShareLists(owner, second));
    check_is_shared(buffer);
    CHECK(pixel_on(1, 3, 3) == RED && pixel_on(1, 4, 4) == GREEN);
}

static void window_keeps_its_pixels(void) {
    HWND window = WindowFromDC(start());
    check_gpus_differ();
    HDC another = GetDC(window);
    CHECK(another != wglGetCurrentDC() && wglMakeCurrent(another, wglCreateContext(another)));
    CHECK(pixel_on(1, 1, 1) == RED);

    CHECK(SetWindowPos(window, NULL, 0, 0, 2 * WIDTH, 2 * HEIGHT, SWP_NOZORDER) && SwapBuffers(another));
    glViewport(0, 0, 2 * WIDTH, 2 * HEIGHT);
    check_gpus_differ();
    CHECK(pixel_on(1, 2 * WIDTH - 1, 2 * HEIGHT - 1) == RED);
}

static void blit_between_gpus(void) {
    start();
    check_gpus_differ();
    ASKED(glMulticastBarrierNV)();
    ASKED(glMulticastBlitFramebufferNV)(1, 0, 0, 0, 8, 8, 8, 8, 16, 16, GL_COLOR_BUFFER_BIT, GL_NEAREST);
    ASKED(glMulticastBarrierNV)();
    CHECK(pixel_on(0, 7, 7) == BLUE && pixel_on(0, 8, 8) == RED && glGetError() == GL_NO_ERROR);
}

static void shows_gpu_1(void) {
    HDC dc = start();
    ShowWindow(WindowFromDC(dc), SW_SHOW);
    /* The window takes some frames to appear. */
    for (int frame = 0; GetPixel(GetDC(NULL), 1, 1) != RED; frame++) {
        for (MSG message; PeekMessageA(&message, NULL, 0, 0, PM_REMOVE);) DispatchMessageA(&message);
        check_gpus_differ();
        CHECK(SwapBuffers(dc) && frame < 1000);
    }
}

static void pbuffer(void) {
    HDC window = start();
    HPBUFFERARB pbuffer = ASKED(wglCreatePbufferARB)(window, GetPixelFormat(window), 100, 90, (int[]){0});
    HDC dc = ASKED(wglGetPbufferDCARB)(pbuffer);
    clear(GREEN);
    CHECK(wglMakeCurrent(dc, wglGetCurrentContext()));
    check_gpus_differ();
    CHECK(pixel_on(1, 99, 89) == RED);
    CHECK(wglMakeCurrent(window, wglGetCurrentContext()) && pixel_on(1, 1, 1) == GREEN);
    CHECK(ASKED(wglReleasePbufferDCARB)(pbuffer, dc) && ASKED(wglDestroyPbufferARB)(pbuffer));
}

static void fonts(void) {
    HDC dc = start();
    GLfloat position[4];
    CHECK(wglUseFontBitmapsA(dc, 'M', 1, 7));
    clear(BLUE);
    glColor3f(1, 0, 0);
    ASKED(glWindowPos2i)(2, 2);
    glCallList(7);
    glGetFloatv(GL_CURRENT_RASTER_POSITION, position);
    int inked = 0;
    for (int x = 2; x < position[0]; x++) {
        CHECK(pixel_on(0, x, 6) == pixel_on(1, x, 6));
        inked += pixel_on(1, x, 6) == RED;
    }
    CHECK(inked > 0);
}

static void first_use_inside_begin(void) {
    start();
    PFNGLVERTEXATTRIB2FPROC vertex = ASKED(glVertexAttrib2f);
    clear(BLUE);
    glColor3f(0, 1, 0);
    glBegin(GL_TRIANGLES);
    vertex(0, -1, -1), vertex(0, 3, -1), vertex(0, -1, 3);
    glEnd();
    CHECK(glGetError() == GL_NO_ERROR && pixel_on(0, 1, 1) == GREEN && pixel_on(1, 1, 1) == GREEN);
}

/* While GPU 0 waits, its context is with another thread. The program must not notice. */
static void stalled_first_gpu(void) {
    HDC dc = start();
    HGLRC context = wglGetCurrentContext();
    GLuint fence = ASKED(glCreateProgressFenceNVX)();
    ASKED(glWaitSemaphoreui64NVX)(0, 1, &fence, &(GLuint64){1});
    CHECK(wglGetCurrentContext() == context && wglGetCurrentDC() == dc && ASKED(glCreateSamplers));
    CHECK(SwapBuffers(dc));
    clear(GREEN);
    CHECK(wglMakeCurrent(NULL, NULL) && !wglGetCurrentContext() && wglMakeCurrent(dc, context));
    ASKED(glSignalSemaphoreui64NVX)(1, 1, &fence, &(GLuint64){1});
    CHECK(pixel_on(0, 1, 1) == GREEN && pixel_on(1, 1, 1) == GREEN);
}

/* Three frames, then a mistake, whose finding has the count. */
static void swaps(void) {
    HDC dc = start();
    CHECK(SwapBuffers(dc) && SwapBuffers(dc) && wglSwapLayerBuffers(dc, WGL_SWAP_MAIN_PLANE));
    ASKED(glRenderGpuMaskNV)(0);
}

/* Prints what the same calls must give without the layer. */
static void failures(void) {
    HDC dc = open_window();
    HGLRC context = wglCreateContext(dc), none = (HGLRC)0x1234;
#define SHOW(call) SetLastError(77), result = !!(call), printf("%s: %d %lu\n", #call, result, result ? 0 : GetLastError())
    int result;
    SHOW(wglGetProcAddress("glRenderGpuMaskNV"));
    SHOW(wglMakeCurrent(dc, none));
    SHOW(wglMakeCurrent(NULL, context));
    SHOW(wglCreateContext(NULL));
    SHOW(wglDeleteContext(none));
    SHOW(wglShareLists(context, none));
    SHOW(wglMakeCurrent(dc, context));
    SHOW(wglGetProcAddress("glNoSuchCommand"));
    SHOW(GetProcAddress(GetModuleHandleA("opengl32"), "glBindTexture"));
    SHOW(GetProcAddress(GetModuleHandleA("opengl32"), "glBindBuffer"));
    SHOW(ASKED(wglCreateContextAttribsARB)(dc, NULL, (int[]){WGL_CONTEXT_MAJOR_VERSION_ARB, 9, 0}));
}

static void exit_while_drawing(void) {
    start();
    ASKED(glRenderGpuMaskNV)(0x2);
    for (int i = 0; i < 2000; i++) glRectf(-1, -1, 1, 1), glFlush();
    ExitProcess(0);
}

int main(int argc, char **argv) {
    return run_scenario(argc, argv, (Scenario[]){
        SCENARIO(share_before_use), SCENARIO(share_after_use), SCENARIO(share_after_both_were_current),
        SCENARIO(window_keeps_its_pixels), SCENARIO(pbuffer), SCENARIO(fonts), SCENARIO(first_use_inside_begin),
        SCENARIO(blit_between_gpus), SCENARIO(shows_gpu_1),
        SCENARIO(stalled_first_gpu), SCENARIO(swaps), SCENARIO(failures), SCENARIO(exit_while_drawing), {0}});
}
