//! Collects the outcome of one call's checks.

use crate::violation::Detail;
use crate::{RuleDefinition, RuleGroup, RuleId, Violation};

/// An error rule was violated, so the call must have no effect. The [`Checker`] stores the
/// violation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rejected;

/// Checks stop at the first error, so a call with several always reports the same one.
pub type CheckResult<T = ()> = Result<T, Rejected>;

/// The rules that one call passed and violated.
pub struct Checker {
    group: &'static RuleGroup,
    first_rule: RuleId,
    passed: Vec<RuleId>,
    violations: Vec<Violation>,
}

impl Checker {
    pub fn new(group: &'static RuleGroup) -> Self {
        Self {
            group,
            first_rule: group.get_first_rule_id(),
            passed: Vec::with_capacity(32),
            violations: Vec::new(),
        }
    }

    pub fn group(&self) -> &'static RuleGroup {
        self.group
    }

    /// Returns each rule that applied to the call and passed, without duplicates.
    pub fn passed(&self) -> &[RuleId] {
        &self.passed
    }

    /// Warnings in the order found, then the error if there is one.
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    pub fn into_violations(self) -> Vec<Violation> {
        self.violations
    }

    /// Returns whether the command has a rule for `definition`. Related commands differ in a few
    /// rules.
    pub(crate) fn has_rule(&self, definition: &'static RuleDefinition) -> bool {
        self.group.find_definition_index(definition).is_some()
    }

    /// Evaluates the command's error rule for `definition`. Records a violation and returns
    /// [`Rejected`] unless `is_satisfied`.
    pub(crate) fn require(
        &mut self,
        definition: &'static RuleDefinition,
        is_satisfied: bool,
        detail: impl FnOnce() -> Detail,
    ) -> CheckResult {
        let rule = self
            .group
            .get_rule_id_from_first(self.first_rule, definition);
        self.evaluate_rule(rule, is_satisfied, detail)
    }

    /// Evaluates an error rule that requires `value` to be `Some`, and returns the contained value.
    pub(crate) fn require_some<T>(
        &mut self,
        definition: &'static RuleDefinition,
        value: Option<T>,
        detail: impl FnOnce() -> Detail,
    ) -> CheckResult<T> {
        self.require(definition, value.is_some(), detail)?;
        value.ok_or(Rejected)
    }

    /// Evaluates a rule that does not stop the call.
    pub(crate) fn warn_unless(
        &mut self,
        definition: &'static RuleDefinition,
        is_satisfied: bool,
        detail: impl FnOnce() -> Detail,
    ) {
        let _ = self.require(definition, is_satisfied, detail);
    }

    /// Evaluates any rule, such as one that many commands share.
    pub(crate) fn evaluate_rule(
        &mut self,
        rule: RuleId,
        is_satisfied: bool,
        detail: impl FnOnce() -> Detail,
    ) -> CheckResult {
        // A rule may be evaluated for the source and again for the destination.
        self.passed.retain(|&passed| passed != rule);
        if is_satisfied {
            self.passed.push(rule);
            return Ok(());
        }
        self.violations.push(detail().into_violation(rule));
        Err(Rejected)
    }
}
