//! The end of the process.
//!
//! Windows kills all other threads before it tells a DLL of the end, wherever they are. One that
//! dies inside the driver leaves locks held. So the GPUs' threads are parked before that.

use std::sync::OnceLock;

use gl_api::Handle;
use locks::{Mutex, rank};
use win_inject::Module;

use super::exit::prepare_exit;
use super::monitor::{Monitor, POLL_INTERVAL, THREAD_NAME};
use crate::current::run_guarded;
use crate::driver::detour::{self, Detour};

/// `RtlExitUserProcess`, where `exit`, `ExitProcess` and a return from `main` all end.
type Exit = unsafe extern "system" fn(u32) -> !;

static REAL: OnceLock<usize> = OnceLock::new();
/// Held during a poll, so that the exit does not kill the monitor's thread with a lock of the layer held.
static POLLING: Mutex<rank::Binding, ()> = Mutex::new(());

/// Called when the program first uses WGL.
pub fn install_process_hooks() {
    let mut monitor = Monitor::default();
    let started = multicast_core::spawn_thread(THREAD_NAME, move || {
        loop {
            std::thread::sleep(POLL_INTERVAL);
            let _poll = POLLING.lock();
            if !multicast_core::has_stopped() {
                monitor.poll();
            }
        }
    });
    if let Err(error) = started {
        let message = format!("cannot start the thread {THREAD_NAME}: {error}");
        reporting::report_problem(&message, reporting::ProblemImpact::Inconclusive);
    }
    let name = c"RtlExitUserProcess";
    if let Some(from) = Module::from_name("ntdll.dll").and_then(|module| module.find_function(name))
    {
        REAL.get_or_init(|| from as usize);
        let to = exit as Exit as Handle;
        // SAFETY: the signatures are the same, and ntdll.dll is never unloaded.
        unsafe { detour::install_detours([Detour { name, from, to }]) };
    }
}

unsafe extern "system" fn exit(status: u32) -> ! {
    prepare_exit();
    // The layer has stopped, so no further poll starts.
    drop(POLLING.lock());
    run_guarded(reporting::on_exit);
    let real = detour::get_original(*REAL.wait() as Handle);
    // SAFETY: that is the function's signature.
    unsafe { std::mem::transmute::<Handle, Exit>(real)(status) }
}
