//! Pages from synthetic logs: very large, untrusted, or separated from their images.

use crate::browser::Page;
use glmulticast_tests::next_run_directory;
use serde_json::{Value, json};
use std::{fs, path::PathBuf};

fn write_log(records: impl IntoIterator<Item = Value>) -> PathBuf {
    let path = next_run_directory().join("log.jsonl");
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    let line = |mut record: Value| {
        record["pid"] = 1.into();
        format!("{record}\n")
    };
    fs::write(&path, records.into_iter().map(line).collect::<String>()).unwrap();
    path
}

fn build_finding(file: &str, line: u32) -> Value {
    json!({"kind": "finding", "rule": "RenderGpuMaskNV/mask-zero", "severity": "error", "frame": 0,
           "command": "glRenderGpuMaskNV", "message": "mask is 0", "file": file, "line": line})
}

fn build_frame(number: u32, reason: &str, files: Value) -> Value {
    json!({"kind": "frame", "context": 0, "frame": number, "gpus": 2, "reason": reason, "omitted_calls": 0,
           "images": [{"role": "framebuffer", "level": 0, "layer": 0, "files": files}]})
}

fn build_step(command: &str) -> Value {
    json!({"kind": "step", "context": 0, "command": command, "action": "render", "calls": 1, "gpus": [0, 4000],
           "findings": [{"rule": command, "gpu": 0, "earlier_gpu": 1, "earlier_step": 99}]})
}

/// The page loads quickly because the browser lays out few elements.
#[test]
fn a_hundred_thousand_findings_lay_out_few_boxes() {
    for sites in [10, 100_000] {
        let mut page = Page::from_log(
            &write_log((0..100_000).map(|index| build_finding("app.c", index % sites))),
            20,
        );
        assert!(page.get_texts("header").concat().contains("100000 errors"));
        assert_eq!(
            page.get_texts("header").concat().contains("only counted"),
            sites > 10
        );
        page.tab_to(".rule > summary");
        page.press_key("Enter");
        page.press_key("Tab");
        page.press_key("Tab");
        page.press_key("Enter");
        page.save_screenshot("many.png");
        let boxes = page.evaluate(
            "[...document.querySelectorAll('summary, dd')].filter(e => e.checkVisibility()).length",
        );
        assert!((10..400).contains(&boxes.as_u64().unwrap()), "{boxes}");
    }
}

#[test]
fn a_foreign_log_cannot_bring_markup_or_other_files_into_the_page() {
    let markup = "\"><b id=injected>";
    let secret = write_log([]).with_file_name("secret.txt");
    fs::write(&secret, "swordfish").unwrap();
    let (secret, disguise) = (secret.to_str().unwrap(), secret.with_file_name("secret.c"));
    _ = std::os::unix::fs::symlink(secret, &disguise);
    let mut hostile = build_finding(markup, 1);
    for key in ["rule", "command", "message", "function", "hint", "call"] {
        hostile[key] = markup.into();
    }
    hostile["spec"] = "javascript:alert(1)".into();
    let records = [
        json!({"kind": "run", "arguments": [markup], "settings": {}}),
        hostile,
        build_finding(secret, 1),
        build_finding(disguise.to_str().unwrap(), 1),
        build_frame(0, "last", json!([secret, "gone/last-gpu1.png"])),
        build_step(markup),
    ];
    let mut page = Page::from_log(&write_log(records), 20);
    assert_eq!(
        page.count_elements("#injected, img, a[href^=javascript]"),
        0
    );
    assert!(!page.get_texts("html").concat().contains("swordfish"));
    let notices = page.get_texts(".notice");
    assert!(
        notices[0].contains("not the name of a captured image"),
        "{notices:?}"
    );
    assert!(notices[1].contains("gone/last-gpu1.png"), "{notices:?}");
}

#[test]
fn of_many_frames_the_last_is_retained_with_its_own_steps() {
    let numbered = (0..40).map(|number| (number, "number"));
    let frames = numbered.chain([(40, "latest"), (41, "last")]);
    let records = frames.flat_map(|(number, reason)| {
        [
            build_frame(number, reason, json!([])),
            build_step(&format!("gl{number}")),
        ]
    });
    let mut page = Page::from_log(&write_log(records), 0);
    let retained = || (0..15).chain([41]);
    assert!(
        page.get_texts(".frame strong")
            .into_iter()
            .eq(retained().map(|number| format!("Frame {number}")))
    );
    assert!(
        page.get_texts(".broken")
            .into_iter()
            .eq(retained().map(|number| format!("gl{number}")))
    );
    assert!(page.get_texts("#frames > p")[0].contains("25 more frames"));
}
