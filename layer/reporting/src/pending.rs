//! The `pending` and `resolved` records, from which a reader learns what a killed process had not decided.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use log_format::Record;

use crate::finding::Finding;
use crate::process::{self, get_settings};

#[derive(Clone, Copy)]
pub struct PendingId(u64);

/// `None` if there is no log, or if `suppress` or `baseline` would silence `finding`.
pub fn log_pending(finding: Finding<'_>) -> Option<PendingId> {
    static NEXT_ID: AtomicU64 = AtomicU64::new(0);
    get_settings().log.as_ref()?;
    process::with_process(|process| {
        let (caller, earlier) = process.get_callers(&finding);
        let finding =
            (process.lock_sites()).create_pending_record(finding, &caller, earlier.as_ref())?;
        let id = NEXT_ID.fetch_add(1, Relaxed);
        process.emit_record(Record::Pending { id, finding });
        Some(PendingId(id))
    })?
}

pub fn resolve_pending(PendingId(id): PendingId) {
    process::with_process(|process| process.emit_record(Record::Resolved { id }));
}
