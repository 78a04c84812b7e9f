//! `KHR_debug`: the program's debug groups, and findings as debug messages.

use commands::Text;
use gl_api::*;
use multicast_core::{Context, Gpus};
use rules::{RuleId, Severity};

/// Bounds the queue, since one primitive can contain any number of errors.
const MAX_QUEUED_MESSAGES: usize = 64;

#[derive(Default)]
pub struct DebugOutput {
    /// The names of the open debug groups, outermost first. GL reports their number, but not their
    /// text.
    groups: Vec<String>,
    /// The messages queued between Begin and End, where none can be inserted.
    queued_messages: Vec<(RuleId, String)>,
}

impl DebugOutput {
    pub fn groups(&self) -> &[String] {
        &self.groups
    }

    /// Updates `groups` after a push or a pop, which the driver may have rejected.
    pub fn update_groups(&mut self, core: &mut Context, pushed: Option<Text>) {
        if !core.gpus.features().has_debug_output {
            return;
        }
        let depth = core
            .gpus
            .query_state(|gl| gl.get_unsigned(GL_DEBUG_GROUP_STACK_DEPTH));
        core.record_debug_depth(depth);
        // The default group counts too.
        let open_count = depth.saturating_sub(1) as usize;
        let text = pushed.filter(|_| open_count > self.groups.len());
        self.groups.resize(open_count, String::new());
        if let Some((text, innermost)) = text.zip(self.groups.last_mut()) {
            *innermost = String::from_utf8_lossy(text.as_bytes()).into_owned();
        }
    }

    pub fn send_message(&mut self, gpus: &mut Gpus, rule: RuleId, text: String) {
        if gpus.features().has_debug_output && self.queued_messages.len() < MAX_QUEUED_MESSAGES {
            self.queued_messages.push((rule, text));
        }
        self.flush_messages(gpus);
    }

    #[inline]
    pub fn flush_messages(&mut self, gpus: &mut Gpus) {
        if self.queued_messages.is_empty() || gpus.may_be_in_primitive() {
            return;
        }
        for (rule, text) in std::mem::take(&mut self.queued_messages) {
            let rule = rule.get_rule();
            let (kind, severity) = match rule.severity {
                Severity::Error => (GL_DEBUG_TYPE_ERROR, GL_DEBUG_SEVERITY_HIGH),
                Severity::Hazard => (GL_DEBUG_TYPE_UNDEFINED_BEHAVIOR, GL_DEBUG_SEVERITY_MEDIUM),
                Severity::Portability => (GL_DEBUG_TYPE_PORTABILITY, GL_DEBUG_SEVERITY_LOW),
                Severity::Performance => (GL_DEBUG_TYPE_PERFORMANCE, GL_DEBUG_SEVERITY_LOW),
                Severity::Warning => (GL_DEBUG_TYPE_OTHER, GL_DEBUG_SEVERITY_LOW),
            };
            gpus.send_debug_message([kind, get_message_id(rule.id), severity], text);
        }
    }
}

/// Returns the FNV-1a hash of the rule's id, so that a program's `glDebugMessageControl` stays
/// valid when rules are added.
fn get_message_id(rule: &str) -> u32 {
    rule.bytes().fold(0x811c_9dc5, |hash, byte| {
        (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    })
}
