//! What editors, code hosts and CI services get from a build out of the source tree.

use std::fs;

use glmulticast_tests::{Launch, Outcome, product};
use serde_json::Value;

use crate::variant::*;

fn read_output_file(outcome: &Outcome, name: &str) -> String {
    fs::read_to_string(outcome.directory.join(name)).unwrap()
}

#[test]
fn the_short_format_is_a_compilers() {
    let renderer = Variant::new("-O0", &[NO_WAIT_FOR_EYE]);
    let outcome = renderer.run(&["--wrappers", "device.cpp", "--message-format", "short"]);
    let line = outcome.assert_code(20).stderr.lines().next().unwrap();
    let [file, number, column, level, text] = Vec::from_iter(line.splitn(5, ':'))[..] else {
        panic!("{line}")
    };
    assert_eq!(
        file,
        renderer.checkout.join("src/renderer.cpp").to_str().unwrap()
    );
    assert_eq!(
        number.parse(),
        Ok(renderer.find_line("gl.blit(eyes_of[right"))
    );
    assert!(column.parse::<u32>().unwrap() > 1);
    assert_eq!(level, " error");
    assert!(text.ends_with(" [sync/read-after-write]"));
}

#[test]
fn a_github_annotation_is_one_line_whatever_a_label_contains() {
    let label = ("\"eyes\", Format", "\"100%\\n::error::forged\", Format");
    let renderer = Variant::new("-O0", &[NO_WAIT_FOR_EYE, label]);
    let outcome = renderer.run(&["--wrappers", "device.cpp", "--message-format", "github"]);
    let commands = Vec::from_iter(outcome.stderr.lines().filter(|line| line.starts_with("::")));
    let start = format!(
        "::error file=src/renderer.cpp,line={},",
        renderer.find_line("gl.blit(eyes_of[right")
    );
    assert!(
        commands[0].starts_with(&start) && commands[0].contains("100%25"),
        "{outcome}"
    );
    assert!(
        commands
            .iter()
            .all(|command| command.starts_with("::error file="))
    );
}

fn get_sarif_results(renderer: &Variant) -> Vec<Value> {
    let outcome = renderer.run(&["--wrappers", "device.cpp", "--sarif", "out.sarif"]);
    let sarif: Value = serde_json::from_str(&read_output_file(&outcome, "out.sarif")).unwrap();
    sarif["runs"][0]["results"].as_array().unwrap().clone()
}

#[test]
fn sarif_has_clean_paths_links_and_stable_fingerprints() {
    let edits = [NO_WAIT_FOR_EYE, NO_WAIT_FOR_LIGHTS];
    let results = get_sarif_results(&Variant::new("-O0", &edits));
    for result in &results {
        for location in [&result["locations"][0], &result["relatedLocations"][0]] {
            let location = &location["physicalLocation"];
            assert_eq!(location["artifactLocation"]["uri"], "src/renderer.cpp");
            assert!(location["region"]["startLine"].as_u64() > Some(1));
        }
        assert_eq!(result["relatedLocations"][0]["id"], 1);
        assert!(
            result["message"]["text"]
                .as_str()
                .unwrap()
                .contains("[the earlier access](1)")
        );
    }
    let fingerprints = |results: &[Value]| {
        Vec::from_iter(
            results
                .iter()
                .map(|result| result["partialFingerprints"].clone()),
        )
    };
    let moved = get_sarif_results(&Variant::new(
        "-O0",
        &[edits[0], edits[1], ("namespace {", "\nnamespace {")],
    ));
    assert_eq!(fingerprints(&results), fingerprints(&moved));
    assert_ne!(fingerprints(&results)[0], fingerprints(&results)[1]);
}

#[test]
fn junit_has_the_reason_for_an_inconclusive_run_in_its_text() {
    let outcome = Variant::new("-O0", &[]).run(&[
        "--hide-extensions",
        "NVX_progress_fence",
        "--require",
        "multicast",
        "--junit",
        "out.xml",
    ]);
    let file = outcome.assert_code(21).directory.join("out.xml");
    let text = Launch::new("xmllint")
        .args(["--xpath", "string(//error)"])
        .args([file])
        .run();
    assert!(text.stdout.contains("no multicast command"), "{text}");
}

#[test]
fn coverage_lists_the_lines_that_never_ran() {
    let lights = ("gl.copy_buffer(1, 0x1, lights, 0, 0, LIGHTS_SIZE);", "");
    for level in OPTIMIZATION_LEVELS {
        let run = Variant::new(level, &[lights]).run(&["--wrappers", "device.cpp"]);
        let source = product::get_repository_root().join("tests/renderer/program");
        let coverage = Launch::glmulticast(["coverage", "--source"])
            .args([source, run.directory.join(Outcome::LOG)])
            .run();
        let text = &coverage.assert_code(0).stdout;
        let list = |heading: &str| {
            Vec::from_iter(
                text.split_once(heading)
                    .unwrap()
                    .1
                    .lines()
                    .skip(1)
                    .take_while(|line| !line.is_empty()),
            )
        };
        let [line] = list("Lines that never ran")[..] else {
            panic!("{text}")
        };
        assert!(line.contains("device.cpp:") && line.ends_with("glMulticastCopyBufferSubDataNV"));
        let sites = list("Call sites that ran");
        assert!(
            sites
                .iter()
                .any(|site| site.ends_with("Renderer::gather_eyes: glMulticastCopyImageSubDataNV")),
            "{text}"
        );
        assert!(!text.contains("wgl") && !text.contains("glX"), "{text}");
    }
}
