//! A finding as the library hands it over, and its conversion to a record of bounded size.

use log_format::{self as log, FindingSite, Location};
use rules::Violation;
use types::{GpuIndex, ObjectKind};

use crate::call_path::{CallPath, DebugGroups};

// With these bounds a record stays under the log's line limit even if every byte needs an escape.
pub(crate) const MAX_LONG_TEXT_BYTES: usize = 8192;
pub(crate) const MAX_SHORT_TEXT_BYTES: usize = 512;
const MAX_ITEMS: usize = 64;
/// The limit on the total text of one list of locations.
const MAX_LIST_BYTES: usize = 12 << 10;

/// A broken rule, with what the library knows about the call.
#[derive(Clone, Debug)]
pub struct Finding<'a> {
    pub violation: Violation,
    /// Such as `glRenderGpuMaskNV`.
    pub command: &'a str,
    /// The call with its decoded arguments.
    pub call: String,
    /// Labels for the violation's objects, and any further objects.
    pub objects: Vec<LabelledObject>,
    pub debug_groups: DebugGroups,
    /// Swaps so far.
    pub frame: u64,
    /// The GL error that was raised, if the rule does not determine it.
    pub gl_error: Option<&'a str>,
    /// `None` means the call that is on this thread's stack now.
    pub path: Option<CallPath>,
    pub earlier: Option<ConflictingAccess>,
    /// Equal for findings that one fix clears: the identity of the detector that assigned the
    /// number, and the number.
    pub cause: Option<(usize, u64)>,
}

#[derive(Clone, Debug)]
pub struct LabelledObject {
    pub kind: ObjectKind,
    pub name: u32,
    pub label: Option<String>,
}

/// The other access of a race.
#[derive(Clone, Copy, Debug)]
pub struct ConflictingAccess {
    pub command: &'static str,
    pub gpu: Option<GpuIndex>,
    pub frame: u64,
    pub path: CallPath,
    pub debug_groups: DebugGroups,
}

impl<'a> Finding<'a> {
    /// A finding with no labels, debug groups or earlier access.
    pub fn new(violation: Violation, command: &'a str, call: String, frame: u64) -> Self {
        Self {
            violation,
            command,
            call,
            objects: Vec::new(),
            debug_groups: DebugGroups::default(),
            frame,
            gl_error: None,
            path: None,
            earlier: None,
            cause: None,
        }
    }

    pub(crate) fn iter_labels(&self) -> impl Iterator<Item = &str> + Clone {
        self.objects
            .iter()
            .flat_map(|object| object.label.as_deref())
    }

    pub(crate) fn into_record(mut self, site: FindingSite) -> log::FindingRecord {
        let rule = self.violation.rule.get_rule();
        for &(kind, name) in &self.violation.objects {
            if !self
                .objects
                .iter()
                .any(|object| (object.kind, object.name) == (kind, name))
            {
                self.objects.push(LabelledObject {
                    kind,
                    name,
                    label: None,
                });
            }
        }
        let objects = self
            .objects
            .iter()
            .take(MAX_ITEMS)
            .map(|object| log::Object {
                kind: object.kind.name().to_owned(),
                name: object.name,
                label: object
                    .label
                    .as_deref()
                    .filter(|label| !label.is_empty())
                    .map(|label| truncate_text(label, MAX_SHORT_TEXT_BYTES)),
            });
        let number = |gpu: GpuIndex| gpu.get() as u32;
        log::FindingRecord {
            rule: rule.id.to_owned(),
            severity: rule.severity,
            command: self.command.to_owned(),
            message: truncate_text(&self.violation.message, MAX_LONG_TEXT_BYTES),
            frame: self.frame,
            call: (!self.call.is_empty()).then(|| truncate_text(&self.call, MAX_LONG_TEXT_BYTES)),
            gl_error: self
                .gl_error
                .or(rule.gl_error.map(|error| error.name()))
                .map(str::to_owned),
            gpu: self.violation.gpu.map(number),
            location: site.stack.location.clone(),
            hint: self
                .violation
                .hint
                .map(|hint| truncate_text(&hint, MAX_LONG_TEXT_BYTES)),
            spec: Some(rule.build_link.to_owned()),
            objects: objects.collect(),
            debug_groups: truncate_debug_groups(site.stack.debug_groups).collect(),
            callers: truncate_locations(site.stack.callers),
            wrapped: truncate_locations(site.stack.wrapped),
            earlier: (self.earlier.zip(site.earlier)).map(|(earlier, stack)| log::EarlierAccess {
                command: earlier.command.to_owned(),
                frame: earlier.frame,
                gpu: earlier.gpu.map(number),
                location: stack.location.clone(),
                debug_groups: truncate_debug_groups(stack.debug_groups).collect(),
                callers: truncate_locations(stack.callers),
                wrapped: truncate_locations(stack.wrapped),
            }),
            baseline_sites: None,
            site: None,
            cause: None,
        }
    }
}

pub(crate) fn truncate_debug_groups(groups: &[String]) -> impl Iterator<Item = String> {
    let retained = &groups[groups.len().saturating_sub(MAX_ITEMS / 2)..];
    retained
        .iter()
        .map(|group| truncate_text(group, MAX_SHORT_TEXT_BYTES))
}

fn truncate_locations(locations: &[Location]) -> Vec<Location> {
    let mut bytes = 0;
    let fits = |location: &&Location| {
        let texts = [
            &location.file,
            &location.function,
            &location.symbol,
            &location.module,
        ]
        .into_iter()
        .flatten();
        bytes += texts.map(String::len).sum::<usize>();
        bytes <= MAX_LIST_BYTES
    };
    locations.iter().take_while(fits).cloned().collect()
}

/// At most `bytes` of `text`, with an ellipsis if there was more.
pub(crate) fn truncate_text(text: &str, bytes: usize) -> String {
    if text.len() <= bytes {
        return text.to_owned();
    }
    let retained = (0..=bytes)
        .rev()
        .find_map(|end| text.get(..end))
        .unwrap_or_default();
    format!("{retained}…")
}
