//! The calls that `trace` selects.

use std::fmt::{self, Display};

use types::GpuMask;

use tracing::field::display;

use crate::call_path::CallPath;
use crate::capture::locate_call;
use crate::finding::truncate_debug_groups;
use crate::layers::{CALL_TARGET, get_thread_number};
use crate::process::get_settings;
use crate::system::SavedErrno;

pub struct TracedCall<'a> {
    pub command: &'static str,
    /// The call with its decoded arguments, which has no character that JSON would escape.
    pub text: &'a dyn Display,
    /// `arguments` and `result` display as JSON.
    pub arguments: &'a dyn Display,
    pub result: Option<&'a dyn Display>,
    pub time_ns: u64,
    pub frame: u64,
    pub context: u32,
    pub gpus: GpuMask,
    pub debug_groups: &'a [String],
    /// Present if `trace_sites` is set.
    pub path: Option<CallPath>,
}

/// Whether `trace` selects `command`, such as `glClear`. Matching the globs is slow, so cache the
/// result.
pub fn is_traced(command: &str) -> bool {
    get_settings().is_traced(command)
}

pub fn trace_call(call: &TracedCall<'_>) {
    let _errno = SavedErrno::save();
    let location_json = call
        .path
        .and_then(|path| serde_json::to_string(&locate_call(path, call.command)).ok());
    let place = location_json
        .filter(|json| json.len() > 2)
        .map(|json| display(format!(",{}", &json[1..json.len() - 1])));
    let groups = || truncate_debug_groups(call.debug_groups).map(serde_json::Value::from);
    tracing::info!(
        target: CALL_TARGET,
        command = call.command,
        call = %call.text,
        frame = call.frame,
        args = %call.arguments,
        result = call.result.map(display),
        time_ns = call.time_ns,
        thread = get_thread_number(),
        context = call.context,
        gpus = %format_list(|| call.gpus.iter().map(|gpu| gpu.get())),
        debug_groups = %format_list(groups),
        place,
    );
}

/// Formats the items that `get_items` yields as a JSON array.
fn format_list<I: Iterator<Item: Display>>(get_items: impl Fn() -> I) -> impl Display {
    fmt::from_fn(move |f| {
        f.write_str("[")?;
        for (index, item) in get_items().enumerate() {
            f.write_str(if index == 0 { "" } else { "," })?;
            item.fmt(f)?;
        }
        f.write_str("]")
    })
}
