//! Who waits for a progress fence, and for which value.

use std::fmt;

use crate::{GpuIndex, ObjectKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FenceValue {
    pub fence: u32,
    pub value: u64,
}

impl FenceValue {
    pub fn object(self) -> (ObjectKind, u32) {
        (ObjectKind::Semaphore, self.fence)
    }
}

impl fmt::Display for FenceValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "fence {} to reach {}", self.fence, self.value)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waiter {
    Gpu(GpuIndex),
    /// An asynchronous copy from this GPU.
    Copy(GpuIndex),
    Client,
}

impl Waiter {
    pub fn gpu(self) -> Option<GpuIndex> {
        match self {
            Self::Gpu(gpu) | Self::Copy(gpu) => Some(gpu),
            Self::Client => None,
        }
    }
}

impl fmt::Display for Waiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Gpu(gpu) => write!(f, "{gpu}"),
            Self::Copy(gpu) => write!(f, "an asynchronous copy from {gpu}"),
            Self::Client => f.write_str("the program"),
        }
    }
}
