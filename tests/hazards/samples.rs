//! The pattern of the specifications' samples, as a C program with source lines.

use std::path::{Path, PathBuf};

use glmulticast_tests::product;
use serde_json::Value;

use crate::observe::*;

const SOURCE: &str = include_str!("stereo.c");

fn compile_sample() -> PathBuf {
    let source = product::get_repository_root().join("tests/hazards/stereo.c");
    let options = [
        "-g", "-Wall", "-Wextra", "-Werror", "-o", "stereo", "-lEGL", "-lOpenGL",
    ];
    let outcome = Launch::new("cc").args([source]).args(options).run();
    outcome.assert_code(0).directory.join("stereo")
}

fn run_sample(program: &Path, extension: &str, calls: [&str; 2]) -> Outcome {
    Launch::new(program)
        .with_preload()
        .args([extension])
        .args(calls)
        .run()
}

/// Checks one side of a race: its command, GPU, frame, and the line that starts with `code`.
#[track_caller]
fn assert_side(side: &Value, command: &str, gpu: u32, code: &str) {
    let line = 1 + SOURCE
        .lines()
        .position(|line| line.trim_start().starts_with(code))
        .unwrap();
    let actual = ["command", "gpu", "frame", "line"].map(|key| side[key].clone());
    assert_eq!(
        actual,
        [command.into(), gpu.into(), 0.into(), Value::from(line)],
        "{side}"
    );
    assert!(get_text(side, "file").ends_with("stereo.c"), "{side}");
}

/// The call that a hint suggests, as the program takes it.
fn get_suggested_call(finding: &Value) -> String {
    let hint = get_text(finding, "hint");
    assert!(
        hint.ends_with(&format!(
            "just before this {}",
            get_text(finding, "command")
        )),
        "{hint}"
    );
    match hint.strip_prefix("call glMulticastWaitSyncNV(") {
        Some(arguments) => arguments.split(')').next().unwrap().replace(' ', ""),
        None => hint
            .strip_prefix("call glLGPUInterlockNVX()")
            .map(|_| "interlock")
            .unwrap()
            .into(),
    }
}

fn check_sample(extension: &str, copy: &str, correct: [&str; 2], mistakes: [&[&str]; 2]) {
    let program = compile_sample();
    assert_eq!(
        run_sample(&program, extension, correct)
            .assert_clean()
            .stdout,
        "ff0000ff ff00ff00\n"
    );
    let advised = Launch::new(&program)
        .with_preload()
        .set("advice", "on")
        .args([extension])
        .args(correct)
        .run();
    let is_timed = |rule: &String| rule == "perf/unbalanced-gpus";
    assert!(
        advised.assert_code(0).get_rule_ids().iter().all(is_timed),
        "{advised}"
    );
    assert_eq!(advised.read_records_of_kind("estimate").len(), 1);
    for (index, mistakes) in mistakes.into_iter().enumerate() {
        for &mistake in mistakes {
            let mut calls = correct;
            calls[index] = mistake;
            let outcome = run_sample(&program, extension, calls);
            assert_eq!(
                outcome.assert_code(0).get_rule_ids(),
                [[WRITE_AFTER_WRITE, READ_AFTER_WRITE][index]],
                "{outcome}"
            );
            let finding = &outcome.get_findings()[0];
            if index == 0 {
                assert_side(finding, copy, 1, "copy(");
                assert_side(&finding["earlier"], "glClear", 0, "glClear(");
            } else {
                assert_side(finding, "glReadPixels", 0, "glReadPixels(");
                assert_side(&finding["earlier"], copy, 1, "copy(");
            }
            assert!(
                get_text(finding, "message").contains("GPU 0's instance of renderbuffer 1 (64x"),
                "{finding}"
            );
            assert_eq!(finding["objects"][0]["label"], "both eyes");

            let fix = get_suggested_call(finding);
            calls[index] = &fix;
            run_sample(&program, extension, calls).assert_clean();
        }
    }
}

#[test]
fn the_nv_sample_needs_both_waits_in_their_direction() {
    let mistakes: [&[&str]; 2] = [&["none", "1,0x1"], &["none", "0,0x2"]];
    check_sample(
        "nv",
        "glMulticastCopyImageSubDataNV",
        ["0,0x2", "1,0x1"],
        mistakes,
    );
}

#[test]
fn the_nvx_sample_needs_both_interlocks() {
    check_sample(
        "nvx",
        "glLGPUCopyImageSubDataNVX",
        ["interlock"; 2],
        [&["none"], &["none"]],
    );
}
