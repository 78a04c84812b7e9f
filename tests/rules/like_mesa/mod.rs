//! Seeded property tests: with legal GPU arguments, a multicast command is accepted exactly when
//! Mesa accepts its single-GPU counterpart. `docs/readings.md` lists where Mesa deviates from the
//! specification; the tests identify the same cases, and there expect the specified result.

mod blit;
mod buffers;
mod images;

use glmulticast_tests::prelude::*;
use std::{cell::Cell, env, fmt::Debug};

/// Each test tries this many calls.
const CASE_COUNT: usize = 5000;

pub struct Random(Cell<u64>);

impl Random {
    fn next_below(&self, limit: usize) -> usize {
        self.0.set(
            self.0
                .get()
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407),
        );
        (self.0.get() >> 33) as usize % limit
    }

    fn is_one_in(&self, chances: usize) -> bool {
        self.next_below(chances) == 0
    }

    fn choose<T: Copy>(&self, choices: &[T]) -> T {
        choices[self.next_below(choices.len())]
    }

    /// Returns `usual` 11 times in 12, so that most calls have at most one invalid argument.
    fn choose_biased<T: Copy>(&self, usual: T, unusual: &[T]) -> T {
        if self.is_one_in(12) {
            self.choose(unusual)
        } else {
            usual
        }
    }
}

/// Counts the accepted and rejected calls of one test.
#[derive(Default)]
pub struct CaseCounts {
    accepted: usize,
    rejected: usize,
    deviations: usize,
}

fn is_accepted(call: impl FnOnce()) -> bool {
    assert_no_error();
    call();
    get_error() == gl::NO_ERROR
}

impl CaseCounts {
    #[track_caller]
    fn compare_with_mesa(
        &mut self,
        case: impl Debug,
        multicast: impl FnOnce(),
        counterpart: impl FnOnce(),
    ) {
        let (layer_accepts, mesa_accepts) = (is_accepted(multicast), is_accepted(counterpart));
        assert_eq!(
            layer_accepts, mesa_accepts,
            "accepted by the layer, and by Mesa: {case:x?}"
        );
        *(if layer_accepts {
            &mut self.accepted
        } else {
            &mut self.rejected
        }) += 1;
    }

    /// Checks a case in which Mesa deviates from the specification: `multicast` must be accepted
    /// exactly if `is_legal`.
    #[track_caller]
    fn check_deviation(&mut self, case: impl Debug, is_legal: bool, multicast: impl FnOnce()) {
        assert_eq!(is_accepted(multicast), is_legal, "{case:x?}");
        self.deviations += 1;
    }
}

/// Runs `test` with a fixed seed, or with `GLTEST_SEED`; then the findings are shown too.
fn check_property(test: impl Fn(&Random, &mut CaseCounts)) {
    let case = match env::var_os("GLTEST_SEED") {
        Some(_) => crate::probe::create_probe_case(),
        None => Case::new().set("suppress", "*"),
    };
    let outcomes = case.set("lenient_copies", "on").run(|_| {
        let seed =
            env::var("GLTEST_SEED").map_or(1, |seed| seed.parse().expect("the seed is a number"));
        let mut counts = CaseCounts::default();
        test(&Random(Cell::new(seed)), &mut counts);
        let CaseCounts {
            accepted,
            rejected,
            deviations,
        } = counts;
        println!("{accepted} accepted, {rejected} rejected, {deviations} departures");
        assert!(
            accepted.min(rejected) > CASE_COUNT / 10,
            "the cases are lopsided"
        );
    });
    println!("{}", outcomes[0].stdout);
}
