//! Reads the fields of events and spans.

use std::error::Error;
use std::fmt::{self, Write};

use log_format::Entry;
use serde_json::{Map, Value};
use tracing::Event;
use tracing::field::{Field, Visit};

/// A log record as a `tracing` field. It implements `Error`, the only field type that a layer can
/// downcast.
#[derive(Debug)]
pub(super) struct RecordPayload {
    pub entry: Entry,
    pub text: Option<String>,
}

impl fmt::Display for RecordPayload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.entry.to_json())
    }
}

impl Error for RecordPayload {}

impl RecordPayload {
    pub fn as_value(&self) -> &(dyn Error + 'static) {
        self
    }

    pub fn for_each_in(event: &Event<'_>, callback: impl FnMut(&Self)) {
        struct Finder<F>(F);
        impl<F: FnMut(&RecordPayload)> Visit for Finder<F> {
            fn record_error(&mut self, _: &Field, value: &(dyn Error + 'static)) {
                value.downcast_ref().into_iter().for_each(&mut self.0);
            }

            fn record_debug(&mut self, _: &Field, _: &dyn fmt::Debug) {}
        }
        event.record(&mut Finder(callback));
    }
}

/// Collects fields with their types.
#[derive(Default)]
pub(super) struct FieldValues(pub Map<String, Value>);

macro_rules! record_as_json {
    ($($method:ident: $type:ty),*) => {
        $(fn $method(&mut self, field: &Field, value: $type) {
            self.0.insert(field.name().to_owned(), value.into());
        })*
    };
}

impl Visit for FieldValues {
    record_as_json!(record_u64: u64, record_i64: i64, record_f64: f64, record_bool: bool, record_str: &str);

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}

/// Appends `,"name":value` for each field of a call, with no allocation. Its texts need no escapes, and any field
/// that is neither a text nor a number displays as JSON.
pub(super) struct CallFieldWriter<'a>(pub &'a mut String);

impl CallFieldWriter<'_> {
    fn write_key(&mut self, field: &Field) -> &mut String {
        self.0.push_str(",\"");
        self.0.push_str(field.name());
        self.0.push_str("\":");
        self.0
    }
}

impl Visit for CallFieldWriter<'_> {
    fn record_u64(&mut self, field: &Field, value: u64) {
        self.write_key(field)
            .push_str(value.format_into(&mut core::fmt::NumBuffer::new()));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.write_key(field).extend(["\"", value, "\""]);
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        _ = match field.name() {
            "call" => write!(self.write_key(field), "\"{value:?}\""),
            // This field is already a list of JSON keys and values.
            "place" => write!(self.0, "{value:?}"),
            _ => write!(self.write_key(field), "{value:?}"),
        };
    }
}
