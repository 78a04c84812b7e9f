//! No finding and no count is lost, however the program exits and whatever its permissions.

use crate::comparison::compile_client;
use glmulticast_tests::{Launch, Outcome};
use std::fs;

fn run_client(error_kind: &str, exit_mode: &str) -> Outcome {
    let client = compile_client("endings", "-lEGL -lGL");
    let launch = Launch::glmulticast(["run", "--"])
        .args([client])
        .args([error_kind, exit_mode]);
    if exit_mode.starts_with("nobody") {
        let (log, link_directory) = (
            launch.directory().join(Outcome::LOG),
            launch.directory().join("kept"),
        );
        fs::create_dir(&link_directory).unwrap();
        fs::write(&log, "").unwrap();
        fs::hard_link(log, link_directory.join("log")).unwrap();
        return launch
            .set("log", link_directory.join("log"))
            .env("MESA_SHADER_CACHE_DISABLE", "1")
            .run();
    }
    launch.run()
}

fn count_calls(outcome: &Outcome) -> u64 {
    outcome
        .read_records_of_kind("counts")
        .iter()
        .filter_map(|record| record["calls"].as_u64())
        .sum()
}

#[test]
fn a_wait_that_is_left_is_reported_without_exit_handlers_too() {
    for exit_mode in ["_exit", "quick_exit", "exec", "handler"] {
        assert_eq!(
            run_client("wait", exit_mode).assert_code(20).get_rule_ids(),
            ["sync/deadlock"],
            "{exit_mode}"
        );
        assert!(
            count_calls(run_client("none", exit_mode).assert_clean()) > 1000,
            "{exit_mode}"
        );
    }
}

#[test]
fn the_exec_of_a_child_ends_nothing() {
    run_client("wait", "vfork").assert_clean();
}

#[test]
fn a_killed_program_has_logged_its_call_counts() {
    assert!(count_calls(run_client("none", "killed").assert_code(137)) > 1000);
}

#[test]
fn a_process_that_may_not_open_the_log_still_reports() {
    for exit_mode in ["nobody", "nobody without descriptors"] {
        let outcome = run_client("mask", exit_mode);
        assert!(
            outcome
                .assert_code(20)
                .stderr
                .contains("RenderGpuMaskNV/mask-zero at"),
            "{outcome}"
        );
        assert!(!outcome.stderr.contains("lost"), "{outcome}");
        run_client("none", exit_mode).assert_code(0);
    }
}
