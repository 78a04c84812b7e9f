//! A hook that runs for each object after the loader has relocated it, and before its constructors
//! run.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::deep_binding;
use crate::current::run_guarded;
use crate::driver::bindings;

/// The C library's start-up code in each object calls this, if it exists. It is meant for a profiler.
#[unsafe(no_mangle)]
#[unsafe(naked)]
extern "C" fn __gmon_start__() {
    std::arch::naked_asm!("mov rdi, [rsp]", "jmp {}", sym handle_object_start)
}

/// A fallback for a program that is built for gprof, and so defines its own `__gmon_start__`.
#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOAD: extern "C" fn() = {
    extern "C" fn on_load() {
        handle_object_start(0);
    }
    on_load
};

extern "C" fn handle_object_start(caller: usize) {
    static HAS_BEGUN: AtomicBool = AtomicBool::new(false);
    /// Whether `object` is the executable, whose start-up code runs last, when other objects may
    /// have changed its variables.
    fn is_program(object: &crate::driver::elf::LoadedObject) -> bool {
        object.path.is_empty()
    }
    let is_first = !HAS_BEGUN.swap(true, Relaxed);
    run_guarded(|| {
        deep_binding::redirect_new_objects();
        bindings::restore_bindings(
            |object| is_first || object.contains(caller) && !is_program(object),
            deep_binding::is_loading(),
        );
    });
}
