//! The verdict of a run with a GL error, or with a shader that fails to build.

use glmulticast_tests::{Launch, Outcome, compile_c_program, product};

fn run_client(options: &[&str], mistakes: &[&str]) -> Outcome {
    let source = product::get_repository_root().join("tests/programs/clients/gl_errors.c");
    Launch::glmulticast(["run", "--require", "gl"])
        .args(options)
        .args(["--"])
        .args([compile_c_program(&source, "-lEGL -lGL")])
        .args(mistakes)
        .run()
}

#[track_caller]
fn assert_verdict(outcome: &Outcome, code: i32, last_line: &str) {
    let actual = outcome.assert_code(code).stderr.lines().last();
    assert_eq!(actual, Some(&*format!("glmulticast: {last_line}")));
}

#[test]
fn a_gl_error_fails_the_run_unless_it_is_suppressed() {
    for gpu_count in ["1", "2"] {
        let outcome = run_client(&["--gpus", gpu_count], &["error", "shader"]);
        assert_verdict(&outcome, 20, "failed: 1 finding met fail_on (exit 20)");
        assert_eq!(outcome.get_gl_errors()[0]["severity"], "error");
    }
    let suppressed = run_client(&["--suppress", "gl/error@function=main"], &["error"]);
    assert_verdict(&suppressed, 0, "passed");
}

#[test]
fn the_last_line_of_a_passing_run_counts_its_warnings() {
    assert_verdict(&run_client(&[], &["shader"]), 0, "passed with 2 warnings");
    assert_verdict(&run_client(&[], &[]), 0, "passed");
}

#[test]
fn a_baseline_that_lists_failed_builds_as_gl_errors_accepts_them() {
    let mistakes = ["error", "shader"];
    let recorded = run_client(&["--write-baseline", "baseline.json"], &mistakes);
    let path = recorded.directory.join("baseline.json");
    let text = std::fs::read_to_string(&path).unwrap();
    assert_eq!(text.matches("gl/shader-failed").count(), 2, "{text}");
    std::fs::write(&path, text.replace("gl/shader-failed", "gl/error")).unwrap();
    let options = [
        "--fail-on",
        "error,warning",
        "--baseline",
        path.to_str().unwrap(),
    ];
    let outcome = run_client(&options, &mistakes);
    assert_verdict(&outcome, 0, "passed");
    assert!(!outcome.stderr.contains("matched nothing"), "{outcome}");
}
