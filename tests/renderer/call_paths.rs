//! Findings in a program that calls GL through a wrapper class.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use glmulticast_tests::Outcome;
use serde_json::{Value, json};

use crate::variant::*;

const WRAPPERS: [&str; 2] = ["--wrappers", "device.cpp"];
const NO_MASK_FOR_LIGHTS: Edit = (
    "\"lights\");",
    "\"lights\"); gl.render_mask(0), gl.has_error();",
);
const NO_MASK_FOR_SHADOWS: Edit = (
    "\"shadows\");",
    "\"shadows\"); gl.render_mask(0), gl.has_error();",
);

#[track_caller]
fn assert_stderr_contains(outcome: &Outcome, text: &str) {
    assert!(outcome.stderr.contains(text), "no {text:?} in {outcome}");
}

fn get_function_names(locations: &Value) -> Vec<&str> {
    let locations = locations.as_array().unwrap().iter();
    locations
        .filter_map(|location| location["function"].as_str())
        .collect()
}

/// Returns `file:function` of the finding's innermost source location in renderer.cpp.
fn find_renderer_location(finding: &Value) -> String {
    let locations = [finding]
        .into_iter()
        .chain(finding["callers"].as_array().unwrap());
    locations
        .map(format_location)
        .find(|location| location.starts_with("renderer.cpp"))
        .unwrap()
}

#[test]
fn one_wrapper_called_from_two_locations_is_two_sites() {
    for level in OPTIMIZATION_LEVELS {
        let renderer = Variant::new(level, &[NO_MASK_FOR_LIGHTS, NO_MASK_FOR_SHADOWS]);
        let outcome = renderer.run(&["--repeat-limit", "3"]);
        let mut counts = BTreeMap::new();
        for finding in outcome.assert_code(20).get_findings() {
            *counts.entry(find_renderer_location(&finding)).or_insert(0) += 1;
        }
        let sites = ["share_lights", "share_shadows"]
            .map(|function| (format!("renderer.cpp:Renderer::{function}"), 3));
        assert_eq!(counts, sites.into());
        assert_eq!(
            outcome
                .stderr
                .matches("error[RenderGpuMaskNV/mask-zero]")
                .count(),
            2,
            "{outcome}"
        );
        // An optimized wrapper may have left the stack.
        if level == "-O0" {
            assert_stderr_contains(&outcome, "pass --wrappers 'device.cpp'");
        }
    }
}

#[test]
fn wrappers_moves_both_accesses_and_the_timeline_to_the_callers() {
    for level in OPTIMIZATION_LEVELS {
        let renderer = Variant::new(level, &[NO_WAIT_FOR_EYE]);
        let outcome = renderer.run(&[WRAPPERS, ["--capture", "2"]].concat());
        let race = &outcome.assert_code(20).get_findings()[0];
        let earlier = &race["earlier"];
        assert_eq!(race["rule"], "sync/read-after-write");
        assert_eq!(format_location(race), "renderer.cpp:Renderer::present");
        assert_eq!(race["line"], renderer.find_line("gl.blit(eyes_of[right"));
        assert_eq!(race["debug_groups"], json!(["frame", "present"]));
        assert_eq!(
            format_location(earlier),
            "renderer.cpp:Renderer::gather_eyes"
        );
        assert_eq!(earlier["line"], renderer.find_line("gl.copy_image(1"));
        assert_eq!(earlier["debug_groups"], json!(["frame", "gather"]));
        assert_eq!(
            get_function_names(&earlier["callers"])[..3],
            ["Renderer::draw_on_two_gpus", "Renderer::draw_frame", "main"]
        );
        assert_stderr_contains(
            &outcome,
            "|     gl.blit(eyes_of[right.layer], right, WINDOW, EYE_WIDTH);\n",
        );
        assert_stderr_contains(&outcome, "|        ^^^^\n");
        assert_stderr_contains(&outcome, "earlier debug group: frame > gather");
        assert!(!outcome.stderr.contains("--wrappers"));
        let steps = outcome.read_records_of_kind("step");
        assert!(
            steps.len() > 10
                && steps
                    .iter()
                    .all(|step| !format_location(step).starts_with("device.cpp"))
        );
    }
}

#[test]
fn a_dropped_wait_is_one_cause_in_under_60_lines() {
    let no_wait_for_shadows = ("gl.wait(1, {shadows_arrived, frame});", "");
    for edit in [
        NO_WAIT_FOR_LIGHTS,
        NO_WAIT_FOR_EYE,
        NO_WAIT_BEFORE_EYE,
        no_wait_for_shadows,
    ] {
        for level in OPTIMIZATION_LEVELS {
            let outcome = Variant::new(level, &[edit]).run(&[]);
            let lines = Vec::from_iter(outcome.assert_code(20).stderr.lines());
            assert!(lines.len() < 60 && lines[0].len() <= 100, "{outcome}");
            assert_eq!(outcome.stderr.matches("= hint:").count(), 1, "{outcome}");
            assert!(
                outcome.get_findings().len() >= 10,
                "the log keeps the repeats"
            );
        }
    }
}

#[test]
fn a_baseline_survives_moved_lines_and_optimization_but_takes_no_new_caller() {
    for (level, other) in [("-O0", "-O2"), ("-O2", "-O0")] {
        let old = [NO_WAIT_FOR_EYE, NO_MASK_FOR_LIGHTS];
        let written = Variant::new(level, &old).run(&["--write-baseline", "known.json"]);
        let known = written.assert_code(0).directory.join("known.json");
        let options = ["--baseline", known.to_str().unwrap()];
        let moved = ("namespace {", "\n\n\nnamespace {");
        let same = Variant::new(other, &[old[0], old[1], moved]).run(&options);
        assert!(
            !same.assert_clean().stderr.contains("matched nothing"),
            "{same}"
        );

        let changed = Variant::new(other, &[old[0], NO_MASK_FOR_SHADOWS]).run(&options);
        let callers = changed
            .assert_code(20)
            .get_findings()
            .into_iter()
            .map(|finding| find_renderer_location(&finding));
        assert_eq!(
            BTreeSet::from_iter(callers),
            ["renderer.cpp:Renderer::share_shadows".into()].into()
        );
        let unused = changed
            .stderr
            .lines()
            .find(|line| line.contains("baseline entry matched nothing"));
        assert!(
            unused.is_some_and(|line| line.contains("Renderer::share_lights")),
            "{changed}"
        );
    }
}

#[test]
fn a_version_1_baseline_accepts_its_function_whoever_calls_it() {
    let renderer = Variant::new("-O0", &[NO_MASK_FOR_LIGHTS, NO_MASK_FOR_SHADOWS]);
    let entry = json!({ "rule": "RenderGpuMaskNV/mask-zero", "command": "glRenderGpuMaskNV",
        "file": "device.cpp", "function": "Device::render_mask", "sites": 1 });
    let known = renderer.checkout.join("known.json");
    fs::write(
        &known,
        json!({ "version": 1, "accepted": [entry] }).to_string(),
    )
    .unwrap();
    let options = ["--baseline", known.to_str().unwrap()];
    renderer.run(&options).assert_clean();
    renderer.run(&[options, WRAPPERS].concat()).assert_clean();
}

#[test]
fn a_suppression_names_a_caller_or_a_group_of_either_access() {
    let renderer = Variant::new("-O2", &[NO_WAIT_FOR_EYE]);
    for limit in [
        "caller=gather_eyes",
        "caller=Renderer::pres*",
        "caller=main.cpp",
        "group=gather",
        "group=fr*",
    ] {
        let outcome = renderer.run(&["--suppress", &format!("sync/*@{limit}")]);
        assert!(!outcome.assert_clean().stderr.contains("matched nothing"));
    }
    for limit in ["caller=share_lights", "group=shadows", "function=main"] {
        let outcome = renderer.run(&["--suppress", &format!("sync/*@{limit}")]);
        assert_stderr_contains(
            outcome.assert_code(20),
            &format!("suppression matched nothing: sync/*@{limit}"),
        );
    }
}

#[test]
fn a_deadlock_keeps_the_arguments_callers_and_groups_of_its_wait() {
    let too_high = (
        "gl.wait(1, {shadows_arrived, frame});",
        "gl.wait(1, {shadows_arrived, frame == 12 ? 77 : frame});",
    );
    let outcome =
        Variant::new("-O2", &[too_high]).run(&[WRAPPERS, ["--deadlock-timeout", "1"]].concat());
    let findings = outcome.assert_code(20).get_findings();
    let deadlock = findings
        .iter()
        .find(|finding| finding["rule"] == "sync/deadlock")
        .unwrap();
    assert_eq!(
        format_location(deadlock),
        "renderer.cpp:Renderer::draw_both_eyes"
    );
    assert_eq!(deadlock["debug_groups"], json!(["frame", "scene"]));
    assert_eq!(
        get_function_names(&deadlock["callers"])[0],
        "Renderer::draw_on_two_gpus"
    );
    let call = deadlock["call"].as_str().unwrap();
    assert!(
        call.starts_with("glWaitSemaphoreui64NVX(waitGpu = 1, fenceObjectCount = 1"),
        "{call}"
    );
}

#[test]
fn lambdas_and_operators_have_readable_names() {
    let operator = (
        "View view_of",
        "struct Mask { Device &gl; Mask &operator<<(int bits) { gl.render_mask(bits); return *this; } };\nView view_of",
    );
    let lambda = (
        "\"lights\");",
        "\"lights\"); [&](int bits) { Mask{gl} << bits; }(0);",
    );
    for level in OPTIMIZATION_LEVELS {
        let outcome = Variant::new(level, &[operator, lambda]).run(&WRAPPERS);
        let finding = &outcome.get_findings()[0];
        assert_eq!(finding["function"], "Mask::operator<<");
        assert_eq!(
            get_function_names(&finding["callers"])[0],
            "Renderer::share_lights::{lambda}"
        );
    }
}
