//! The checks on their own, at both sides of every boundary.

mod blit;
mod buffers;
mod catalogue;
mod commands;
mod images;

use types::objects::Named;

use glmulticast_rules::{CheckResult, Checker, RuleGroup, Severity, Violation};

/// What one call's checks found.
struct CheckOutcome(Checker);

fn run_check<T>(
    group: &'static RuleGroup,
    check: impl FnOnce(&mut Checker) -> CheckResult<T>,
) -> CheckOutcome {
    let mut checker = Checker::new(group);
    let rejected = check(&mut checker).is_err();
    let is_error = |violation: &Violation| violation.rule.get_rule().severity == Severity::Error;
    assert_eq!(rejected, checker.violations().iter().any(is_error));
    for violation in checker.violations() {
        assert!(!violation.message.is_empty() && !checker.passed().contains(&violation.rule));
    }
    CheckOutcome(checker)
}

fn get_definition_name(id: &str) -> &str {
    id.split_once('/').expect("an id has a slash").1
}

impl CheckOutcome {
    /// Asserts that the violated rules are `expected`: their names after the slash, separated by
    /// spaces.
    #[track_caller]
    fn assert_violates(self, expected: &str) -> Self {
        let actual: Vec<_> = self
            .0
            .violations()
            .iter()
            .map(|violation| get_definition_name(violation.rule.get_rule().id))
            .collect();
        assert_eq!(actual.join(" "), expected, "{:?}", self.0.violations());
        self
    }

    #[track_caller]
    fn assert_passes(self) -> Self {
        self.assert_violates("")
    }

    fn has_passed(&self, expected: &str) -> bool {
        self.0
            .passed()
            .iter()
            .any(|rule| get_definition_name(rule.get_rule().id) == expected)
    }

    fn get_first_violation(&self) -> &Violation {
        &self.0.violations()[0]
    }

    #[track_caller]
    fn assert_message_contains(self, text: &str) -> Self {
        assert!(
            self.get_first_violation().message.contains(text),
            "{:?}",
            self.get_first_violation()
        );
        self
    }

    #[track_caller]
    fn assert_hint_contains(self, text: &str) -> Self {
        assert!(
            self.get_first_violation()
                .hint
                .as_ref()
                .is_some_and(|hint| hint.contains(text)),
            "{:?}",
            self.get_first_violation()
        );
        self
    }

    #[track_caller]
    fn assert_no_hint(self) {
        assert_eq!(self.get_first_violation().hint, None);
    }
}

fn build_named<T>(name: u32, object: T) -> Named<T> {
    Named {
        name,
        object: Some(object),
    }
}

fn build_unknown_name<T>(name: u32) -> Named<T> {
    Named { name, object: None }
}
