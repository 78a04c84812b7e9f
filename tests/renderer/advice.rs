//! `advice` on the renderer with barriers all over it.

use crate::variant::{LAYOUTS, Variant, read_image, read_renderer_source};

const BARRIER: &str = "((void (*)())gl_function(\"glMulticastBarrierNV\"))();";
const OPTIONS: [&str; 3] = ["--advice", "--fail-on", "error,hazard,portability"];

/// Returns the renderer's source lines, with every wait between GPUs replaced by a barrier, and
/// another barrier after each step of the frame.
fn build_over_synchronized_source() -> Vec<String> {
    let steps = [
        "animate",
        "share_lights",
        "share_shadows",
        "draw_both_eyes",
        "gather_eyes",
    ]
    .map(|step| format!("    {step}();"));
    let lines = |line: &str| match line {
        _ if line.contains("wait_for_gpu") => vec![BARRIER.to_owned()],
        _ if steps.iter().any(|step| step == line) => vec![line.to_owned(), BARRIER.to_owned()],
        _ => vec![line.to_owned()],
    };
    let text = format!(
        "void *gl_function(const char *);\n{}",
        read_renderer_source().replace("gl.finish();\n    animate();", "gl.finish(), animate();")
    );
    text.lines().flat_map(lines).collect()
}

#[test]
fn applying_all_advice_preserves_the_image_and_leaves_only_needed_waits() {
    let build = |lines: &[String]| Variant::from_source("-O0", lines.join("\n"));
    let is_wait = |line: &String| line == BARRIER || line.contains("gl.wait");
    let mut lines = build_over_synchronized_source();
    let (first, before) = (
        build(&lines),
        lines.iter().filter(|line| is_wait(line)).count(),
    );
    for finding in first.run(&OPTIONS).assert_code(0).get_findings() {
        let (hint, line) = (
            finding["hint"].as_str().unwrap(),
            &mut lines[finding["line"].as_u64().unwrap() as usize - 1],
        );
        match hint.strip_prefix("replace it with glMulticastWaitSyncNV") {
            Some(arguments) => *line = format!("gl.wait_for_gpu{arguments};"),
            None if hint == "remove this call" => line.clear(),
            None => assert!(
                !finding["rule"].as_str().unwrap().contains("copy"),
                "{finding}"
            ),
        }
    }
    let (better, left) = (
        build(&lines),
        Vec::from_iter((0..lines.len()).filter(|&index| is_wait(&lines[index]))),
    );
    println!("{before} waits, then {}", left.len());
    assert!(left.len() < before / 2 + 1, "{}", lines.join("\n"));
    for schedule in ["natural", "late", "early", "7"] {
        let outcome = better.run(&["--schedule", schedule]);
        assert!(
            read_image(outcome.assert_clean()) == first.render_fallback(LAYOUTS[0]),
            "{schedule}"
        );
    }
    for index in left {
        let mut fewer = lines.clone();
        fewer[index].clear();
        build(&fewer).run(&[]).assert_code(20);
    }
}
