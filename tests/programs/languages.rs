//! Findings name the program's own line in languages that reach GL through a binding.

use std::fs;
use std::path::PathBuf;

use glmulticast_tests::prelude::*;
use glmulticast_tests::product;
use serde_json::Value;

fn get_script_path() -> PathBuf {
    product::get_repository_root().join("tests/programs/clients/masks.py")
}

#[test]
fn in_python_each_line_is_a_site() {
    let outcome = Launch::glmulticast(["run", "--", "/usr/bin/python3"])
        .args([get_script_path()])
        .run();
    let (findings, source) = (
        outcome.assert_code(20).get_findings(),
        fs::read_to_string(get_script_path()).unwrap(),
    );
    let text_at = |location: &Value| {
        assert_eq!(
            location["file"].as_str(),
            get_script_path().to_str(),
            "{outcome}"
        );
        let line = source
            .lines()
            .nth(location["line"].as_u64().unwrap() as usize - 1);
        line.unwrap().trim().to_owned()
    };
    let texts = Vec::from_iter(findings.iter().map(text_at));
    assert_eq!(
        texts,
        ["gl.glRenderGpuMaskNV(0)", "render_mask(0)"].repeat(3)
    );
    assert_eq!(findings[1]["function"], "left_eye");
    assert_eq!(text_at(&findings[1]["callers"][0]), "left_eye(render_mask)");
    assert_ne!(findings[0]["site"], findings[1]["site"]);
    assert_eq!(findings[0]["site"], findings[2]["site"]);
}

#[test]
fn in_rust_the_location_is_the_caller_of_the_binding() {
    let line = line!() + 2;
    let outcomes = Case::new()
        .expect("RenderGpuMaskNV/mask-zero")
        // SAFETY: the calls take no pointer.
        .run(|_| unsafe {
            gl::RenderGpuMaskNV(0);
            gl::GetError();
        });
    let finding = &outcomes[0].get_findings()[0];
    assert!(
        finding["file"].as_str().unwrap().ends_with(file!()),
        "{finding}"
    );
    assert!(finding["line"].as_u64() >= Some(line.into()));
}

#[test]
fn a_baseline_of_a_program_without_lines_comes_with_a_warning() {
    let source = product::get_repository_root().join("tests/report/eyes.c");
    for (options, warns) in [("-lEGL -lOpenGL -s", true), ("-lEGL -lOpenGL", false)] {
        let program = glmulticast_tests::compile_c_program(&source, options);
        let outcome = Launch::glmulticast(["run", "--write-baseline", "known.json", "--"])
            .args([program])
            .run();
        assert_eq!(
            outcome
                .assert_code(0)
                .stderr
                .contains("cannot be told apart"),
            warns,
            "{outcome}"
        );
    }
}
