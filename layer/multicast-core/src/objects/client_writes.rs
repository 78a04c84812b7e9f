//! For the race detector: the program's writes detected in mappings that do not wait for the GPUs.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use locks::{Mutex, rank};
use types::Span;

#[derive(Default)]
pub(crate) struct ClientWrites {
    is_enabled: AtomicBool,
    has_any: AtomicBool,
    writes: Mutex<rank::Leaf, Vec<(u32, Vec<Span>)>>,
}

impl ClientWrites {
    pub fn enable(&self) {
        self.is_enabled.store(true, Relaxed);
    }

    pub fn is_enabled(&self) -> bool {
        self.is_enabled.load(Relaxed)
    }

    pub fn add(&self, buffer: u32, bytes: impl Iterator<Item = Span>) {
        if self.is_enabled() {
            self.writes.lock().push((buffer, bytes.collect()));
            self.has_any.store(true, Relaxed);
        }
    }

    #[inline]
    pub fn take(&self) -> Vec<(u32, Vec<Span>)> {
        match self.has_any.load(Relaxed) && self.has_any.swap(false, Relaxed) {
            true => std::mem::take(&mut self.writes.lock()),
            false => Vec::new(),
        }
    }
}
