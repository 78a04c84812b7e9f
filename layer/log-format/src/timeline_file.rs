//! The `timeline` file, in the Trace Event format.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::check_output;

const HEADER: &str =
    r#"{"otherData":{"generator":"glmulticast"},"displayTimeUnit":"ns","traceEvents":["#;
/// The file in a `run`'s temporary directory that collects the events of all its processes, one per
/// line.
pub const RUN_EVENTS_FILE_NAME: &str = "timeline-events";

pub fn is_timeline(file: File) -> bool {
    let mut start = Vec::new();
    file.take(HEADER.len() as u64)
        .read_to_end(&mut start)
        .is_ok()
        && start == HEADER.as_bytes()
}

pub fn check_timeline(path: &Path) -> io::Result<()> {
    check_output(path, "timeline", is_timeline)
}

/// Builds the timeline file from `events`, one per line. A truncated last line is dropped.
pub fn build_timeline(events: &str) -> String {
    let complete_lines = events
        .split_inclusive('\n')
        .filter_map(|line| line.strip_suffix('\n'));
    format!(
        "{HEADER}\n{}\n]}}\n",
        Vec::from_iter(complete_lines).join(",\n")
    )
}
