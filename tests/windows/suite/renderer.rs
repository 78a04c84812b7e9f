//! The reference renderer, which calls GL through a wrapper class.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::json;

use crate::clients::get_directory;
use crate::run::{LoadMode, Outcome, Run};

/// Builds the renderer with the text `dropped` removed from renderer.cpp.
fn build_renderer(name: &str, level: &str, dropped: &str) -> PathBuf {
    let original = Path::new(env!("CARGO_MANIFEST_DIR")).join("../renderer/program");
    let directory = get_directory("WINDOWS_RUNS").join(format!("renderer-{name}{level}"));
    let source = fs::read_to_string(original.join("renderer.cpp")).unwrap();
    fs::create_dir_all(&directory).unwrap();
    fs::write(directory.join("renderer.cpp"), source.replace(dropped, "")).unwrap();
    let status = Command::new("x86_64-w64-mingw32-g++")
        .args([
            "-g",
            level,
            "-static",
            "-Wall",
            "-Werror",
            "-I/usr/include/khronos-api",
            "-I",
        ])
        .arg(&original)
        .args(["device.cpp", "main.cpp", "window.cpp"].map(|file| original.join(file)))
        .args([
            "renderer.cpp",
            "-lopengl32",
            "-lgdi32",
            "-o",
            "renderer.exe",
        ])
        .current_dir(&directory)
        .status();
    assert!(status.expect("the compiler is installed").success());
    directory.join("renderer.exe")
}

fn run_renderer(run: Run, program: &Path) -> Outcome {
    run.with_file(program, "renderer.exe")
        .run_program(&["renderer.exe", "layered", "picture.ppm"])
}

#[test]
fn two_gpus_draw_the_image_of_the_fallback() {
    let program = build_renderer("correct", "-O2", "");
    let fallback = run_renderer(Run::new(LoadMode::WithoutLayer), &program).assert_status(0);
    let multicast = run_renderer(Run::new(LoadMode::Injected), &program).assert_passes();
    assert_eq!(
        [&*fallback.stdout, &multicast.stdout],
        ["GPUs: 1\n", "GPUs: 2\n"]
    );
    let [expected, actual] = [fallback, multicast]
        .map(|outcome| fs::read(outcome.directory.join("picture.ppm")).unwrap());
    assert!(
        actual == expected && expected.iter().filter(|&&channel| channel > 100).count() > 50_000
    );
}

#[test]
fn a_race_names_the_callers_of_the_wrapper() {
    for level in ["-O0", "-O2"] {
        let program = build_renderer("racing", level, "gl.wait(1, {shadows_arrived, frame});");
        let outcome = run_renderer(
            Run::new(LoadMode::Injected).set("wrappers", "device.cpp"),
            &program,
        )
        .assert_status(20);
        let race = outcome.get_failing_findings()[0];
        assert_eq!(race["function"], "Renderer::draw_both_eyes");
        assert_eq!(race["debug_groups"], json!(["frame", "scene"]));
        assert_eq!(race["earlier"]["function"], "Renderer::share_shadows");
        assert_eq!(race["earlier"]["debug_groups"], json!(["frame", "shadows"]));
        assert!(outcome.stderr.lines().count() < 60, "{}", outcome.stderr);
    }
}
