//! Runs random valid programs, in which fences order every step, and compares the results with a
//! model on the CPU.
//!
//! `GLTEST_PROGRAMS` is the number of programs for each copy path and schedule, and `GLTEST_SEED`
//! is the first seed.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each test is a GL client in a process of its own, whose pointers are to its locals"
)]

mod client;
mod model;
mod program;
#[allow(unused, reason = "the emulation tests use the rest")]
#[path = "../emulation/support.rs"]
mod support;

use program::{Program, Setup};
use support::*;

/// The number of configurations: 2 to 4 GPUs, with and without shared storage, on one thread and on
/// two.
const SETUP_COUNT: u64 = 12;

fn read_env_number(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |text| text.parse().expect("a whole number"))
}

fn check_random_programs(schedule: &str, copy_path: &str, threads: usize) {
    let first = read_env_number("GLTEST_SEED", 0);
    let in_ci = if schedule == "natural" { 600 } else { 120 };
    let seeds = first..first + read_env_number("GLTEST_PROGRAMS", in_ci).div_ceil(SETUP_COUNT);
    for (gpus, is_shared) in (2..=4).flat_map(|gpus| [(gpus, false), (gpus, true)]) {
        let case = Case::new()
            .set("schedule", schedule)
            .set("gpus", gpus)
            .set("copy_path", copy_path)
            .set(
                "undefined_storage",
                if is_shared { "shared" } else { "per-gpu" },
            )
            // That extension would make every attached texture per-GPU.
            .set("hide_extensions", "NVX_linked_gpu_multicast")
            // Mesa then gives out a freed name again at once, as other drivers do.
            .env("force_gl_names_reuse", "true")
            .tolerate("portability")
            // The programs have no races, but they read every GPU's instance, whether or not it
            // received a copy.
            .tolerate("sync/missing-copy")
            .tolerate("sync/stale-copy")
            // The same read gives this message if a command was issued while every GPU was stalled.
            .tolerate_problem("a copy seems to be missing");
        let setup = Setup {
            gpus,
            is_shared,
            threads,
        };
        case.run(|gl| {
            client::run_programs(
                gl,
                setup,
                seeds.clone().map(|seed| Program::generate(setup, seed)),
            )
        });
    }
}

macro_rules! on_schedules {
    ($($name:ident = $schedule:literal),*) => {$(
        mod $name {
            #[test]
            fn direct_copies_on_one_thread() {
                super::check_random_programs($schedule, "auto", 1);
            }

            #[test]
            fn direct_copies_on_two_threads() {
                super::check_random_programs($schedule, "auto", 2);
            }

            #[test]
            fn staged_copies_on_one_thread() {
                super::check_random_programs($schedule, "staged", 1);
            }

            #[test]
            fn staged_copies_on_two_threads() {
                super::check_random_programs($schedule, "staged", 2);
            }
        }
    )*};
}
on_schedules!(
    natural = "natural",
    late = "late",
    early = "early",
    seeded = "1"
);
