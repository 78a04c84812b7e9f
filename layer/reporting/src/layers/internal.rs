//! Turns the spans and events that `log_filter` selects into records.

use std::cell::Cell;
use std::collections::BTreeMap;

use log_format::{Record, Traced};
use tracing::level_filters::LevelFilter;
use tracing::span::{Attributes, Id};
use tracing::{Event, Metadata, Subscriber};
use tracing_subscriber::layer::{Context, Layer};

use super::fields::FieldValues;
use super::{get_thread_number, get_time_ns, is_internal};
use crate::finding::{MAX_SHORT_TEXT_BYTES, truncate_text};
use crate::get_settings;
use crate::process::{self, Process};

/// The open spans, by id.
pub(crate) type OpenSpans = BTreeMap<u64, OpenSpan>;

pub(crate) struct OpenSpan {
    /// `None` for a span that is not selected, but is tracked because a directive may select
    /// something inside it.
    record: Option<Traced>,
    scope: SpanScope,
    /// The span that its thread was in before it was entered.
    previous_span: Option<u64>,
}

/// What a span passes on to those within it.
#[derive(Clone, Copy)]
struct SpanScope {
    /// The innermost span that has a record.
    parent: Option<u64>,
    /// The most verbose level that a directive enables for this span or an enclosing one.
    level: LevelFilter,
}

thread_local!(static CURRENT: Cell<Option<u64>> = const { Cell::new(None) });

pub(super) struct InternalTraceLayer;

/// The record of a span or an event within `parent`, if the filter selects it, and the scope within it.
fn apply_filter(
    process: &Process,
    metadata: &Metadata<'_>,
    name: &str,
    values: FieldValues,
    parent: Option<u64>,
) -> (Option<Traced>, SpanScope) {
    let outer = parent.and_then(|id| Some(process.spans.lock().get(&id)?.scope));
    let mut scope = outer.unwrap_or(SpanScope {
        parent: None,
        level: LevelFilter::OFF,
    });
    let (target, level) = (metadata.target(), metadata.level());
    let is_selected = get_settings().log_filter.as_ref().is_some_and(|filter| {
        scope.level = (scope.level).max(filter.get_level_within(target, name, &values.0));
        *level <= scope.level || filter.targets.would_enable(target, level)
    });
    (
        is_selected.then(|| build_traced(metadata, name, values, scope.parent)),
        scope,
    )
}

fn build_traced(
    metadata: &Metadata<'_>,
    name: &str,
    mut values: FieldValues,
    parent: Option<u64>,
) -> Traced {
    for text in values.0.values_mut() {
        *text = text.as_str().map_or_else(
            || text.clone(),
            |string| truncate_text(string, MAX_SHORT_TEXT_BYTES).into(),
        );
    }
    Traced {
        target: metadata.target().to_owned(),
        level: metadata.level().as_str().to_ascii_lowercase(),
        name: name.to_owned(),
        fields: values.0,
        id: None,
        parent,
        thread: get_thread_number(),
        time_ns: get_time_ns(),
        duration_ns: None,
    }
}

fn close_span(process: &Process, span: OpenSpan) {
    if let Some(mut span) = span.record {
        span.duration_ns = Some(get_time_ns() - span.time_ns);
        process.emit_record(Record::Span(span.into()));
    }
}

/// Closes and logs every open span. Called at process exit.
pub(crate) fn close_all_spans(process: &Process) {
    let open = std::mem::take(&mut *process.spans.lock());
    open.into_values()
        .rev()
        .for_each(|span| close_span(process, span));
}

impl<S: Subscriber> Layer<S> for InternalTraceLayer {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, _: Context<'_, S>) {
        let (mut values, metadata) = (FieldValues::default(), attributes.metadata());
        attributes.record(&mut values);
        let current = CURRENT.get().filter(|_| !attributes.is_root());
        let (id, parent) = (
            id.into_u64(),
            attributes.parent().map(Id::into_u64).or(current),
        );
        process::with_process(|process| {
            let (mut record, mut scope) =
                apply_filter(process, metadata, metadata.name(), values, parent);
            if let Some(record) = &mut record {
                (record.id, scope.parent) = (Some(id), Some(id));
            }
            process.spans.lock().insert(
                id,
                OpenSpan {
                    record,
                    scope,
                    previous_span: None,
                },
            )
        });
    }

    fn on_enter(&self, id: &Id, _: Context<'_, S>) {
        let previous_span = CURRENT.replace(Some(id.into_u64()));
        process::with_process(|process| {
            process
                .spans
                .lock()
                .get_mut(&id.into_u64())
                .map(|span| span.previous_span = previous_span)
        });
    }

    fn on_exit(&self, id: &Id, _: Context<'_, S>) {
        CURRENT.set(
            process::with_process(|process| {
                process.spans.lock().get(&id.into_u64())?.previous_span
            })
            .flatten(),
        );
    }

    fn on_close(&self, id: Id, _: Context<'_, S>) {
        process::with_process(|process| {
            let span = process.spans.lock().remove(&id.into_u64());
            span.map(|span| close_span(process, span))
        });
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if is_internal(event.metadata()) {
            let mut values = FieldValues::default();
            event.record(&mut values);
            let message = values.0.remove("message").unwrap_or_default();
            let name = message.as_str().unwrap_or_default();
            let parent = event.parent().map(Id::into_u64).or(CURRENT.get());
            process::with_process(|process| {
                let (record, _) = apply_filter(process, event.metadata(), name, values, parent);
                record.map(|event| process.emit_record(Record::Event(event.into())))
            });
        }
    }
}
