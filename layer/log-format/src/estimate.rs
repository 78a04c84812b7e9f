//! How long a frame would take on linked GPUs.

use serde::{Deserialize, Serialize};

use crate::{Counted, Location};

/// A frame at 90 Hz, in nanoseconds.
const VR_FRAME_NS: f64 = 1e9 / 90.0;

/// For a context's frame of median length.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub struct Estimate {
    pub context: u32,
    pub frame: u64,
    /// How many frames it was chosen from.
    pub frames: u64,
    pub frame_ns: u64,
    /// The same work on one GPU.
    pub one_gpu_ns: u64,
    pub speedup: f64,
    /// For each GPU, the share of the frame in which it does no work.
    pub idle: Vec<f64>,
    pub bytes_copied: u64,
    pub copy_ns: u64,
    /// In GB/s.
    pub link_speed: f64,
    /// Whether the work was timed on a driver that draws on the CPU.
    pub is_software: bool,
    /// The longest steps of the chain that decides `frame_ns`, in their order.
    pub critical_path: Vec<CriticalStep>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct CriticalStep {
    /// Such as `GPU 1` or `Copy engine`.
    pub lane: String,
    pub command: String,
    pub duration_ns: u64,
    #[serde(flatten)]
    pub location: Location,
}

pub fn format_milliseconds(nanoseconds: u64) -> String {
    format!("{:.2} ms", nanoseconds as f64 / 1e6)
}

impl Estimate {
    /// Formats the estimate as the lines of the summary.
    pub fn format_lines(&self) -> Vec<String> {
        let idle = self
            .idle
            .iter()
            .enumerate()
            .map(|(gpu, share)| format!("GPU {gpu} {:.0}%", 100.0 * share));
        let path = self.critical_path.iter().map(|step| {
            format!(
                "{} {} on {} at {}",
                format_milliseconds(step.duration_ns),
                step.command,
                step.lane,
                step.location.format_brief()
            )
        });
        let mut lines = vec![
            format!(
                "estimated speed-up {:.2}×: a frame takes {} on {} and {} on one (the median of {})",
                self.speedup,
                format_milliseconds(self.frame_ns),
                Counted(self.idle.len() as u64, "GPU"),
                format_milliseconds(self.one_gpu_ns),
                Counted(self.frames, "frame"),
            ),
            format!("idle: {}", Vec::from_iter(idle).join(", ")),
            format!(
                "copies: {} bytes a frame take {} at {} GB/s, {:.1}% of a 90 Hz frame",
                self.bytes_copied,
                format_milliseconds(self.copy_ns),
                self.link_speed,
                100.0 * self.copy_ns as f64 / VR_FRAME_NS,
            ),
            format!("critical path: {}", Vec::from_iter(path).join("; ")),
        ];
        lines.extend(self.is_software.then(|| {
            "the work was timed on a software driver: that shows how it is shared and where GPUs wait, but a real GPU draws far faster, so \
             copies weigh more there"
                .to_owned()
        }));
        lines
    }
}
