//! The manual's first session: `run --report` on a program with a race, and the fix that it suggests.

use crate::browser::Page;
use glmulticast_tests::{compile_c_program, next_run_directory, prelude::*, product};
use serde_json::json;
use std::{fs, path::PathBuf};

const SOURCE: &str = include_str!("eyes.c");
const MANUAL: &str = include_str!("../../docs/first-session.md");

fn compile_racing_program() -> PathBuf {
    compile_c_program(
        &product::get_repository_root().join("tests/report/eyes.c"),
        "-lEGL -lOpenGL",
    )
}

/// Without the harness's log, as a user runs it.
fn build_launch(options: &str, program: &PathBuf) -> Launch {
    let launch = Launch::new(product::get_program_path()).args(["run"]);
    launch
        .args(options.split_whitespace())
        .args(["--"])
        .args([program])
}

fn open_report() -> Page {
    let outcome = build_launch("--report race.html", &compile_racing_program()).run();
    let mut remaining: Vec<_> = fs::read_dir(&outcome.assert_code(20).directory)
        .unwrap()
        .flatten()
        .collect();
    remaining.retain(|entry| entry.path().extension().is_none_or(|kind| kind != "txt"));
    assert_eq!(remaining.len(), 1, "only the page is left: {remaining:?}");
    Page::open(&remaining[0].path())
}

fn find_line(text: &str) -> usize {
    1 + SOURCE.lines().position(|line| line.contains(text)).unwrap()
}

#[test]
fn the_page_shows_both_lines_of_the_race_and_joins_them_on_the_timeline() {
    let mut page = open_report();
    let mut rules = page.get_texts(".rule > summary code");
    rules.retain(|rule| !rule.starts_with("perf/"));
    assert_eq!(rules, ["sync/read-after-write"]);
    let marked = page.get_texts("mark");
    assert!(
        marked[0].contains("glReadPixels") && marked[1].contains("glMulticastCopyImage"),
        "{marked:?}"
    );
    assert!(
        page.get_texts("dd")
            .iter()
            .any(|text| text.contains("\"both eyes\""))
    );

    assert_eq!(page.get_texts(".lane"), ["Program", "GPU 0", "GPU 1"]);
    // The lane and the step that each end of the hazard lies on.
    let ends = page.evaluate_each(
        ".access",
        "{ const middle = (e, a, b) => (e.getBoundingClientRect()[a] + e.getBoundingClientRect()[b]) / 2;
           const at = (all, a, b) => [...document.querySelectorAll(all)]
               .find(other => Math.abs(middle(other, a, b) - middle(e, a, b)) < 3).parentNode;
           return [at('.lane line', 'left', 'right').textContent,
                   at('.row', 'top', 'bottom').querySelector('.place').textContent] }",
    );
    let location = |text| format!("eyes.c:{}", find_line(text));
    assert_eq!(
        ends,
        json!([
            ["GPU 1", location("glMulticastCopyImage")],
            ["GPU 0", location("glReadPixels")]
        ])
    );
    for arrow in ["copy", "wait", "race"] {
        assert_eq!(
            page.count_elements(&format!(".timeline .arrow.{arrow}")),
            1,
            "{arrow}"
        );
    }
    assert!(
        page.get_texts("#coverage td")
            .contains(&"sync/read-after-write".to_owned())
    );
}

#[test]
fn the_page_contains_each_gpus_image_and_their_difference() {
    let mut page = open_report();
    let colours = |page: &mut Page, x| -> Vec<Color> {
        page.read_image_pixels(x, 0)
            .into_iter()
            .map(|(_, colour)| colour)
            .collect()
    };
    let (nothing, differs) = ([0; 4], [253, 64, 64, 255]);
    // The source before the copy, then the destination at the end.
    assert_eq!(
        colours(&mut page, 0),
        [RED, nothing, differs, RED, nothing, differs]
    );
    assert_eq!(
        colours(&mut page, 128),
        [nothing, BLUE, [64, 64, 253, 255], BLUE, BLUE, BLACK]
    );
    assert!(page.get_texts("figcaption")[5].contains("16384 pixels"));
    assert_eq!(
        page.evaluate("performance.getEntriesByType('resource').length"),
        0
    );
}

#[test]
fn everything_is_keyboard_accessible() {
    let mut page = open_report();
    let is_shown =
        |page: &mut Page, selector| page.evaluate_each(selector, "e.checkVisibility()")[0] == true;
    page.tab_to(".rule > summary");
    page.press_key("Enter");
    assert!(!is_shown(&mut page, ".message"));
    page.tab_to(".timeline a");
    page.press_key("Enter");
    assert!(
        is_shown(&mut page, ".message:target"),
        "the link opens its finding"
    );

    let width = |page: &mut Page| {
        page.evaluate_each("img", "e.clientWidth")[0]
            .as_u64()
            .unwrap()
    };
    let before = width(&mut page);
    page.tab_to("img");
    assert!(width(&mut page) > 2 * before);
    page.tab_to("#coverage summary");
    page.press_key("Enter");
    assert!(is_shown(&mut page, "#coverage table"));
}

#[test]
fn text_is_legible_in_light_and_dark_and_fits_a_narrow_window() {
    const LUMINANCE: &str = "const luminance = colour => colour.match(/[\\d.]+/g).slice(0, 3)
        .map((value, i) => ((value / 255 + 0.055) / 1.055) ** 2.4 * [0.2126, 0.7152, 0.0722][i])
        .reduce((a, b) => a + b) + 0.05;
        const behind = e => { const own = getComputedStyle(e).backgroundColor;
            return own == 'rgba(0, 0, 0, 0)' ? behind(e.parentElement) : luminance(own) };";
    let mut page = open_report();
    for (scheme, is_bright) in [("light", true), ("dark", false)] {
        page.set_color_scheme(scheme);
        assert_eq!(
            page.evaluate_each("body", &format!("{{ {LUMINANCE} return behind(e) > 0.5 }}"))[0],
            is_bright
        );
        let contrast = format!(
            "{{ {LUMINANCE} const style = getComputedStyle(e);
                const ratio = luminance(e.ownerSVGElement ? style.fill : style.color) / behind(e);
                return Math.max(ratio, 1 / ratio) >= 4.5 || e.outerHTML }}"
        );
        let results = page.evaluate_each(
            "p, a[href^=h], span, code, pre, mark, dt, td, text, tspan",
            &contrast,
        );
        let faint = results
            .as_array()
            .unwrap()
            .iter()
            .find(|verdict| **verdict != true);
        assert_eq!(faint, None, "{scheme}");
        page.save_screenshot(&format!("{scheme}.png"));
    }
    page.resize(400, 800);
    assert_eq!(
        page.evaluate_each("html", "e.scrollWidth <= e.clientWidth")[0],
        true
    );
    page.save_screenshot("narrow.png");
}

#[test]
fn the_manuals_fix_is_the_hint_and_it_passes() {
    let outcome = build_launch("", &compile_racing_program()).run();
    let (_, hint) = outcome.stderr.split_once("hint: ").unwrap();
    assert!(MANUAL.contains(hint.lines().next().unwrap()), "{hint}");
    assert!(MANUAL.contains(&format!("eyes.c:{} in main", find_line("glReadPixels"))));

    let fix = "GL(glMulticastWaitSyncNV)(1, 1 << 0);";
    assert!(MANUAL.contains(fix));
    let source = next_run_directory().join("fixed.c");
    fs::create_dir_all(source.parent().unwrap()).unwrap();
    fs::write(
        &source,
        SOURCE.replace("GLubyte row", &format!("{fix} GLubyte row")),
    )
    .unwrap();
    let fixed = build_launch("", &compile_c_program(&source, "-lEGL -lOpenGL")).run();
    assert_eq!(
        fixed.assert_code(0).stdout,
        "left eye: red 255, right eye: blue 255\n"
    );
}

#[test]
fn run_keeps_the_requested_images_and_replaces_only_its_own() {
    let launch = build_launch("--capture last", &compile_racing_program());
    let directory = launch.directory().join("glmulticast-capture");
    let [stale, own] =
        ["eyes-1/frame7-gpu0.png", "eyes-9/reference.png"].map(|name| directory.join(name));
    for file in [&stale, &own] {
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, "").unwrap();
    }
    log_format::DirectoryMarker::InUse
        .write(stale.parent().unwrap())
        .unwrap();
    launch.run().assert_code(20);
    assert!(
        directory
            .join("eyes-1/last-destination0-gpu1.png")
            .is_file()
    );
    assert!(!stale.exists() && own.exists());
}
