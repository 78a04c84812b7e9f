//! Long and heavy use leaves memory, threads and descriptors where they were.
//!
//! `./dev load` runs these at full size; the ordinary run of the tests does a part of each.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each test is a GL client in a process of its own, whose pointers are to its locals"
)]

mod churn;
mod frames;
mod large_log;
mod queues;
#[allow(unused, reason = "the emulation tests use the rest")]
#[path = "../emulation/support.rs"]
mod support;
mod threads;
mod usage;

/// Returns `full` if `GLTEST_FULL_LOAD` is set, and `quick` otherwise.
fn select_size<T>(quick: T, full: T) -> T {
    match std::env::var_os("GLTEST_FULL_LOAD") {
        Some(_) => full,
        None => quick,
    }
}

/// Prints the measurements from the runs' output.
fn print_measurements(outcomes: &[glmulticast_tests::Outcome]) {
    let lines = outcomes.iter().flat_map(|outcome| outcome.stdout.lines());
    for (_, figures) in lines.filter_map(|line| line.split_once(usage::OUTPUT_PREFIX)) {
        println!("{figures}");
    }
}
