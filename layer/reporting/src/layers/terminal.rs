//! The text on stderr.

use std::io::{self, IsTerminal};

use log_format::{Diagnostic, FindingRecord, Location, MessageFormat, Record, is_colour_allowed};
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer};

use super::fields::{FieldValues, RecordPayload};
use super::{CALL_TARGET, RECORD_TARGET, log};
use crate::process::is_log_persistent;
use crate::system::write_to_stderr;

pub(super) struct TerminalLayer;

fn print_line(text: impl std::fmt::Display) {
    write_to_stderr(&log_format::format_prefixed_line(text));
}

impl<S: Subscriber> Layer<S> for TerminalLayer {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        match event.metadata().target() {
            CALL_TARGET if !is_log_persistent() => {
                let mut values = FieldValues::default();
                event.record(&mut values);
                let keys =
                    (values.0.get("place")).and_then(|value| value.as_str()?.strip_prefix(','));
                let location = keys.and_then(|fields| {
                    serde_json::from_str::<Location>(&format!("{{{fields}}}")).ok()
                });
                let at = location
                    .map(|location| format!(" at {location}"))
                    .unwrap_or_default();
                print_line(format_args!(
                    "frame {}: {}{at}",
                    values.0["frame"],
                    values.0["call"].as_str().unwrap_or_default()
                ));
            }
            RECORD_TARGET => RecordPayload::for_each_in(event, |payload| {
                match (&payload.text, &payload.entry.record) {
                    (Some(text), _) => write_to_stderr(text),
                    (_, Record::Problem { message, .. }) => print_line(message),
                    (_, record @ (Record::Span(traced) | Record::Event(traced)))
                        if !log::accepts_record(record) =>
                    {
                        print_line(traced)
                    }
                    _ => {}
                }
            }),
            _ => {}
        }
    }
}

/// Formats `finding` for the terminal. `cause` is the location of another finding whose fix clears
/// this one.
pub(crate) fn format_diagnostic(
    finding: &FindingRecord,
    cause: Option<&Location>,
    format: MessageFormat,
) -> String {
    let colour = io::stderr().is_terminal() && is_colour_allowed();
    let separator = if format == MessageFormat::Full && cause.is_none() {
        "\n"
    } else {
        ""
    };
    format!(
        "{}{separator}",
        Diagnostic {
            finding,
            format,
            colour,
            cause
        }
    )
}
