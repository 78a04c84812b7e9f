//! The list of all rules, built from the table in [`rule_groups`].
//!
//! A [`RuleDefinition`] describes one mistake. A [`RuleGroup`] lists the definitions that apply to
//! one command or topic. Each pair of a group and a definition is one [`Rule`], with the id
//! `group/definition`.

pub(crate) mod consistency;
mod example;
pub(crate) mod hazards;
pub(crate) mod performance;
mod rule;
pub mod rule_groups;

use std::sync::LazyLock;
use std::{fmt, ptr};

use types::Extension;

pub use rule::{ApiError, Rule, Severity};

/// The consequence of violating a rule: its severity, and the API error that it raises, if any.
#[derive(Clone, Copy)]
pub(crate) enum Effect {
    Raises(ApiError),
    /// The driver has raised an error of its choice.
    DriverRaised,
    Hazard,
    Portability,
    Warning,
    Performance,
}

/// The description of one mistake. Each [`RuleGroup`] that lists the definition gets a separate
/// rule for it.
pub struct RuleDefinition {
    /// The part of the id after the slash.
    pub(crate) name: &'static str,
    pub(crate) effect: Effect,
    pub(crate) summary: &'static str,
    pub(crate) explanation: &'static str,
    /// C code, in the notation of the `example` module.
    pub(crate) incorrect_example: &'static str,
    pub(crate) correct_example: &'static str,
}

/// A command, a family of commands or a topic, with the rule definitions that apply to it.
pub struct RuleGroup {
    /// The part of the id before the slash.
    pub name: &'static str,
    pub extension: Extension,
    pub(crate) section: &'static str,
    /// A correct call, in the notation of the `example` module.
    pub(crate) example: &'static str,
    /// Nested, so that related commands can share lists of definitions.
    pub(crate) definitions: &'static [&'static [&'static RuleDefinition]],
}

impl RuleGroup {
    fn iter_definitions(&self) -> impl Iterator<Item = &'static RuleDefinition> {
        self.definitions.iter().copied().flatten().copied()
    }

    pub(crate) fn collect_rule_ids(groups: &[&'static Self]) -> Vec<RuleId> {
        let get_rule_ids = |&group: &&'static Self| {
            group
                .iter_definitions()
                .map(|definition| group.get_rule_id(definition))
        };
        groups.iter().flat_map(get_rule_ids).collect()
    }

    pub(crate) fn find_definition_index(
        &self,
        definition: &'static RuleDefinition,
    ) -> Option<usize> {
        self.iter_definitions()
            .position(|listed| ptr::eq(listed, definition))
    }

    pub(crate) fn get_first_rule_id(&'static self) -> RuleId {
        let preceding_groups = rule_groups::ALL
            .iter()
            .take_while(|&&listed| !ptr::eq(listed, self));
        let rule_count: usize = preceding_groups
            .flat_map(|group| group.definitions)
            .map(|definitions| definitions.len())
            .sum();
        RuleId(rule_count as u16)
    }

    pub(crate) fn get_rule_id_from_first(
        &self,
        first: RuleId,
        definition: &'static RuleDefinition,
    ) -> RuleId {
        let position = self
            .find_definition_index(definition)
            .unwrap_or_else(|| panic!("{}/{} is not in the catalogue", self.name, definition.name));
        RuleId(first.0 + position as u16)
    }

    pub(crate) fn get_rule_id(&'static self, definition: &'static RuleDefinition) -> RuleId {
        self.get_rule_id_from_first(self.get_first_rule_id(), definition)
    }
}

/// A rule's index in the list that [`get_catalogue`] returns. Unlike [`Rule::id`], it may change
/// between versions.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RuleId(u16);

impl RuleId {
    /// Every rule, in the catalogue's order.
    pub fn all() -> impl ExactSizeIterator<Item = Self> {
        (0..get_catalogue().len() as u16).map(Self)
    }

    /// `gl/driver-error`.
    pub fn driver_error() -> Self {
        rule_groups::GL.get_rule_id(&crate::checks::driver::DRIVER_ERROR)
    }

    /// `gl/error`.
    pub fn gl_error() -> Self {
        static ID: LazyLock<RuleId> =
            LazyLock::new(|| rule_groups::GL.get_rule_id(&crate::checks::driver::GL_ERROR));
        *ID
    }

    /// `gl/shader-failed`.
    pub fn shader_failed() -> Self {
        rule_groups::GL.get_rule_id(&crate::checks::driver::SHADER_FAILED)
    }

    /// `gl/unknown-command`.
    pub fn unknown_command() -> Self {
        rule_groups::GL.get_rule_id(&crate::checks::driver::UNKNOWN_COMMAND)
    }

    /// `gl/unmirrored-command`.
    pub fn unmirrored_command() -> Self {
        rule_groups::GL.get_rule_id(&crate::checks::driver::UNMIRRORED_COMMAND)
    }

    pub fn index(self) -> usize {
        usize::from(self.0)
    }

    pub fn get_rule(self) -> &'static Rule {
        &get_catalogue()[self.index()]
    }
}

impl fmt::Display for RuleId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.get_rule().id)
    }
}

impl fmt::Debug for RuleId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Every rule, at its [`RuleId::index`].
pub fn get_catalogue() -> &'static [Rule] {
    static RULES: LazyLock<Vec<Rule>> = LazyLock::new(|| {
        let build_rules = |&group: &&'static RuleGroup| {
            group
                .iter_definitions()
                .map(move |definition| build_rule(group, definition))
        };
        rule_groups::ALL.iter().flat_map(build_rules).collect()
    });
    &RULES
}

/// Looks a rule up by its exact id.
pub fn find_rule(id: &str) -> Option<RuleId> {
    RuleId::all().find(|rule| rule.get_rule().id == id)
}

fn build_rule(group: &RuleGroup, definition: &RuleDefinition) -> Rule {
    let (severity, gl_error) = match definition.effect {
        Effect::Raises(error) => (Severity::Error, Some(error)),
        Effect::DriverRaised => (Severity::Error, None),
        Effect::Hazard => (Severity::Hazard, None),
        Effect::Portability => (Severity::Portability, None),
        Effect::Warning => (Severity::Warning, None),
        Effect::Performance => (Severity::Performance, None),
    };
    Rule {
        id: format!("{}/{}", group.name, definition.name).leak(),
        severity,
        extension: group.extension,
        gl_error,
        summary: definition.summary,
        explanation: definition.explanation,
        wrong: example::expand_example(definition.incorrect_example, group.example).leak(),
        right: example::expand_example(definition.correct_example, group.example).leak(),
        section: group.section,
        build_link: group.extension.link(group.section).leak(),
    }
}
