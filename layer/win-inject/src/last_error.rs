//! Keeps the layer's own calls from changing what `GetLastError` tells the program.

use windows_sys::Win32::Foundation::{GetLastError, SetLastError};

/// Sets the thread's last error when dropped: at first, to what it was when this was made.
pub struct LastError(pub u32);

impl LastError {
    pub fn save() -> Self {
        // SAFETY: it takes no arguments.
        Self(unsafe { GetLastError() })
    }
}

impl Drop for LastError {
    fn drop(&mut self) {
        // SAFETY: any number will do.
        unsafe { SetLastError(self.0) }
    }
}
