//! Other EGL displays of the same driver, for the hidden contexts.
//!
//! They are needed where the program's display has no pbuffers, as on Wayland. They are also used
//! with Mesa's software drivers, whose contexts on one display access each other's state without a
//! lock, and so crash when they run concurrently.

use locks::{Mutex, rank};
use std::ffi::CStr;
use std::ptr;

use gl_api::Handle;
use multicast_core::{DisplayLock, RawHandle};

use super::real::*;
use crate::window::registry::to_raw;

#[derive(Clone, Copy)]
pub struct SpareDisplay {
    pub display: RawHandle,
    /// Serializes the GPUs that share this display, since there are only a few displays.
    pub lock: &'static DisplayLock,
}

static IN_USE: Mutex<rank::Leaf, Vec<SpareDisplay>> = Mutex::new(Vec::new());

/// Whether the layer needs the display to stay initialized.
pub fn is_in_use(display: Handle) -> bool {
    IN_USE
        .lock()
        .iter()
        .any(|spare| spare.display == to_raw(display))
}

/// Returns up to `requested_count` displays to use instead of `program_display`, or none if that
/// one is suitable.
pub fn open_spare_displays(
    program_display: Handle,
    has_pbuffers: bool,
    requested_count: usize,
) -> Vec<SpareDisplay> {
    let device = get_device(program_display);
    if has_pbuffers && !is_software(device) {
        return Vec::new();
    }
    // EGL tells displays apart by their attribute lists, and an empty list is not the same as none.
    let platforms = [
        (EGL_PLATFORM_SURFACELESS_MESA, ptr::null_mut()),
        (EGL_PLATFORM_DEVICE_EXT, device),
    ];
    let lists = [&EGL_NONE as *const i32, ptr::null()];
    let open = |((platform, native), list)| {
        // SAFETY: the list is null or ends at once, and the outputs may be null.
        unsafe {
            let display = eglGetPlatformDisplayEXT(platform, native, list);
            let is_open = display != program_display
                && eglInitialize(display, ptr::null_mut(), ptr::null_mut()) != 0;
            (is_open && (device.is_null() || get_device(display) == device)).then_some(display)
        }
    };
    let candidates = platforms
        .into_iter()
        .flat_map(|platform| lists.map(|list| (platform, list)));
    candidates
        .filter_map(open)
        .take(requested_count)
        .map(register_spare)
        .collect()
}

fn register_spare(display: Handle) -> SpareDisplay {
    let (mut in_use, display) = (IN_USE.lock(), to_raw(display));
    in_use
        .iter()
        .copied()
        .find(|spare| spare.display == display)
        .unwrap_or_else(|| {
            let spare = SpareDisplay {
                display,
                lock: Box::leak(Box::default()),
            };
            in_use.push(spare);
            spare
        })
}

/// Returns the EGL device of `display`, or null if the driver does not report it.
fn get_device(display: Handle) -> Handle {
    let mut device = ptr::null_mut();
    // SAFETY: the output is one value of a pointer's size.
    unsafe { eglQueryDisplayAttribEXT(display, EGL_DEVICE_EXT, &mut device) };
    device
}

fn is_software(device: Handle) -> bool {
    // SAFETY: EGL checks the device, and its string is null or ends in a NUL.
    unsafe {
        let extensions = eglQueryDeviceStringEXT(device, EGL_EXTENSIONS);
        !extensions.is_null()
            && CStr::from_ptr(extensions)
                .to_string_lossy()
                .contains("EGL_MESA_device_software")
    }
}
