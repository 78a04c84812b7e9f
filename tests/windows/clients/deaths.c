/* Processes that end without running exit handlers, and call paths through frames of variable size. */
#include "client.h"

#include <malloc.h>

#define ESCAPE(pointer) __asm__ volatile("" : : "r"(pointer) : "memory")

static void terminate(void) { TerminateProcess(GetCurrentProcess(), 0); }

/* Each wait is issued before its signal, and the last one is left open. */
static void wait_before_signals(GLuint64 signal_count) {
    start();
    GLuint fence = ASKED(glCreateProgressFenceNVX)();
    for (GLuint64 value = 1; value <= signal_count + 1; value++) {
        ASKED(glWaitSemaphoreui64NVX)(1, 1, &fence, &value);
        if (value <= signal_count) ASKED(glSignalSemaphoreui64NVX)(0, 1, &fence, &value);
    }
}

static void first_wait(void) { wait_before_signals(0), terminate(); }

static void between_wait_and_signal(void) { wait_before_signals(50), terminate(); }

static int count_pending_records(void) {
    FILE *log = fopen(getenv("GLMULTICAST_LOG"), "r");
    int count = 0;
    CHECK(log);
    for (char line[4096]; fgets(line, sizeof line, log);) count += !strncmp(line, "{\"kind\":\"pending\"", 17);
    fclose(log);
    return count;
}

/* The first record is that of the first wait. */
static void signal_stops(void) {
    wait_before_signals(50);
    for (int poll = 0; poll < 2000 && count_pending_records() < 2; poll++) Sleep(10);
    terminate();
}

static LONG WINAPI terminate_on_exception(EXCEPTION_POINTERS *exception) {
    if (exception->ExceptionRecord->ExceptionCode == EXCEPTION_ACCESS_VIOLATION) TerminateProcess(GetCurrentProcess(), 5);
    return EXCEPTION_CONTINUE_SEARCH;
}

static void crash_in_upload(void) {
    GLuint buffer;
    start();
    AddVectoredExceptionHandler(1, terminate_on_exception);
    ASKED(glCreateBuffers)(1, &buffer);
    ASKED(glNamedBufferStorage)(buffer, 16, NULL, GL_DYNAMIC_STORAGE_BIT | GL_PER_GPU_STORAGE_BIT_NV);
    ASKED(glMulticastBufferSubDataNV)(2, buffer, 0, 16, (void *)0x7000000000); /* crash */
}

static char *stack_bottom;

static void use_alloca(void) {
    char *bytes = alloca((char *)&bytes - stack_bottom);
    ESCAPE(bytes);
    ASKED(glRenderGpuMaskNV)(0);
}

static void deep_caller(void) {
    char padding[2048];
    ESCAPE(padding);
    use_alloca();
}

static void shallow_caller(void) { use_alloca(); }

static void variable_frames(void) {
    start();
    stack_bottom = (char *)__builtin_frame_address(0) - 65536;
    for (int call = 0; call < 4; call++) (call % 2 ? shallow_caller : deep_caller)();
}

int main(int argc, char **argv) {
    return run_scenario(argc, argv, (Scenario[]){
        SCENARIO(first_wait), SCENARIO(between_wait_and_signal), SCENARIO(signal_stops), SCENARIO(crash_in_upload),
        SCENARIO(variable_frames), {0}});
}
