//! The files that a run produces: the JSON Lines log, the baseline, the timeline and captured
//! images.
//!
//! The layer writes these formats and the `glmulticast` program reads them, so both depend on this
//! crate. `record` defines the log's records, `reader` parses them, `diagnostic` formats a finding
//! as text, and `site` decides which findings are the same.
#![forbid(unsafe_code)]

mod annotations;
mod baseline;
#[rustfmt::skip]
#[path = "generated/commands.rs"]
mod commands;
mod diagnostic;
mod estimate;
mod frame;
mod image_files;
mod interrupted;
mod outputs;
mod paths;
mod reader;
mod record;
mod references;
#[cfg(test)]
mod schema;
mod site;
mod source;
mod text;
mod timeline_file;
mod totals;
mod traces;
mod wrapper_advice;

pub use baseline::{Baseline, BaselineMatch};
pub use commands::MULTICAST_COMMANDS;
pub use diagnostic::{Diagnostic, MessageFormat};
pub use estimate::{CriticalStep, Estimate, format_milliseconds};
pub use frame::{Action, FenceValue, Frame, Image, ImageRole, Mark, MaskChange, Reason, Step};
pub use image_files::{
    DirectoryMarker, UNFINISHED_IMAGE, format_image_file_name, is_image_file_name,
};
pub use interrupted::InterruptedCall;
pub use outputs::{check_log, check_output, is_stream, iter_symlink_chain, write_output};
pub use paths::{normalize_path, split_checkout_path};
pub use reader::{LogLine, LogReader, MAX_LINE_BYTES, ReadError};
pub use record::{
    Counts, EarlierAccess, Entry, FORMAT_VERSION, FindingRecord, Link, MulticastSite, Record,
    RuleCounts, UncheckedSite,
};
pub use references::{Location, Object};
pub use site::{CallStack, FindingSite, SiteId};
pub use source::read_source_lines;
pub use text::{Consequences, Counted, Escaped, format_prefixed_line, is_colour_allowed};
pub use timeline_file::{RUN_EVENTS_FILE_NAME, build_timeline, check_timeline, is_timeline};
pub use totals::Totals;
pub use traces::{CallRecord, SPOOL_HEADER_BYTES, SPOOL_PREFIX, Traced, get_spooled_lines};
pub use wrapper_advice::WrapperAdvice;
