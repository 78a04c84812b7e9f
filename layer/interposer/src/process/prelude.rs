//! Interposes functions of the C library that the layer only needs to run code before.

/// Exports functions that call their `prelude` and then jump to the real one, whatever their arguments are.
macro_rules! export_with_prelude {
    ($($prelude:ident: $($name:ident)*;)*) => {
        $($(mod $name {
            use std::ffi::CStr;

            use gl_api::Handle;

            use crate::driver::{self, FunctionCache};

            pub extern "C" fn real() -> Handle {
                static REAL: FunctionCache = FunctionCache::new();
                let next = |name: &CStr| driver::find_symbol(libc::RTLD_NEXT, name).unwrap_or_default();
                REAL.find(concat!(stringify!($name), "\0"), next)
            }

            extern "C" fn before() -> Handle {
                super::$prelude();
                real()
            }

            #[unsafe(no_mangle)]
            #[unsafe(naked)]
            unsafe extern "C" fn $name() {
                std::arch::naked_asm!(
                    ".cfi_startproc",
                    "push rdi; push rsi; push rdx; push rcx; push r8; push r9; push rax",
                    ".cfi_adjust_cfa_offset 56",
                    "call {}",
                    "mov r11, rax",
                    "pop rax; pop r9; pop r8; pop rcx; pop rdx; pop rsi; pop rdi",
                    ".cfi_adjust_cfa_offset -56",
                    "jmp r11",
                    ".cfi_endproc",
                    sym before,
                )
            }
        })*)*

        /// Resolves the real functions at load time, since a symbol lookup is not allowed where
        /// they may be called.
        pub fn find_functions() {
            $($($name::real();)*)*
        }
    };
}

pub(super) use export_with_prelude;
