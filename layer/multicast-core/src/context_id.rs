//! The identity of a context, in state that its share group keeps.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Never reused within a process, since a share group may keep it after the context is destroyed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ContextId(u64);

impl ContextId {
    pub fn generate() -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Self(NEXT_ID.fetch_add(1, Relaxed))
    }
}
