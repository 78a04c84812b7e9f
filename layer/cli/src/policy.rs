//! Which findings fail, and what must have been checked: by default, what was in force when a log was made.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use log_format::{Entry, Record};
use settings::{FailureCondition, Require, SettingSources};

/// `fail_on`, `require`, and the settings that the default of `require` depends on.
const KEYS: [&str; 5] = [
    "fail_on",
    "require",
    "gpus",
    "context_mode",
    "hide_extensions",
];

const MAX_CACHED_POLICIES: usize = 16;
const MAX_RUNS: usize = 1024;
const MAX_PROCESSES: usize = 200_000;

struct Policy {
    fail_on: Vec<FailureCondition>,
    require: Require,
}

/// Tracks the `run`, `start` and `exit` records of logs to determine the policy for each finding.
pub struct PolicyTracker {
    sources: SettingSources,
    cache: BTreeMap<Vec<(String, String)>, Rc<Policy>>,
    /// By their ids, the runs that have begun and not ended. Several may share a log.
    run_policies: Vec<(Option<String>, Rc<Policy>)>,
    process_policies: HashMap<u32, Rc<Policy>>,
    /// The failure conditions of every process evicted from `process_policies`, so that none of
    /// their findings passes wrongly.
    evicted_conditions: Option<BTreeSet<FailureCondition>>,
    strictest: Option<Require>,
}

impl PolicyTracker {
    /// Flags and variables in `sources` override the logs.
    pub fn new(sources: SettingSources) -> Self {
        Self {
            sources,
            cache: BTreeMap::new(),
            run_policies: Vec::new(),
            process_policies: HashMap::new(),
            evicted_conditions: None,
            strictest: None,
        }
    }

    pub fn start_log(&mut self) {
        self.run_policies.clear();
        self.process_policies.clear();
        self.evicted_conditions = None;
    }

    pub fn track_entry(&mut self, entry: &Entry) {
        match &entry.record {
            Record::Run { settings, .. } => {
                let policy = self.resolve_policy(settings);
                self.run_policies
                    .drain(..self.run_policies.len().saturating_sub(MAX_RUNS));
                self.run_policies.push((entry.run.clone(), policy));
            }
            Record::Exit { .. } => self.run_policies.retain(|(id, _)| *id != entry.run),
            Record::Start { settings, .. } if self.get_run_policy(&entry.run).is_none() => {
                let policy = self.resolve_policy(settings);
                if self.process_policies.len() == MAX_PROCESSES {
                    let failing = self.evicted_conditions.get_or_insert_default();
                    for (_, dropped) in self.process_policies.drain() {
                        failing.extend(&dropped.fail_on);
                    }
                }
                self.process_policies.insert(entry.pid, policy);
            }
            _ => {}
        }
    }

    /// Returns the policy of `run`. A record that names no run belongs to the latest.
    fn get_run_policy(&self, run: &Option<String>) -> Option<&Rc<Policy>> {
        let mut runs = self.run_policies.iter();
        runs.rfind(|(id, _)| run.is_none() || id == run)
            .map(|(_, policy)| policy)
    }

    pub fn is_failure(
        &mut self,
        run: &Option<String>,
        pid: u32,
        condition: FailureCondition,
    ) -> bool {
        let recorded = self
            .get_run_policy(run)
            .or(self.process_policies.get(&pid))
            .cloned();
        if let (None, Some(failing)) = (&recorded, &self.evicted_conditions) {
            return failing.contains(&condition);
        }
        recorded
            .unwrap_or_else(|| self.resolve_policy(&BTreeMap::new()))
            .fail_on
            .contains(&condition)
    }

    /// Returns the strictest `require` of the logged runs.
    pub fn get_requirement(&mut self) -> Require {
        self.strictest
            .unwrap_or_else(|| self.resolve_policy(&BTreeMap::new()).require)
    }

    fn resolve_policy(&mut self, settings: &BTreeMap<String, String>) -> Rc<Policy> {
        let matters = |(key, value): &(String, String)| {
            KEYS.contains(&key.as_str()) || key == "config" && value == "none"
        };
        let recorded = settings.clone().into_iter().filter(matters).collect();
        if self.cache.len() == MAX_CACHED_POLICIES {
            self.cache.clear();
        }
        let policy = self.cache.entry(recorded).or_insert_with_key(|recorded| {
            let recorded = recorded
                .iter()
                .map(|(key, value)| (key.clone(), value.into()))
                .collect();
            let settings = SettingSources {
                recorded,
                ..self.sources.clone()
            }
            .load()
            .settings;
            Rc::new(Policy {
                fail_on: settings.fail_on,
                require: settings.require,
            })
        });
        self.strictest = self.strictest.max(Some(policy.require));
        policy.clone()
    }
}
