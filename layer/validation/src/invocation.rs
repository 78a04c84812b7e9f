//! The call that the program is making.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use commands::{Call, Operation};
use log_format::Location;
use reporting::{CallPath, DebugGroups, StackAnchor};
use types::{CallSite, UncheckedReason};

pub struct Invocation<'a> {
    pub call: Call<'a>,
    pub operation: Operation<'a>,
    pub anchor: StackAnchor,
    /// Has a call path and debug groups only if [`needs_call_site`] returns true.
    pub call_site: CallSite,
}

impl Invocation<'_> {
    /// Formats the call with its arguments. For a driver's fence, `call` is a placeholder and
    /// `call_site` names the command.
    pub fn format_call(&self) -> String {
        match self.call_site.command {
            name if name.is_empty() || name == self.call.command().name() => self.call.to_string(),
            name => format!("{name}(…)"),
        }
    }
}

/// Returns whether the call needs its call path: the race detector or a timeline may retain it, and
/// the process may die in it.
#[inline]
#[deny(clippy::wildcard_enum_match_arm)]
pub fn needs_call_site(operation: &Operation) -> bool {
    use Operation::*;
    match operation {
        Draw(_) | Render(_) | End | CallLists(_) | Buffer(_) | Image(_) | Sync(_)
        | Multicast(_) | External(_) => true,
        Set(_) | Bind(_) | Query(_) | Begin | ArrayElement | Condition(_) | List(_) | Object(_)
        | DebugGroup(_) | Debug(_) => false,
    }
}

/// Allocates call numbers that are unique across contexts. They are reserved in blocks, since an
/// atomic operation per call would stall on the queues' stores.
#[derive(Default)]
pub struct CallNumbers(u32);

impl CallNumbers {
    #[inline]
    pub fn next(&mut self) -> u32 {
        const BLOCK: u32 = 1024;
        static NEXT_BLOCK: AtomicU32 = AtomicU32::new(BLOCK);
        self.0 = self.0.wrapping_add(1);
        if self.0 == 1 || self.0.is_multiple_of(BLOCK) {
            self.0 = NEXT_BLOCK.fetch_add(BLOCK, Relaxed);
        }
        self.0
    }
}

#[inline]
pub fn build_call_site(
    command: &'static str,
    number: u32,
    frame: u64,
    path: CallPath,
    groups: DebugGroups,
) -> CallSite {
    CallSite {
        command,
        path_id: path.0 as usize,
        debug_groups_id: groups.0,
        call_number: number,
        frame,
    }
}

pub fn get_path_and_groups(call_site: CallSite) -> (CallPath, DebugGroups) {
    (
        CallPath(call_site.path_id as u32),
        DebugGroups(call_site.debug_groups_id),
    )
}

pub fn get_source_location(call_site: CallSite) -> Location {
    reporting::locate_call(get_path_and_groups(call_site).0, call_site.command)
}

pub fn count_unchecked(reason: UncheckedReason, call_site: CallSite) {
    reporting::report_unchecked(reason, call_site.command, get_path_and_groups(call_site).0);
}
