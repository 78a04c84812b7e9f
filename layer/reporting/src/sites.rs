//! Applies `suppress`, `baseline` and `repeat_limit` to a finding, and counts the findings of each
//! site.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use log_format::{
    Baseline, Consequences, Counted, FindingSite, Location, MessageFormat, MulticastSite, Record,
    SiteId,
};
use rustc_hash::{FxHashMap, FxHashSet};
use settings::{FilterResult, FindingFilter, Settings};

use crate::call_path::{CallPath, RawPath};
use crate::counters::Outcome;
use crate::finding::Finding;
use crate::stacks::PathResolver;

const MAX_CAUSES: usize = 1 << 16;
const MAX_REPEATS_LISTED: usize = 10;
/// The limit for each cause. The summary counts the rest.
const MAX_CONSEQUENCES_SHOWN: usize = 8;

/// A call's path and debug groups, resolved from their ids.
pub(crate) struct Caller {
    pub path: CallPath,
    pub raw: Arc<RawPath>,
    pub groups: Arc<[String]>,
}

pub(crate) struct SiteRegistry {
    settings: &'static Settings,
    pub filter: FindingFilter,
    stacks: PathResolver,
    reported: FxHashMap<SiteId, SiteStats>,
    /// For each cause that a detector has numbered, the site whose fix clears it.
    causes: FxHashMap<(usize, u64), SiteId>,
    multicast_sites: FxHashSet<(&'static str, Vec<Location>)>,
}

struct SiteStats {
    finding_count: u64,
    /// Another site, whose fix clears this one.
    cause: Option<SiteId>,
    /// How many sites have this one as their cause.
    consequence_count: usize,
    location: Location,
    description: String,
}

pub(crate) struct ReportDecision {
    pub site: SiteId,
    /// The reason for only counting it, or what to report.
    pub report: Result<Report, Outcome>,
    /// Records to log before the finding.
    pub preceding_records: Vec<Record>,
}

pub(crate) struct Report {
    pub record: Box<log_format::FindingRecord>,
    /// Whether it goes to the terminal.
    pub is_shown: bool,
    /// The location of the record's cause.
    pub cause: Option<Location>,
}

impl SiteRegistry {
    pub fn new(settings: &'static Settings, baseline: Baseline) -> Self {
        Self {
            settings,
            filter: FindingFilter::new(settings.suppress.clone(), baseline),
            stacks: PathResolver::new(&settings.wrappers),
            reported: FxHashMap::default(),
            causes: FxHashMap::default(),
            multicast_sites: FxHashSet::default(),
        }
    }

    /// Gives `work` the site of `finding`.
    fn with_site<'a, T>(
        &mut self,
        finding: Finding<'a>,
        caller: &Caller,
        earlier: Option<&Caller>,
        work: impl FnOnce(&mut Self, Finding<'a>, FindingSite) -> T,
    ) -> T {
        let resolved = self
            .stacks
            .resolve(caller.path, &caller.raw, finding.command);
        let earlier = (earlier.zip(finding.earlier)).map(|(earlier_caller, access)| {
            (
                self.stacks
                    .resolve(earlier_caller.path, &earlier_caller.raw, access.command),
                &earlier_caller.groups,
            )
        });
        let site = FindingSite {
            rule: finding.violation.rule.get_rule().id,
            command: finding.command,
            stack: resolved.to_stack(&caller.groups),
            earlier: earlier
                .as_ref()
                .map(|(resolved, groups)| resolved.to_stack(groups)),
        };
        work(self, finding, site)
    }

    pub fn classify_finding(
        &mut self,
        finding: Finding<'_>,
        caller: &Caller,
        earlier: Option<&Caller>,
    ) -> ReportDecision {
        self.with_site(finding, caller, earlier, |sites, finding, site| {
            let (id, mut preceding_records) = (site.compute_id(), Vec::new());
            let first_use =
                |by: &str| preceding_records.push(Record::Silenced { by: by.to_owned() });
            let report = match sites
                .filter
                .classify(site, finding.iter_labels(), true, first_use)
            {
                FilterResult::Suppressed => Err(Outcome::Suppressed),
                FilterResult::Baselined => Err(Outcome::Baselined),
                FilterResult::New(baseline_sites) => {
                    sites.count_finding(finding, site, id).map(|mut report| {
                        report.record.baseline_sites = baseline_sites;
                        report
                    })
                }
            };
            ReportDecision {
                site: id,
                report,
                preceding_records,
            }
        })
    }

    /// `None` if the finding would be silenced. It may yet be withdrawn, so nothing is counted.
    pub fn create_pending_record(
        &mut self,
        finding: Finding<'_>,
        caller: &Caller,
        earlier: Option<&Caller>,
    ) -> Option<Box<log_format::FindingRecord>> {
        self.with_site(finding, caller, earlier, |sites, finding, site| {
            // On a copy, so that it does not use up a baseline entry.
            let verdict =
                (sites.filter.clone()).classify(site, finding.iter_labels(), true, |_| {});
            let FilterResult::New(baseline_sites) = verdict else {
                return None;
            };
            let mut record = Box::new(finding.into_record(site));
            (record.site, record.baseline_sites) = (Some(site.compute_id()), baseline_sites);
            Some(record)
        })
    }

    fn count_finding(
        &mut self,
        finding: Finding<'_>,
        site: FindingSite,
        id: SiteId,
    ) -> Result<Report, Outcome> {
        if self.causes.len() > MAX_CAUSES {
            self.causes.clear();
        }
        let known_cause = self.reported.get(&id).and_then(|stats| stats.cause);
        let cause = finding
            .cause
            .map(|key| *self.causes.entry(key).or_insert(known_cause.unwrap_or(id)));
        let reported = match self.reported.entry(id) {
            Entry::Occupied(occupied) => occupied.into_mut(),
            Entry::Vacant(new) => new.insert(SiteStats {
                finding_count: 0,
                consequence_count: 0,
                cause: cause.filter(|&cause_id| cause_id != id),
                location: site.stack.location.clone(),
                description: String::new(),
            }),
        };
        reported.finding_count += 1;
        let (limit, is_first, cause) = (
            self.settings.repeat_limit,
            reported.finding_count == 1,
            reported.cause,
        );
        if limit != 0 && reported.finding_count > limit.into() {
            return Err(Outcome::Repeated);
        }
        let mut record = Box::new(finding.into_record(site));
        (record.site, record.cause) = (Some(id), cause);
        reported.description = format!("{} at {}", record.rule, record.format_location());
        let mut is_shown = is_first;
        let cause = cause
            .and_then(|cause_id| self.reported.get_mut(&cause_id))
            .filter(|_| is_first)
            .map(|cause| {
                cause.consequence_count += 1;
                is_shown = cause.consequence_count <= MAX_CONSEQUENCES_SHOWN
                    || self.settings.message_format != MessageFormat::Full;
                cause.location.clone()
            });
        Ok(Report {
            record,
            is_shown,
            cause,
        })
    }

    /// Returns the summary lines that give the finding counts of sites that were printed only once.
    pub fn format_repeats(&self) -> Vec<String> {
        let is_listed = |stats: &&SiteStats| {
            stats.finding_count > 1 && stats.cause.is_none()
                || stats.consequence_count > MAX_CONSEQUENCES_SHOWN
        };
        let mut repeated = Vec::from_iter(self.reported.values().filter(is_listed));
        repeated.sort_by_key(|stats| (std::cmp::Reverse(stats.finding_count), &stats.description));
        let line = |stats: &&SiteStats| {
            let times = Counted(stats.finding_count, "time");
            format!(
                "{} ({times}{})",
                stats.description,
                Consequences(stats.consequence_count)
            )
        };
        repeated.iter().take(MAX_REPEATS_LISTED).map(line).collect()
    }

    pub fn locate_call(&mut self, caller: &Caller, command: &str) -> Location {
        let resolved = self.stacks.resolve(caller.path, &caller.raw, command);
        resolved.to_stack(&[]).location.clone()
    }

    /// Returns the record for this site of a multicast `command`, or `None` if it has been recorded
    /// already.
    pub fn register_multicast_site(
        &mut self,
        caller: &Caller,
        command: &'static str,
    ) -> Option<MulticastSite> {
        let resolved = self.stacks.resolve(caller.path, &caller.raw, command);
        let (stack, first) = (resolved.to_stack(&[]), caller.raw.return_addresses.first());
        let inner = stack.wrapped.iter().chain([stack.location]);
        let is_new = self
            .multicast_sites
            .insert((command, inner.map(Location::to_site_key).collect()));
        is_new.then(|| MulticastSite {
            command: command.to_owned(),
            location: stack.location.clone(),
            wrapped: stack.wrapped.to_vec(),
            tail_call: first.and_then(|&address| self.stacks.symbols.find_callee(address)),
        })
    }
}
