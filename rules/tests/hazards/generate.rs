//! Seeded random programs.

use crate::model::Model;
use crate::program::*;

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn next_below(&mut self, bound: u32) -> u32 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((mixed ^ mixed >> 31) % u64::from(bound)) as u32
    }

    fn generate_part(&mut self) -> ObjectRegion {
        let object = self.next_below(OBJECT_COUNT as u32) as usize;
        let sizes = if is_buffer(object) {
            [8, 1, 1, 1]
        } else {
            [3, 3, 2, 2]
        };
        let is_whole = self.next_below(4) == 0;
        let ranges = sizes.map(|size| {
            let start = self.next_below(size);
            let end = start + 1 + self.next_below(size - start);
            if is_whole {
                0..size.into()
            } else {
                start.into()..end.into()
            }
        });
        ObjectRegion { object, ranges }
    }

    fn generate_parts(&mut self) -> Vec<ObjectRegion> {
        (0..self.next_below(3))
            .map(|_| self.generate_part())
            .collect()
    }
}

/// Each fence is signalled by one GPU of one context with rising values, or by one copy. So which
/// signal ends a wait does not depend on the order in which GPUs run.
pub fn generate_program(seed: u64) -> Program {
    let mut random = Random(seed);
    let gpus = 2 + random.next_below(3);
    let mut program = Program {
        gpus,
        shares_undefined_storage: random.next_below(4) == 0,
        calls: Vec::new(),
    };
    let contexts = 1 + u32::from(random.next_below(3) == 0);
    let early_waits = random.next_below(3);
    let mut values = [0; FENCE_COUNT as usize];
    let mut next_copy_fence = 8;
    for _ in 0..6 + random.next_below(25) {
        let context = random.next_below(contexts);
        let (gpu, other, mask) = (
            random.next_below(gpus),
            random.next_below(gpus),
            1 + random.next_below((1 << gpus) - 1),
        );
        let (read, write) = (random.generate_part(), random.generate_part());
        let signalled: Vec<u32> = (0..FENCE_COUNT)
            .filter(|&fence| values[fence as usize] > 0)
            .collect();
        let awaited = if random.next_below(4) < early_waits || signalled.is_empty() {
            let fence = if random.next_below(3) == 0 {
                next_copy_fence
            } else {
                context * 4 + other
            };
            (fence, values[fence as usize] + u64::from(early_waits > 0))
        } else {
            let fence = signalled[random.next_below(signalled.len() as u32) as usize];
            (
                fence,
                1 + u64::from(random.next_below(values[fence as usize] as u32)),
            )
        };
        let is_sync = |index: &usize| matches!(program.calls[*index].1, Call::FenceSync);
        let sync = (0..program.calls.len()).rfind(is_sync);
        let call = match (random.next_below(27), sync) {
            (0..4, _) => Call::Draw {
                gpus: mask,
                reads: random.generate_parts(),
                writes: random.generate_parts(),
            },
            (4, _) => Call::Upload {
                gpus: mask,
                part: write,
            },
            (5, _) => Call::LocalCopy {
                lowest: gpu,
                read,
                write,
            },
            (6..9, _) => Call::Copy {
                from: gpu,
                to: mask,
                read,
                write,
            },
            (9, _) => Call::Blit {
                from: gpu,
                to: other,
                read,
                write,
            },
            (10..12, _) => {
                let signal = (random.next_below(4) > 0).then_some((next_copy_fence, 1));
                if signal.is_some() {
                    values[next_copy_fence as usize] = 1;
                    next_copy_fence += 1;
                }
                let waits = Vec::from_iter((random.next_below(2) == 0).then_some(awaited));
                Call::AsyncCopy {
                    from: gpu,
                    to: mask,
                    read,
                    write,
                    waits,
                    signal,
                }
            }
            (12, _) => Call::ReadBack { gpu, part: read },
            (13, _) => Call::Barrier,
            (14..17, _) if mask != 1 << gpu => Call::WaitSync {
                signal: gpu,
                wait: mask & !(1 << gpu),
            },
            (14..20, _) => {
                let fence = context * 4 + gpu;
                values[fence as usize] += 1 + u64::from(random.next_below(2));
                Call::Signal {
                    gpu,
                    fence: (fence, values[fence as usize]),
                }
            }
            (20..22, _) => Call::Wait {
                gpu,
                fence: awaited,
            },
            (22, _) => Call::ClientWait(awaited),
            (23, _) if gpu == 0 => Call::Finish,
            (23 | 24, _) => Call::Flush,
            (25, Some(sync)) if gpu == 0 => Call::ClientWaitSync(sync),
            (25, Some(sync)) => Call::ServerWaitSync(sync),
            _ => Call::FenceSync,
        };
        let may_block = matches!(
            call,
            Call::ReadBack { .. }
                | Call::ClientWait(_)
                | Call::ClientWaitSync(_)
                | Call::Finish
                | Call::Flush
        );
        program.calls.push((context as usize, call));
        if may_block && Model::from_program(&program).blocks_the_client() {
            program.calls.pop();
        }
    }
    program
}
