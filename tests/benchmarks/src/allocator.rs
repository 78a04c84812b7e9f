//! The settings of glibc's allocator, which are the same for a benchmark and its baseline.

use std::env;
use std::process::Command;

#[derive(Clone, Copy)]
pub enum Allocator {
    /// For peak memory, which would otherwise count memory that was freed long ago.
    Default,
    /// For times. By default glibc may return llvmpipe's scene memory to the kernel after each frame.
    /// Whether it does depends on what the process has freed before, and can double a frame's time.
    RetainFreedMemory,
}

impl Allocator {
    /// Replaces whatever settings `command` would inherit.
    pub fn configure(self, command: &mut Command) {
        for (name, _) in env::vars_os() {
            if name == "GLIBC_TUNABLES" || name.as_encoded_bytes().starts_with(b"MALLOC_") {
                command.env_remove(name);
            }
        }
        if let Self::RetainFreedMemory = self {
            command
                .env("MALLOC_TRIM_THRESHOLD_", "500000000")
                .env("MALLOC_MMAP_THRESHOLD_", "33000000");
        }
    }
}
