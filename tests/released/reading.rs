//! The current program reads the released log and baseline.

use crate::*;
use base64::prelude::{BASE64_STANDARD, Engine};
use log_format::{LogLine, LogReader};

fn read_records_of_kind(kind: &str) -> Vec<Value> {
    let mut records = read_released_records("log.jsonl");
    records.retain(|record| record["kind"] == kind);
    assert!(!records.is_empty());
    records
}

#[test]
fn the_reader_keeps_every_value_of_the_log() {
    for name in RELEASES.map(|release| format!("{release}log.jsonl")) {
        let log = read_text(get_fixture_path(&name));
        let mut reader = LogReader::new(log.as_bytes());
        for released in read_released_records(&name) {
            let Some(LogLine::Entry(entry)) = reader.next_line().unwrap() else {
                panic!("cannot read {released}");
            };
            assert_includes(&parse_json(&entry.to_json()), &released);
        }
    }
}

#[test]
fn report_gives_the_findings_and_the_verdict_of_the_log() {
    let outcome = create_default_shell("glmulticast report --config none log.jsonl").run();
    let mut expected = Vec::from(
        [
            "2 GPUs ran, 68 calls checked",
            "3 errors, 1 hazard, 1 portability finding",
            "3 more over the repeat limit, 1 suppressed, 2 in the baseline",
            // With the portability finding, since that is the log's `fail_on`.
            "5 findings met fail_on",
            "app.c:65 in race",
            "frame 1 on GPU 1, at ./app.c:64 in race",
            "renderbuffer 1 \"right eye\"",
            "gather",
        ]
        .map(str::to_owned),
    );
    for finding in read_records_of_kind("finding") {
        let keys = ["rule", "message", "call", "gl_error", "hint", "spec"];
        expected.extend(
            keys.iter()
                .flat_map(|key| finding[key].as_str().map(Into::into)),
        );
        expected.push(format!("app.c:{}", finding["line"]));
    }
    outcome.assert_code(20);
    for part in expected {
        assert!(outcome.stdout.contains(&part), "no {part:?}: {outcome}");
    }
}

#[test]
fn coverage_counts_what_the_release_counted() {
    for release in RELEASES {
        let outcome = create_shell(release, "glmulticast coverage --json log.jsonl").run();
        let current = parse_json(&outcome.assert_code(0).stdout);
        let released = parse_json(&read_text(get_fixture_path(release).join("coverage.json")));
        assert_includes(&current["commands"], &released["commands"]);
        for rule in released["rules"].as_array().unwrap() {
            assert_one_includes(current["rules"].as_array().unwrap(), rule);
        }
    }
}

#[test]
fn the_html_report_has_the_images_and_steps_of_the_captured_frames() {
    let outcome = create_default_shell("glmulticast report --report out.html log.jsonl").run();
    let page = read_text(outcome.assert_code(20).directory.join("out.html"));
    let sections: Vec<&str> = page.split("<details class=\"frame\"").skip(1).collect();

    let mut frames: Vec<(Value, Vec<Value>)> = Vec::new();
    for record in read_released_records("log.jsonl") {
        match record["kind"].as_str().unwrap() {
            "frame" => frames.push((record, Vec::new())),
            "step" => frames.last_mut().unwrap().1.push(record),
            _ => {}
        }
    }
    // The last frame has replaced it.
    frames.retain(|(frame, _)| frame["reason"] != "latest");
    assert_eq!((sections.len(), frames.len()), (3, 3));

    for (mut rest, (frame, steps)) in sections.into_iter().zip(frames) {
        let mut parts = vec![format!("Frame {}", frame["frame"])];
        for step in steps {
            parts.push(step["command"].as_str().unwrap().to_owned());
            parts.push(format!("app.c:{}", step["line"]));
        }
        for image in frame["images"].as_array().unwrap() {
            for name in image["files"].as_array().unwrap() {
                let png = fs::read(get_fixture_path(name.as_str().unwrap())).unwrap();
                parts.push(BASE64_STANDARD.encode(png));
            }
        }
        for part in parts {
            let split = rest.split_once(&part);
            rest = split.unwrap_or_else(|| panic!("no {part} in {frame}")).1;
        }
    }
}

#[test]
fn the_baseline_accepts_the_same_findings_in_run_and_in_report() {
    for command in [
        "glmulticast run --baseline baseline.json -- ./app 2>&1",
        "glmulticast run --log new.jsonl -- ./app; glmulticast report --baseline baseline.json new.jsonl",
    ] {
        for release in RELEASES {
            let launch = create_shell(release, &format!("{BUILD_APP}; {command}"));
            let outcome = launch.set("config", "none").run();
            let stdout = &outcome.assert_code(0).stdout;
            assert!(stdout.contains(", 2 in the baseline"), "{outcome}");
        }
    }
}
