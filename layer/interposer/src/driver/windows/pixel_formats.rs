//! The driver's extension functions. An address from `wglGetProcAddress` holds only for contexts of one pixel format.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::{CStr, CString};

use gl_api::driver::FunctionTable;
use gl_api::{Command, Handle};
use locks::{Mutex, rank};
use multicast_core::RawHandle;
use win_inject::LastError;

/// The addresses for one pixel format. `wglGetProcAddress` needs a current context, and may raise an error between
/// `glBegin` and `glEnd`, so its results are retained.
struct FormatFunctions {
    by_name: Mutex<rank::Leaf, BTreeMap<CString, usize>>,
    by_command: FunctionTable,
}

/// They are never freed; a driver has a fixed number of formats.
static FORMATS: Mutex<rank::Leaf, BTreeMap<RawHandle, &FormatFunctions>> =
    Mutex::new(BTreeMap::new());

thread_local! {
    /// Of the last context that the thread made current.
    static SELECTED: Cell<Option<&'static FormatFunctions>> = const { Cell::new(None) };
}

/// After the driver has made a context with this pixel format current on this thread.
pub fn select_pixel_format(pixel_format: RawHandle) {
    let mut is_new = false;
    let functions = *FORMATS.lock().entry(pixel_format).or_insert_with(|| {
        is_new = true;
        Box::leak(Box::new(FormatFunctions {
            by_name: Mutex::default(),
            by_command: FunctionTable::new(),
        }))
    });
    SELECTED.set(Some(functions));
    functions.by_command.select();
    if is_new {
        // The program may have asked with another format current, and may first call a function inside `glBegin`.
        Command::all().for_each(|command| _ = super::resolve_next_function(command.symbol()));
    }
}

pub fn get_address(name: &CStr) -> Option<Handle> {
    SELECTED.get()?.get_address(name)
}

/// For the functions of WGL that are called without a context, such as the one that creates the first.
pub fn get_address_for_any_format(name: &CStr) -> Option<Handle> {
    let formats = Vec::from_iter(FORMATS.lock().values().copied());
    formats
        .into_iter()
        .find_map(|functions| functions.get_address(name))
}

pub fn record_address(name: &CStr, function: Handle) {
    // Reading a thread-local variable clears the last error.
    let _error = LastError::save();
    if let Some(functions) = SELECTED.get() {
        functions
            .by_name
            .lock()
            .insert(name.to_owned(), function as usize);
    }
}

impl FormatFunctions {
    fn get_address(&self, name: &CStr) -> Option<Handle> {
        self.by_name
            .lock()
            .get(name)
            .map(|&address| address as Handle)
    }
}
