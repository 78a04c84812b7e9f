//! The executable and DLLs that are loaded.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use win_inject::Module;

static UNLOADS: AtomicU64 = AtomicU64::new(0);

pub(crate) fn start_counting_unloads() {
    win_inject::count_unloads(&UNLOADS);
}

/// Returns the address range of the module that contains `address`.
pub(crate) fn get_code_range(address: usize) -> std::ops::Range<usize> {
    Module::from_address(address).map_or(0..0, Module::get_address_range)
}

/// How many DLLs have been unloaded. While it stays the same, an address keeps its meaning.
pub(crate) fn get_unload_count() -> u64 {
    UNLOADS.load(Relaxed)
}
