//! The verdict on a process that is killed, as by `timeout`.

use crate::c_client::compile_c_client;
use glmulticast_tests::{Launch, Outcome};
use libc::{SIGKILL, SIGTERM};
use std::fs;
use std::path::{Path, PathBuf};

fn compile_client() -> PathBuf {
    compile_c_client("killed", "-lEGL -lGL -pthread")
}

/// The shell hides the client's exit status, so that only the verdict decides that of `run`.
fn run_killed(client: &Path, options: &str, scenario: &str, signal: i32) -> Outcome {
    Launch::glmulticast(["run", "--deadlock-timeout", "100"])
        .args(options.split_whitespace())
        .args(["--", "sh", "-c", r#""$@"; true"#, "sh"])
        .args([client])
        .args([scenario, &signal.to_string()])
        .run()
}

fn run_report(log: &str, options: &[&str]) -> Outcome {
    let launch = Launch::glmulticast(["report", "input.jsonl"]).args(options);
    fs::write(launch.directory().join("input.jsonl"), log).unwrap();
    launch.run()
}

fn read_log(outcome: &Outcome) -> String {
    fs::read_to_string(outcome.directory.join(Outcome::LOG)).unwrap()
}

#[test]
fn a_kill_with_a_pending_verdict_is_inconclusive_and_names_the_finding() {
    let client = compile_client();
    for (options, scenario, rule) in [
        ("", "copied-once", "sync/stale-copy"),
        ("", "copies-stop", "sync/stale-copy"),
        ("", "never-copied", "sync/missing-copy"),
        ("", "first-wait", "sync/deadlock"),
        ("", "signal-stops", "sync/deadlock"),
        ("", "client-wait", "sync/deadlock"),
        ("--gpus 1", "client-wait", "sync/deadlock"),
        ("--hazards off", "signal-stops", "sync/deadlock"),
        (
            "--fail-on hazard,warning",
            "mapping-not-awaited",
            "gl/mapping-read-early",
        ),
        (
            "--fail-on portability",
            "late-request",
            "storage/requested-too-late",
        ),
    ] {
        for signal in [SIGTERM, SIGKILL] {
            let outcome = run_killed(&client, options, scenario, signal);
            let names_finding = |line: &str| {
                line.contains("verdict pending")
                    && line.contains(rule)
                    && line.contains("killed.c:")
            };
            let mut summary = outcome.assert_code(21).stderr.lines();
            assert!(summary.any(names_finding), "{scenario}: {outcome}");
            run_report(&read_log(&outcome), &[]).assert_code(21);
        }
    }
}

#[test]
fn a_correct_loop_that_is_killed_passes() {
    let client = compile_client();
    for scenario in [
        "copied-every-frame",
        "copied-a-frame-late",
        "copied-every-tenth-frame",
        "between-wait-and-signal",
        "mapping-awaited",
    ] {
        for signal in [SIGTERM, SIGKILL] {
            let outcome = run_killed(&client, "--fail-on error,hazard,warning", scenario, signal);
            let pending_count = outcome.assert_clean().read_records_of_kind("pending").len();
            assert!(
                pending_count <= 1,
                "the log grows with the frames: {outcome}"
            );
        }
    }
}

#[test]
fn a_pending_verdict_obeys_fail_on_suppress_and_the_baseline() {
    let client = compile_client();
    let outcome = run_killed(&client, "", "late-request", SIGKILL);
    assert!(
        outcome
            .assert_code(0)
            .stderr
            .contains("verdict pending: portability"),
        "{outcome}"
    );

    let suppression = "--suppress sync/stale-copy@label=right*";
    run_killed(&client, suppression, "copied-once", SIGKILL).assert_code(0);
    let log = read_log(run_killed(&client, "", "copied-once", SIGKILL).assert_code(21));
    run_report(&log, &["--suppress", "sync/stale-copy"]).assert_code(0);

    let written = run_killed(
        &client,
        "--write-baseline known.json",
        "copied-once",
        SIGKILL,
    );
    let baseline = written.assert_code(0).directory.join("known.json");
    let options = format!("--baseline {}", baseline.display());
    run_killed(&client, &options, "copied-once", SIGKILL).assert_code(0);
    run_killed(&client, &options, "never-copied", SIGKILL).assert_code(21);
}

#[test]
fn report_finds_a_pending_verdict_in_a_log_without_run() {
    let client = compile_client();
    let get_log = |scenario, signal| {
        read_log(
            &Launch::new(&client)
                .args([scenario, signal])
                .with_preload()
                .run(),
        )
    };
    run_report(&get_log("copied-a-frame-late", "9"), &[]).assert_code(0);
    let log = get_log("copied-once", "9");
    run_report(&log, &[]).assert_code(21);

    // A later process with the same pid exits normally.
    let start = log.lines().next().unwrap();
    let end = start.replace(r#""kind":"start""#, r#""kind":"end""#);
    run_report(&format!("{log}{start}\n{end}\n"), &[]).assert_code(21);
}

#[test]
fn report_passes_no_part_of_the_log_of_a_run() {
    // Signal 0 kills nothing.
    let outcome = run_killed(&compile_client(), "", "copied-every-frame", 0);
    let log = read_log(outcome.assert_clean());
    run_report(&log, &[]).assert_code(0);
    let lines = Vec::from_iter(log.split_inclusive('\n'));
    let without_run_and_exit = lines[1..lines.len() - 1].concat();
    run_report(&without_run_and_exit, &[]).assert_code(21);
    for (index, line) in lines.iter().enumerate().skip(1) {
        let complete = lines[..index].concat();
        run_report(&complete, &["--require", "none"]).assert_code(21);
        run_report(
            &(complete + &line[..line.len() / 2]),
            &["--require", "none"],
        )
        .assert_code(21);
    }
    assert_eq!(outcome.read_records_of_kind("end").len(), 1);
}
