//! Sends all callers of a function to another, through MinHook.

use locks::{Mutex, rank};
use std::collections::BTreeMap;
use std::ffi::CStr;

use gl_api::Handle;
use minhook::{MH_STATUS, MinHook};
use reporting::ProblemImpact;

/// Maps the address of a detoured function to the trampoline that runs its original code.
static ORIGINALS: Mutex<rank::Leaf, BTreeMap<usize, usize>> = Mutex::new(BTreeMap::new());

pub struct Detour {
    pub name: &'static CStr,
    pub from: Handle,
    pub to: Handle,
}

/// # Safety
/// Both functions of a detour have the same signature, and stay loaded.
pub unsafe fn install_detours(detours: impl IntoIterator<Item = Detour>) {
    let report = |what: &str, status: MH_STATUS| {
        let message = format!("cannot intercept {what} ({status:?}), so calls go unchecked");
        reporting::report_problem(&message, ProblemImpact::Inconclusive);
    };
    for Detour { name, from, to } in detours {
        // SAFETY: passed on to the caller.
        let queued = unsafe {
            MinHook::create_hook(from, to).and_then(|original| {
                ORIGINALS.lock().insert(from as usize, original as usize);
                MinHook::queue_enable_hook(from)
            })
        };
        match queued {
            // A second name of the same function.
            Ok(()) | Err(MH_STATUS::MH_ERROR_ALREADY_CREATED) => {}
            Err(status) => report(&name.to_string_lossy(), status),
        }
    }
    // SAFETY: as above. All at once, since it stops the other threads.
    if let Err(status) = unsafe { MinHook::apply_queued() } {
        report("the system's functions", status);
    }
}

/// Returns the address that runs the original code of `function`, whether or not it is detoured.
pub fn get_original(function: Handle) -> Handle {
    let original = ORIGINALS.lock().get(&(function as usize)).copied();
    original.map_or(function, |original| original as Handle)
}
