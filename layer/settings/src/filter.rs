//! What `suppress` and `baseline` silence, and which of their items never did.

use std::collections::BTreeSet;

use log_format::{Baseline, BaselineMatch, Counted, FindingSite};

use crate::Suppression;

const MAX_UNUSED_LISTED: usize = 50;

#[derive(Clone, Default)]
pub struct FindingFilter {
    suppress: Vec<Suppression>,
    baseline: Baseline,
    /// The names of the items that have silenced a finding.
    used: BTreeSet<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FilterResult {
    Suppressed,
    Baselined,
    /// With the number of other sites that the baseline accepts on its path, if it has an entry.
    New(Option<u32>),
}

impl FindingFilter {
    pub fn new(suppress: Vec<Suppression>, baseline: Baseline) -> Self {
        let used = BTreeSet::new();
        Self {
            suppress,
            baseline,
            used,
        }
    }

    /// Classifies a finding at `site`, whose objects have `labels`. `first_use` is called for each
    /// item that has silenced nothing before. Without `uses_baseline`, only `suppress` applies.
    pub fn classify<'a>(
        &mut self,
        site: FindingSite,
        labels: impl Iterator<Item = &'a str> + Clone,
        uses_baseline: bool,
        mut first_use: impl FnMut(&str),
    ) -> FilterResult {
        let mut record_use = |name: &str| {
            if !self.used.contains(name) {
                self.used.insert(name.to_owned());
                first_use(name);
            }
        };
        let covering = self
            .suppress
            .iter()
            .filter(|suppression| suppression.matches(site, labels.clone()));
        if covering
            .map(|suppression| record_use(&suppression.text))
            .count()
            > 0
        {
            return FilterResult::Suppressed;
        }
        match uses_baseline.then(|| self.baseline.match_site(site)) {
            Some(BaselineMatch::Accepted(entry)) => {
                entry.as_deref().map(record_use);
                FilterResult::Baselined
            }
            Some(BaselineMatch::OverQuota(sites)) => FilterResult::New(Some(sites)),
            Some(BaselineMatch::New) | None => FilterResult::New(None),
        }
    }

    /// Records that the item `name` has silenced a finding in another process.
    pub fn record_use(&mut self, name: &str) {
        if !self.suppress.is_empty() || !self.baseline.is_empty() {
            self.used.insert(name.to_owned());
        }
    }

    /// Returns the summary lines that list the items which matched nothing.
    pub fn format_unused(&self) -> Vec<String> {
        let items = self
            .suppress
            .iter()
            .map(|suppression| ("suppression", suppression.text.clone()));
        let items = items.chain(
            self.baseline
                .iter_descriptions()
                .map(|description| ("baseline entry", description)),
        );
        let mut unused = items.filter(|(_, name)| !self.used.contains(name));
        let mut lines = Vec::from_iter(
            (unused.by_ref().take(MAX_UNUSED_LISTED))
                .map(|(kind, name)| format!("this {kind} matched nothing: {name}")),
        );
        if let more @ 1.. = unused.count() {
            lines.push(format!(
                "and {} matched nothing",
                Counted(more as u64, "other")
            ));
        }
        lines
    }
}
