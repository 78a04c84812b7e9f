/* What needs the fake libraries. */
#include "client.h"

static void semaphores(void) {
    start();
    GLuint names[2], own = ASKED(glCreateProgressFenceNVX)();
    GLuint64 value = 0;
    ASKED(glGenSemaphoresEXT)(2, names);
    ASKED(glImportSemaphoreWin32HandleEXT)(names[0], GL_HANDLE_TYPE_D3D12_FENCE_EXT, GetCurrentThread());
    ASKED(glImportSemaphoreWin32HandleEXT)(names[1], GL_HANDLE_TYPE_OPAQUE_WIN32_EXT, GetCurrentThread());
    for (int i = 0; i < 3; i++) {
        GLuint name = (GLuint[]){own, names[0], names[1]}[i];
        GLenum expected = i < 2 ? GL_NO_ERROR : GL_INVALID_VALUE;
        ASKED(glSignalSemaphoreui64NVX)(1, 1, &name, &value);
        CHECK(glGetError() == expected);
        ASKED(glWaitSemaphoreui64NVX)(0, 1, &name, &value);
        CHECK(glGetError() == expected);
        ASKED(glClientWaitSemaphoreui64NVX)(1, &name, &value);
        CHECK(glGetError() == expected);
    }
}

static void buffer_copy(void) {
    start();
    GLuint buffer;
    char text[8] = "";
    ASKED(glCreateBuffers)(1, &buffer);
    ASKED(glNamedBufferStorage)(buffer, 16, (char[16]){0}, GL_DYNAMIC_STORAGE_BIT | GL_PER_GPU_STORAGE_BIT_NV);
    ASKED(glMulticastBufferSubDataNV)(0x2, buffer, 0, 8, "on GPU1");
    ASKED(glMulticastBarrierNV)();
    ASKED(glMulticastCopyBufferSubDataNV)(1, 0x3, buffer, buffer, 0, 8, 8);
    ASKED(glMulticastBarrierNV)();
    ASKED(glGetNamedBufferSubData)(buffer, 8, 8, text);
    CHECK(!strcmp(text, "on GPU1") && glGetError() == GL_NO_ERROR);
}

int main(int argc, char **argv) {
    return run_scenario(argc, argv, (Scenario[]){SCENARIO(semaphores), SCENARIO(buffer_copy), {0}});
}
