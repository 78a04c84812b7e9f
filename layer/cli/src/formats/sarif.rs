//! SARIF 2.1.0: a result for each rule and call site.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use log_format::{
    CallStack, Escaped, FindingRecord, Location, SiteId, normalize_path, split_checkout_path,
};
use rules::Severity;
use serde_json::{Value, json};

use crate::results::{Results, SiteFindings};
use crate::verdict;

/// The base directories of relative paths, which code hosts need. The first is the working
/// directory.
struct SourceRoots {
    directories: Vec<PathBuf>,
    /// The file that is reported for an unknown source location.
    program: String,
}

pub fn render_sarif(results: &Results) -> String {
    let program = results
        .command_line
        .as_deref()
        .and_then(|arguments| arguments.first());
    let mut roots = SourceRoots {
        directories: vec![std::env::current_dir().unwrap_or_default()],
        program: program.map_or("unknown", String::as_str).to_owned(),
    };
    let groups = results.get_sorted_groups();
    let ids: BTreeSet<&str> = groups
        .iter()
        .map(|group| group.first.rule.as_str())
        .collect();
    let notifications: Vec<Value> = results
        .inconclusive_reasons
        .iter()
        .map(|reason| json!({ "level": "error", "message": build_message(reason) }))
        .collect();
    // Joined as text, because a tree of all the results would take many times the memory.
    let mut entries = Vec::new();
    let fingerprints = compute_fingerprints(&groups);
    for cause in results.get_root_causes() {
        for (nth, group) in cause.iter_sites().enumerate() {
            let (cause, fingerprint) = (
                (nth > 0).then_some(&*cause.site.first),
                &fingerprints[&group.first.get_site_id()],
            );
            entries.push(build_result(group, cause, fingerprint, &mut roots).to_string());
        }
    }
    let tool = json!({ "driver": {
        "name": "glmulticast",
        "version": env!("CARGO_PKG_VERSION"),
        "rules": ids.into_iter().map(build_rule).collect::<Vec<_>>(),
    }});
    let base = |(index, directory): (usize, &PathBuf)| {
        (
            format_base_id(index),
            json!({ "uri": format!("file://{}/", encode_uri_path(directory).trim_end_matches('/')) }),
        )
    };
    let bases = Value::Object(roots.directories.iter().enumerate().map(base).collect());
    let invocation = json!({
        "executionSuccessful": results.inconclusive_reasons.is_empty() && results.program_status.is_none(),
        "exitCode": verdict::get_exit_status(results),
        "exitCodeDescription": verdict::format_summary(results).join("; "),
        "toolExecutionNotifications": notifications,
    });
    format!(
        "{{\"$schema\":\"https://json.schemastore.org/sarif-2.1.0.json\",\"version\":\"2.1.0\",\"runs\":[{{\n\
         \"tool\":{tool},\n\"originalUriBaseIds\":{bases},\n\"invocations\":[{invocation}],\n\"results\":[\n{}\n]}}]}}\n",
        entries.join(",\n")
    )
}

fn get_level(severity: Severity) -> &'static str {
    match severity {
        Severity::Error | Severity::Hazard => "error",
        Severity::Portability | Severity::Warning => "warning",
        Severity::Performance => "note",
    }
}

fn build_rule(id: &str) -> Value {
    // A log from a later release may have rules that this one lacks.
    let Some(rule) = rules::find_rule(id).map(|rule| rule.get_rule()) else {
        return json!({ "id": id });
    };
    json!({
        "id": id,
        "shortDescription": { "text": rule.summary },
        "fullDescription": { "text": rule.explanation },
        "help": { "text": format!("Wrong:\n{}\n\nRight:\n{}", rule.wrong, rule.right) },
        "helpUri": rule.build_link,
        "defaultConfiguration": { "level": get_level(rule.severity) },
    })
}

/// Returns each site's fingerprint, which is unaffected by moved lines. Sites that differ only in
/// their lines are numbered in line order.
fn compute_fingerprints(groups: &[&SiteFindings]) -> BTreeMap<SiteId, String> {
    let mut findings = Vec::from_iter(groups.iter().map(|group| &group.first));
    findings.sort_by_cached_key(|finding| {
        Vec::from_iter(
            finding
                .get_site()
                .iter_stacks()
                .flat_map(CallStack::iter_frames)
                .map(|frame| frame.line),
        )
    });
    let mut counts = BTreeMap::<SiteId, u32>::new();
    let fingerprints = findings.into_iter().map(|finding| {
        let stable = finding.get_site().compute_stable_id();
        let number = counts
            .entry(stable)
            .and_modify(|count| *count += 1)
            .or_insert(1);
        (finding.get_site_id(), format!("{stable}:{number}"))
    });
    fingerprints.collect()
}

fn build_result(
    group: &SiteFindings,
    cause: Option<&FindingRecord>,
    fingerprint: &str,
    roots: &mut SourceRoots,
) -> Value {
    let (finding, site) = (&group.first, group.first.get_site());
    let (mut text, mut related) = (escape_links(&finding.format_one_line()), Vec::new());
    let others = [
        (finding.earlier.as_ref())
            .map(|earlier| ("the earlier access", &earlier.command, earlier.get_stack())),
        cause.map(|record| {
            (
                "the finding whose fix clears this one",
                &record.command,
                record.get_site().stack,
            )
        }),
    ];
    for (id, (role, command, stack)) in (1..).zip(others.into_iter().flatten()) {
        let mut location = roots.build_location(stack.find_location_with_line());
        (location["id"], location["message"]) =
            (id.into(), build_message(&format!("{role}: {command}")));
        related.push(location);
        text += &format!("; see [{role}]({id})");
    }
    let stacks = site
        .iter_stacks()
        .zip(["this call", "the earlier access"])
        .map(|(stack, whose)| {
            let frames = stack
                .iter_frames()
                .map(|frame| json!({ "location": roots.build_location(frame) }));
            json!({ "message": build_message(whose), "frames": frames.collect::<Value>() })
        });
    json!({
        "ruleId": finding.rule,
        "level": get_level(finding.severity),
        "message": { "text": text },
        "stacks": stacks.collect::<Value>(),
        "locations": [roots.build_location(site.stack.find_location_with_line())],
        "relatedLocations": related,
        // GitHub tells results apart by this key alone.
        "partialFingerprints": { "primaryLocationLineHash": fingerprint },
        "occurrenceCount": group.report_count,
        "properties": { "severity": finding.severity.name(), "command": finding.command, "frame": finding.frame },
    })
}

/// SARIF reads `[text](target)` as a link even in plain text.
fn escape_links(text: &str) -> String {
    Escaped(text).to_string().replace("](", "] (")
}

fn build_message(text: &str) -> Value {
    json!({ "text": escape_links(text) })
}

fn format_base_id(index: usize) -> String {
    match index {
        0 => "SRCROOT".to_owned(),
        _ => format!("SRCROOT{index}"),
    }
}

impl SourceRoots {
    /// GitHub refuses a result that lacks a file or a region, so one without a line gets the first.
    fn build_location(&mut self, source_location: &Location) -> Value {
        let file = source_location
            .file
            .as_ref()
            .or(source_location.module.as_ref())
            .unwrap_or(&self.program);
        let artifact = match split_checkout_path(file, Some(&self.directories[0])) {
            Some((root, inside)) => {
                let existing = self
                    .directories
                    .iter()
                    .position(|directory| *directory == root);
                let index = existing.unwrap_or(self.directories.len());
                self.directories.extend(existing.is_none().then_some(root));
                json!({ "uri": encode_uri_path(&inside), "uriBaseId": format_base_id(index) })
            }
            None => json!({ "uri": format!("file://{}", encode_uri_path(&normalize_path(file))) }),
        };
        let region = json!({ "startLine": source_location.line.unwrap_or(1).max(1) });
        let mut location =
            json!({ "physicalLocation": { "artifactLocation": artifact, "region": region } });
        if let Some(function) = &source_location.function {
            location["logicalLocations"] =
                json!([{ "fullyQualifiedName": function, "kind": "function" }]);
        }
        location
    }
}

fn encode_uri_path(path: &Path) -> String {
    let encode = |&byte: &u8| match byte {
        b'/' | b'-' | b'.' | b'_' | b'~' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    };
    crate::system::to_uri_path_bytes(path)
        .iter()
        .map(encode)
        .collect()
}
