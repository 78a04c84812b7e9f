//! The JSON Lines log.

use log_format::Record;
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer};

use super::fields::{CallFieldWriter, RecordPayload};
use super::{CALL_TARGET, RECORD_TARGET};
use crate::process::{is_log_persistent, with_log};

pub(super) struct LogLayer;

/// Whether `record` goes to the log. Spans and events go to the terminal instead, unless the log is
/// persistent.
pub(super) fn accepts_record(record: &Record) -> bool {
    is_log_persistent() || !matches!(record, Record::Span(_) | Record::Event(_))
}

impl<S: Subscriber> Layer<S> for LogLayer {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        match event.metadata().target() {
            CALL_TARGET if is_log_persistent() => {
                with_log(|log| log.append_call(|line| event.record(&mut CallFieldWriter(line))))
            }
            RECORD_TARGET => RecordPayload::for_each_in(event, |payload| {
                if accepts_record(&payload.entry.record) {
                    with_log(|log| log.append(&payload.entry.to_json()));
                }
            }),
            _ => {}
        }
    }
}
