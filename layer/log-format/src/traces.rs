//! The records of `trace` and of `log_filter`.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::Location;

/// The name prefix of the spool files in a `run`'s temporary directory. Each has a length and then
/// `call` records that are not in the log yet.
pub const SPOOL_PREFIX: &str = "calls-";
pub const SPOOL_HEADER_BYTES: usize = size_of::<u32>();

#[inline]
pub fn get_spooled_lines(spool: &[u8]) -> &[u8] {
    let lines = spool
        .split_first_chunk()
        .and_then(|(length, rest)| rest.get(..u32::from_le_bytes(*length) as usize));
    lines.unwrap_or_default()
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct CallRecord {
    /// Such as `glRenderGpuMaskNV`.
    pub command: String,
    /// The call with its decoded arguments.
    pub call: String,
    /// Frames so far.
    pub frame: u64,
    /// By the registry's names for the parameters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub args: Option<Map<String, Value>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<Value>,
    /// When it began, since the process first used the layer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_ns: Option<u64>,
    /// Counts the threads of a process, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub thread: Option<u64>,
    /// Counts the contexts of a process, from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub context: Option<u32>,
    /// The GPUs whose work it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gpus: Option<Vec<u32>>,
    /// Outermost first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub debug_groups: Option<Vec<String>>,
    #[serde(flatten)]
    pub location: Location,
}

/// A span or an event of the layer's own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Traced {
    pub target: String,
    pub level: String,
    pub name: String,
    pub fields: Map<String, Value>,
    /// Of a span.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<u64>,
    /// The `id` of the span that it lies in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parent: Option<u64>,
    /// These two are as in a `call`.
    pub thread: u64,
    pub time_ns: u64,
    /// Of a span.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration_ns: Option<u64>,
}

impl fmt::Display for Traced {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:.6} {} {}: {}",
            self.time_ns as f64 / 1e9,
            self.level,
            self.target,
            self.name
        )?;
        self.fields
            .iter()
            .try_for_each(|(name, value)| write!(f, " {name}={value}"))?;
        self.duration_ns.map_or(Ok(()), |duration_ns| {
            write!(f, " ({})", crate::format_milliseconds(duration_ns))
        })
    }
}
