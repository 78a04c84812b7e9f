//! What a program is, and how one is drawn at random.
//!
//! Its steps form one chain, in which each waits for the one before. They are called in another
//! order, so that waits come before their signals.

use std::ops::Range;

/// Each object is a row of this many words or RGBA8 texels.
pub const CELLS: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub gpus: u32,
    /// `undefined_storage = shared`.
    pub is_shared: bool,
    pub threads: usize,
}

/// A program has one object of each kind. All are per-GPU except `ReadableRing`, `PlainBuffer` and
/// `PlainTexture`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Object {
    Buffer,
    OtherBuffer,
    MappableBuffer,
    /// Persistently mapped, like `ReadableRing`.
    Ring,
    ReadableRing,
    PlainBuffer,
    Texture,
    OtherTexture,
    MutableTexture,
    PlainTexture,
    Renderbuffer,
    /// A buffer without initial data, made by the first call that names it.
    Relay,
}

use Object::*;

pub const BUFFERS: [Object; 6] = [
    Buffer,
    OtherBuffer,
    MappableBuffer,
    Ring,
    ReadableRing,
    PlainBuffer,
];
pub const IMAGES: [Object; 5] = [
    Texture,
    OtherTexture,
    MutableTexture,
    PlainTexture,
    Renderbuffer,
];
pub const TEXTURES: [Object; 4] = [Texture, OtherTexture, MutableTexture, PlainTexture];
const PER_GPU_IMAGES: [Object; 4] = [Texture, OtherTexture, MutableTexture, Renderbuffer];
const PER_GPU_BUFFERS: [Object; 4] = [Buffer, OtherBuffer, MappableBuffer, Ring];

#[derive(Clone, Copy, Debug)]
pub struct CellRange {
    pub object: Object,
    pub start: usize,
    pub length: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum StepOperation {
    /// An upload to a buffer or a texture, or a clear of a renderbuffer.
    Fill { to: CellRange, value: u32 },
    /// A compute shader adds 1 to each word.
    Increment { from: CellRange, to: CellRange },
    /// An ordinary copy or pixel transfer, within each GPU.
    Local { from: CellRange, to: CellRange },
    Copy {
        from: CellRange,
        to: CellRange,
        destinations: u32,
        is_async: bool,
    },
    Blit {
        from: CellRange,
        to: CellRange,
        source: u32,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// The mask of the GPUs that execute the step.
    pub gpus: u32,
    pub operation: StepOperation,
    pub thread: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum FinalWait {
    Finish,
    ClientWait,
    SyncObject,
    EglFence,
    PolledEglFence,
}

/// One phase of a program: write to mappings, issue the steps, wait for the last one, and compare
/// the result.
#[derive(Debug)]
pub struct Phase {
    pub mapped_writes: Vec<(CellRange, u32)>,
    pub steps: Vec<Step>,
    /// Indices into `steps`, in the order in which they are issued.
    pub call_order: Vec<usize>,
    pub final_wait: FinalWait,
    /// An object whose name thread 0 deletes after the last call that uses it, while that may still be
    /// pending. A framebuffer or a vertex array keeps its storage. Only the last phase has one.
    pub deleted: Option<Object>,
}

#[derive(Debug)]
pub struct Program {
    pub seed: u64,
    pub phases: Vec<Phase>,
}

impl CellRange {
    pub fn whole(object: Object) -> Self {
        Self {
            object,
            start: 0,
            length: CELLS,
        }
    }

    pub fn cells(self) -> Range<usize> {
        self.start..self.start + self.length
    }
}

impl Setup {
    pub fn all_gpus_mask(self) -> u32 {
        (1 << self.gpus) - 1
    }

    /// Whether all GPUs see one instance.
    pub fn is_object_shared(self, object: Object) -> bool {
        self.is_shared && matches!(object, ReadableRing | PlainBuffer | PlainTexture)
    }
}

impl Step {
    pub fn uses(&self, object: Object) -> bool {
        match self.operation {
            StepOperation::Fill { to, .. } => to.object == object,
            StepOperation::Increment { from, to }
            | StepOperation::Local { from, to }
            | StepOperation::Copy { from, to, .. }
            | StepOperation::Blit { from, to, .. } => [from.object, to.object].contains(&object),
        }
    }

    pub fn is_async(&self) -> bool {
        matches!(self.operation, StepOperation::Copy { is_async: true, .. })
    }
}

impl Program {
    pub fn generate(setup: Setup, seed: u64) -> Self {
        let mut generator = Generator {
            state: seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) + u64::from(setup.gpus),
            setup,
        };
        let phases = (0..1 + generator.next_below(3))
            .rev()
            .map(|remaining| generator.generate_phase(remaining == 0))
            .collect();
        Self { seed, phases }
    }
}

struct Generator {
    state: u64,
    setup: Setup,
}

impl Generator {
    fn next_u32(&mut self) -> u32 {
        self.state = (self.state.wrapping_mul(6_364_136_223_846_793_005))
            .wrapping_add(1_442_695_040_888_963_407);
        (self.state >> 32) as u32
    }

    fn next_below(&mut self, limit: usize) -> usize {
        self.next_u32() as usize % limit
    }

    fn choose<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.next_below(choices.len())]
    }

    fn choose_gpu(&mut self) -> u32 {
        self.next_below(self.setup.gpus as usize) as u32
    }

    /// Usually returns a mask of one GPU, so that other GPUs' steps can be issued first.
    fn choose_mask(&mut self) -> u32 {
        match self.next_below(3) {
            0 => 1 + self.next_below(self.setup.all_gpus_mask() as usize) as u32,
            _ => 1 << self.choose_gpu(),
        }
    }

    fn choose_range(&mut self, objects: &[Object], length: usize) -> CellRange {
        CellRange {
            object: self.choose(objects),
            start: self.next_below(CELLS - length + 1),
            length,
        }
    }

    /// Returns a source and a destination range of equal length in different objects.
    fn choose_copy_ranges(
        &mut self,
        sources: &[Object],
        destinations: &[Object],
    ) -> (CellRange, CellRange) {
        let length = 1 + self.next_below(CELLS);
        let from = self.choose_range(sources, length);
        let others = Vec::from_iter(
            destinations
                .iter()
                .copied()
                .filter(|&object| object != from.object),
        );
        (from, self.choose_range(&others, length))
    }

    fn generate_operation(&mut self) -> (u32, StepOperation) {
        let (all, one, mask) = (
            self.setup.all_gpus_mask(),
            1 << self.choose_gpu(),
            self.choose_mask(),
        );
        match self.next_below(10) {
            0 | 1 => {
                let length = 1 + self.next_below(CELLS);
                let (to, value) = (
                    self.choose_range(&[&BUFFERS[..], &IMAGES].concat(), length),
                    self.next_u32(),
                );
                (
                    if self.setup.is_object_shared(to.object) {
                        all
                    } else {
                        mask
                    },
                    StepOperation::Fill { to, value },
                )
            }
            2 | 3 => {
                let (from, to) = self.choose_copy_ranges(&BUFFERS, &BUFFERS);
                (
                    if self.setup.is_object_shared(to.object) {
                        one
                    } else {
                        mask
                    },
                    StepOperation::Increment { from, to },
                )
            }
            4 => {
                let objects = [&BUFFERS[..], &TEXTURES].concat();
                let (from, to) = self.choose_copy_ranges(&objects, &objects);
                (all, StepOperation::Local { from, to })
            }
            5 => {
                let ((from, to), source) =
                    (self.choose_copy_ranges(&IMAGES, &IMAGES), self.choose_gpu());
                (one, StepOperation::Blit { from, to, source })
            }
            _ => {
                let objects = self.choose(&[PER_GPU_BUFFERS, PER_GPU_IMAGES]);
                let (from, mut to) = self.choose_copy_ranges(&objects, &objects);
                if mask & one == 0 && self.next_below(2) == 0 {
                    to.object = from.object;
                }
                (
                    one,
                    StepOperation::Copy {
                        from,
                        to,
                        destinations: mask,
                        is_async: self.next_below(3) == 0,
                    },
                )
            }
        }
    }

    /// Two copies, through a buffer that a stalled GPU may not have made yet.
    fn generate_relay(&mut self) -> [Step; 2] {
        let (from, to) = self.choose_copy_ranges(&PER_GPU_BUFFERS, &PER_GPU_BUFFERS);
        let (relay, middle, is_async) = (
            CellRange {
                object: Relay,
                ..from
            },
            1 << self.choose_gpu(),
            self.next_below(2) == 0,
        );
        let to_relay = StepOperation::Copy {
            from,
            to: relay,
            destinations: middle,
            is_async,
        };
        let from_relay = StepOperation::Copy {
            from: relay,
            to,
            destinations: self.choose_mask(),
            is_async: false,
        };
        [(1 << self.choose_gpu(), to_relay), (middle, from_relay)].map(|(gpus, operation)| Step {
            gpus,
            operation,
            thread: 0,
        })
    }

    fn generate_phase(&mut self, is_last: bool) -> Phase {
        let mapped_write = |generator: &mut Self| {
            let length = 1 + generator.next_below(CELLS);
            (
                generator.choose_range(&[MappableBuffer, Ring, ReadableRing], length),
                generator.next_u32(),
            )
        };
        let mapped_writes = (0..self.next_below(3))
            .map(|_| mapped_write(self))
            .collect();
        let mut steps = Vec::new();
        for _ in 0..1 + self.next_below(12) {
            let ((gpus, operation), thread) = (
                self.generate_operation(),
                self.next_below(self.setup.threads),
            );
            steps.push(Step {
                gpus,
                operation,
                thread,
            });
        }
        if self.next_below(3) == 0 {
            let index = self.next_below(steps.len());
            steps.splice(index..index, self.generate_relay());
        }
        let deletable = [&PER_GPU_IMAGES[..], &[Buffer, MappableBuffer]].concat();
        let copy_destinations =
            Vec::from_iter(steps.iter().filter_map(|step| match step.operation {
                StepOperation::Copy { to, .. } if deletable.contains(&to.object) => Some(to.object),
                _ => None,
            }));
        let deleted =
            (is_last && !copy_destinations.is_empty()).then(|| self.choose(&copy_destinations));
        for step in &mut steps {
            if deleted.is_some_and(|object| step.uses(object)) {
                step.thread = 0;
            }
        }
        Phase {
            mapped_writes,
            deleted,
            call_order: self.choose_call_order(&steps),
            steps,
            final_wait: self.choose(&[
                FinalWait::Finish,
                FinalWait::ClientWait,
                FinalWait::SyncObject,
                FinalWait::EglFence,
                FinalWait::PolledEglFence,
            ]),
        }
    }

    /// Returns a random order in which to issue `steps`. A GPU runs a context's work in call order,
    /// so steps with the same thread and a common GPU keep their order. An asynchronous copy blocks
    /// nothing, so it may precede its source's earlier steps too.
    fn choose_call_order(&mut self, steps: &[Step]) -> Vec<usize> {
        let (mut remaining, mut calls) = (Vec::from_iter(0..steps.len()), Vec::new());
        while !remaining.is_empty() {
            let is_eligible = |&position: &usize| {
                let step = steps[remaining[position]];
                let is_independent = |&earlier: &usize| {
                    steps[earlier].thread != step.thread || steps[earlier].gpus & step.gpus == 0
                };
                step.is_async() || remaining[..position].iter().all(is_independent)
            };
            let positions: Vec<usize> = (0..remaining.len()).filter(is_eligible).collect();
            calls.push(remaining.remove(self.choose(&positions)));
        }
        calls
    }
}
