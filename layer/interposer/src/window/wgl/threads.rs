//! Which thread has each WGL context current, and with which device contexts.

use std::collections::BTreeMap;

use locks::{Mutex, rank};
use multicast_core::RawHandle;
use rules::checks::glx::Mode;
use rules::checks::wgl::DcModes;
use windows_sys::Win32::System::Threading::GetCurrentThreadId;

/// A context that is current. The registry knows its drawables; a window has many device contexts.
#[derive(Clone, Copy)]
pub struct CurrentContext {
    pub context: RawHandle,
    pub mode: Option<Mode>,
    /// To draw and to read.
    pub dcs: [RawHandle; 2],
}

/// By thread.
static CURRENT: Mutex<rank::Leaf, BTreeMap<u32, CurrentContext>> = Mutex::new(BTreeMap::new());

fn get_thread_id() -> u32 {
    // SAFETY: it takes no arguments.
    unsafe { GetCurrentThreadId() }
}

pub fn record_current(current: CurrentContext) {
    CURRENT.lock().insert(get_thread_id(), current);
}

/// Windows also releases the context of a thread that ends.
pub fn record_release() {
    CURRENT.lock().remove(&get_thread_id());
}

/// Whether `context` is current on another thread. The driver cannot tell while it is on a worker
/// thread.
pub fn is_current_on_other_thread(context: RawHandle) -> bool {
    let is_other = |(&thread, current): (&u32, &CurrentContext)| {
        current.context == context && thread != get_thread_id()
    };
    CURRENT.lock().iter().any(is_other)
}

/// The device contexts that the program gave for this thread's context.
pub fn get_current_dcs() -> Option<[RawHandle; 2]> {
    Some(CURRENT.lock().get(&get_thread_id())?.dcs)
}

/// The device contexts that the program gave for `context`, if it is current anywhere.
pub fn get_context_dcs(context: RawHandle) -> Option<[RawHandle; 2]> {
    let all = CURRENT.lock();
    Some(all.values().find(|current| current.context == context)?.dcs)
}

pub fn get_dc_modes(dc: RawHandle) -> DcModes {
    let mut modes = DcModes::default();
    for (&thread, current) in CURRENT
        .lock()
        .iter()
        .filter(|(_, current)| current.dcs.contains(&dc))
    {
        if thread == get_thread_id() {
            modes.in_this_thread = current.mode;
        } else {
            modes.in_other_thread = modes.in_other_thread.or(current.mode);
        }
    }
    modes
}
