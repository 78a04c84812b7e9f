//! Feeds a program to the detector. A call's position stands in for its return address.

use std::collections::HashMap;

use glmulticast_rules::hazards::*;
use types::{
    Access, CallSite, Effect, FenceValue, GpuIndex, GpuMask, Region, Resource, Span, Usage,
};

use crate::program::{self, Call, FENCE_COUNT, MAPPED_BUFFER, OBJECT_COUNT, ObjectRegion, Program};

pub struct DetectorRun {
    pub detector: Detector,
    gpus: u32,
    contexts: [ContextId; 2],
    syncs: HashMap<usize, SyncPoint>,
    pub frame: u64,
    /// How many rows the detector is given for each row of the program, since a small copy gets
    /// less advice.
    row_scale: i64,
}

pub fn to_resource(object: usize) -> Resource {
    let name = object as u32;
    if program::is_buffer(object) {
        Resource::Buffer(name)
    } else {
        Resource::Texture {
            name,
            generation: 0,
        }
    }
}

fn build_access(part: &ObjectRegion, writes: bool) -> Access {
    let [x, y, layers, levels] = part.ranges.clone().map(Span::from);
    Access {
        writes,
        ..Access::read(
            to_resource(part.object),
            Region {
                x,
                y,
                layers,
                levels,
            },
            Usage::Source,
        )
    }
}

fn to_fence_value((fence, to_fence_value): program::Fence) -> FenceValue {
    FenceValue {
        fence,
        value: to_fence_value,
    }
}

impl DetectorRun {
    pub fn new(gpus: u32, shares_undefined_storage: bool) -> Self {
        Self::with_setup(gpus, shares_undefined_storage, |_| {})
    }

    pub fn with_advice(gpus: u32) -> Self {
        Self {
            row_scale: 1024,
            ..Self::with_setup(gpus, false, Detector::enable_advice)
        }
    }

    fn with_setup(gpus: u32, shares_undefined_storage: bool, prepare: fn(&mut Detector)) -> Self {
        let config = DetectorConfig {
            gpu_count: gpus,
            shares_undefined_storage,
            lenient_copies: true,
            has_nv: true,
            has_nvx: true,
        };
        let mut detector = Detector::new(config);
        prepare(&mut detector);
        for object in 0..OBJECT_COUNT {
            detector.allocate_resource(
                to_resource(object),
                &Region::ALL,
                program::requests_per_gpu_storage(object),
            );
        }
        (0..FENCE_COUNT).for_each(|fence| detector.create_fence(fence));
        let contexts = [(); 2].map(|()| detector.add_context());
        Self {
            detector,
            gpus,
            contexts,
            syncs: HashMap::new(),
            frame: 0,
            row_scale: 1,
        }
    }

    pub fn from_program(program: &Program) -> Self {
        let mut run = Self::new(program.gpus, program.shares_undefined_storage);
        run.detector.map_buffer(to_resource(MAPPED_BUFFER), false);
        for (site, (context, call)) in program.calls.iter().enumerate() {
            run.run_call(site, *context, call);
        }
        run
    }

    pub fn run_call(&mut self, site: usize, context: usize, program_call: &Call) {
        let (context, call_site) = (
            self.contexts[context],
            CallSite {
                command: "glCall",
                path_id: site,
                call_number: (self.frame << 8) as u32 + site as u32,
                frame: self.frame,
                ..CallSite::default()
            },
        );
        let gpu = |index: &u32| GpuIndex::new(*index, self.gpus).unwrap();
        let mask = |bits: &u32| GpuMask::from_bits_truncate(*bits, self.gpus);
        let (all, detector) = (GpuMask::all(self.gpus), &mut self.detector);
        let effect = match program_call {
            Call::Draw { .. } => Effect::Compute,
            Call::Upload { .. } => Effect::Fill,
            Call::Clear { .. } => Effect::Clear,
            _ => Effect::Move { flips: [false; 2] },
        };
        let row_scale = self.row_scale;
        let mut submit = |work: Work, accesses: &[Access]| {
            let accesses = &mut accesses.to_vec();
            for Access { region, .. } in accesses.iter_mut() {
                region.y = Span::from(region.y.start * row_scale..region.y.end * row_scale);
            }
            detector.submit_command(&Submission {
                context,
                call_site,
                work,
                effect,
                mask_set_by: None,
                accesses,
                previous_accesses: &[],
                varies_by_gpu: false,
            });
        };
        let both = |read, write| [build_access(read, false), build_access(write, true)];
        match program_call {
            Call::Draw {
                gpus,
                reads,
                writes,
            } => {
                let usage = |part: &ObjectRegion| {
                    if program::is_buffer(part.object) {
                        Usage::UniformBlock
                    } else {
                        Usage::Sampled
                    }
                };
                let reads = reads.iter().map(|part| Access {
                    usage: usage(part),
                    ..build_access(part, false)
                });
                let accesses: Vec<_> = reads
                    .chain(writes.iter().map(|part| build_access(part, true)))
                    .collect();
                submit(Work::Render(mask(gpus)), &accesses);
            }
            Call::Upload { gpus, part } => submit(
                Work::Upload {
                    gpus: mask(gpus),
                    fingerprint: None,
                },
                &[build_access(part, true)],
            ),
            Call::Clear { gpus, part } => {
                submit(Work::Render(mask(gpus)), &[build_access(part, true)])
            }
            Call::LocalCopy {
                lowest,
                read,
                write,
            } => submit(
                Work::Update {
                    lowest: gpu(lowest),
                },
                &both(read, write),
            ),
            Call::Copy {
                from,
                to,
                read,
                write,
            } => submit(
                Work::Copy {
                    from: gpu(from),
                    to: mask(to),
                },
                &both(read, write),
            ),
            Call::Blit {
                from,
                to,
                read,
                write,
            } => submit(
                Work::Blit {
                    from: gpu(from),
                    to: gpu(to),
                },
                &both(read, write),
            ),
            Call::AsyncCopy {
                from,
                to,
                read,
                write,
                waits,
                signal,
            } => {
                let waits = &Vec::from_iter(waits.iter().copied().map(to_fence_value));
                let signals = &Vec::from_iter(signal.map(to_fence_value));
                submit(
                    Work::AsyncCopy {
                        from: gpu(from),
                        to: mask(to),
                        waits,
                        signals,
                    },
                    &both(read, write),
                );
            }
            Call::ReadBack { gpu: reader, part } => {
                submit(Work::ReadBack(gpu(reader)), &[build_access(part, false)])
            }
            Call::Barrier => detector.order_gpus(context, call_site, all, all),
            Call::WaitSync { signal, wait } => {
                detector.order_gpus(context, call_site, gpu(signal).mask(), mask(wait))
            }
            Call::Signal {
                gpu: signaller,
                fence,
            } => detector.signal_fence(context, call_site, gpu(signaller), to_fence_value(*fence)),
            Call::Wait { gpu: waiter, fence } => {
                detector.wait_for_fence(context, call_site, gpu(waiter), to_fence_value(*fence))
            }
            Call::ClientWait(fence) => {
                detector.record_client_fence_wait(call_site, to_fence_value(*fence))
            }
            Call::FenceSync => {
                _ = self
                    .syncs
                    .insert(site, detector.create_sync_point(context, all))
            }
            Call::ServerWaitSync(sync) => detector.record_server_wait(context, &self.syncs[sync]),
            Call::ClientWaitSync(sync) => detector.record_client_wait(&self.syncs[sync], all),
            Call::Finish => detector.finish_context(context),
            Call::Flush => detector.flush_context(context),
        }
    }

    pub fn take_races(&mut self) -> Vec<Race> {
        let race = |finding| {
            if let Detection::Race(race) = finding {
                Some(race)
            } else {
                None
            }
        };
        self.detector
            .reports()
            .take_findings()
            .into_iter()
            .filter_map(race)
            .collect()
    }
}
