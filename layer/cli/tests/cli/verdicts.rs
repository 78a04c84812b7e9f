//! The exit status of `run`, and that `report` agrees with it.

use crate::sandbox::Sandbox;

#[test]
fn run_and_report_give_the_status_of_the_contract() {
    let sandbox = Sandbox::new();
    for (flags, steps, status, text) in [
        (
            "",
            "context pass",
            0,
            "2 GPUs ran, 1 call checked: no findings\nglmulticast: passed\n",
        ),
        ("", "context draw", 20, "1 finding met fail_on"),
        ("--fail-on hazard", "context draw", 0, "1 error"),
        (
            "--fail-on hazard --fail-on error",
            "context draw",
            20,
            "1 error",
        ),
        ("", "context draw _exit 3", 3, "status 3"),
        ("", "context draw kill", 137, "1 error"),
        ("", "context draw _exit 0", 20, "1 error"),
        ("", "context pass _exit 0", 0, "passed"),
        ("", "context", 21, "--require gl"),
        ("--require gl", "context _exit 0", 0, "passed"),
        ("--require gl", "", 21, "no OpenGL context"),
        ("--require none", "", 0, "passed"),
        ("--gpus 1", "one-gpu", 0, "1 GPU ran"),
        ("--gpus 3", "context pass", 21, "2 GPUs of the 3"),
        ("", "context pass stop-checking", 21, "checking has stopped"),
        ("", "context draw stop-checking", 20, "checking has stopped"),
    ] {
        let run = sandbox
            .run_shell(&format!(
                "glmulticast run --log log {flags} -- ./client {steps}"
            ))
            .assert_exit_status(status)
            .assert_output_contains(text);
        assert_eq!(run.stderr.matches(" checked: ").count(), 1, "one summary");
        sandbox
            .run_shell("glmulticast report log")
            .assert_exit_status(status)
            .assert_output_contains(text);
        sandbox
            .run_shell(&format!("glmulticast run {flags} -- ./client {steps}"))
            .assert_exit_status(status);
    }
}

#[test]
fn report_uses_the_logged_settings_unless_overridden() {
    let sandbox = Sandbox::new();
    sandbox.run_preloaded("GLMULTICAST_FAIL_ON=none ./client context draw");
    sandbox
        .run_shell("glmulticast report log")
        .assert_exit_status(0);
    sandbox
        .run_shell("glmulticast report --fail-on error log")
        .assert_exit_status(20);
    sandbox
        .run_shell("GLMULTICAST_FAIL_ON=error glmulticast report - < log")
        .assert_exit_status(20);
    sandbox
        .run_shell("glmulticast report --fail-on error --suppress '*@function=draw' log")
        .assert_exit_status(0)
        .assert_output_contains("1 suppressed");
    sandbox
        .run_shell("glmulticast report --write-baseline known.json log")
        .assert_exit_status(0);
    sandbox
        .run_shell("glmulticast report --fail-on error --baseline known.json log")
        .assert_exit_status(0)
        .assert_output_contains("1 in the baseline");
}

#[test]
fn report_merges_shards_each_under_its_own_settings() {
    let sandbox = Sandbox::new();
    sandbox
        .run_shell("glmulticast run --log a --fail-on none -- ./client context draw")
        .assert_exit_status(0);
    sandbox
        .run_shell("glmulticast run --log b -- ./client context")
        .assert_exit_status(21);
    sandbox
        .run_shell("glmulticast run --log c -- ./client context other")
        .assert_exit_status(20);
    sandbox
        .run_shell("glmulticast report a b")
        .assert_exit_status(0);
    sandbox
        .run_shell("cat a b c | glmulticast report -")
        .assert_exit_status(20)
        .assert_output_contains("2 errors")
        .assert_output_contains("1 finding met");
}

#[test]
fn a_damaged_or_unfinished_log_is_inconclusive() {
    let sandbox = Sandbox::new();
    sandbox
        .run_shell("glmulticast run --log log -- ./client context pass")
        .assert_exit_status(0);
    sandbox
        .run_shell("head -c -9 log > cut; glmulticast report cut")
        .assert_exit_status(21)
        .assert_output_contains("cut: line 8 is cut short");
    sandbox
        .run_shell("head -n -1 log > early; glmulticast report early")
        .assert_exit_status(21)
        .assert_output_contains("ends before its run did");
    sandbox
        .run_shell(": > empty; glmulticast report empty")
        .assert_exit_status(21);
    sandbox
        .run_shell("glmulticast report client.c")
        .assert_exit_status(2)
        .assert_output_contains("client.c: not a glmulticast log");
    sandbox
        .run_shell("glmulticast report absent")
        .assert_exit_status(2)
        .assert_output_contains("cannot open the log absent");
}

#[test]
fn a_wrong_option_stops_run_before_the_program_starts() {
    let sandbox = Sandbox::new();
    sandbox.write_file("known.json", "[]");
    for (start, text) in [
        ("glmulticast run --gpus 0", "--gpus: \"0\""),
        ("glmulticast run --gpus -1", "--gpus: \"-1\""),
        ("glmulticast run --gpu 2", "--gpus"),
        (
            "GLMULTICAST_HAZARD=off glmulticast run",
            "GLMULTICAST_HAZARDS?",
        ),
        ("glmulticast run --log absent/log", "cannot write the log"),
        ("glmulticast run --log /dev/null", "regular file"),
        (
            "glmulticast run --junit absent/out.xml",
            "cannot write absent/out.xml",
        ),
        ("glmulticast run --log out --sarif ./out", "two purposes"),
        ("glmulticast run --baseline known.json", "is not a baseline"),
    ] {
        sandbox
            .run_shell(&format!("{start} -- touch started"))
            .assert_exit_status(2)
            .assert_output_contains(text);
        assert!(!sandbox.get_path("started").exists(), "{start}");
    }
    sandbox
        .run_shell("glmulticast run --log client -- ./client")
        .assert_exit_status(2)
        .assert_output_contains("two purposes");
    sandbox
        .run_shell("glmulticast run -- ./absent")
        .assert_exit_status(127)
        .assert_output_contains("cannot start ./absent");
}
