//! The log, JUnit XML and SARIF, each checked against its schema by a validator that is not ours.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::sandbox::{
    CommandOutput, RULE, Sandbox, find_client_line, get_repository_path, run_cargo,
};

const MARKUP: &str = r#"label "$(printf '<b>&\042]]>\001[x](y)')""#;

fn find_package_file(package: &str, file: &str) -> PathBuf {
    let metadata = run_cargo(&["metadata", "--format-version", "1"]).remove(0);
    let entry = metadata["packages"]
        .as_array()
        .unwrap()
        .iter()
        .find(|listed| listed["name"] == package)
        .unwrap();
    Path::new(entry["manifest_path"].as_str().unwrap()).with_file_name(file)
}

fn validate_against_schema(sandbox: &Sandbox, schema: &Path, instances: &[Value]) -> CommandOutput {
    let mut line = format!("/usr/bin/python3 -m jsonschema '{}'", schema.display());
    for (index, instance) in instances.iter().enumerate() {
        sandbox.write_file(&format!("{index}.json"), &instance.to_string());
        line += &format!(" -i {index}.json");
    }
    sandbox.run_shell(&line)
}

#[test]
fn real_records_of_every_kind_fit_the_published_schema() {
    let sandbox = Sandbox::new();
    let steps = "context pass access draw draw other unchecked unfinished stop-checking";
    sandbox.run_shell(&format!("glmulticast run --log log --trace on --capture last --repeat-limit 1 --suppress '*@function=other' -- ./client {steps}")).assert_exit_status(20);
    let mut records: Vec<Value> = sandbox
        .read_file("log")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();

    let published = get_repository_path("docs/log.schema.json");
    let mut schema: Value =
        serde_json::from_str(&std::fs::read_to_string(&published).unwrap()).unwrap();
    let kinds: BTreeSet<_> = schema["properties"]["kind"]["enum"]
        .as_array()
        .unwrap()
        .iter()
        .map(Value::to_string)
        // These need a GL context; tests/report checks them against the schema.
        .filter(|kind| !["span", "event", "advice", "estimate"].contains(&kind.trim_matches('"')))
        .collect();
    assert_eq!(
        records
            .iter()
            .map(|record| record["kind"].to_string())
            .collect::<BTreeSet<_>>(),
        kinds
    );

    // The published schema allows later keys; this copy finds any that it fails to describe.
    schema["unevaluatedProperties"] = json!(false);
    sandbox.write_file("strict.json", &schema.to_string());
    validate_against_schema(&sandbox, &sandbox.get_path("strict.json"), &records)
        .assert_exit_status(0);

    records.retain(|record| record["kind"] == "finding");
    records[0]["severity"] = json!("fatal");
    validate_against_schema(&sandbox, &published, &records).assert_exit_status(1);
}

#[test]
fn junit_fits_its_schema_and_keeps_labels_as_text() {
    let sandbox = Sandbox::new();
    let schema = find_package_file("junit-report", "tests/JUnit.xsd");
    let query = |path: &str| {
        sandbox
            .run_shell(&format!("xmllint --xpath 'string({path})' out.xml"))
            .assert_exit_status(0)
            .stdout
            .trim()
            .to_owned()
    };
    for (steps, failures, errors) in [
        ("context pass".to_owned(), "0", "0"),
        ("_exit 3".to_owned(), "0", "2"),
        (format!("context {MARKUP} draw draw other"), "2", "0"),
    ] {
        sandbox.run_shell(&format!(
            "glmulticast run --log log -- ./client {steps}; glmulticast report --junit out.xml log"
        ));
        sandbox
            .run_shell(&format!(
                "xmllint --noout --schema '{}' out.xml",
                schema.display()
            ))
            .assert_exit_status(0);
        assert_eq!(
            [query("count(//failure)"), query("//testsuite/@failures")],
            [failures; 2]
        );
        assert_eq!(
            [query("count(//error)"), query("//testsuite/@errors")],
            [errors; 2]
        );
    }
    assert!(query("//failure").contains(r#"buffer 7 "<b>&"]]>\u{1}[x](y)""#));
}

#[test]
fn sarif_fits_its_schema_and_points_into_the_checkout() {
    let sandbox = Sandbox::new();
    let sarif = |steps: &str| {
        sandbox.run_shell(&format!(
            "glmulticast run --sarif out.sarif -- ./client {steps}"
        ));
        serde_json::from_str::<Value>(&sandbox.read_file("out.sarif")).unwrap()
    };
    sandbox
        .run_shell("cp client.c 'my client.c'; cc -g -fPIC -pie -pthread 'my client.c' -o client")
        .assert_exit_status(0);
    let reports = [
        sarif(&format!("context access {MARKUP} draw draw")),
        sarif(""),
    ];
    validate_against_schema(
        &sandbox,
        &find_package_file("serde-sarif", "src/schema.json"),
        &reports,
    )
    .assert_exit_status(0);

    let [result] = &reports[0]["runs"][0]["results"].as_array().unwrap()[..] else {
        panic!()
    };
    assert_eq!(
        json!([result["ruleId"], result["level"], result["occurrenceCount"]]),
        json!([RULE, "error", 2])
    );
    let location = &result["locations"][0]["physicalLocation"];
    assert_eq!(location["artifactLocation"]["uri"], "my%20client.c");
    assert_eq!(location["region"]["startLine"], find_client_line("in draw"));
    assert_eq!(
        result["relatedLocations"][0]["physicalLocation"]["region"]["startLine"],
        find_client_line("the access")
    );
    assert!(
        result["message"]["text"]
            .as_str()
            .unwrap()
            .contains("[x] (y)")
    );
    assert_eq!(
        reports[1]["runs"][0]["invocations"][0]["executionSuccessful"],
        false
    );
}
