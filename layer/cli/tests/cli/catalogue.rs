//! `glmulticast rules`, `glmulticast explain` and the page made from the catalogue.

use rules::{find_rule, get_catalogue};
use serde_json::Value;

use crate::sandbox::{RULE, Sandbox, get_repository_path};

#[test]
fn rules_lists_the_whole_catalogue() {
    let sandbox = Sandbox::new();
    let rules: Vec<Value> = serde_json::from_str(
        &sandbox
            .run_shell("glmulticast rules --json")
            .assert_exit_status(0)
            .stdout,
    )
    .unwrap();
    assert_eq!(rules.len(), get_catalogue().len());
    let rule = rules.iter().find(|rule| rule["id"] == RULE).unwrap();
    assert_eq!(
        [&rule["severity"], &rule["extension"]],
        ["error", "GL_NV_gpu_multicast"]
    );
    assert_eq!(
        sandbox
            .run_shell("glmulticast rules")
            .stdout
            .lines()
            .count(),
        1 + get_catalogue().len()
    );
}

#[test]
fn explain_shows_both_examples_or_suggests_a_rule() {
    let sandbox = Sandbox::new();
    let rule = find_rule(RULE).unwrap().get_rule();
    let outcome = sandbox
        .run_shell("glmulticast explain glrendergpumasknv/mask_zero")
        .assert_exit_status(0)
        .assert_output_contains(rule.build_link);
    outcome
        .assert_output_contains(&format!("Wrong:\n    {}", rule.wrong))
        .assert_output_contains(&format!("Right:\n    {}", rule.right));
    sandbox
        .run_shell("glmulticast explain RenderGpuMask/zero")
        .assert_exit_status(2)
        .assert_output_contains(&format!("did you mean {RULE}?"));
}

#[test]
fn the_reference_page_is_current() {
    let page = Sandbox::new()
        .run_shell("glmulticast rules --markdown")
        .assert_exit_status(0)
        .stdout;
    let is_current = std::fs::read_to_string(get_repository_path("docs/rules.md")).unwrap() == page;
    assert!(
        is_current,
        "docs/rules.md is stale: cargo run -p glmulticast -- rules --markdown > docs/rules.md"
    );
}
