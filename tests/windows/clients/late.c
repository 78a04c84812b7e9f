/* Starts without opengl32.dll. */
#include "client.h"

static HMODULE library;
#define FOUND(name) ((__typeof__(&name))(void *)GetProcAddress(library, #name))

static void by_name(void) {
    library = LoadLibraryA("OpenGL32");
    HDC dc = open_window();
    CHECK(FOUND(wglMakeCurrent)(dc, FOUND(wglCreateContext)(dc)));
    PFNGLRENDERGPUMASKNVPROC mask = (void *)FOUND(wglGetProcAddress)("glRenderGpuMaskNV");
    for (int gpu = 0; gpu < 2; gpu++) {
        mask(1 << gpu);
        FOUND(glClearColor)(gpu, 0, !gpu, 1);
        FOUND(glClear)(GL_COLOR_BUFFER_BIT);
    }
    for (unsigned gpu = 0, colour; gpu < 2; gpu++) {
        mask(1 << gpu);
        FOUND(glReadPixels)(1, 1, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, &colour);
        CHECK((colour & 0xffffff) == (gpu ? RED : BLUE));
    }
}

static void after_unloading(void) {
    CHECK(FreeLibrary(LoadLibraryA("opengl32.dll")));
    by_name();
}

static void in_plugin(void) {
    void (*draw)(void) = (void *)GetProcAddress(LoadLibraryA("plugin.dll"), "draw");
    CHECK(draw);
    draw();
}

static void plugin_after_context(void) {
    by_name();
    FOUND(glFinish)();
    ((PFNGLRENDERGPUMASKNVPROC)(void *)FOUND(wglGetProcAddress)("glRenderGpuMaskNV"))(0x3);
    CHECK(LoadLibraryA("plugin.dll"));
}

int main(int argc, char **argv) {
    CHECK(!GetModuleHandleA("opengl32.dll"));
    return run_scenario(argc, argv, (Scenario[]){SCENARIO(by_name), SCENARIO(after_unloading), SCENARIO(in_plugin),
        SCENARIO(plugin_after_context), {0}});
}
