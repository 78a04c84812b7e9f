/* Usage: variable_frames KIND. Two callers reach one invalid call with the same stack pointer, through a frame whose
 * size varies. The first caller's return addresses are still on the stack during the second's call. */
#include "../../hosts/clients/common.h"

#include <alloca.h>
#include <stdint.h>

#define FUNCTION static __attribute__((noipa)) void
#define ESCAPE(pointer) __asm__ volatile("" : : "r"(pointer) : "memory")
#define GET_DISTANCE() ((uintptr_t)__builtin_frame_address(0) - stack_bottom)

static PFNGLRENDERGPUMASKNVPROC set_mask;
static uintptr_t stack_bottom;

FUNCTION call_gl(void) {
    set_mask(0);
    ESCAPE(0);
}

FUNCTION use_alloca(void) {
    char *bytes = alloca(GET_DISTANCE());
    ESCAPE(bytes);
    set_mask(0);
    ESCAPE(bytes);
}

FUNCTION use_array(void) {
    char bytes[GET_DISTANCE()];
    ESCAPE(bytes);
    call_gl();
    ESCAPE(bytes);
}

FUNCTION use_alignment(void) {
    _Alignas(16384) char bytes[16];
    ESCAPE(bytes);
    call_gl();
    ESCAPE(bytes);
}

/* With this attribute, GCC addresses the frame through a pointer that it saves on the stack. */
__attribute__((force_align_arg_pointer)) FUNCTION use_both(void) {
    _Alignas(64) char aligned[16];
    char *bytes = alloca(GET_DISTANCE());
    ESCAPE(aligned);
    ESCAPE(bytes);
    call_gl();
    ESCAPE(bytes);
}

FUNCTION deep_caller(void (*callee)(void)) {
    char padding[4096];
    ESCAPE(padding);
    callee();
    ESCAPE(padding);
}

FUNCTION shallow_caller(void (*callee)(void)) {
    callee();
    ESCAPE(0);
}

FUNCTION call_through_both(void (*callee)(void)) {
    void (*volatile callers[])(void (*)(void)) = {deep_caller, shallow_caller};
    for (volatile int call = 0; call < 6; call++) callers[call % 2](callee);
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    start();
    set_mask = ASKED(glRenderGpuMaskNV);
    /* Starts just below a multiple of the alignment, so that both callers lead to the same aligned frame. */
    char *padding = alloca((uintptr_t)__builtin_frame_address(0) % 16384 + 1024);
    ESCAPE(padding);
    stack_bottom = (uintptr_t)padding - 65536;
    if (!strcmp(argv[1], "alloca")) call_through_both(use_alloca);
    if (!strcmp(argv[1], "array")) call_through_both(use_array);
    if (!strcmp(argv[1], "alignment")) call_through_both(use_alignment);
    if (!strcmp(argv[1], "both")) call_through_both(use_both);
    return 0;
}
