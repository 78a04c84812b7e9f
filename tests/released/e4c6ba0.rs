//! What only release e4c6ba0 has: version 2 baselines, the log's schema, and further rules.

use crate::*;
use std::collections::BTreeSet;

#[test]
fn report_gives_the_findings_and_the_verdict_of_the_log() {
    let command = "glmulticast report --config none --report out.html log.jsonl";
    let outcome = create_shell(E4C6BA0, command).run();
    let mut expected = vec![
        "2 GPUs ran, 68 calls checked: 3 errors, 1 hazard, 1 portability finding, 1 performance finding",
        "estimated speed-up 1.10×",
        "5 findings met fail_on",
    ];
    let log = read_released_records(&format!("{E4C6BA0}log.jsonl"));
    let findings = log.iter().filter(|record| record["kind"] == "finding");
    expected.extend(findings.map(|finding| finding["message"].as_str().unwrap()));
    for part in expected {
        assert!(
            outcome.assert_code(20).stdout.contains(part),
            "no {part:?}: {outcome}"
        );
    }
    let page = read_text(outcome.directory.join("out.html"));
    assert_eq!(page.matches("<details class=\"frame\"").count(), 3);
    create_shell(E4C6BA0, "glmulticast report --fail-on none log.jsonl")
        .run()
        .assert_code(0);
}

#[test]
fn a_version_2_baseline_accepts_the_same_paths_and_is_written_alike() {
    let run = |options: &str| {
        let script = format!("{BUILD_APP}; glmulticast run --config none {options} -- ./app new");
        create_shell(E4C6BA0, &script).run()
    };
    let accepted = run("--baseline race-baseline.json");
    let summary = &accepted.assert_code(0).stderr;
    assert!(
        summary.contains("11 in the baseline") && !summary.contains("matched nothing"),
        "{accepted}"
    );

    let current = parse_json(&read_text(
        run("--write-baseline new.json")
            .assert_code(0)
            .directory
            .join("new.json"),
    ));
    let released = parse_json(&read_text(
        get_fixture_path(E4C6BA0).join("race-baseline.json"),
    ));
    assert_eq!(released["version"], 2);
    for entry in released["accepted"].as_array().unwrap() {
        assert_one_includes(current["accepted"].as_array().unwrap(), entry);
    }
}

/// Adds a line for each key, type and constant that `node` of `schema` allows at `path`.
fn describe_schema(schema: &Value, node: &Value, path: &str, lines: &mut BTreeSet<String>) {
    if let Some(reference) = node["$ref"].as_str() {
        describe_schema(
            schema,
            schema.pointer(&reference[1..]).unwrap(),
            path,
            lines,
        );
    }
    let constants = node["enum"]
        .as_array()
        .into_iter()
        .flatten()
        .chain(node.get("const"));
    lines.extend(
        constants
            .chain(node.get("type"))
            .map(|value| format!("{path}: {value}")),
    );
    for choice in node["oneOf"].as_array().into_iter().flatten() {
        let kind = choice["properties"]["kind"]["const"]
            .as_str()
            .unwrap_or_default();
        describe_schema(schema, choice, &format!("{path}{kind}"), lines);
    }
    let properties = node["properties"].as_object().into_iter().flatten();
    let elements = ["items", "additionalProperties"]
        .into_iter()
        .filter_map(|key| Some((key, node.get(key)?)));
    for (key, child) in properties
        .map(|(key, child)| (key.as_str(), child))
        .chain(elements)
    {
        describe_schema(schema, child, &format!("{path}.{key}"), lines);
    }
}

#[test]
fn every_key_of_the_schema_keeps_its_type_and_values() {
    let released = create_shell(E4C6BA0, "gzip -dc log.schema.json.gz")
        .run()
        .stdout;
    let current = read_text(product::get_repository_root().join("docs/log.schema.json"));
    let [released, current] = [parse_json(&released), parse_json(&current)].map(|schema| {
        let mut lines = BTreeSet::new();
        describe_schema(&schema, &schema, "", &mut lines);
        lines
    });
    assert!(released.contains("finding.earlier.callers.items.line: \"integer\""));
    assert_eq!(Vec::from_iter(released.difference(&current)), [""; 0]);
}

#[test]
fn every_rule_keeps_its_error_and_its_severity_unless_the_changelog_names_it() {
    let current = parse_json(
        &create_default_shell("glmulticast rules --json")
            .run()
            .assert_code(0)
            .stdout,
    );
    let changelog = read_text(product::get_repository_root().join("CHANGELOG.md"));
    for line in read_text(get_fixture_path(E4C6BA0).join("rules.txt")).lines() {
        let [id, severity, error] = Vec::from_iter(line.split(' '))[..] else {
            panic!("rules.txt has a line without three fields: {line}");
        };
        let mut released =
            serde_json::json!({"id": id, "gl_error": (error != "-").then_some(error)});
        if !changelog.contains(&format!("`{id}`")) {
            released["severity"] = severity.into();
        }
        assert_one_includes(current.as_array().unwrap(), &released);
    }
}
