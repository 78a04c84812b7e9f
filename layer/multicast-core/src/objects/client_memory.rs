//! Memory that the program can write at any time, on any thread.
//!
//! A Rust reference to it would promise that it does not change. So it is only copied and compared, by
//! C functions that the optimizer cannot see through, and each byte is read once for a copy.

use std::ffi::{c_int, c_void};
use std::hint::black_box;
use std::ops::Range;

unsafe extern "C" {
    fn memcmp(left: *const c_void, right: *const c_void, length: usize) -> c_int;
    fn memcpy(destination: *mut c_void, source: *const c_void, length: usize) -> *mut c_void;
}

pub(super) struct ClientMemory {
    start: *mut u8,
    length: usize,
}

impl ClientMemory {
    /// # Safety
    /// `length` bytes at `start` stay mapped while the result lives, and are writable if it is written to.
    pub unsafe fn new(start: *mut u8, length: usize) -> Self {
        Self { start, length }
    }

    pub fn address(&self) -> *mut u8 {
        self.start
    }

    pub fn len(&self) -> usize {
        self.length
    }

    fn get_pointer(&self, offset: usize, length: usize) -> *mut c_void {
        assert!(offset <= self.length && length <= self.length - offset);
        self.start.wrapping_add(offset).cast()
    }

    /// Whether the bytes at `offset` are `expected`.
    pub fn equals(&self, offset: usize, expected: &[u8]) -> bool {
        let actual = self.get_pointer(offset, expected.len());
        let compare: unsafe extern "C" fn(_, _, _) -> _ = black_box(memcmp);
        // SAFETY: `get_pointer` has checked the range.
        unsafe { compare(actual, expected.as_ptr().cast(), expected.len()) == 0 }
    }

    pub fn read(&self, range: Range<usize>) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.read_into(range, &mut bytes);
        bytes
    }

    /// Replaces the contents of `bytes`.
    pub fn read_into(&self, range: Range<usize>, bytes: &mut Vec<u8>) {
        let source = self.get_pointer(range.start, range.len());
        bytes.clear();
        bytes.reserve(range.len());
        // SAFETY: `get_pointer` has checked the range, and the copy initializes the reserved bytes.
        unsafe {
            copy_bytes(bytes.as_mut_ptr().cast(), source, range.len());
            bytes.set_len(range.len());
        }
    }

    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        let destination = self.get_pointer(offset, bytes.len());
        // SAFETY: `get_pointer` has checked the range.
        unsafe { copy_bytes(destination, bytes.as_ptr().cast(), bytes.len()) }
    }
}

/// # Safety
/// As for `memcpy`.
unsafe fn copy_bytes(destination: *mut c_void, source: *const c_void, length: usize) {
    let copy: unsafe extern "C" fn(_, _, _) -> _ = black_box(memcpy);
    // SAFETY: passed on to the caller.
    unsafe { copy(destination, source, length) };
}
