//! Hooks an OpenXR runtime when the OpenXR loader loads it.

use win_inject::{LoadHook, Module, ModuleFilter};

use crate::current::run_guarded;
use crate::driver::detour::{self, Detour};
use crate::openxr::{self, NEGOTIATE};

/// Only the first runtime is taken over: a later one is what the first passes its calls on to.
pub fn hook_runtimes_on_load() {
    static HOOK: LoadHook = LoadHook::new(ModuleFilter::Export(NEGOTIATE), |module| {
        _ = run_guarded(|| hook_runtime(module))
    });
    HOOK.install();
}

fn hook_runtime(module: Module) {
    if let Some(&(name, from)) = module.filter_exports(|name| name == NEGOTIATE).first() {
        module.pin();
        let to = openxr::wrap_negotiate(from);
        // SAFETY: the stand-in has the signature of its namesake, and both modules are pinned.
        unsafe { detour::install_detours([Detour { name, from, to }]) };
    }
}
