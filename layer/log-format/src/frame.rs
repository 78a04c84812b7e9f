//! The records of a captured frame: its images, and the steps of its timeline.

use serde::{Deserialize, Serialize};

use crate::{Location, Object, SiteId};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Frame {
    /// Counts the contexts of a process, from 0.
    pub context: u32,
    /// Frames before it.
    pub frame: u64,
    #[cfg_attr(test, schemars(range(min = 1)))]
    pub gpus: u32,
    pub reason: Reason,
    /// The calls that the timeline had no room for.
    pub omitted_calls: u64,
    pub images: Vec<Image>,
}

/// Why a frame was kept. A `latest` frame is outdated by the context's next `latest` or `last` one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    Findings,
    Last,
    /// The newest so far, in case the process is killed before it writes its last frame.
    Latest,
    #[serde(other)]
    Number,
}

/// One image, as each GPU has it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Image {
    pub role: ImageRole,
    /// Absent for the default framebuffer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub object: Option<Object>,
    pub level: u32,
    pub layer: u32,
    /// A PNG file for each GPU that gave one. A relative path starts from the log's folder.
    pub files: Vec<Option<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum ImageRole {
    /// Just before it was copied to another GPU.
    Source,
    /// Written by a copy from another GPU, and taken at the end of the frame.
    Destination,
    /// Sent to a VR runtime's compositor, which reads GPU 0's.
    Headset,
    /// The default framebuffer at the end of the frame.
    #[serde(other)]
    Framebuffer,
}

/// The calls of one call site in a captured frame, between two points where GPUs meet.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Step {
    /// As in its `frame` record.
    pub context: u32,
    /// Such as `glDrawArrays`.
    pub command: String,
    pub action: Action,
    #[cfg_attr(test, schemars(range(min = 1)))]
    pub calls: u64,
    /// The GPUs whose work it is.
    pub gpus: Vec<u32>,
    /// The GPU that is copied from, or waited for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<u32>,
    /// The GPUs that are copied to, or that wait.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub to: Vec<u32>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waits: Vec<FenceValue>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub signals: Vec<FenceValue>,
    /// Those of `waits` that a signal of an earlier frame has ended.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub signalled_before: Vec<FenceValue>,
    /// The masks that were set since the step before.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub masks: Vec<MaskChange>,
    /// Those of its first call, outermost first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub debug_groups: Vec<String>,
    /// If work is timed: the slowest GPU's time for it, with the steps before it that have none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration_ns: Option<u64>,
    #[serde(flatten)]
    pub location: Location,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub findings: Vec<Mark>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Render,
    Upload,
    Read,
    Copy,
    Wait,
    Barrier,
    Signal,
    FenceWait,
    ClientWait,
    Swap,
    /// A call that is listed only for its finding.
    #[default]
    #[serde(other)]
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct FenceValue {
    /// The name of a progress fence, or 0 for a sync object.
    pub fence: u32,
    /// For a sync object, its handle.
    pub value: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct MaskChange {
    /// Such as `glRenderGpuMaskNV`.
    pub command: String,
    pub mask: u32,
}

/// A finding at a step.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Mark {
    /// The rule's id.
    pub rule: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gpu: Option<u32>,
    /// The GPU of the other access, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub earlier_gpu: Option<u32>,
    /// The place of the other access among the frame's steps, from 0, if it is one of them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub earlier_step: Option<usize>,
    /// The finding's `site`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<SiteId>,
}
