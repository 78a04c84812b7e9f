//! The directives of `log_filter`: `TARGET[SPAN{FIELD=VALUE,…}]=LEVEL`, of which each part may be left out.
//!
//! `tracing-subscriber`'s `EnvFilter` keeps its spans in thread-local storage, which is gone in a thread-local
//! destructor. So only directives without brackets are left to that crate.

use std::str::FromStr;

use serde_json::{Map, Value};
use tracing_subscriber::filter::{LevelFilter, Targets};

#[derive(Clone, Debug, PartialEq)]
pub struct LogFilter {
    pub targets: Targets,
    spans: Vec<SpanDirective>,
}

#[derive(Clone, Debug, PartialEq)]
struct SpanDirective {
    target: String,
    name: String,
    fields: Vec<(String, Option<Value>)>,
    level: LevelFilter,
}

impl LogFilter {
    pub fn has_span_directives(&self) -> bool {
        !self.spans.is_empty()
    }

    /// The level up to which a span or an event with these fields is selected, with all that lies within it.
    pub fn get_level_within(
        &self,
        target: &str,
        name: &str,
        fields: &Map<String, Value>,
    ) -> LevelFilter {
        let has_field = |(field, expected): &(String, Option<Value>)| {
            (fields.get(field)).is_some_and(|value| {
                expected
                    .as_ref()
                    .is_none_or(|expected_value| expected_value == value)
            })
        };
        let matching = self.spans.iter().filter(|directive| {
            target.starts_with(&directive.target)
                && (directive.name.is_empty() || directive.name == name)
                && directive.fields.iter().all(has_field)
        });
        matching
            .map(|directive| directive.level)
            .max()
            .unwrap_or(LevelFilter::OFF)
    }
}

impl FromStr for LogFilter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut is_inside = false;
        let directives = text.split(|character| {
            is_inside = character == '[' || is_inside && character != ']';
            character == ',' && !is_inside
        });
        let (spans, target_directives): (Vec<_>, Vec<_>) = (directives
            .map(str::trim)
            .filter(|directive| !directive.is_empty()))
        .partition(|directive| directive.contains(['[', ']']));
        let targets = match target_directives.is_empty() {
            true => Targets::new(),
            false => (target_directives.join(",").parse::<Targets>())
                .map_err(|error| error.to_string())?,
        };
        let spans = spans
            .into_iter()
            .map(str::parse)
            .collect::<Result<_, _>>()?;
        Ok(Self { targets, spans })
    }
}

impl FromStr for SpanDirective {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let format_error =
            || format!("{text:?} does not have the form TARGET[SPAN{{FIELD=VALUE}}]=LEVEL");
        let (target, rest) = text.split_once('[').ok_or_else(format_error)?;
        let (span, level) = rest.split_once(']').ok_or_else(format_error)?;
        let (name, fields) = match span.split_once('{') {
            Some((name, fields)) => (name, fields.strip_suffix('}').ok_or_else(format_error)?),
            None => (span, ""),
        };
        let level = match level.strip_prefix('=') {
            Some(level) => (level.parse::<LevelFilter>()).map_err(|error| error.to_string())?,
            None if level.is_empty() => LevelFilter::TRACE,
            None => return Err(format_error()),
        };
        let field = |text: &str| match text.split_once('=') {
            Some((name, value)) => {
                let value = serde_json::from_str(value).unwrap_or_else(|_| value.trim().into());
                (name.trim().to_owned(), Some(value))
            }
            None => (text.trim().to_owned(), None),
        };
        Ok(Self {
            target: target.to_owned(),
            name: name.to_owned(),
            fields: fields
                .split(',')
                .filter(|text| !text.is_empty())
                .map(field)
                .collect(),
            level,
        })
    }
}
