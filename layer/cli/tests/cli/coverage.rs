//! `glmulticast coverage`.

use rules::get_catalogue;
use serde_json::{Value, json};

use crate::sandbox::{RULE, Sandbox};

#[test]
fn coverage_adds_up_logs_and_counts_silenced_findings() {
    let sandbox = Sandbox::new();
    sandbox
        .run_shell("glmulticast run --log a --repeat-limit 1 -- ./client context pass draw draw")
        .assert_exit_status(20);
    sandbox
        .run_shell("glmulticast run --log b --suppress '*' -- ./client context pass other")
        .assert_exit_status(0);
    let coverage: Value = serde_json::from_str(
        &sandbox
            .run_shell("glmulticast coverage --json a b")
            .assert_exit_status(0)
            .stdout,
    )
    .unwrap();
    let rules = coverage["rules"].as_array().unwrap();
    let is_of_window_system = |name: &str| name.contains("multigpu_context");
    let left_out = get_catalogue()
        .iter()
        .filter(|rule| is_of_window_system(rule.extension.name()) || rule.id.starts_with("perf/"));
    assert_eq!(rules.len(), get_catalogue().len() - left_out.count());
    let checked: Vec<_> = rules
        .iter()
        .filter(|rule| rule["checked"] != 0)
        .map(|rule| json!([rule["id"], rule["passed"], rule["fired"]]))
        .collect();
    assert_eq!(checked, [json!([RULE, 2, 3])]);
    assert_eq!(coverage["commands"]["glRenderGpuMaskNV"], 5);
    assert_eq!(coverage["commands_never_ran"].as_array().unwrap().len(), 24);
    sandbox
        .run_shell("glmulticast coverage a b")
        .assert_output_contains("never ran:\n  glAsyncCopyBufferSubDataNVX\n")
        .assert_output_contains("1 of 25 multicast commands ran");
    sandbox
        .run_shell("glmulticast coverage --format markdown a b")
        .assert_output_contains(&format!("| `{RULE}` | 5 | 2 | 3 |\n"));
}

#[test]
fn the_threshold_and_the_gate_set_the_exit_status() {
    let sandbox = Sandbox::new();
    sandbox.run_shell("glmulticast run --log passes -- ./client context pass; glmulticast run --log fires -- ./client context draw");
    let two_rules = format!("glmulticast coverage --only {RULE},gl/driver-error");
    sandbox
        .run_shell(&format!("{two_rules} --fail-under 50 passes"))
        .assert_exit_status(0);
    sandbox
        .run_shell(&format!("{two_rules} --fail-under 50.1% passes"))
        .assert_exit_status(22)
        .assert_output_contains("1 of 2 rules checked (50.0%)");
    sandbox
        .run_shell(&format!("{two_rules} --gate passes fires"))
        .assert_exit_status(22)
        .assert_output_contains("gl/driver-error was never checked");
    let gate = format!("{two_rules} --except 'gl/*' --gate");
    sandbox
        .run_shell(&format!("{gate} passes"))
        .assert_exit_status(22)
        .assert_output_contains("never fired");
    sandbox
        .run_shell(&format!("{gate} fires"))
        .assert_exit_status(22)
        .assert_output_contains("never passed");
    sandbox
        .run_shell(&format!("{gate} passes fires"))
        .assert_exit_status(0);
    sandbox
        .run_shell("glmulticast coverage --except '*' --gate passes")
        .assert_exit_status(2);
}
