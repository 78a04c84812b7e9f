//! `advice`: each performance flaw gets its own finding at its line, and a frame without flaws gets
//! none.

use std::path::PathBuf;
use std::sync::LazyLock;

use glmulticast_tests::{compile_c_program, prelude::*, product};

use crate::browser::Page;
use crate::support::{copy_buffer, create_per_gpu_buffer, issue_barrier};

const SOURCE: &str = include_str!("load.c");

/// Builds a `glmulticast run` launch of load.c.
pub fn build_load_launch(options: &str, arguments: &str) -> Launch {
    static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| {
        compile_c_program(
            &product::get_repository_root().join("tests/report/load.c"),
            "-lEGL -lOpenGL",
        )
    });
    let launch = Launch::glmulticast(["run"]).args(options.split_whitespace());
    launch
        .args(["--"])
        .args([&*PROGRAM])
        .args(arguments.split(' '))
}

pub fn find_load_line(text: &str) -> usize {
    1 + SOURCE.lines().position(|line| line.contains(text)).unwrap()
}

/// Returns the performance findings, except the one that depends on measured times.
fn get_untimed_advice(outcome: &Outcome) -> Vec<serde_json::Value> {
    Vec::from_iter(outcome.get_findings().into_iter().filter(|finding| {
        finding["severity"] == "performance" && finding["rule"] != "perf/unbalanced-gpus"
    }))
}

#[test]
fn each_flaw_gets_its_advice_at_its_line() {
    for (flaw, rule, line, hint) in [
        (
            "needless",
            "needless-wait",
            "has(\"needless\")",
            "remove this call",
        ),
        (
            "barrier",
            "barrier-too-wide",
            "has(\"barrier\")",
            "glMulticastWaitSyncNV(1, 0x1)",
        ),
        (
            "unread",
            "unread-copy",
            "has(\"unread\")",
            "remove this call",
        ),
        (
            "redundant",
            "redundant-copy",
            "has(\"redundant\")",
            "remove this call",
        ),
        ("large", "copy-too-large", "  COPY(right);", "copy only "),
        (
            "blocking",
            "copy-could-be-async",
            "  COPY(right);",
            "glAsyncCopyImageSubDataNVX",
        ),
        (
            "serialized 300",
            "serialized-gpus",
            "has(\"serialized\")",
            "before this call",
        ),
    ] {
        let outcome = build_load_launch("--advice", flaw).run();
        let [finding] = &get_untimed_advice(outcome.assert_code(0))[..] else {
            panic!("{flaw}: {outcome}")
        };
        assert_eq!(finding["rule"], format!("perf/{rule}"), "{outcome}");
        assert_eq!(finding["severity"], "performance");
        assert_eq!(finding["line"], find_load_line(line), "{outcome}");
        assert!(
            finding["hint"].as_str().unwrap().contains(hint),
            "{finding}"
        );
    }
}

#[test]
fn one_gpu_with_the_majority_of_the_work_is_named() {
    let outcome = build_load_launch("--advice", "unbalanced 100").run();
    assert_eq!(
        outcome.assert_code(0).get_rule_ids(),
        ["perf/unbalanced-gpus"],
        "{outcome}"
    );
    assert!(
        outcome.get_findings()[0]["message"]
            .as_str()
            .unwrap()
            .contains("GPU 0 works for")
    );
}

#[test]
fn a_frame_without_flaws_gets_an_estimate_and_no_advice() {
    let outcome = build_load_launch("--advice --link-speed 0.5", "none").run();
    assert!(
        get_untimed_advice(outcome.assert_code(0)).is_empty(),
        "{outcome}"
    );
    let [estimate] = &outcome.read_records_of_kind("estimate")[..] else {
        panic!("{outcome}")
    };
    assert_eq!(
        [&estimate["bytes_copied"], &estimate["copy_ns"]],
        [128 * 128 * 4, 128 * 128 * 8]
    );
    for text in ["estimated speed-up", "of a 90 Hz frame", "software driver"] {
        assert!(outcome.stderr.contains(text), "{outcome}");
    }
}

#[test]
fn advice_is_given_and_fails_a_run_only_on_request() {
    assert!(
        build_load_launch("", "barrier")
            .run()
            .assert_clean()
            .read_records_of_kind("estimate")
            .is_empty()
    );
    build_load_launch("--advice --fail-on performance", "barrier")
        .run()
        .assert_code(20);
    build_load_launch("--link-speed 0", "none")
        .run()
        .assert_code(2);
}

#[test]
fn the_page_has_the_advice_and_the_estimate_by_default() {
    let outcome = build_load_launch("--report page.html", "barrier").run();
    let mut page = Page::open(&outcome.assert_clean().directory.join("page.html"));
    assert!(
        page.get_texts(".rule > summary code")
            .contains(&"perf/barrier-too-wide".to_owned())
    );
    assert!(page.get_texts("body")[0].contains("speed-up"));
    page.save_screenshot("advice");
}

#[test]
fn a_barrier_between_copies_in_both_directions_stays() {
    let outcome = &Case::new().set("advice", "on").run(|_| {
        let [own, other] = [(); 2].map(|()| create_per_gpu_buffer(|gpu| [gpu as u8; 16]));
        issue_barrier();
        copy_buffer(0, 0b10, own, other, 16);
        copy_buffer(1, 0b01, own, other, 16);
        issue_barrier();
        assert_bytes(other, |gpu| [1 - gpu as u8; 16]);
    })[0];
    let passed =
        |counts: &serde_json::Value| counts["rules"]["perf/barrier-too-wide"]["passed"].as_u64();
    assert!(
        outcome
            .read_records_of_kind("counts")
            .iter()
            .filter_map(passed)
            .sum::<u64>()
            > 0,
        "{outcome}"
    );
}
