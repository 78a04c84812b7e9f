//! Anything that the layer cannot check is reported: other types of context, bindless handles, and
//! child processes.

use crate::c_client::{compile_c_client, find_line};
use glmulticast_tests::{Launch, Xvfb, product};
use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

fn compile_client() -> PathBuf {
    compile_c_client("unchecked", "-lEGL -lGL -lX11")
}

fn run_steps(client: &Path, options: &str, steps: &str) -> Launch {
    let launch = Launch::glmulticast(["run", "--gpus", "1"]).args(options.split_whitespace());
    launch
        .args(["--"])
        .args([client])
        .args(steps.split_whitespace())
}

#[test]
fn an_unvalidated_context_is_named_and_is_inconclusive_once_current() {
    let (client, server) = (compile_client(), Xvfb::start_with_arguments(&["+iglx"]));
    for (step, status, expected) in [
        ("create-es", 0, Some("OpenGL ES")),
        ("use-es", 21, Some("OpenGL ES")),
        ("use-glx-es", 21, Some("OpenGL ES")),
        ("use-indirect", 21, Some("indirect GLX")),
        ("use-direct", 0, None),
    ] {
        let outcome = run_steps(&client, "", step)
            .env("DISPLAY", server.display())
            .run();
        let summary = &outcome.assert_code(status).stderr;
        let named = summary.lines().find_map(|line| {
            line.strip_prefix("glmulticast: not validated: ")?
                .strip_suffix(" context")
        });
        assert_eq!(named, expected, "{outcome}");
    }
}

#[test]
fn a_draw_with_resident_handles_is_unchecked_and_fails_on_request() {
    let (client, driver) = (
        compile_client(),
        compile_c_client("bindless_driver", "-shared -fPIC"),
    );
    let run = |options, steps| {
        run_steps(&client, options, steps)
            .env("LD_PRELOAD", &driver)
            .run()
    };
    let steps = "draw resident draw draw non-resident draw";
    let outcome = run("", steps);
    let first = format!(
        "unchecked.c:{} in main",
        find_line("unchecked", "glDrawArrays")
    );
    let is_counted = |line: &str| {
        line.contains("unchecked 2 times") && line.contains("bindless") && line.ends_with(&first)
    };
    assert!(
        outcome.assert_clean().stderr.lines().any(is_counted),
        "{outcome}"
    );

    let strict = "--fail-on error,hazard,unchecked";
    run(strict, "draw resident non-resident draw").assert_code(0);
    let strict_log = run(strict, steps)
        .assert_code(21)
        .directory
        .join("log.jsonl");
    let report = |log: &Path, options: &[&str]| {
        Launch::glmulticast(["report"])
            .args(options)
            .args([log])
            .run()
    };
    report(&strict_log, &[]).assert_code(21);
    report(&strict_log, &["--fail-on", "error"]).assert_code(0);
    report(
        &outcome.directory.join("log.jsonl"),
        &["--fail-on", "unchecked"],
    )
    .assert_code(21);
}

#[test]
fn a_child_that_cannot_read_the_library_is_inconclusive() {
    let client = compile_client();
    for start in ["exec", "spawn", "system"] {
        run_steps(&client, "", start).run().assert_clean();

        let launch = Launch::new("sh").with_log().args([
            "-c",
            r#"exec private/glmulticast run --gpus 1 -- "$@""#,
            "sh",
        ]);
        let private = launch.directory().join("private");
        DirBuilder::new().mode(0o700).create(&private).unwrap();
        for file in [product::get_program_path(), product::get_library_path()] {
            fs::hard_link(&file, private.join(file.file_name().unwrap()))
                .or_else(|_| fs::copy(&file, private.join(file.file_name().unwrap())).map(drop))
                .unwrap();
        }
        let outcome = launch.args([&client]).args(["lose-access", start]).run();
        assert!(
            outcome
                .assert_code(21)
                .stderr
                .contains("so it runs unchecked"),
            "{outcome}"
        );
    }
}
