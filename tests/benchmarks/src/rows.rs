//! The benchmarks and their baselines, one for each row of the table.

use crate::allocator::Allocator;
use crate::side::{Layer, Side};

#[derive(Clone, Copy)]
pub enum Quantity {
    /// The wall-clock time of one iteration of the client's workload.
    IterationTime,
    /// The CPU time of one iteration, summed over all threads.
    CpuTime,
    /// The time from process start to the first rendered frame.
    StartupTime,
    /// The peak resident set size, compared with `baseline_factor` times the baseline's.
    PeakMemory {
        baseline_factor: f64,
    },
    Glmark2,
    /// The frame time that `advice` gives.
    Estimate,
}

impl Quantity {
    pub fn get_allocator(self) -> Allocator {
        match self {
            Self::PeakMemory { .. } => Allocator::Default,
            Self::IterationTime
            | Self::CpuTime
            | Self::StartupTime
            | Self::Glmark2
            | Self::Estimate => Allocator::RetainFreedMemory,
        }
    }
}

pub struct Row {
    pub description: String,
    pub baseline_name: String,
    pub quantity: Quantity,
    /// The measured side, then the baseline.
    pub sides: [Side; 2],
}

const fn layer_with_gpus(count: u32) -> Layer {
    Layer::Glmulticast(count, None)
}

const NO_DETECTOR: Layer = Layer::Glmulticast(2, Some(("GLMULTICAST_HAZARDS", "off")));
const STAGED: Layer = Layer::Glmulticast(2, Some(("GLMULTICAST_COPY_PATH", "staged")));
const VIEWING: Layer = Layer::Glmulticast(2, Some(("GLMULTICAST_VIEW_GPU", "1")));
const ADVISING: Layer = Layer::Glmulticast(2, Some(("GLMULTICAST_ADVICE", "on")));
const TRACING: Layer = Layer::Glmulticast(1, Some(("GLMULTICAST_TRACE", "*")));

impl Row {
    /// Compares the iteration time under `layer` with that of the same workload without a layer.
    fn new(description: &str, layer: Layer, workload: &'static str, size: u64) -> Self {
        Self {
            description: description.to_owned(),
            baseline_name: "no layer".to_owned(),
            quantity: Quantity::IterationTime,
            sides: [layer, Layer::None].map(|layer| Side {
                layer,
                workload,
                size,
            }),
        }
    }

    fn with_baseline(mut self, name: &str, layer: Layer) -> Self {
        (self.baseline_name, self.sides[1].layer) = (name.to_owned(), layer);
        self
    }

    fn with_baseline_size(mut self, name: &str, size: u64) -> Self {
        self.sides[1].size = size;
        let layer = self.sides[0].layer;
        self.with_baseline(name, layer)
    }

    fn with_quantity(self, quantity: Quantity) -> Self {
        Self { quantity, ..self }
    }
}

#[rustfmt::skip]
pub fn build_rows() -> Vec<Row> {
    const MILLION: u64 = 1_000_000;
    let (new, passes) = (Row::new, "two passes, no layer");
    let mut rows = vec![
        new("A million `glUniform1f`, one GPU", layer_with_gpus(1), "uniforms", MILLION),
        new("A million `glUniform1f`, two GPUs", layer_with_gpus(2), "uniforms", MILLION),
        new("100,000 `glUniform1f` under apitrace", Layer::Apitrace, "uniforms", MILLION / 10),
        new("100,000 `glUniform1f` with `trace = *`", TRACING, "uniforms", MILLION / 10)
            .with_baseline("apitrace", Layer::Apitrace),
        new("Sorted stereo frame", layer_with_gpus(2), "stereo", 1).with_baseline(passes, Layer::None),
        new("Rebinding stereo frame", layer_with_gpus(2), "stereo-rebinding", 1)
            .with_baseline(passes, Layer::None),
        new("Sorted stereo frame, a masked pass for each GPU", layer_with_gpus(2), "stereo-masked", 1)
            .with_baseline(passes, Layer::None),
        new("Race detector, sorted frame", layer_with_gpus(2), "stereo", 1).with_baseline("off", NO_DETECTOR),
        new("Race detector, rebinding frame", layer_with_gpus(2), "stereo-rebinding", 1)
            .with_baseline("off", NO_DETECTOR),
        new("100 copies of 1080p, GPU 1 to GPU 0", layer_with_gpus(2), "copy", 100),
        new("100 copies of 1080p, GPU 0 to GPU 1", layer_with_gpus(2), "copy-back", 100),
        new("100 copies of 1080p, GPU 1 to GPU 0, CPU time", layer_with_gpus(2), "copy", 100)
            .with_quantity(Quantity::CpuTime),
        new("Ten 1080p frames with `view_gpu = 1`", VIEWING, "window", 0).with_baseline("without", layer_with_gpus(2)),
        new("Ten 1080p frames with `view_gpu = 1`, with alpha", VIEWING, "window", 8)
            .with_baseline("without", layer_with_gpus(2)),
        new("glmark2 score, one GPU", layer_with_gpus(1), "", 0).with_quantity(Quantity::Glmark2),
        new("glmark2 score, two GPUs", layer_with_gpus(2), "", 0).with_quantity(Quantity::Glmark2),
        new("2,000 uniform blocks through a 64 MiB mapping", layer_with_gpus(2), "mapped-uniforms", 64)
            .with_baseline_size("1 MiB", 1),
        new("2,000 triangles through a 64 MiB mapping", layer_with_gpus(2), "mapped-vertices", 64)
            .with_baseline_size("1 MiB", 1),
        new("200 indirect multi-draws from a 64 MiB mapping", layer_with_gpus(2), "mapped-indirect", 64)
            .with_baseline_size("1 MiB", 1),
        new("200 draws that a shader aims at a 64 MiB mapping", layer_with_gpus(2), "mapped-computed", 64)
            .with_baseline_size("1 MiB", 1),
        new("200 draws with a 64 MiB mapping as a storage block", layer_with_gpus(2), "mapped-storage", 64)
            .with_baseline_size("1 MiB", 1),
        new("200 draws with a 64 MiB mapping as a buffer texture", layer_with_gpus(2), "mapped-texture", 64)
            .with_baseline_size("1 MiB", 1),
        new("200 copies from a 64 MiB mapping", layer_with_gpus(2), "mapped-copies", 64)
            .with_baseline_size("1 MiB", 1),
        new("200 read-backs into a 64 MiB mapping", layer_with_gpus(2), "mapped-read-backs", 64)
            .with_baseline_size("1 MiB", 1),
        new("10,000 copies that wait for later signals", layer_with_gpus(2), "pending-copies", 10_000)
            .with_baseline_size("1,000", 1000),
        new("10,000 copies from a stalled GPU", layer_with_gpus(2), "stalled-copies", 10_000)
            .with_baseline_size("1,000", 1000),
        new("Rebinding frame with 100,000 live objects", layer_with_gpus(2), "objects", 100_000)
            .with_baseline_size("100", 100),
        new("Peak memory with a staged copy of 1 GiB", STAGED, "huge-copy", 1024)
            .with_quantity(Quantity::PeakMemory { baseline_factor: 1.0 })
            .with_baseline_size("of 1 MiB", 1),
    ];
    for (frame, flaw) in [("balanced", "none"), ("unbalanced", "unbalanced"), ("serialized", "serialized")] {
        rows.push(
            new(&format!("Estimate, {frame} frame"), ADVISING, flaw, 200)
                .with_quantity(Quantity::Estimate)
                .with_baseline("a core for each GPU", Layer::None),
        );
    }
    for count in [1, 2, 4, 8] {
        let baseline_factor = f64::from(count);
        rows.push(
            new(&format!("Peak memory, `gpus = {count}`"), layer_with_gpus(count), "stereo", 1)
                .with_quantity(Quantity::PeakMemory { baseline_factor })
                .with_baseline(&format!("{count} × no layer"), Layer::None),
        );
    }
    for count in [2, 4, 8] {
        rows.push(
            new(&format!("Scaling: 5,000 draws on each of {count} GPUs"), layer_with_gpus(count), "mono", 1)
                .with_baseline("one GPU", layer_with_gpus(1)),
        );
    }
    for count in [1, 2, 4, 8] {
        rows.push(new(&format!("Start-up, `gpus = {count}`"), layer_with_gpus(count), "first-frame", 256).with_quantity(Quantity::StartupTime));
    }
    rows
}
