//! The steps of one frame, with its findings.

use std::collections::BTreeMap;

use log_format::{Action, Mark, MaskChange, SiteId, Step};
use multicast_core::WorkTimes;
use reporting::{CallPath, ConflictingAccess, DebugGroups};
use rules::{RuleId, Severity};
use rustc_hash::FxHashMap;
use types::{CallSite, GpuIndex, GpuMask};

use crate::activity::Activity;
use crate::invocation::get_path_and_groups;

const MAX_STEPS: usize = 2000;
/// Calls with a finding, and the swap, are listed even in a timeline that is full.
const MAX_STEPS_WITH_EXTRAS: usize = MAX_STEPS + 200;
const MAX_MARKS_PER_STEP: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Caller {
    pub command: &'static str,
    pub path: CallPath,
}

impl Caller {
    pub fn from_call_site(call_site: CallSite) -> Self {
        let (command, path) = (call_site.command, get_path_and_groups(call_site).0);
        Self { command, path }
    }
}

#[derive(Clone)]
struct TimelineEntry {
    caller: Caller,
    activity: Activity,
    call_count: u64,
    marks: Vec<Mark>,
    groups: DebugGroups,
    masks: Vec<MaskChange>,
    times: Vec<WorkTimes>,
}

#[derive(Clone, Default)]
pub struct FrameTimeline {
    entries: Vec<TimelineEntry>,
    /// The entries since the last cross-GPU activity. A further call with the same key only
    /// increments the entry's count.
    mergeable_entries: FxHashMap<(Caller, Action, GpuMask), usize>,
    pub omitted_calls: u64,
    /// The mask changes since the last step.
    masks: Vec<MaskChange>,
    /// The step of the latest call, until its work is timed.
    untimed_index: Option<usize>,
}

/// What a timeline needs of a finding.
pub struct FindingSummary {
    pub rule: RuleId,
    pub caller: Caller,
    pub frame: u64,
    gpu: Option<GpuIndex>,
    earlier: Option<ConflictingAccess>,
}

impl FindingSummary {
    pub fn from_finding(finding: &reporting::Finding<'static>) -> Self {
        Self {
            rule: finding.violation.rule,
            caller: Caller {
                command: finding.command,
                path: finding.path.unwrap_or_default(),
            },
            frame: finding.frame,
            gpu: finding.violation.gpu,
            earlier: finding.earlier,
        }
    }
}

impl FrameTimeline {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn record_mask(&mut self, command: &str, mask: u32) {
        self.masks.retain(|change| change.command != command);
        self.masks.push(MaskChange {
            command: command.to_owned(),
            mask,
        });
    }

    pub fn record_times(&mut self, times: WorkTimes) {
        if let Some(entry) = self
            .untimed_index
            .take()
            .map(|index| &mut self.entries[index])
            .filter(|entry| entry.times.len() < MAX_STEPS)
        {
            entry.times.push(times);
        }
    }

    pub fn add_call(&mut self, call_site: CallSite, activity: Activity) {
        self.untimed_index = self.add_step(Caller::from_call_site(call_site), activity);
        if let Some(entry) = self
            .untimed_index
            .map(|index| &mut self.entries[index])
            .filter(|entry| entry.call_count == 1)
        {
            entry.groups = get_path_and_groups(call_site).1;
        }
    }

    /// Adds a step, or counts the call in an existing one. Returns the step's index, or `None` if
    /// the timeline is full.
    pub fn add_step(&mut self, caller: Caller, activity: Activity) -> Option<usize> {
        let key = (caller, activity.action, activity.gpus);
        if let Some(&index) = self.mergeable_entries.get(&key) {
            self.entries[index].call_count += 1;
            return Some(index);
        }
        if !activity.is_local() {
            self.mergeable_entries.clear();
        }
        let index = self.entries.len();
        let capacity = match activity.action {
            Action::Other | Action::Swap => MAX_STEPS_WITH_EXTRAS,
            _ => MAX_STEPS,
        };
        if index >= capacity {
            self.omitted_calls += 1;
            return None;
        }
        if activity.is_local() {
            self.mergeable_entries.insert(key, index);
        }
        self.entries.push(TimelineEntry {
            caller,
            activity,
            call_count: 1,
            marks: Vec::new(),
            groups: DebugGroups::default(),
            masks: std::mem::take(&mut self.masks),
            times: Vec::new(),
        });
        Some(index)
    }

    pub fn mark_finding(&mut self, finding: FindingSummary, site: SiteId) {
        let FindingSummary { caller, gpu, .. } = finding;
        let rule = finding.rule.get_rule();
        // A rejected call has no step, although other calls from its call site may have one.
        let existing_index = (rule.severity != Severity::Error)
            .then(|| self.find_latest_step(caller, gpu))
            .flatten();
        let gpus = gpu.map_or(GpuMask::NONE, GpuIndex::mask);
        let Some(index) =
            existing_index.or_else(|| self.add_step(caller, Activity::new(Action::Other, gpus)))
        else {
            return;
        };
        let earlier = finding.earlier;
        let earlier_step = earlier
            .filter(|earlier| earlier.frame == finding.frame)
            .and_then(
                |ConflictingAccess {
                     command, path, gpu, ..
                 }| { self.find_latest_step(Caller { command, path }, gpu) },
            );
        let mark = Mark {
            rule: rule.id.to_owned(),
            gpu: gpu.map(get_gpu_number),
            earlier_gpu: earlier.and_then(|earlier| earlier.gpu).map(get_gpu_number),
            earlier_step,
            site: Some(site),
        };
        let marks = &mut self.entries[index].marks;
        if marks.len() < MAX_MARKS_PER_STEP && !marks.contains(&mark) {
            marks.push(mark);
        }
    }

    /// Returns the index of the latest step of `caller` in which `gpu` takes part. Once calls have
    /// been omitted, a listed step may belong to a different call.
    fn find_latest_step(&self, caller: Caller, gpu: Option<GpuIndex>) -> Option<usize> {
        let iter_caller_entries = || {
            let entries = self.entries.iter().enumerate().rev();
            entries.filter(|(_, entry)| entry.caller == caller)
        };
        let runs_on_gpu =
            |entry: &TimelineEntry| gpu.is_none_or(|gpu| entry.activity.gpus.contains(gpu));
        let gpu_entry = iter_caller_entries().find(|(_, entry)| runs_on_gpu(entry));
        let (index, _) = gpu_entry.or_else(|| iter_caller_entries().next())?;
        (self.omitted_calls == 0 || index >= MAX_STEPS).then_some(index)
    }

    /// Returns the steps for the log. Call paths that end at the same source location share a step.
    pub fn build_steps(&self, context: u32) -> impl Iterator<Item = Step> {
        let (mut steps, mut step_indices, mut open) =
            (Vec::<Step>::new(), Vec::new(), BTreeMap::new());
        for entry in &self.entries {
            let (step, mut index) = (entry.to_step(context), steps.len());
            match entry.activity.is_local() {
                true => {
                    let key = (
                        entry.caller.command,
                        step.location.clone(),
                        step.action as u8,
                        step.gpus.clone(),
                    );
                    index = *open.entry(key).or_insert(index);
                }
                false => open.clear(),
            }
            step_indices.push(index);
            match steps.get_mut(index) {
                Some(first) => {
                    first.calls += step.calls;
                    first.duration_ns = first
                        .duration_ns
                        .into_iter()
                        .chain(step.duration_ns)
                        .reduce(|a, b| a + b);
                    first.findings.extend(step.findings);
                }
                None => steps.push(step),
            }
        }
        for mark in steps.iter_mut().flat_map(|step| &mut step.findings) {
            mark.earlier_step = mark
                .earlier_step
                .map(|entry_index| step_indices[entry_index]);
        }
        steps.into_iter()
    }
}

impl TimelineEntry {
    fn to_step(&self, context: u32) -> Step {
        let numbers = |gpus: GpuMask| gpus.iter().map(get_gpu_number).collect();
        Step {
            context,
            command: self.caller.command.to_owned(),
            action: self.activity.action,
            calls: self.call_count,
            gpus: numbers(self.activity.gpus),
            from: self.activity.from.map(get_gpu_number),
            to: numbers(self.activity.to),
            waits: self.activity.waits.clone(),
            signals: self.activity.signals.clone(),
            signalled_before: self.activity.signalled_before.clone(),
            masks: self.masks.clone(),
            debug_groups: reporting::get_group_names(self.groups),
            duration_ns: (self
                .times
                .iter()
                .filter_map(|times| times.to_nanoseconds().into_iter().max()))
            .reduce(|a, b| a + b),
            location: reporting::locate_call(self.caller.path, self.caller.command),
            findings: self.marks.clone(),
        }
    }
}

fn get_gpu_number(gpu: GpuIndex) -> u32 {
    gpu.get() as u32
}
