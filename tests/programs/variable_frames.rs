//! Call paths through stack frames whose size varies from call to call.

use crate::c_client::compile_c_client;
use glmulticast_tests::Launch;
use serde_json::Value;

fn get_outer_caller(finding: &Value) -> &str {
    let callers = finding["callers"].as_array().unwrap().iter();
    let mut functions = callers.filter_map(|caller| caller["function"].as_str());
    functions
        .find(|name| name.ends_with("_caller"))
        .unwrap_or("none")
}

#[test]
fn each_finding_names_its_own_caller() {
    let mut failures = Vec::new();
    for optimization in ["-O0", "-O2"] {
        let client = compile_c_client("variable_frames", &format!("{optimization} -lEGL -lGL"));
        for kind in ["alloca", "array", "alignment", "both"] {
            let outcome = Launch::new(&client).args([kind]).with_preload().run();
            let findings = outcome.assert_code(0).get_findings();
            let callers = Vec::from_iter(findings.iter().map(get_outer_caller));
            if callers != ["deep_caller", "shallow_caller"].repeat(3) {
                failures.push(format!("{kind} {optimization}: {callers:?}"));
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}
