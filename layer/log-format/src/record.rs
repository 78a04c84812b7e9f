//! The records of the log. These types and their comments make `docs/log.schema.json`.

use std::collections::BTreeMap;

use rules::Severity;
use serde::{Deserialize, Serialize};

use crate::{CallRecord, Estimate, Frame, InterruptedCall, Location, Object, SiteId, Step, Traced};

/// Rises only when a key changes its meaning; new keys and kinds leave it as it is.
pub const FORMAT_VERSION: u32 = 1;

/// One line of a glmulticast log.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Entry {
    #[serde(flatten)]
    pub record: Record,
    /// The process that wrote the line.
    pub pid: u32,
    /// Equal in the lines of one `glmulticast run`, since several may share a log.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub run: Option<String>,
    #[cfg_attr(test, schemars(extend("const" = FORMAT_VERSION)))]
    #[serde(default = "first_version")]
    pub version: u32,
}

fn first_version() -> u32 {
    1
}

impl Entry {
    /// `record`, as written by this process.
    pub fn new(record: Record, run: Option<&str>) -> Self {
        Self {
            record,
            pid: std::process::id(),
            run: run.map(str::to_owned),
            version: FORMAT_VERSION,
        }
    }

    /// The JSON text, without a line end.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("records have only text keys")
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Record {
    /// `glmulticast run` is about to start the program.
    Run {
        /// The program and its arguments.
        arguments: Vec<String>,
        /// The settings that were given, by key.
        settings: BTreeMap<String, String>,
    },
    /// A process has begun to use the layer.
    Start {
        /// Its executable.
        program: String,
        /// The settings that were given, by key.
        settings: BTreeMap<String, String>,
    },
    /// A context has started on its GPUs.
    Context {
        /// What its mode calls for.
        gpus_asked: u32,
        /// What it got.
        gpus_running: u32,
        /// The driver's `GL_RENDERER`.
        renderer: String,
        /// `EGL`, `GLX` or `WGL`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        window_system: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        link: Option<Link>,
        /// The driver's extensions that it is not offered, since they cannot be mirrored.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        hidden_extensions: Vec<String>,
    },
    /// The process has created its first context of a type that the layer does not validate, or has made one current.
    Unvalidated {
        /// Such as `OpenGL ES` or `indirect GLX`.
        context_type: String,
        /// If true, its calls went unchecked and the run is inconclusive.
        is_current: bool,
    },
    /// The process has made its first call of a multicast command.
    Multicast,
    Site(Box<MulticastSite>),
    /// An item of `suppress`, or an entry of the baseline, has silenced its first finding in the process.
    Silenced {
        /// The item as it was written, or a description of the entry.
        by: String,
    },
    Unchecked(Box<UncheckedSite>),
    /// A broken rule.
    Finding(Box<FindingRecord>),
    /// A finding that the process would report if it ended now. A later call may still withdraw it.
    Pending {
        /// Unique in the process.
        id: u64,
        #[serde(flatten)]
        finding: Box<FindingRecord>,
    },
    /// A pending finding has been withdrawn or reported.
    Resolved {
        /// That of the `pending` record.
        id: u64,
    },
    /// A call that `trace` selects.
    Call(Box<CallRecord>),
    /// A span that `log_filter` selects has ended.
    Span(Box<Traced>),
    /// An event that `log_filter` selects.
    Event(Box<Traced>),
    /// A `performance` finding for the report's page alone, when `advice` is off.
    Advice(Box<FindingRecord>),
    Estimate(Box<Estimate>),
    /// A frame that `capture` selects. The `step` records of its process and context follow it.
    Frame(Frame),
    Step(Box<Step>),
    Counts(Counts),
    /// Trouble in the layer or its surroundings, not in the program.
    Problem {
        /// What went wrong.
        message: String,
        /// Whether checking or logging stopped.
        proves_nothing: bool,
    },
    Interrupted(Box<InterruptedCall>),
    /// The process has reported its last findings, and is about to exit or to call `exec`.
    End,
    /// The program under `glmulticast run` has ended.
    Exit {
        /// Its exit status; 128 + n for a signal.
        status: i32,
    },
    /// A kind from a later release.
    #[serde(other, skip_serializing)]
    Unknown,
}

/// What joins a context's GPUs, if it has several.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Link {
    pub vulkan_device: String,
    /// Whether GL imports per-GPU storage from Vulkan, which copies it directly; if not, every copy is staged.
    pub imports: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct FindingRecord {
    /// The rule's id.
    pub rule: String,
    #[cfg_attr(test, schemars(with = "String", extend("enum" = Severity::ALL.map(Severity::name))))]
    #[serde(with = "severity")]
    pub severity: Severity,
    /// Such as `glRenderGpuMaskNV`.
    pub command: String,
    /// The offending value and its limit.
    pub message: String,
    /// Frames so far.
    pub frame: u64,
    /// The call with its decoded arguments.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub call: Option<String>,
    /// The error raised, such as `GL_INVALID_OPERATION`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gl_error: Option<String>,
    /// The GPU concerned.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gpu: Option<u32>,
    #[serde(flatten)]
    pub location: Location,
    /// A likely fix.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hint: Option<String>,
    /// A link to the specification.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spec: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub objects: Vec<Object>,
    /// Outermost first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub debug_groups: Vec<String>,
    /// The places further up the stack, innermost first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub callers: Vec<Location>,
    /// The places in wrappers and bindings that the call went through, innermost first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wrapped: Vec<Location>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub earlier: Option<EarlierAccess>,
    /// How many such sites the baseline accepts on this call path, when this one is beyond them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub baseline_sites: Option<u32>,
    /// Equal for the findings of one rule on one call path, with one earlier access.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<SiteId>,
    /// The `site` of another finding, whose fix clears this one too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<SiteId>,
}

/// A multicast command has run on a call path for the first time in the process.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct MulticastSite {
    /// Such as `glRenderGpuMaskNV`.
    pub command: String,
    #[serde(flatten)]
    pub location: Location,
    /// As in a finding.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wrapped: Vec<Location>,
    /// The start of a function that ended by jumping to the command, and so is not on the stack.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tail_call: Option<Location>,
}

/// The first command of the process that the race detector could not judge for one reason.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct UncheckedSite {
    /// Such as `placement`.
    pub reason: String,
    /// The reason in words.
    pub message: String,
    pub command: String,
    #[serde(flatten)]
    pub location: Location,
}

/// The other access of a race.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct EarlierAccess {
    /// Such as `glRenderGpuMaskNV`.
    pub command: String,
    /// Frames so far.
    pub frame: u64,
    /// The GPU that made it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gpu: Option<u32>,
    #[serde(flatten)]
    pub location: Location,
    /// Outermost first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub debug_groups: Vec<String>,
    /// As in the finding, like the next.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub callers: Vec<Location>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wrapped: Vec<Location>,
}

/// What a process counted since its last `counts` record, so that a reader simply adds them up.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub struct Counts {
    /// Calls checked.
    pub calls: u64,
    /// Calls of each multicast command.
    pub commands: BTreeMap<String, u64>,
    /// By rule id.
    pub rules: BTreeMap<String, RuleCounts>,
    /// By reason: the cases after the one that has an `unchecked` record.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub unchecked: BTreeMap<String, u64>,
    /// Frames that a VR runtime's call or a marker has ended.
    #[serde(skip_serializing_if = "is_zero")]
    pub vr_frames: u64,
}

/// The outcomes of one rule's check that have no `finding` record. An absent key is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub struct RuleCounts {
    /// Checked and kept.
    #[serde(skip_serializing_if = "is_zero")]
    pub passed: u64,
    /// Fired over `repeat_limit`.
    #[serde(skip_serializing_if = "is_zero")]
    pub repeated: u64,
    /// Fired and suppressed.
    #[serde(skip_serializing_if = "is_zero")]
    pub suppressed: u64,
    /// Fired and in the baseline.
    #[serde(skip_serializing_if = "is_zero")]
    pub baselined: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

impl RuleCounts {
    pub fn add(&mut self, other: Self) {
        self.passed = self.passed.saturating_add(other.passed);
        self.repeated = self.repeated.saturating_add(other.repeated);
        self.suppressed = self.suppressed.saturating_add(other.suppressed);
        self.baselined = self.baselined.saturating_add(other.baselined);
    }

    /// How often the rule fired without a `finding` record.
    pub fn count_unreported(self) -> u64 {
        self.repeated
            .saturating_add(self.suppressed)
            .saturating_add(self.baselined)
    }
}

mod severity {
    use rules::Severity;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(severity: &Severity, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(severity.name())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Severity, D::Error> {
        let name = String::deserialize(deserializer)?;
        let found = Severity::ALL
            .into_iter()
            .find(|severity| severity.name().eq_ignore_ascii_case(&name));
        found.ok_or_else(|| D::Error::custom(format!("unknown severity {name:?}")))
    }
}
