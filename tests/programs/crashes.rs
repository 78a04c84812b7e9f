//! A process that dies inside a GL call.

use crate::c_client::{compile_c_client, find_line};
use glmulticast_tests::{Launch, Outcome};
use std::path::{Path, PathBuf};

const SEGMENTATION_FAULT: i32 = 128 + libc::SIGSEGV;

fn compile_client() -> PathBuf {
    compile_c_client("crashes", "-lEGL -lGL -pthread")
}

fn run_client(client: &Path, gpus: &str, arguments: [&str; 2]) -> Outcome {
    let launch = Launch::glmulticast(["run", "--require", "gl", "--gpus", gpus, "--"]);
    launch.args([client]).args(arguments).run()
}

#[test]
fn a_draw_or_transfer_is_named_with_its_arguments_and_source_line() {
    let client = compile_client();
    for (name, call) in [
        (
            "draw",
            "glDrawElements(mode = GL_TRIANGLES, count = 3, type = GL_UNSIGNED_SHORT, indices = 0x10000)",
        ),
        (
            "upload",
            "glNamedBufferSubData(buffer = 1, offset = 8, size = 16, data = 0x10000)",
        ),
        ("read", "glReadPixels(x = 0, y = 0, width = 2, height = 1,"),
    ] {
        let line = find_line("crashes", &format!("\"{name}\""));
        for (gpus, handler, status) in [
            ("1", "default", SEGMENTATION_FAULT),
            ("2", "default", SEGMENTATION_FAULT),
            ("2", "exit", 42),
        ] {
            let outcome = run_client(&client, gpus, [name, handler]);
            let summary = &outcome.assert_code(status).stderr;
            assert!(summary.contains(&format!("died in {call}")), "{outcome}");
            assert!(
                summary.contains(&format!("crashes.c:{line} in crash")),
                "{outcome}"
            );
            assert!(summary.contains(" 6 calls checked"), "{outcome}");
            assert_eq!(outcome.read_records_of_kind("interrupted")[0]["line"], line);
        }
    }
}

#[test]
fn a_call_that_only_sets_state_is_named() {
    let client = compile_client();
    for gpus in ["1", "2"] {
        let outcome = run_client(&client, gpus, ["state", "default"]);
        assert!(
            outcome
                .assert_code(SEGMENTATION_FAULT)
                .stderr
                .contains("glLoadMatrixf"),
            "{outcome}"
        );
    }
}

#[test]
fn no_call_is_named_for_a_crash_in_the_program_or_a_normal_exit() {
    let client = compile_client();
    for (name, status) in [("own-code", SEGMENTATION_FAULT), ("none", 0)] {
        let outcome = run_client(&client, "1", [name, "default"]);
        assert!(
            outcome
                .assert_code(status)
                .read_records_of_kind("interrupted")
                .is_empty(),
            "{outcome}"
        );
    }
}
