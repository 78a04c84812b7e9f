//! Interposes a function of the dynamic loader without changing its apparent caller.
//!
//! `dlsym` and `dlopen` find their caller by the return address, for `RTLD_NEXT`, `RTLD_DEFAULT`
//! and `RUNPATH`. So they must be reached by a jump, which takes a few lines of assembly.

/// Exports `$name`. `$decide` gets both arguments, the return address and a result slot. It returns
/// the function to jump to, or `None` after writing the result to the slot.
macro_rules! stand_in {
    ($name:ident($first:ty, $second:ty), $decide:ident) => {
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        pub(super) unsafe extern "C" fn $name(_: $first, _: $second) -> gl_api::Handle {
            std::arch::naked_asm!(
                ".cfi_startproc",
                "push rdi",
                "push rsi",
                "push rax",
                ".cfi_adjust_cfa_offset 24",
                "mov rdx, [rsp + 24]",
                "mov rcx, rsp",
                "call {decide}",
                "pop rcx",
                "pop rsi",
                "pop rdi",
                ".cfi_adjust_cfa_offset -24",
                "test rax, rax",
                "jz 2f",
                "jmp rax",
                "2:",
                "mov rax, rcx",
                "ret",
                ".cfi_endproc",
                decide = sym $decide,
            )
        }
    };
}
pub(super) use stand_in;

#[cfg(not(target_arch = "x86_64"))]
compile_error!("the library stands in for dlsym and dlopen only on x86-64");
