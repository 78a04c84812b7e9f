//! All output of the library is a `tracing` event or span, and each destination is a `tracing`
//! layer.
//!
//! The stock registry, filters and formatter keep thread-local state, which is already destroyed
//! when a program calls GL from a thread-local destructor. No state here has a destructor.

mod fields;
pub(crate) mod internal;
mod log;
pub(crate) mod terminal;
pub(crate) mod timeline;

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use log_format::{Entry, Record};
use once_cell::race::OnceBox;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Metadata, Subscriber, span};
use tracing_subscriber::layer::SubscriberExt;

use crate::configuration::get_configuration;
use fields::RecordPayload;

/// `RECORD_TARGET`, `CALL_TARGET` and `TIMELINE_TARGET` are enabled by their own settings, not by
/// `log_filter`.
const RECORD_TARGET: &str = "glmulticast::record";
pub(crate) const CALL_TARGET: &str = "glmulticast::call";
pub(crate) const TIMELINE_TARGET: &str = "glmulticast::timeline";

/// The library has its own copy of `tracing`, so a Rust host's subscriber is not touched.
pub(crate) fn install_subscriber() {
    get_time_ns();
    // The log comes first, since stderr may block. A forked child has all this installed already.
    let layers = BaseSubscriber
        .with(log::LogLayer)
        .with(terminal::TerminalLayer)
        .with(timeline::TimelineLayer)
        .with(internal::InternalTraceLayer);
    _ = tracing::subscriber::set_global_default(layers);
}

/// Emits `entry` as an event. `text` is a finding's diagnostic for the terminal.
pub(crate) fn emit_entry(entry: Entry, text: Option<String>) {
    let is_warning = matches!(entry.record, Record::Finding(_) | Record::Problem { .. });
    let payload = RecordPayload { entry, text };
    match is_warning {
        true => tracing::warn!(target: RECORD_TARGET, record = payload.as_value()),
        false => tracing::info!(target: RECORD_TARGET, record = payload.as_value()),
    }
}

/// Returns the nanoseconds since the process first used the layer.
#[inline]
pub fn get_time_ns() -> u64 {
    static START: OnceBox<Instant> = OnceBox::new();
    START
        .get_or_init(|| Instant::now().into())
        .elapsed()
        .as_nanos() as u64
}

/// Returns this thread's number. Threads are numbered from 1 as they are first traced.
pub(crate) fn get_thread_number() -> u64 {
    static COUNT: AtomicU64 = AtomicU64::new(1);
    thread_local!(static NUMBER: Cell<u64> = const { Cell::new(0) });
    if NUMBER.get() == 0 {
        NUMBER.set(COUNT.fetch_add(1, Relaxed));
    }
    NUMBER.get()
}

fn is_internal(metadata: &Metadata<'_>) -> bool {
    ![RECORD_TARGET, CALL_TARGET, TIMELINE_TARGET].contains(&metadata.target())
}

/// The subscriber beneath the layers: it filters, and allocates span ids. No span is cloned, so
/// there are no reference counts.
struct BaseSubscriber;

impl Subscriber for BaseSubscriber {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        let filter = &get_configuration().loaded.settings.log_filter;
        !is_internal(metadata)
            || filter.as_ref().is_some_and(|filter| {
                filter.has_span_directives()
                    || filter
                        .targets
                        .would_enable(metadata.target(), metadata.level())
            })
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(
            if get_configuration().loaded.settings.log_filter.is_some() {
                LevelFilter::TRACE
            } else {
                LevelFilter::INFO
            },
        )
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        static COUNT: AtomicU64 = AtomicU64::new(1);
        span::Id::from_u64(COUNT.fetch_add(1, Relaxed))
    }

    fn try_close(&self, _: span::Id) -> bool {
        true
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn event(&self, _: &Event<'_>) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}
