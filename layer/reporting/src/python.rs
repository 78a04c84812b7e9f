//! The Python frames behind a call, through CPython's stable C API.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::path::Path;
use std::{mem, ptr, slice};

use log_format::Location;
use once_cell::race::OnceBox;

use crate::finding::{MAX_SHORT_TEXT_BYTES, truncate_text};
use crate::symbols::format_path;
use crate::system;

type Object = *mut c_void;

/// What a caller does with the interpreter's lock during a call.
#[derive(Clone, Copy)]
pub(crate) enum GilState {
    /// The caller releases the GIL only for this call, so acquiring it early is safe.
    Released,
    /// If the caller has released the GIL, it may hold another lock for which the GIL's owner is
    /// waiting.
    Unknown,
}

macro_rules! api {
    ($($name:ident($($parameter:ty),*) $(-> $result:ty)?;)*) => {
        #[allow(non_snake_case, reason = "they are CPython's names")]
        struct Api {
            $($name: unsafe extern "C-unwind" fn($($parameter),*) $(-> $result)?,)*
        }

        impl Api {
            fn find() -> Option<Self> {
                Some(Self {$($name: {
                    let name = CStr::from_bytes_with_nul(concat!(stringify!($name), "\0").as_bytes()).ok()?;
                    let address = Some(system::find_export(name)).filter(|it| !it.is_null())?;
                    // SAFETY: that is the function's signature in every version.
                    unsafe { mem::transmute::<*const c_void, unsafe extern "C-unwind" fn($($parameter),*) $(-> $result)?>(address) }
                },)*})
            }
        }
    };
}

api! {
    Py_IsInitialized() -> c_int;
    PyGILState_GetThisThreadState() -> Object;
    PyGILState_Ensure() -> c_int;
    PyGILState_Release(c_int);
    PyErr_Fetch(*mut Object, *mut Object, *mut Object);
    PyErr_Restore(Object, Object, Object);
    PyErr_Clear();
    PyEval_GetFrame() -> Object;
    PyFrame_GetLineNumber(Object) -> c_int;
    PyObject_GetAttrString(Object, *const c_char) -> Object;
    PyUnicode_AsUTF8AndSize(Object, *mut isize) -> *const u8;
    Py_DecRef(Object);
}

fn get_api() -> Option<&'static Api> {
    static API: OnceBox<Option<Api>> = OnceBox::new();
    API.get_or_init(|| Box::new(Api::find())).as_ref()
}

/// Returns the GIL state if the code at `return_address` forwards a call from Python. `None` for a
/// program that only embeds Python, which keeps its native locations.
pub(crate) fn detect_python_caller(return_address: usize) -> Option<GilState> {
    let module = system::get_module_address(return_address)?.display_path;
    let name = module.file_name()?.to_string_lossy();
    let is_extension = [".cpython-", ".abi3.", ".pyd"]
        .iter()
        .any(|suffix| name.contains(suffix));
    let gil = match ["libffi", "_ctypes", "_cffi"]
        .iter()
        .any(|prefix| name.starts_with(prefix))
    {
        true => GilState::Released,
        false => is_extension.then_some(GilState::Unknown)?,
    };
    get_api().and(Some(gil))
}

/// An interpreter that is shutting down terminates any thread that acquires the GIL. That must not
/// unwind the layer's frames, so this guard makes the thread sleep until the process ends.
struct SleepOnUnwind;

impl Drop for SleepOnUnwind {
    fn drop(&mut self) {
        loop {
            std::thread::sleep(std::time::Duration::MAX);
        }
    }
}

/// Whether this thread owns the GIL. `PyGILState_Check` is outside the stable API; without it, an
/// extension module's calls keep their native location.
fn has_gil() -> bool {
    static CHECK: OnceBox<usize> = OnceBox::new();
    let check = *CHECK
        .get_or_init(|| Box::new(system::find_export(c"PyGILState_Check").expose_provenance()));
    // SAFETY: that is its signature, and any thread may call it.
    check != 0 && unsafe { mem::transmute::<usize, extern "C" fn() -> c_int>(check)() } != 0
}

/// Returns up to `max_frames` Python frames, innermost first.
pub(crate) fn capture_stack(gil: GilState, max_frames: usize) -> Vec<Location> {
    let Some(api) = get_api().filter(|_| matches!(gil, GilState::Released) || has_gil()) else {
        return Vec::new();
    };
    // SAFETY: the first two need no lock, and the others are called with it.
    unsafe {
        if (api.Py_IsInitialized)() == 0 || (api.PyGILState_GetThisThreadState)().is_null() {
            return Vec::new();
        }
        let guard = SleepOnUnwind;
        let state = (api.PyGILState_Ensure)();
        mem::forget(guard);
        let [mut kind, mut value, mut traceback] = [ptr::null_mut(); 3];
        (api.PyErr_Fetch)(&mut kind, &mut value, &mut traceback);
        let frames = api.read_frames(max_frames);
        (api.PyErr_Restore)(kind, value, traceback);
        (api.PyGILState_Release)(state);
        frames
    }
}

/// Each method requires the GIL, and a live object.
impl Api {
    unsafe fn read_frames(&self, max_frames: usize) -> Vec<Location> {
        let mut frames = Vec::new();
        // SAFETY: passed on to the caller. A frame that is running keeps its code and its caller alive.
        unsafe {
            let mut frame = (self.PyEval_GetFrame)();
            // The caller of the outermost is `None`, which has no code.
            while let Some(code) = self
                .get_attribute(frame, c"f_code")
                .filter(|_| frames.len() < max_frames)
            {
                let function = self
                    .get_string_attribute(code, c"co_qualname")
                    .or_else(|| self.get_string_attribute(code, c"co_name"));
                frames.push(Location {
                    file: self
                        .get_string_attribute(code, c"co_filename")
                        .map(|path| format_path(Path::new(&path))),
                    line: u32::try_from((self.PyFrame_GetLineNumber)(frame))
                        .ok()
                        .filter(|&line| line != 0),
                    function: function.map(|name| truncate_text(&name, MAX_SHORT_TEXT_BYTES)),
                    ..Location::default()
                });
                frame = self
                    .get_attribute(frame, c"f_back")
                    .unwrap_or(ptr::null_mut());
            }
        }
        frames
    }

    /// For an attribute that the object keeps alive.
    unsafe fn get_attribute(&self, object: Object, name: &CStr) -> Option<Object> {
        // SAFETY: passed on to the caller.
        unsafe {
            let value = (!object.is_null())
                .then(|| (self.PyObject_GetAttrString)(object, name.as_ptr()))?;
            match value.is_null() {
                true => (self.PyErr_Clear)(),
                false => (self.Py_DecRef)(value),
            }
            Some(value).filter(|pointer| !pointer.is_null())
        }
    }

    unsafe fn get_string_attribute(&self, object: Object, name: &CStr) -> Option<String> {
        // SAFETY: passed on to the caller. The string keeps its bytes.
        unsafe {
            let mut length = 0;
            let bytes =
                (self.PyUnicode_AsUTF8AndSize)(self.get_attribute(object, name)?, &mut length);
            if bytes.is_null() {
                (self.PyErr_Clear)();
                return None;
            }
            Some(
                String::from_utf8_lossy(slice::from_raw_parts(bytes, length as usize)).into_owned(),
            )
        }
    }
}
