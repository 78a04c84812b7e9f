//! The detector's retained state does not grow with the number of frames.

use crate::program::{Call, ObjectRegion};
use crate::run::DetectorRun;

fn build_byte_range(object: usize, start: u64, length: i64) -> ObjectRegion {
    ObjectRegion {
        object,
        ranges: [start as i64..start as i64 + length, 0..1, 0..1, 0..1],
    }
}

/// Asserts that the peak record count of the first 20,000 frames is not exceeded in the next
/// 40,000.
fn assert_bounded(calls_of_frame: impl Fn(u64) -> Vec<Call>) -> usize {
    let (mut run, mut peaks) = (DetectorRun::new(2, false), [0; 2]);
    for frame in 0..60_000 {
        run.frame = frame;
        for (site, call) in calls_of_frame(frame).iter().enumerate() {
            run.run_call(site, 0, call);
        }
        run.take_races();
        let peak = &mut peaks[usize::from(frame >= 20_000)];
        *peak = run.detector.count_records().max(*peak);
    }
    assert!(peaks[1] <= peaks[0], "{peaks:?}");
    peaks[1]
}

/// Builds a draw that accesses bytes that no earlier frame has, so no record covers another.
fn build_draw(frame: u64) -> Call {
    Call::Draw {
        gpus: 0b11,
        reads: vec![build_byte_range(0, 8 * frame, 4)],
        writes: vec![build_byte_range(2, 8 * frame, 4)],
    }
}

#[test]
fn history_is_bounded_without_any_synchronization() {
    assert_bounded(|frame| vec![build_draw(frame)]);
}

#[test]
fn history_is_bounded_with_copies_that_nothing_waits_for() {
    assert_bounded(|frame| {
        let (read, write) = (build_byte_range(0, 0, 4), build_byte_range(1, 0, 4));
        let signal = Some((0, frame + 1));
        let copy = Call::AsyncCopy {
            from: 1,
            to: 0b01,
            read,
            write,
            waits: Vec::new(),
            signal,
        };
        vec![
            copy,
            Call::ReadBack {
                gpu: 0,
                part: build_byte_range(0, 8 * frame, 4),
            },
        ]
    });
}

#[test]
fn history_is_bounded_behind_a_wait_that_never_ends() {
    let wait = |frame| {
        (frame == 0).then_some(Call::Wait {
            gpu: 1,
            fence: (0, 1),
        })
    };
    assert_bounded(|frame| {
        wait(frame)
            .into_iter()
            .chain([build_draw(0), build_draw(1)])
            .collect()
    });
}

#[test]
fn a_race_is_found_after_5_000_other_draws() {
    let mut run = DetectorRun::new(2, false);
    for index in 0..5_000 {
        run.run_call(0, 0, &build_draw(index));
    }
    run.run_call(
        1,
        0,
        &Call::Copy {
            from: 1,
            to: 0b01,
            read: build_byte_range(0, 4, 4),
            write: build_byte_range(0, 4, 4),
        },
    );
    assert!(run.take_races().is_empty());
    run.run_call(
        1,
        0,
        &Call::Copy {
            from: 1,
            to: 0b01,
            read: build_byte_range(0, 0, 4),
            write: build_byte_range(0, 0, 4),
        },
    );
    assert_eq!(run.take_races().len(), 1);
}
