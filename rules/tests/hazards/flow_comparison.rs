//! The detector and the model of data flow agree on seeded random frames.

use std::collections::BTreeSet;

use glmulticast_rules::hazards::{Detection, MissingCopy};
use types::Region;

use crate::flow_model::{Model, UninitializedRead};
use crate::generate::Random;
use crate::program::{Call, ObjectRegion, is_buffer};
use crate::run::{DetectorRun, to_resource};

/// A buffer and two textures, of `WIDTH` bytes or texels.
const OBJECTS: [usize; 3] = [0, 2, 3];
const WIDTH: u32 = 4;
const FRAMES: u32 = 12;

/// A call, which is made in each frame before `until` that is a multiple of `period`.
#[derive(Debug)]
struct FrameStep {
    call: Call,
    period: u32,
    until: u32,
}

fn generate_part(random: &mut Random, objects: &[usize], length: u32) -> ObjectRegion {
    let (object, start) = (
        objects[random.next_below(objects.len() as u32) as usize],
        random.next_below(WIDTH - length + 1),
    );
    ObjectRegion {
        object,
        ranges: [start.into()..(start + length).into(), 0..1, 0..1, 0..1],
    }
}

fn generate_call(random: &mut Random, gpus: u32) -> Call {
    let all = (1 << gpus) - 1;
    let (mask, gpu) = (
        [
            all,
            1 << random.next_below(gpus),
            1 + random.next_below(all),
        ][random.next_below(3) as usize],
        random.next_below(gpus),
    );
    let [length, other_length] =
        [(); 2].map(|()| [1, 2, 2, 3, 4, 4][random.next_below(6) as usize]);
    let target = generate_part(random, &OBJECTS, length);
    let (same_kind, others) = if is_buffer(target.object) {
        (&OBJECTS[..1], [2, 3])
    } else {
        (&OBJECTS[1..], [0, 5 - target.object])
    };
    let write = [target.clone(), generate_part(random, same_kind, length)]
        [random.next_below(2) as usize]
        .clone();
    match random.next_below(12) {
        0 => Call::Clear {
            gpus: mask,
            part: target,
        },
        1 => Call::Upload {
            gpus: mask,
            part: target,
        },
        2..=5 => Call::Draw {
            gpus: mask,
            reads: (0..random.next_below(2))
                .map(|_| generate_part(random, &others, other_length))
                .collect(),
            writes: vec![target],
        },
        6 => Call::LocalCopy {
            lowest: 0,
            read: generate_part(random, &[2], length),
            write: generate_part(random, &[3], length),
        },
        7..=9 => Call::Copy {
            from: gpu,
            to: [mask & !(1 << gpu), 1 << ((gpu + 1) % gpus)]
                .into_iter()
                .find(|&candidate| candidate != 0)
                .unwrap(),
            read: target,
            write,
        },
        _ => Call::ReadBack {
            gpu,
            part: generate_part(random, &OBJECTS[1..], length),
        },
    }
}

fn generate_steps(random: &mut Random, gpus: u32) -> Vec<FrameStep> {
    let mut steps = Vec::new();
    for object in OBJECTS {
        let call = Call::Clear {
            gpus: (1 << gpus) - 1,
            part: generate_part(random, &[object], WIDTH),
        };
        steps.push(FrameStep {
            call,
            period: 1,
            until: [0, 1, 1, FRAMES][random.next_below(4) as usize],
        });
    }
    for _ in 0..2 + random.next_below(6) {
        let call = generate_call(random, gpus);
        let schedules = [
            (1, FRAMES),
            (1, FRAMES),
            (1, 1),
            (1, 3),
            (3, FRAMES),
            (3, 4),
            (4, 5),
        ];
        let (period, until) = schedules[random.next_below(if matches!(call, Call::Copy { .. }) {
            7
        } else {
            1
        }) as usize];
        steps.push(FrameStep {
            call,
            period,
            until,
        });
    }
    let call = Call::ReadBack {
        gpu: 0,
        part: generate_part(random, &OBJECTS[1..], WIDTH),
    };
    steps.push(FrameStep {
        call,
        period: 1,
        until: FRAMES,
    });
    steps
}

fn matches_read(missing_copy: &MissingCopy, read: &UninitializedRead) -> bool {
    let (object, gpu, x) = read.texel;
    (
        missing_copy.call_site.path_id,
        missing_copy.resource,
        missing_copy.gpu.get(),
    ) == (read.site, to_resource(object), gpu as usize)
        && (missing_copy.region.x.start..missing_copy.region.x.end).contains(&x)
}

#[derive(Debug, Default)]
struct OutcomeCounts {
    correct: u64,
    missing_copies: u64,
    /// The programs whose correctness depends on what a shader reads.
    indeterminate: u64,
    stale_copies: u64,
}

fn compare_with_model(seed: u64, counts: &mut OutcomeCounts) {
    let mut random = Random(seed);
    let gpus = 2 + random.next_below(2);
    let (steps, mut model, mut run) = (
        generate_steps(&mut random, gpus),
        Model::new(gpus),
        DetectorRun::new(gpus, false),
    );
    OBJECTS.iter().for_each(|&object| {
        run.detector
            .allocate_resource(to_resource(object), &Region::ALL, true)
    });
    let mut before_last_frame = 0;
    for frame in 0..FRAMES {
        (run.frame, before_last_frame) = (frame.into(), model.get_call_count());
        for (site, step) in steps
            .iter()
            .enumerate()
            .filter(|(_, step)| frame < step.until && frame % step.period == 0)
        {
            model.run_call(site, &step.call);
            run.run_call(site, 0, &step.call);
        }
    }
    run.detector.finalize();

    let (mut is_reported, mut stale) = (false, BTreeSet::new());
    for finding in run.detector.reports().take_findings() {
        match finding {
            Detection::MissingCopy(missing_copy) => {
                let unwritten = model
                    .uninitialized_reads
                    .iter()
                    .filter(|read| read.is_unwritten);
                let is_real = model
                    .observed_reads
                    .iter()
                    .map(|entry| &entry.0)
                    .chain(unwritten)
                    .any(|read| matches_read(&missing_copy, read));
                assert!(
                    is_real,
                    "seed {seed}: false alarm {missing_copy:?} in {steps:?}"
                );
                is_reported = true;
            }
            Detection::StaleCopy(stale_copy) => {
                _ = stale.insert((
                    stale_copy.copy.path_id,
                    stale_copy.to.gpu.get() as u32,
                    stale_copy.use_count,
                ))
            }
            _ => {}
        }
    }
    let required_finding = model.find_required_finding(before_last_frame);
    assert!(
        is_reported || required_finding.is_none(),
        "seed {seed}: missed {required_finding:?} in {steps:?}"
    );
    assert!(
        is_reported || stale == model.find_stale_copies(),
        "seed {seed}: {stale:?}, not {:?}, in {steps:?}",
        model.find_stale_copies()
    );
    assert!(
        stale.iter().all(|reported| model
            .find_stale_copies()
            .iter()
            .any(|real| (real.0, real.1) == (reported.0, reported.1))),
        "seed {seed}: false alarm {stale:?} in {steps:?}"
    );

    counts.stale_copies += stale.len() as u64;
    *match required_finding {
        Some(_) => &mut counts.missing_copies,
        None if model
            .observed_reads
            .iter()
            .any(|entry| entry.1 > before_last_frame) =>
        {
            &mut counts.indeterminate
        }
        None => &mut counts.correct,
    } += 1;
}

fn compare_programs(programs: u64) {
    let mut counts = OutcomeCounts::default();
    (0..programs).for_each(|seed| compare_with_model(seed, &mut counts));
    println!("{programs} programs: {counts:?}");
    assert!(
        counts.correct.min(counts.missing_copies) > programs / 5
            && counts.stale_copies > programs / 100
    );
}

#[test]
fn the_detector_tracks_data_as_the_model_does() {
    compare_programs(1_000);
    // A late copy withdraws the pending finding only for the part that it delivers.
    for seed in [28045, 41467] {
        compare_with_model(seed, &mut OutcomeCounts::default());
    }
}

#[test]
#[ignore = "the long run; use --release"]
fn the_detector_tracks_data_as_the_model_does_in_100_000_programs() {
    compare_programs(100_000);
}
