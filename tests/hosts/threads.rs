//! Signals, stacks and floating-point traps.

use crate::comparison::{assert_unchanged, compile_client};
use glmulticast_tests::Launch;

#[track_caller]
fn assert_survives(case: &str, expected: &str) {
    // Compressed debug information takes the most stack to read.
    let client = compile_client("threads", "-gz -lEGL -lGL -lm -lpthread");
    assert_unchanged(&client, &[case], expected);
    let launch = Launch::glmulticast(["run", "--report", "report.html", "--"]).args([&client]);
    let outcome = launch.args([case, "multicast"]).run();
    assert_eq!(outcome.assert_code(20).stdout, expected);
    assert_eq!(
        outcome.get_rule_ids()[..2],
        ["RenderGpuMaskNV/mask-zero", "sync/write-after-write"]
    );
    assert!(outcome.get_findings()[0]["line"].is_u64(), "{outcome}");
}

#[test]
fn a_thread_may_have_a_small_stack() {
    assert_survives("small_stack", "1 2 ");
}

#[test]
fn floating_point_traps_may_be_on() {
    assert_survives("traps", "1 2 1 ");
}

#[test]
fn no_thread_of_the_layer_takes_a_signal() {
    assert_survives("blocked_signal", "1 2 1 ");
}
