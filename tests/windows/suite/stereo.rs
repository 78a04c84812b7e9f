//! The stereo client: its image, and the findings of its faulty versions.

use std::fs;

use crate::clients::{find_line, get_or_build};
use crate::run::{LAYER_LOAD_MODES, LoadMode, Outcome, Run};

fn read_image(outcome: &Outcome) -> Vec<u8> {
    fs::read(outcome.directory.join("picture")).unwrap()
}

/// How many pixels of the left and of the right eye are not black.
fn count_lit_pixels(image: &[u8]) -> [usize; 2] {
    const EYE_BYTES: usize = 32 * 3;
    [0, 1].map(|eye| {
        let rows = image.chunks(EYE_BYTES).skip(eye).step_by(2);
        rows.flat_map(|row| row.chunks(3))
            .filter(|pixel| *pixel != [0; 3])
            .count()
    })
}

#[test]
fn the_image_equals_that_of_the_fallback() {
    let fallback = Run::new(LoadMode::WithoutLayer)
        .run_client(&["stereo.exe", "picture"])
        .assert_status(0);
    assert_eq!(fallback.stdout, "two passes\n");
    assert!(
        count_lit_pixels(&read_image(&fallback))
            .iter()
            .all(|&pixels| pixels > 700)
    );
    for mode in LAYER_LOAD_MODES {
        for (gpus, method) in [(2, "one pass\n"), (3, "one pass\n"), (1, "two passes\n")] {
            let outcome = Run::new(mode)
                .set("gpus", gpus)
                .run_client(&["stereo.exe", "picture"])
                .assert_passes();
            assert!(outcome.stdout.contains(method), "{}", outcome.stdout);
            assert!(
                read_image(&outcome) == read_image(&fallback),
                "{mode:?}, {gpus} GPUs"
            );
        }
    }
}

#[test]
fn without_the_copy_the_right_eye_stays_on_its_gpu() {
    for mode in LAYER_LOAD_MODES {
        let outcome = Run::new(mode)
            .set("hazards", "off")
            .run_client(&["stereo.exe", "picture", "no-copy"])
            .assert_passes();
        assert!(matches!(
            count_lit_pixels(&read_image(&outcome)),
            [(700..), 0]
        ));
    }
}

#[track_caller]
fn assert_mask_zero_finding(outcome: Outcome) -> Outcome {
    let outcome = outcome.assert_findings(&["RenderGpuMaskNV/mask-zero"]);
    let finding = outcome.get_failing_findings()[0];
    assert!(
        finding["file"].as_str().unwrap().ends_with("stereo.c"),
        "{finding}"
    );
    assert_eq!(finding["line"], find_line("stereo", "the mistake"));
    assert_eq!(finding["function"], "draw_once");
    assert_eq!(finding["callers"][0]["function"], "main");
    outcome
}

#[test]
fn a_broken_rule_is_found_at_its_line_and_goes_to_the_debugger() {
    for mode in LAYER_LOAD_MODES {
        let outcome = assert_mask_zero_finding(Run::new(mode).run_client(&[
            "stereo.exe",
            "picture",
            "mistake",
        ]));
        let location = format!("stereo.c:{}", find_line("stereo", "the mistake"));
        let (_, debugged) = outcome.stdout.split_once("debugger: ").unwrap();
        assert!(
            debugged.contains("RenderGpuMaskNV/mask-zero") && debugged.contains(&location),
            "{debugged}"
        );
        outcome.assert_stderr_contains(&location);
    }
}

#[test]
fn lines_come_from_a_pdb_file_of_the_same_build() {
    let words = ["stereo-pdb.exe", "picture", "mistake"];
    let pdb = get_or_build(words[0]).with_extension("pdb");
    let with = |pdb| Run::new(LoadMode::Injected).with_file(pdb, "stereo-pdb.pdb");
    // The linker's own path to it must not be what is found.
    let moved = pdb.with_extension("moved");
    std::fs::rename(&pdb, &moved).unwrap();
    assert_mask_zero_finding(with(&moved).run_client(&words));

    let foreign = get_or_build("modes-pdb.exe").with_extension("pdb");
    let outcome = with(&foreign)
        .run_client(&words)
        .assert_findings(&["RenderGpuMaskNV/mask-zero"]);
    assert!(outcome.get_failing_findings()[0]["line"].is_null());
}

#[test]
fn a_race_is_found_with_both_its_lines() {
    for mode in LAYER_LOAD_MODES {
        let outcome = Run::new(mode)
            .run_client(&["stereo.exe", "picture", "race"])
            .assert_findings(&["sync/read-after-write"]);
        let finding = outcome.get_failing_findings()[0];
        assert_eq!(finding["line"], find_line("stereo", "the use"));
        assert_eq!(finding["earlier"]["line"], find_line("stereo", "the copy"));
    }
}

#[test]
fn the_demo_runs() {
    let outcome = Run::new(LoadMode::Injected)
        .run_subcommand(&["demo"])
        .assert_status(0);
    assert_eq!(
        outcome.get_failing_findings()[0]["rule"],
        "RenderGpuMaskNV/mask-zero"
    );
    assert!(outcome.directory.join("glmulticast-demo.png").is_file());
}
