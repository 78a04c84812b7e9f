//! Hooks the program's `opengl32.dll`, whenever it is loaded.

use win_inject::{LoadHook, Module, ModuleFilter};

use crate::current::run_guarded;
use crate::driver::detour::{self, Detour};
use crate::driver::{HOOKED_MODULE, OPENGL32, is_layer};
use crate::window::find_wrapper;

/// [`win_inject::MARK`].
#[unsafe(no_mangle)]
extern "system" fn glmulticast_layer_mark() {}

pub fn hook_opengl_on_load() {
    static HOOK: LoadHook = LoadHook::new(ModuleFilter::FileName(OPENGL32), |module| {
        _ = run_guarded(|| hook_module(module))
    });
    match Module::from_name(OPENGL32) {
        Some(module) => hook_module(module),
        None => HOOK.install(),
    }
}

fn hook_module(module: Module) {
    module.pin();
    // A copy beside the program does the work itself; both would check every call twice.
    if HOOKED_MODULE.set(module).is_err() || is_layer(module) {
        return;
    }
    let detours = module
        .list_exports()
        .into_iter()
        .filter_map(|(name, from)| {
            let to = find_wrapper(name)?;
            Some(Detour { name, from, to })
        });
    // SAFETY: a wrapper has the signature of its namesake, and both modules are pinned.
    unsafe { detour::install_detours(detours) };
}
