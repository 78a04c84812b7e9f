//! The `timeline` file. `run` joins the events of its processes; without it, each writes the file when it ends.

use log_format::{RUN_EVENTS_FILE_NAME, build_timeline, check_timeline, write_output};
use serde_json::json;
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer};

use super::TIMELINE_TARGET;
use super::fields::FieldValues;
use crate::capture::get_run_directory;
use crate::finding::{MAX_SHORT_TEXT_BYTES, truncate_text};
use crate::process::{self, ProblemImpact, Process, get_settings};
use crate::system::AppendFile;

const MAX_BYTES: usize = 128 << 20;

/// Something on a lane of the timeline. Times are nanoseconds.
pub struct TimelineItem<'a> {
    pub shape: TimelineShape,
    pub lane: u32,
    pub category: &'static str,
    pub name: &'a str,
    pub time: u64,
    /// Shown when it is selected.
    pub detail: &'a str,
}

#[derive(Clone, Copy)]
pub enum TimelineShape {
    /// Gives the lane its name.
    Lane,
    Slice {
        duration: u64,
    },
    Mark,
    /// `ArrowStart` and `ArrowEnd` are paired by their id.
    ArrowStart(u64),
    ArrowEnd(u64),
}

#[derive(Default)]
pub(crate) struct TimelineEvents {
    lines: String,
    bytes: usize,
    file: AppendFile,
}

pub(super) struct TimelineLayer;

pub fn emit_timeline_item(
    TimelineItem {
        shape,
        lane,
        category,
        name,
        time,
        detail,
    }: TimelineItem<'_>,
) {
    let (phase, duration, arrow) = match shape {
        TimelineShape::Lane => ("M", None, None),
        TimelineShape::Slice { duration } => ("X", Some(duration), None),
        TimelineShape::Mark => ("i", None, None),
        TimelineShape::ArrowStart(number) => ("s", None, Some(number)),
        TimelineShape::ArrowEnd(number) => ("f", None, Some(number)),
    };
    let name = &*truncate_text(name, MAX_SHORT_TEXT_BYTES);
    tracing::info!(target: TIMELINE_TARGET, phase, lane, category, name, time, duration, arrow, detail);
}

impl<S: Subscriber> Layer<S> for TimelineLayer {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if event.metadata().target() != TIMELINE_TARGET {
            return;
        }
        let mut values = FieldValues::default();
        event.record(&mut values);
        let (values, pid) = (serde_json::Value::from(values.0), std::process::id());
        let microseconds = |key: &str| values[key].as_f64().unwrap_or(0.0) / 1000.0;
        let mut item = json!({
            "ph": values["phase"], "pid": pid, "tid": values["lane"], "cat": values["category"], "name": values["name"], "ts": microseconds("time"),
        });
        match values["phase"].as_str() {
            Some("M") => {
                (item["name"], item["args"]) =
                    ("thread_name".into(), json!({"name": values["name"]}))
            }
            Some("X") => item["dur"] = microseconds("duration").into(),
            Some("i") => item["s"] = "t".into(),
            _ => {
                (item["id"], item["bp"]) = (
                    (u64::from(pid) << 28 | values["arrow"].as_u64().unwrap_or(0)).into(),
                    "e".into(),
                )
            }
        }
        if values["detail"] != "" {
            item["args"] = json!({"detail": values["detail"]});
        }
        process::with_process(|process| append_event(process, &format!("{item}\n")));
    }
}

fn append_event(process: &Process, line: &str) {
    let mut events = process.timeline.lock();
    events.bytes += line.len();
    if events.bytes <= MAX_BYTES {
        return events.lines.push_str(line);
    }
    drop(events);
    process.report_problem(
        "the timeline has reached 128 MiB, so later frames are left out",
        ProblemImpact::StillChecked,
    );
}

/// Under `run`, appends the buffered events to the run's file. Otherwise writes the timeline, but
/// only if `is_at_end`.
pub(crate) fn save_events(process: &Process, is_at_end: bool) {
    let (Some(path), mut events) = (&get_settings().timeline, process.timeline.lock()) else {
        return;
    };
    let outcome = match get_run_directory() {
        _ if events.lines.is_empty() => Ok(()),
        Some(directory) => {
            let lines = std::mem::take(&mut events.lines);
            events
                .file
                .append(&directory.join(RUN_EVENTS_FILE_NAME), lines.as_bytes())
        }
        None if is_at_end => check_timeline(path)
            .and_then(|()| write_output(path, build_timeline(&events.lines).as_bytes())),
        None => Ok(()),
    };
    drop(events);
    if let Err(error) = outcome {
        process.report_problem(
            &format!("cannot write the timeline {}: {error}", path.display()),
            ProblemImpact::Inconclusive,
        );
    }
}
