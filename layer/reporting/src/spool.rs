//! Buffers `call` records, since one write for each would dominate the cost of tracing.
//!
//! Under `run` the buffer is a mapped file, so that `run` can append a killed process's records to
//! the log.

use std::io;
use std::sync::atomic::{Ordering, compiler_fence};

use log_format::{SPOOL_HEADER_BYTES, SPOOL_PREFIX, get_spooled_lines};
use memmap2::MmapMut;

use crate::run_files::{create_mapped_file, create_run_path};

/// Must fit in one message to `run`'s relay.
const CAPACITY_BYTES: usize = 128 << 10;

pub(crate) struct Spool(MmapMut);

impl Spool {
    pub fn new() -> io::Result<Self> {
        match create_run_path(SPOOL_PREFIX) {
            Some(path) => create_mapped_file(&path, CAPACITY_BYTES).map(Self),
            None => MmapMut::map_anon(CAPACITY_BYTES).map(Self),
        }
    }

    pub fn get_lines(&self) -> &[u8] {
        get_spooled_lines(&self.0)
    }

    /// Appends `line`. Returns false if it does not fit.
    pub fn push(&mut self, line: &[u8]) -> bool {
        let used = self.get_lines().len();
        let destination = self
            .0
            .get_mut(SPOOL_HEADER_BYTES + used..SPOOL_HEADER_BYTES + used + line.len());
        destination
            .map(|bytes| bytes.copy_from_slice(line))
            .map(|()| self.set_length(used + line.len()))
            .is_some()
    }

    pub fn set_length(&mut self, length: usize) {
        // The line must be fully written before the length includes it.
        compiler_fence(Ordering::Release);
        self.0[..SPOOL_HEADER_BYTES].copy_from_slice(&(length as u32).to_le_bytes());
    }
}
