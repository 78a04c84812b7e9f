//! Counts how often logs show each rule checked and each multicast command run.

use std::collections::{BTreeMap, BTreeSet};

use log_format::{Counted, Location, MULTICAST_COMMANDS, MulticastSite, Record};
use rules::Rule;
use types::Extension;

const MAX_SITES: usize = 20_000;

/// How often one rule was checked.
pub struct RuleCoverage {
    pub rule: &'static Rule,
    pub passed: u64,
    pub fired: u64,
}

impl RuleCoverage {
    pub fn count_checked(&self) -> u64 {
        self.passed.saturating_add(self.fired)
    }
}

pub struct Coverage {
    pub rules: BTreeMap<&'static str, RuleCoverage>,
    pub commands: BTreeMap<&'static str, u64>,
    /// The sites where multicast commands ran, keyed by their locations, outermost first, and the
    /// command.
    pub sites: BTreeMap<(Vec<Location>, String), MulticastSite>,
    /// `None` stands for a window system that a log does not name.
    window_systems: BTreeSet<Option<String>>,
}

impl Coverage {
    pub fn new(counted: impl IntoIterator<Item = &'static Rule>) -> Self {
        let unchecked = |rule: &'static Rule| RuleCoverage {
            rule,
            passed: 0,
            fired: 0,
        };
        Self {
            rules: counted
                .into_iter()
                .map(|rule| (rule.id, unchecked(rule)))
                .collect(),
            commands: MULTICAST_COMMANDS.map(|command| (command, 0)).into(),
            sites: BTreeMap::new(),
            window_systems: BTreeSet::new(),
        }
    }

    pub fn add(&mut self, record: &Record) {
        match record {
            Record::Finding(finding) | Record::Advice(finding) => {
                self.add_counts(&finding.rule, 0, 1)
            }
            Record::Context { window_system, .. } if self.window_systems.len() < 8 => {
                self.window_systems.insert(window_system.clone());
            }
            Record::Site(site) if self.sites.len() < MAX_SITES => {
                let locations = [&site.location]
                    .into_iter()
                    .chain(site.wrapped.iter().rev());
                let key = (
                    locations.map(Location::to_site_key).collect(),
                    site.command.clone(),
                );
                self.sites.entry(key).or_insert_with(|| (**site).clone());
            }
            Record::Counts(counts) => {
                for (id, outcomes) in &counts.rules {
                    self.add_counts(id, outcomes.passed, outcomes.count_unreported());
                }
                for (command, calls) in &counts.commands {
                    if let Some(total) = self.commands.get_mut(command.as_str()) {
                        *total = total.saturating_add(*calls);
                    }
                }
            }
            _ => {}
        }
    }

    /// Removes the rules of window systems that no run used, and the advice rules if no run enabled
    /// them, unless no rule would remain.
    pub fn drop_inapplicable_rules(&mut self) {
        let used = &self.window_systems;
        let is_known = !used.is_empty() && !used.contains(&None);
        let is_advice = |tally: &RuleCoverage| tally.rule.severity == rules::Severity::Performance;
        let has_advice = self.iter_checked().any(is_advice);
        let is_unused = |tally: &RuleCoverage| {
            let system = match tally.rule.extension {
                Extension::GlxMultigpuContext => "GLX",
                Extension::WglMultigpuContext => "WGL",
                _ => return is_advice(tally) && !has_advice,
            };
            is_known && tally.count_checked() == 0 && !used.contains(&Some(system.to_owned()))
        };
        if !self.rules.values().all(is_unused) {
            self.rules.retain(|_, tally| !is_unused(tally));
        }
    }

    fn add_counts(&mut self, id: &str, passed: u64, fired: u64) {
        if let Some(tally) = self.rules.get_mut(id) {
            tally.passed = tally.passed.saturating_add(passed);
            tally.fired = tally.fired.saturating_add(fired);
        }
    }

    pub fn iter_checked(&self) -> impl Iterator<Item = &RuleCoverage> {
        self.rules
            .values()
            .filter(|tally| tally.count_checked() > 0)
    }

    pub fn get_percent(&self) -> f64 {
        100.0 * self.iter_checked().count() as f64 / self.rules.len() as f64
    }

    pub fn get_unused_commands(&self) -> Vec<&'static str> {
        self.commands
            .iter()
            .filter(|&(_, &calls)| calls == 0)
            .map(|(&command, _)| command)
            .collect()
    }

    pub fn format_rules_line(&self) -> String {
        // Rounded down, so that it never shows a threshold that was missed.
        let shown = (self.get_percent() * 10.0).floor() / 10.0;
        format!(
            "{} of {} checked ({shown:.1}%)",
            self.iter_checked().count(),
            Counted(self.rules.len() as u64, "rule")
        )
    }

    pub fn format_headline(&self) -> String {
        let fired = self.iter_checked().filter(|tally| tally.fired > 0).count();
        let ran = self.commands.len() - self.get_unused_commands().len();
        format!(
            "{}, {fired} fired; {ran} of {} multicast commands ran",
            self.format_rules_line(),
            self.commands.len()
        )
    }
}
