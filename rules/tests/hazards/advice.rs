//! Applies all advice to seeded programs that have a barrier after each command, and checks the
//! result against the model.

use std::collections::{BTreeMap, BTreeSet};

use crate::generate::Random;
use crate::model::Model;
use crate::program::{Call, OBJECT_COUNT, ObjectRegion, Program};
use crate::run::DetectorRun;

fn generate_part(random: &mut Random, object: usize, length: u32) -> ObjectRegion {
    let start = i64::from(random.next_below(5 - length));
    ObjectRegion {
        object,
        ranges: [start..start + i64::from(length), 0..1, 0..1, 0..1],
    }
}

fn generate_program(seed: u64) -> Program {
    let random = &mut Random(seed);
    let gpus = 2 + random.next_below(2);
    let all = (1 << gpus) - 1;
    let whole = |object| ObjectRegion {
        object,
        ranges: [0..4, 0..1, 0..1, 0..1],
    };
    let mut calls = Vec::from_iter([2, 3].map(|object| Call::Clear {
        gpus: all,
        part: whole(object),
    }));
    for _ in 0..4 + random.next_below(8) {
        let (object, gpu, length) = (
            2 + random.next_below(2) as usize,
            random.next_below(gpus),
            1 + random.next_below(4),
        );
        let (target, other) = (
            generate_part(random, object, length),
            generate_part(random, 5 - object, length),
        );
        let (mask, next) = (1 + random.next_below(all), 1 << ((gpu + 1) % gpus));
        calls.push(match random.next_below(8) {
            0 => Call::Clear {
                gpus: mask,
                part: target,
            },
            1..4 => Call::Draw {
                gpus: mask,
                reads: vec![other],
                writes: vec![target],
            },
            4 => Call::Copy {
                from: gpu,
                to: next,
                read: other,
                write: target,
            },
            5 | 6 => Call::Copy {
                from: gpu,
                to: all & !(1 << gpu),
                read: target.clone(),
                write: target,
            },
            _ => Call::ReadBack { gpu, part: target },
        });
        let fence = (gpu, calls.len() as u64);
        match random.next_below(6) {
            0 | 1 => calls.push(Call::WaitSync {
                signal: gpu,
                wait: next,
            }),
            2 => calls.extend([
                Call::Signal { gpu, fence },
                Call::Wait {
                    gpu: (gpu + 1) % gpus,
                    fence,
                },
            ]),
            _ => {}
        }
        calls.push(Call::Barrier);
    }
    calls.push(Call::ReadBack {
        gpu: 0,
        part: whole(2),
    });
    calls.insert(2, Call::Barrier);
    Program {
        gpus,
        shares_undefined_storage: false,
        calls: Vec::from_iter(calls.into_iter().map(|call| (0, call))),
    }
}

/// Returns the values that the program reads back. Without a race, every schedule gives the same
/// values.
fn compute_results(program: &Program) -> Vec<u64> {
    let mut texels = [[[0_u64; 4]; OBJECT_COUNT]; 3];
    let range = |part: &ObjectRegion| part.ranges[0].start as usize..part.ranges[0].end as usize;
    let each = |mask: u32| (0..3).filter(move |gpu| mask >> gpu & 1 == 1);
    let (mut results, mut number) = (Vec::new(), 0);
    for (_, call) in &program.calls {
        number += u64::from(matches!(call, Call::Clear { .. } | Call::Draw { .. }));
        match call {
            Call::Clear { gpus, part } => {
                each(*gpus).for_each(|gpu| texels[gpu][part.object][range(part)].fill(number))
            }
            Call::Draw {
                gpus,
                reads,
                writes,
            } => {
                for gpu in each(*gpus) {
                    let mix = |hash: u64, texel: &u64| hash.wrapping_mul(1_000_003) ^ texel;
                    let input = texels[gpu][reads[0].object][range(&reads[0])]
                        .iter()
                        .fold(number, mix);
                    texels[gpu][writes[0].object][range(&writes[0])].fill(input);
                }
            }
            Call::Copy {
                from,
                to,
                read,
                write,
            }
            | Call::AsyncCopy {
                from,
                to,
                read,
                write,
                ..
            } => {
                let bytes = texels[*from as usize][read.object][range(read)].to_vec();
                each(*to).for_each(|gpu| {
                    texels[gpu][write.object][range(write)].copy_from_slice(&bytes)
                });
            }
            Call::ReadBack { gpu, part } => {
                results.extend(&texels[*gpu as usize][part.object][range(part)])
            }
            _ => {}
        }
    }
    results
}

/// Returns the accesses of `gpu` in `call`: each part, the GPUs whose instances are accessed, and
/// whether they are written.
fn get_accesses(call: &Call, gpu: u32) -> Vec<(&ObjectRegion, u32, bool)> {
    let gpu_mask = 1 << gpu;
    match call {
        Call::Clear { gpus, part } if gpus & gpu_mask != 0 => vec![(part, gpu_mask, true)],
        Call::Draw {
            gpus,
            reads,
            writes,
        } if gpus & gpu_mask != 0 => {
            vec![(&reads[0], gpu_mask, false), (&writes[0], gpu_mask, true)]
        }
        Call::Copy {
            from,
            to,
            read,
            write,
        }
        | Call::AsyncCopy {
            from,
            to,
            read,
            write,
            ..
        } if *from == gpu => {
            vec![(read, gpu_mask, false), (write, *to, true)]
        }
        Call::ReadBack { gpu: reader, part } if *reader == gpu => vec![(part, gpu_mask, false)],
        _ => Vec::new(),
    }
}

/// Whether `gpu` uses the destination of `copy` in `call`, or writes its source.
fn depends_on_copy(call: &Call, gpu: u32, copy: &Call) -> bool {
    let ends = Vec::from_iter((0..3).flat_map(|gpu| get_accesses(copy, gpu)));
    get_accesses(call, gpu).iter().any(|&(a, gpus, writes)| {
        ends.iter().any(|&(b, others, is_destination)| {
            let [x, y] = [&a.ranges[0], &b.ranges[0]];
            a.object == b.object
                && x.start < y.end
                && y.start < x.end
                && gpus & others != 0
                && (writes || is_destination)
        })
    })
}

/// Returns the program with all advice applied, or `None` if there is no advice.
fn apply_advice(
    program: &Program,
    next_fence: &mut u32,
    counts: &mut BTreeMap<&str, u32>,
) -> Option<Program> {
    let mut run = DetectorRun::with_advice(program.gpus);
    for (site, (context, call)) in program.calls.iter().enumerate() {
        run.run_call(site, *context, call);
    }
    let (mut improved, mut removed, mut has_changed) = (program.clone(), BTreeSet::new(), false);
    let mut awaited = Vec::new();
    for finding in run.detector.take_advice().findings {
        let (hint, site) = (finding.violation.hint.unwrap(), finding.call_site.path_id);
        if let Some((_, arguments)) = hint.split_once("glMulticastWaitSyncNV(") {
            let digit = |index: usize| arguments[index..=index].parse().unwrap();
            improved.calls[site].1 = Call::WaitSync {
                signal: digit(0),
                wait: digit(5),
            };
        } else if hint == "remove this call" {
            removed.insert(site);
        } else if let (
            _,
            Call::Copy {
                from,
                to,
                read,
                write,
            },
        ) = improved.calls[site].clone()
        {
            improved.calls[site].1 = if hint.starts_with("copy only") {
                let words = Vec::from_iter(hint.split([' ', ',', 'x']).rev());
                let [start, width] = [words[1], words[4]].map(|word| word.parse::<i64>().unwrap());
                let skipped = start - write.ranges[0].start;
                let [read, write] = [read, write].map(|mut part| {
                    part.ranges[0] =
                        part.ranges[0].start + skipped..part.ranges[0].start + skipped + width;
                    part
                });
                Call::Copy {
                    from,
                    to,
                    read,
                    write,
                }
            } else {
                assert!(
                    hint.contains("before the destination is used or the source is written"),
                    "{hint}"
                );
                let fence = (*next_fence, 1);
                *next_fence += 1;
                awaited.push((site, fence));
                Call::AsyncCopy {
                    from,
                    to,
                    read,
                    write,
                    waits: Vec::new(),
                    signal: Some(fence),
                }
            };
        }
        has_changed = true;
        *counts
            .entry(finding.violation.rule.get_rule().id)
            .or_default() += 1;
    }
    let calls = std::mem::take(&mut improved.calls);
    for (site, (_, call)) in calls
        .iter()
        .enumerate()
        .filter(|entry| !removed.contains(&entry.0))
    {
        for &(copy, fence) in awaited.iter().filter(|entry| entry.0 < site) {
            let gpus = (0..program.gpus).filter(|&gpu| depends_on_copy(call, gpu, &calls[copy].1));
            improved
                .calls
                .extend(gpus.map(|gpu| (0, Call::Wait { gpu, fence })));
        }
        improved.calls.push((0, call.clone()));
    }
    has_changed.then_some(improved)
}

#[test]
fn applying_all_advice_preserves_the_bytes_and_leaves_only_needed_waits() {
    let mut counts = BTreeMap::new();
    for seed in 0..1000 {
        let mut program = generate_program(seed);
        let (expected, mut next_fence) = (compute_results(&program), program.gpus);
        for round in 0.. {
            let Some(improved) = apply_advice(&program, &mut next_fence, &mut counts) else {
                break;
            };
            assert!(round < 20, "seed {seed}: {program:?}\n{improved:?}");
            assert_eq!(
                Model::from_program(&improved).find_races(),
                [],
                "seed {seed}: {program:?}\n{improved:?}"
            );
            assert_eq!(
                compute_results(&improved),
                expected,
                "seed {seed}: {program:?}\n{improved:?}"
            );
            program = improved;
        }
        for site in 0..program.calls.len() {
            let mut fewer = program.clone();
            if let (_, Call::Barrier | Call::WaitSync { .. } | Call::Wait { .. }) =
                fewer.calls.remove(site)
            {
                assert_ne!(
                    Model::from_program(&fewer).find_races(),
                    [],
                    "seed {seed}: {site} of {program:?}"
                );
            }
        }
    }
    println!("{counts:?}");
    assert!(
        counts.len() == 6 && counts.values().all(|&count| count > 30),
        "{counts:?}"
    );
}
