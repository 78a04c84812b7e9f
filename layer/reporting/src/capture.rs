//! What `capture` needs from the process: source locations, an output directory, and the log.

use std::path::{Path, PathBuf};

use log_format::{Frame, Location, Record, Step};

use crate::call_path::{CallPath, DebugGroups};
use crate::configuration::get_configuration;
use crate::finding::{MAX_SHORT_TEXT_BYTES, truncate_debug_groups, truncate_text};
use crate::process::{self, Process, get_settings};
use crate::start_directory::get_start_directory;

/// Returns the source location of the program's call of `command`, as a finding would report it.
pub fn locate_call(path: CallPath, command: &str) -> Location {
    let locate = |process: &Process| {
        let caller = process.get_caller(Some(path), DebugGroups::default());
        process.lock_sites().locate_call(&caller, command)
    };
    process::with_process(locate).unwrap_or_default()
}

/// Returns the names of `groups`, outermost first.
pub fn get_group_names(groups: DebugGroups) -> Vec<String> {
    process::with_process(|process| process.groups.lock().get(groups.0))
        .flatten()
        .unwrap_or_default()
        .to_vec()
}

pub fn get_capture_directory() -> PathBuf {
    get_settings().get_capture_directory(&get_start_directory())
}

/// Returns the directory that only the processes of this `glmulticast run` share.
pub fn get_run_directory() -> Option<&'static Path> {
    get_configuration().intact_marker.as_deref()?.parent()
}

/// Logs a captured frame, if there is a log.
pub fn log_captured_frame(mut frame: Frame, steps: impl Iterator<Item = Step>) {
    if get_settings().log.is_none() {
        return;
    }
    for object in frame.images.iter_mut().flat_map(|image| &mut image.object) {
        object.label =
            (object.label.as_deref()).map(|label| truncate_text(label, MAX_SHORT_TEXT_BYTES));
    }
    let steps = steps.map(|step| {
        Record::Step(Box::new(Step {
            debug_groups: truncate_debug_groups(&step.debug_groups).collect(),
            ..step
        }))
    });
    for record in [Record::Frame(frame)].into_iter().chain(steps) {
        process::with_process(|process| process.emit_record(record));
    }
}
