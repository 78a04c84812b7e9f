//! How programs end under the layer, and the exit status of `glmulticast run`.

use crate::c_client::compile_c_client;
use glmulticast_tests::Launch;
use std::path::{Path, PathBuf};

fn compile_steps_client() -> PathBuf {
    compile_c_client("steps", "-lEGL -lOpenGL -pthread")
}

fn build_launch(options: &str, client: &Path, steps: &str) -> Launch {
    let launch = Launch::glmulticast(["run"])
        .args(options.split_whitespace())
        .args(["--"]);
    launch.args([client]).args(steps.split_whitespace())
}

#[test]
fn a_program_that_ends_while_other_gpus_are_busy_ends_cleanly_100_times() {
    let client = compile_steps_client();
    let endings: [&[&str]; 4] = [&[], &["exit"], &["exit-on-thread"], &["terminate"]];
    for round in 0..100 {
        let launch = Launch::new(&client)
            .args(["busy"])
            .args(endings[round % 4])
            .with_preload();
        // Without the cache, a GPU is often inside the shader compiler at the exit.
        let launch = launch.env("MESA_SHADER_CACHE_DISABLE", (round % 3 == 0).to_string());
        let outcome = launch.set("gpus", (2 + round / 50).to_string()).run();
        let mut lines = outcome.assert_clean().stderr.lines();
        assert!(lines.all(|line| line.ends_with("no findings")), "{outcome}");
    }
}

#[test]
fn a_stalled_gpu_does_not_block_the_exit() {
    Launch::new(compile_steps_client())
        .args(["stall", "busy"])
        .with_preload()
        .run()
        .assert_code(0);
}

#[test]
fn run_exits_as_the_contract_says() {
    let client = compile_steps_client();
    for (options, steps, expected) in [
        ("", "multicast", 0),
        ("", "mistake", 20),
        ("--fail-on none", "multicast mistake", 0),
        ("--suppress RenderGpuMaskNV/*", "multicast mistake", 0),
        ("", "mistake fail", 3),
        ("", "mistake die", 128 + 9),
        ("", "clear", 21),
        ("--require gl", "clear", 0),
        ("--gpus 1", "clear", 0),
        ("--gpus 17", "fail", 2),
        ("--view-gpu 2", "fail", 2),
    ] {
        println!("glmulticast run {options} -- steps {steps}");
        build_launch(options, &client, steps)
            .run()
            .assert_code(expected);
    }
}

#[test]
fn a_run_without_gl_passes_only_on_request() {
    for (options, expected) in [("", 21), ("--require gl", 21), ("--require none", 0)] {
        build_launch(options, Path::new("true"), "")
            .run()
            .assert_code(expected);
    }
}

#[test]
fn a_run_on_fewer_gpus_than_requested_is_inconclusive() {
    let launch = build_launch("", &compile_steps_client(), "multicast")
        .env("VK_ICD_FILENAMES", "no-such-driver.json");
    assert!(
        launch
            .run()
            .assert_code(21)
            .stderr
            .contains("mesa-vulkan-drivers")
    );
}

#[test]
fn the_summary_counts_the_gpus_and_the_calls() {
    let outcome = build_launch("--gpus 3", &compile_steps_client(), &"multicast ".repeat(7)).run();
    let summary = &outcome.assert_clean().stderr;
    assert!(
        summary.contains("3 GPUs") && summary.contains("7 calls"),
        "{summary}"
    );
}
