//! The results of logs, accumulated in bounded memory.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::Result;
use log_format::{Baseline, Counted, Entry, FindingRecord, Record, SiteId, Totals, WrapperAdvice};
use settings::{FailureCondition, FilterResult, FindingFilter, Require, SettingSources};

use crate::coverage::Coverage;
use crate::frames::CapturedFrames;
use crate::logs;
use crate::policy::PolicyTracker;
use crate::unfinished::{PendingFinding, UnfinishedTracker};

/// The limit on the text of findings retained for reports. Findings at further sites are only
/// counted.
const MAX_DETAIL_BYTES: usize = 8 << 20;
const MAX_INCONCLUSIVE_REASONS: usize = 20;
const MAX_ADVICE: usize = 100;

/// The findings of one rule on one call path.
pub struct SiteFindings {
    pub first: Box<FindingRecord>,
    pub report_count: u64,
    pub fails: bool,
}

/// A site, and those that its fix clears too.
pub struct RootCause<'a> {
    pub site: &'a SiteFindings,
    pub consequences: Vec<&'a SiteFindings>,
}

impl<'a> RootCause<'a> {
    pub fn iter_sites(&self) -> impl Iterator<Item = &'a SiteFindings> {
        [self.site]
            .into_iter()
            .chain(self.consequences.iter().copied())
    }
}

pub struct Results {
    pub totals: Totals,
    /// How many findings meet `fail_on`.
    pub failing_count: u64,
    /// How many findings are in no group.
    pub omitted_count: u64,
    /// The first exit status of a program that was not 0.
    pub program_status: Option<i32>,
    /// Reasons why the logs may be incomplete. Any one makes the run inconclusive.
    pub inconclusive_reasons: BTreeSet<String>,
    /// When present, findings are accepted into it and do not fail.
    pub new_baseline: Option<Baseline>,
    pub coverage: Coverage,
    pub frames: CapturedFrames,
    /// The program and its arguments, of the first run.
    pub command_line: Option<Vec<String>>,
    pub wrapper_advice: WrapperAdvice,
    /// The run's own suppressions and baseline, which the layer has already applied.
    pub applied_filter: FindingFilter,
    /// Silences findings after the fact, as the layer would have.
    pub filter: FindingFilter,
    groups: BTreeMap<SiteId, SiteFindings>,
    advice: BTreeMap<SiteId, SiteFindings>,
    detail_bytes: usize,
    policies: PolicyTracker,
    /// Of the log that is being read.
    unfinished: UnfinishedTracker,
}

impl Results {
    pub fn new(sources: SettingSources, filter: FindingFilter, writes_baseline: bool) -> Self {
        Self {
            totals: Totals::default(),
            failing_count: 0,
            omitted_count: 0,
            program_status: None,
            inconclusive_reasons: BTreeSet::new(),
            new_baseline: writes_baseline.then(Baseline::default),
            coverage: Coverage::new(rules::get_catalogue()),
            frames: CapturedFrames::default(),
            command_line: None,
            wrapper_advice: WrapperAdvice::default(),
            applied_filter: FindingFilter::default(),
            groups: BTreeMap::new(),
            advice: BTreeMap::new(),
            detail_bytes: 0,
            policies: PolicyTracker::new(sources),
            unfinished: UnfinishedTracker::default(),
            filter,
        }
    }

    /// Adds the records of the log at `path` that `is_included` accepts.
    pub fn read_log(
        &mut self,
        path: &Path,
        mut is_included: impl FnMut(&Entry) -> bool,
    ) -> Result<()> {
        self.policies.start_log();
        self.frames.start_log(path);
        let damage = logs::read_log(path, |entry| {
            if is_included(&entry) {
                self.add_entry(entry);
            }
        })?;
        if let Some(damage) = damage {
            self.add_inconclusive_reason(damage);
        }
        let (unfinished, name) = (std::mem::take(&mut self.unfinished), path.display());
        if unfinished.has_open_run() {
            self.add_inconclusive_reason(format!("{name} ends before its run did"));
        }
        if unfinished.has_overflowed {
            self.add_inconclusive_reason(format!(
                "{name} has too many unfinished runs or pending findings to track"
            ));
        }
        unfinished
            .into_pending()
            .for_each(|pending| self.add_unresolved(pending));
        Ok(())
    }

    /// For a finding that was pending when its process died, or when the log ended.
    fn add_unresolved(
        &mut self,
        PendingFinding {
            pid,
            finding,
            fails,
        }: PendingFinding,
    ) {
        let is_reported = self.groups.contains_key(&finding.get_site_id());
        let uses_baseline = finding.baseline_sites.is_none();
        if is_reported
            || !matches!(
                self.classify_finding(&finding, uses_baseline),
                FilterResult::New(_)
            )
        {
            return;
        }
        if let Some(baseline) = &mut self.new_baseline {
            return baseline.accept(finding.get_site());
        }
        let (rule, message) = (&finding.rule, &finding.message);
        let line = format!(
            "process {pid} did not exit, and left a verdict pending: {} {rule} at {}: {message}",
            finding.severity,
            finding.format_location()
        );
        match fails {
            true => self.add_inconclusive_reason(line),
            false => self.totals.add_summary_line(line),
        }
    }

    pub fn add_inconclusive_reason(&mut self, reason: String) {
        if self.inconclusive_reasons.len() < MAX_INCONCLUSIVE_REASONS {
            self.inconclusive_reasons.insert(reason);
        }
    }

    /// Returns the sites: failing ones first, then by severity and location.
    pub fn get_sorted_groups(&self) -> Vec<&SiteFindings> {
        let mut groups: Vec<&SiteFindings> = self.groups.values().collect();
        groups.sort_by_key(|group| {
            let FindingRecord {
                severity,
                location,
                rule,
                callers,
                ..
            } = &*group.first;
            (!group.fails, severity, location, rule, callers)
        });
        groups
    }

    /// Returns the root causes, ordered as in [`Self::get_sorted_groups`]. A site whose cause was
    /// silenced is its own root.
    pub fn get_root_causes(&self) -> Vec<RootCause<'_>> {
        let cause_of = |group: &SiteFindings| {
            let is_first = |id: &SiteId| {
                self.groups
                    .get(id)
                    .is_some_and(|cause| cause.first.cause.is_none())
            };
            group.first.cause.filter(is_first)
        };
        let (groups, mut consequences) =
            (self.get_sorted_groups(), BTreeMap::<SiteId, Vec<_>>::new());
        for &group in &groups {
            if let Some(cause) = cause_of(group) {
                consequences.entry(cause).or_default().push(group);
            }
        }
        let causes = groups.into_iter().filter(|group| cause_of(group).is_none());
        Vec::from_iter(causes.map(|site| {
            RootCause {
                site,
                consequences: consequences
                    .remove(&site.first.get_site_id())
                    .unwrap_or_default(),
            }
        }))
    }

    /// The advice that only the page of a report shows.
    pub fn iter_advice(&self) -> impl Iterator<Item = RootCause<'_>> {
        let advice_only = (self.advice.iter()).filter(|(id, _)| !self.groups.contains_key(id));
        advice_only.map(|(_, site)| RootCause {
            site,
            consequences: Vec::new(),
        })
    }

    pub fn get_requirement(&mut self) -> Require {
        self.policies.get_requirement()
    }

    fn add_entry(&mut self, entry: Entry) {
        self.policies.track_entry(&entry);
        self.unfinished.add(&entry);
        self.coverage.add(&entry.record);
        self.frames.add(&entry);
        if let Record::Finding(finding) = &entry.record
            && self.count_if_silenced(finding)
        {
            return;
        }
        self.totals.add(&entry.record);
        self.wrapper_advice.add(&entry.record);
        match entry.record {
            Record::Silenced { by } => self.applied_filter.record_use(&by),
            Record::Run { arguments, .. } => _ = self.command_line.get_or_insert(arguments),
            Record::Advice(finding) => self.add_advice(finding),
            Record::Finding(finding) => self.add_finding(&entry.run, entry.pid, finding),
            Record::Pending { id, finding } => {
                let (run, pid) = (entry.run, entry.pid);
                let fails = self.policies.is_failure(&run, pid, FailureCondition::Finding(finding.severity));
                self.unfinished.insert_pending(
                    run,
                    id,
                    PendingFinding {
                        pid,
                        finding,
                        fails,
                    },
                );
            }
            Record::Context {
                gpus_asked,
                gpus_running,
                ..
            } if gpus_running < gpus_asked => {
                self.add_inconclusive_reason(format!(
                    "a context ran on {} of the {gpus_asked} asked for",
                    Counted(gpus_running.into(), "GPU")
                ));
            }
            Record::Unvalidated { context_type, is_current: true } => self.add_inconclusive_reason(format!(
                "a context that is not validated ({context_type}) was made current, so its calls went unchecked"
            )),
            Record::Unchecked(first) if self.policies.is_failure(&entry.run, entry.pid, FailureCondition::Unchecked) => {
                self.add_inconclusive_reason(format!("fail_on has unchecked, and a command was unchecked for the reason {}", first.reason))
            }
            Record::Problem {
                message,
                proves_nothing: true,
            } => self.add_inconclusive_reason(message),
            Record::Exit { status } if status != 0 => _ = self.program_status.get_or_insert(status),
            _ => {}
        }
    }

    fn add_advice(&mut self, first: Box<FindingRecord>) {
        let is_new = matches!(self.classify_finding(&first, false), FilterResult::New(_));
        if is_new && self.advice.len() < MAX_ADVICE {
            let site = SiteFindings {
                first,
                report_count: 1,
                fails: false,
            };
            self.advice.insert(site.first.get_site_id(), site);
        }
    }

    fn classify_finding(&mut self, finding: &FindingRecord, uses_baseline: bool) -> FilterResult {
        let labels = finding
            .objects
            .iter()
            .flat_map(|object| object.label.as_deref());
        self.filter
            .classify(finding.get_site(), labels, uses_baseline, |_| {})
    }

    fn count_if_silenced(&mut self, finding: &FindingRecord) -> bool {
        // A finding over the layer's baseline quota would wrongly use up the same quota again here.
        let verdict = self.classify_finding(finding, finding.baseline_sites.is_none());
        let outcomes = &mut self.totals.outcomes;
        let count = match verdict {
            FilterResult::Suppressed => &mut outcomes.suppressed,
            FilterResult::Baselined => &mut outcomes.baselined,
            FilterResult::New(_) => return false,
        };
        *count = count.saturating_add(1);
        true
    }

    fn add_finding(&mut self, run: &Option<String>, pid: u32, finding: Box<FindingRecord>) {
        let fails = self
            .policies
            .is_failure(run, pid, FailureCondition::Finding(finding.severity))
            && self.new_baseline.is_none();
        self.failing_count += u64::from(fails);
        if let Some(baseline) = &mut self.new_baseline {
            baseline.accept(finding.get_site());
        }
        let key = finding.get_site_id();
        if let Some(group) = self.groups.get_mut(&key) {
            group.report_count += 1;
            group.fails |= fails;
        } else if self.detail_bytes < MAX_DETAIL_BYTES {
            self.detail_bytes += size_of::<FindingRecord>()
                + serde_json::to_vec(&finding).map_or(0, |json| json.len());
            self.groups.insert(
                key,
                SiteFindings {
                    first: finding,
                    report_count: 1,
                    fails,
                },
            );
        } else {
            self.omitted_count += 1;
        }
    }
}
