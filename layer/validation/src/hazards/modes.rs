//! Checks how a context got its multi-GPU mode.

use commands::Multicast;
use multicast_core::Context;
use reporting::{CallPath, DebugGroups, get_settings};
use rules::checks::glx::Mode;
use rules::hazards::{Detection, HazardRule};
use settings::ContextMode;
use types::Extension;

use super::report;
use crate::checks::multicast::get_rule_group;
use crate::invocation::{Invocation, build_call_site};

/// Either makes NVIDIA's driver offer multicast.
const NV_VARIABLE: &str = "GL_NV_GPU_MULTICAST";
const NVX_VARIABLE: &str = "GL_NVX_LINKED_GPU_MULTICAST";

/// Only this command takes the multigpu attribute.
const CREATE_CONTEXT: &str = if cfg!(windows) {
    "wglCreateContextAttribsARB"
} else {
    "glXCreateContextAttribsARB"
};

pub struct ModeRequest {
    pub mode: Mode,
    /// Whether the program requested its mode. `None` once that has been validated.
    is_requested: Option<bool>,
}

impl ModeRequest {
    pub fn new(attribute: Option<Mode>) -> Self {
        let is_set = |name| std::env::var_os(name).is_some_and(|value| value == "1");
        let default_mode = match get_settings().context_mode {
            ContextMode::Multicast => Mode::Multicast,
            ContextMode::Single => Mode::Single,
        };
        let is_requested = attribute.is_some() || is_set(NV_VARIABLE) || is_set(NVX_VARIABLE);
        Self {
            mode: attribute.unwrap_or(default_mode),
            is_requested: Some(is_requested),
        }
    }

    /// Checks at a context's first multicast command that multicast was requested. Progress fences
    /// do not need multicast.
    pub(super) fn check_requested(
        &mut self,
        core: &Context,
        invocation: &Invocation,
        multicast: &Multicast,
    ) -> Option<Detection> {
        use Multicast::{ClientWait, CreateFence, Signal, Wait};
        if matches!(
            multicast,
            CreateFence | Signal(..) | Wait(..) | ClientWait(_)
        ) || core.gpus.count() == 1
        {
            return None;
        }
        if self.is_requested.take()? {
            reporting::count_passed(HazardRule::NotRequested.id());
            return None;
        }
        let variable = if is_nvx_command(invocation) {
            NVX_VARIABLE
        } else {
            NV_VARIABLE
        };
        let call_site = invocation.call_site;
        Some(Detection::NotRequested {
            call_site,
            variable,
        })
    }

    /// For a context that is created in a share group.
    pub fn check_creation(&self, group_mode: Mode) {
        self.check_sharing(CREATE_CONTEXT, group_mode);
    }

    pub(super) fn check_sharing(&self, command: &'static str, group_mode: Mode) {
        if self.mode == group_mode {
            return reporting::count_passed(HazardRule::MixedModes.id());
        }
        let call_site = build_call_site(command, 0, 0, CallPath::capture(), DebugGroups::default());
        let (mode, group_mode) = (get_mode_name(self.mode), get_mode_name(group_mode));
        let detection = Detection::MixedModes {
            call_site,
            mode,
            group_mode,
        };
        reporting::report_finding(report::build_finding(&detection, String::new(), false));
    }
}

fn get_mode_name(mode: Mode) -> &'static str {
    match mode {
        Mode::Single => "single",
        Mode::AlternateFrame => "AFR",
        Mode::Multicast => "multicast",
        Mode::MultiDisplayMulticast => "multi-display multicast",
    }
}

/// Returns whether a multicast command belongs to `NVX_linked_gpu_multicast`.
pub(super) fn is_nvx_command(invocation: &Invocation) -> bool {
    get_rule_group(invocation.call).extension == Extension::LinkedGpuMulticast
}
