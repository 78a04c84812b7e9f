//! The rules of the multicast extensions, as pure code that makes no GL or Vulkan call.
//!
//! A [`RuleDefinition`] describes one mistake, and is written next to its check in [`checks`]. A
//! [`RuleGroup`] is a command with the definitions that apply to it. Each such pair is a [`Rule`]
//! in the list that [`get_catalogue`] returns. The checks validate a single call from snapshots of
//! its objects; [`hazards`] analyzes sequences of calls.
#![forbid(unsafe_code)]

mod catalogue;
mod checker;
pub mod checks;
pub mod hazards;
mod violation;

pub use catalogue::{
    ApiError, Rule, RuleDefinition, RuleGroup, RuleId, Severity, find_rule, get_catalogue,
    rule_groups,
};
pub use checker::{CheckResult, Checker, Rejected};
pub use violation::Violation;
