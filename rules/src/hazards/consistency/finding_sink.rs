//! Collects the results of the consistency rules.

use types::{CallSite, RegionPrecision, Resource, UncheckedReason};

use super::{ConsistencyRule, TaggedAccess};
use crate::hazards::messages::ResourceRegion;
use crate::{RuleId, Violation};

/// A rule violation, with the call that it is about and the earlier call that is involved.
#[derive(Debug)]
pub struct ConsistencyViolation {
    pub violation: Violation,
    pub call_site: CallSite,
    pub earlier: Option<CallSite>,
}

#[derive(Default)]
pub struct FindingSink {
    pub violations: Vec<ConsistencyViolation>,
    pub unchecked: Vec<(UncheckedReason, CallSite)>,
    /// Whether `ConsistencyChecker::list_pending` has a new entry.
    pub has_new_pending: bool,
    /// One bit for each rule that applied and passed.
    passed: u8,
}

impl FindingSink {
    pub(super) fn record_pass(&mut self, rule: ConsistencyRule) {
        self.passed |= 1 << rule as u8;
    }

    pub(super) fn record_unchecked(&mut self, reason: UncheckedReason, call_site: CallSite) {
        if self.unchecked.last() != Some(&(reason, call_site)) {
            self.unchecked.push((reason, call_site));
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.passed == 0
            && !self.has_new_pending
            && self.violations.is_empty()
            && self.unchecked.is_empty()
    }

    pub fn iter_passed(&self) -> impl Iterator<Item = RuleId> {
        let passed = ConsistencyRule::ALL
            .into_iter()
            .filter(|&rule| self.passed & 1 << rule as u8 != 0);
        passed.map(ConsistencyRule::id)
    }
}

impl ConsistencyViolation {
    pub(in crate::hazards) fn new(
        rule: RuleId,
        (message, hint): (String, String),
        resource: Option<Resource>,
        call_site: CallSite,
        earlier: Option<CallSite>,
    ) -> Self {
        let violation = Violation {
            hint: Some(hint),
            objects: Vec::from_iter(resource.and_then(Resource::object)),
            ..Violation::new(rule, message)
        };
        Self {
            violation,
            call_site,
            earlier,
        }
    }

    /// Builds a violation for a pair of accesses. `reason` ends the sentence that names both.
    pub(super) fn from_accesses(
        rule: ConsistencyRule,
        earlier: &TaggedAccess,
        later: &TaggedAccess,
        reason: &str,
        hint: String,
    ) -> Self {
        let (first, second) = (&earlier.access, &later.access);
        let message = format!(
            "{} {} {} {}, which {} wrote {}{reason}{}",
            later.tag.call_site.command,
            if second.writes { "writes" } else { "reads" },
            ResourceRegion(second.resource, second.region.intersection(&first.region)),
            second.usage.to_phrase(),
            earlier.tag.call_site.command,
            first.usage.to_phrase(),
            get_approximation_suffix(
                first.precision != RegionPrecision::Exact
                    || second.precision != RegionPrecision::Exact
            ),
        );
        Self::new(
            rule.id(),
            (message, hint),
            Some(second.resource),
            later.tag.call_site,
            Some(earlier.tag.call_site),
        )
    }
}

pub(super) fn get_approximation_suffix(is_approximate: bool) -> &'static str {
    if is_approximate {
        "; only a bound says that the two overlap"
    } else {
        ""
    }
}
