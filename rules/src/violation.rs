//! What a check reports.

use types::GpuIndex;
use types::ObjectKind;

use crate::RuleId;

/// One call's violation of one rule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    pub rule: RuleId,
    /// The offending value and its limit.
    pub message: String,
    pub hint: Option<String>,
    pub objects: Vec<(ObjectKind, u32)>,
    pub gpu: Option<GpuIndex>,
}

impl Violation {
    pub fn new(rule: RuleId, message: impl Into<String>) -> Self {
        Self {
            rule,
            message: message.into(),
            hint: None,
            objects: Vec::new(),
            gpu: None,
        }
    }
}

/// The message, hint and objects of a violation, before its rule is attached.
pub(crate) struct Detail {
    message: String,
    hint: Option<String>,
    objects: Vec<(ObjectKind, u32)>,
}

/// Starts a [`Detail`] from a format string.
macro_rules! detail {
    ($($format:tt)*) => { $crate::violation::Detail::new(format!($($format)*)) };
}
pub(crate) use detail;

impl Detail {
    pub(crate) fn new(message: String) -> Self {
        Self {
            message,
            hint: None,
            objects: Vec::new(),
        }
    }

    pub(crate) fn with_hint(self, text: impl Into<String>) -> Self {
        self.with_optional_hint(Some(text.into()))
    }

    pub(crate) fn with_optional_hint(self, hint: Option<String>) -> Self {
        Self { hint, ..self }
    }

    pub(crate) fn with_object(mut self, kind: ObjectKind, name: u32) -> Self {
        if !self.objects.contains(&(kind, name)) {
            self.objects.push((kind, name));
        }
        self
    }

    pub(crate) fn into_violation(self, rule: RuleId) -> Violation {
        Violation {
            rule,
            message: self.message,
            hint: self.hint,
            objects: self.objects,
            gpu: None,
        }
    }
}
