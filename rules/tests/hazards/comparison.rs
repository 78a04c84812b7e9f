//! The detector and the model agree on seeded random programs.

use glmulticast_rules::hazards::{AccessRecord, Detection, Race, RaceFix};
use types::{CallSite, Span};

use crate::generate;
use crate::model::{Job, Model};
use crate::program::{Call, FENCE_COUNT, MAPPED_BUFFER, OBJECT_COUNT, Program};
use crate::run::{DetectorRun, to_resource};

#[derive(Debug, Default)]
struct OutcomeCounts {
    race_free: u64,
    racing_pairs: u64,
    reported: u64,
    deferred: u64,
    fixes_applied: u64,
    deadlocks: u64,
    early_writes: u64,
}

fn to_job(access: &AccessRecord) -> Job {
    (access.call_site.path_id, access.gpu.get() as u32)
}

/// Applies a race's fix. Returns the two jobs at their new positions, in the order that they now have.
fn apply_fix(program: &mut Program, race: &Race) -> Option<(Job, Job)> {
    let (mut first, mut second) = (to_job(&race.earlier), to_job(&race.later));
    if race.fix == RaceFix::ReverseFence {
        (first, second) = (second, first);
    }
    let (gpu, mut fence) = (second.1, (FENCE_COUNT - 1, 1));
    let mut signal = None;
    match (race.fix, &mut program.calls[first.0].1) {
        (RaceFix::SeparateInstances, _) => return None,
        (RaceFix::WaitSync, _) => {}
        (RaceFix::WaitFence(wait), _) => fence = (wait.fence, wait.value),
        (_, Call::AsyncCopy { signal, .. }) => fence = *signal.get_or_insert(fence),
        _ => {
            signal = Some(Call::Signal {
                gpu: first.1,
                fence,
            })
        }
    }
    let wait = match race.fix {
        RaceFix::WaitSync => Call::WaitSync {
            signal: first.1,
            wait: 1 << gpu,
        },
        _ => Call::Wait { gpu, fence },
    };
    match (race.fix, &mut program.calls[second.0].1) {
        (fix, Call::AsyncCopy { waits, .. }) if fix != RaceFix::WaitSync => waits.push(fence),
        _ => insert_call(
            program,
            second.0,
            second.0,
            wait,
            [&mut first.0, &mut second.0],
        ),
    }
    if let Some(signal) = signal {
        insert_call(
            program,
            first.0 + 1,
            first.0,
            signal,
            [&mut first.0, &mut second.0],
        );
    }
    Some((first, second))
}

/// Inserts `call` at `index`, in the context of the call at `neighbour`, and shifts the later
/// positions.
fn insert_call(
    program: &mut Program,
    index: usize,
    neighbour: usize,
    call: Call,
    positions: [&mut usize; 2],
) {
    program
        .calls
        .insert(index, (program.calls[neighbour].0, call));
    let syncs = program.calls.iter_mut().filter_map(|(_, call)| match call {
        Call::ServerWaitSync(sync) | Call::ClientWaitSync(sync) => Some(sync),
        _ => None,
    });
    for position in syncs.chain(positions) {
        *position += usize::from(*position >= index);
    }
}

fn compare_with_model(seed: u64, counts: &mut OutcomeCounts) {
    let program = generate::generate_program(seed);
    let (model, mut run) = (
        Model::from_program(&program),
        DetectorRun::from_program(&program),
    );
    let (real, reported) = (model.find_races(), run.take_races());

    for race in &reported {
        let (earlier, later) = (to_job(&race.earlier), to_job(&race.later));
        let is_real = real.contains(&(earlier, later))
            || earlier.0 == later.0 && real.contains(&(later, earlier));
        assert!(is_real, "seed {seed}: false alarm {race:?} in {program:?}");
        let object = (0..OBJECT_COUNT)
            .find(|&object| to_resource(object) == race.resource)
            .unwrap();
        let corner = [
            race.region.x,
            race.region.y,
            race.region.layers,
            race.region.levels,
        ]
        .map(|span| span.start);
        let texel = (object, race.instance.map(|gpu| gpu.get() as u32), corner);
        let is_located = model.accesses_texel(earlier, race.earlier.writes, &texel)
            && model.accesses_texel(later, race.later.writes, &texel);
        assert!(
            is_located,
            "seed {seed}: wrong place or direction in {race:?}"
        );
    }
    // Of several races with one stream of work, the latest stands for those before it.
    for &(a, b) in &real {
        let represents = |(x, y): (Job, Job)| {
            x == a && model.is_or_precedes(b, y) || x == b && model.is_or_precedes(a, y)
        };
        let mut pairs = reported
            .iter()
            .map(|race| (to_job(&race.earlier), to_job(&race.later)));
        assert!(
            pairs.any(|(x, y)| represents((x, y)) || represents((y, x))),
            "seed {seed}: missed {a:?}, {b:?} in {program:?}"
        );
    }
    if let Some(race) = reported.get(seed as usize % reported.len().max(1)) {
        let mut fixed = program.clone();
        if let Some((first, second)) = apply_fix(&mut fixed, race) {
            let is_fixed = Model::from_program(&fixed).is_or_precedes(first, second);
            assert!(
                is_fixed,
                "seed {seed}: the fix fails for {race:?} in {program:?}"
            );
            counts.fixes_applied += 1;
        }
    }

    for byte in 0..8 {
        run.detector.validate_client_write(
            CallSite::default(),
            to_resource(MAPPED_BUFFER),
            &[Span::from_start_and_length(byte, 1)],
        );
        let real = model.find_partly_awaited_reads(MAPPED_BUFFER, byte);
        let is_right = match &run.detector.reports().take_findings()[..] {
            [Detection::EarlyWrite(write)] => {
                real.contains(&(write.reader.0.path_id, write.reader.1.get() as u32))
            }
            findings => findings.is_empty() && real.is_empty(),
        };
        assert!(
            is_right,
            "seed {seed}: byte {byte} is read by {real:?} in {program:?}"
        );
        counts.early_writes += u64::from(!real.is_empty());
    }

    run.detector.finalize();
    let findings = run.detector.reports().take_findings();
    let has_deadlock = findings
        .iter()
        .any(|finding| matches!(finding, Detection::Deadlock(_)));
    assert_eq!(
        has_deadlock,
        model.has_deadlock(),
        "seed {seed}: {program:?}"
    );

    counts.race_free += u64::from(real.is_empty());
    counts.racing_pairs += real.len() as u64;
    counts.reported += reported.len() as u64;
    counts.deferred += reported
        .iter()
        .filter(|race| race.fix == RaceFix::ReverseFence)
        .count() as u64;
    counts.deadlocks += u64::from(has_deadlock);
}

fn compare_programs(programs: u64) {
    let mut counts = OutcomeCounts::default();
    (0..programs).for_each(|seed| compare_with_model(seed, &mut counts));
    println!("{programs} programs: {counts:?}");
    // Agreement means little unless every kind of outcome is common.
    let OutcomeCounts {
        race_free,
        reported,
        deferred,
        fixes_applied,
        deadlocks,
        early_writes,
        ..
    } = counts;
    assert!(
        [race_free, reported, fixes_applied, deadlocks]
            .iter()
            .all(|&count| count > programs / 10)
    );
    assert!(deferred.min(early_writes) > programs / 200);
}

#[test]
fn the_detector_agrees_with_the_model() {
    compare_programs(1_000);
    // An ordinary copy into shared storage reads its source on one GPU.
    for seed in [40184, 64158] {
        compare_with_model(seed, &mut OutcomeCounts::default());
    }
}

#[test]
#[ignore = "the long run; use --release"]
fn the_detector_agrees_with_the_model_on_100_000_programs() {
    compare_programs(100_000);
}
