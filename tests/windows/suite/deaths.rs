//! Processes that are terminated or crash, and call paths through frames of variable size.

use crate::clients::find_line;
use crate::run::{LoadMode, Outcome, Run};

fn run_scenario(scenario: &str) -> Outcome {
    Run::new(LoadMode::Injected).run_client(&["deaths.exe", scenario])
}

#[test]
fn a_terminated_process_passes_only_without_a_pending_verdict() {
    for scenario in ["first_wait", "signal_stops"] {
        run_scenario(scenario)
            .assert_status(21)
            .assert_stderr_contains("verdict pending: hazard sync/deadlock");
    }
    run_scenario("between_wait_and_signal").assert_status(0);
}

#[test]
fn the_call_in_which_a_process_crashed_is_named() {
    run_scenario("crash_in_upload")
        .assert_status(5)
        .assert_stderr_contains("died in glMulticastBufferSubDataNV(gpuMask = 0x2")
        .assert_stderr_contains(&format!(
            "deaths.c:{} in crash_in_upload",
            find_line("deaths", "crash")
        ));
}

#[test]
fn a_finding_behind_alloca_names_its_own_caller() {
    let outcome = run_scenario("variable_frames").assert_status(20);
    let callers = (outcome.get_failing_findings().into_iter())
        .map(|finding| &finding["callers"][0]["function"]);
    assert_eq!(
        Vec::from_iter(callers),
        ["deep_caller", "shallow_caller"].repeat(2)
    );
}
