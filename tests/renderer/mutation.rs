//! A mutant that draws a wrong image on any schedule must get a finding. `./dev mutants` runs this.

use std::collections::BTreeMap;

use glmulticast_tests::Outcome;
use serde_json::Value;

use crate::mutants::{self, Mutant};
use crate::variant::{Variant, read_image};

const SCHEDULES: [&str; 3] = ["natural", "late", "early"];
const MAX_HINTS: usize = 6;

/// In the order in which the renderer makes them.
const FENCES: [&str; 4] = ["shadows_drawn", "shadows_arrived", "done[0]", "done[1]"];

/// Returns the labels of the objects that `function` works on. A mask or a wait has no object among
/// its arguments, so it is attributed to these.
fn get_affected_labels(function: &str) -> &'static [&'static str] {
    match function {
        "set_up_gpus" => &["lens"],
        "share_lights" => &["lights"],
        "share_shadows" => &["shadow map"],
        "draw_both_eyes" => &["shadow map", "samples", "resolved", "eyes"],
        _ => &["ring", "eyes", "shadow map"],
    }
}

fn is_attributed_to(finding: &Value, mutant: &Mutant) -> bool {
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let locations = [finding, &finding["earlier"]]
        .into_iter()
        .flat_map(|access| [vec![access.clone()], list(&access["callers"])].concat());
    let mut lines = locations
        .filter(|location| {
            location["file"]
                .as_str()
                .is_some_and(|file| file.ends_with("renderer.cpp"))
        })
        .map(|location| location["line"].clone());
    let has_objects = ["upload_to", "copy_"]
        .iter()
        .any(|prefix| mutant.call.starts_with(prefix));
    let is_affected = |object: &Value| match object["label"].as_str() {
        Some(label) if has_objects => mutant
            .call
            .contains(&format!(" {},", label.replace(' ', "_"))),
        Some(label) => get_affected_labels(&mutant.function).contains(&label),
        None => {
            object["kind"] == "semaphore"
                && mutant
                    .call
                    .contains(FENCES[object["name"].as_u64().unwrap() as usize - 1])
        }
    };
    lines.any(|line| mutant.lines.iter().any(|&number| line == number))
        || (mutant.lines.iter()).any(|number| {
            finding["message"]
                .to_string()
                .contains(&format!("renderer.cpp:{number},"))
        })
        || list(&finding["objects"]).iter().any(is_affected)
}

fn is_failing(finding: &Value) -> bool {
    finding["severity"] == "error" || finding["severity"] == "hazard"
}

/// Returns the outcome on `natural`, and whether the image is correct on every schedule.
fn run_on_all_schedules(program: &Variant, layout: &str, expected: &[u8]) -> (Outcome, bool) {
    let on = |schedule| {
        let options = [
            "--wrappers",
            "device.cpp",
            "--deadlock-timeout",
            "0.1",
            "--repeat-limit",
            "1",
            "--schedule",
            schedule,
        ];
        program.run_with_layout(layout, &options)
    };
    let natural = on(SCHEDULES[0]);
    assert!(matches!(natural.code, Some(0 | 1 | 20)), "{natural}");
    // On real GPUs a deadlock gives no image at all.
    let hangs = natural
        .get_rule_ids()
        .iter()
        .any(|rule| rule.starts_with("sync/deadlock"));
    let is_correct = !hangs
        && read_image(&natural) == expected
        && SCHEDULES[1..]
            .iter()
            .all(|schedule| read_image(&on(schedule)) == expected);
    (natural, is_correct)
}

/// Applies hints for as long as they suggest calls, at most [`MAX_HINTS`] times. Returns whether
/// that removes all findings and gives the correct image, or `None` if a hint suggests no call.
fn fix_with_hints(
    mut source: String,
    mut findings: Vec<Value>,
    layout: &str,
    expected: &[u8],
) -> Option<bool> {
    for _ in 0..MAX_HINTS {
        source = crate::hints::apply_hint(&source, findings.first()?)?;
        let (outcome, is_correct) = run_on_all_schedules(
            &Variant::from_source("-O0", source.clone()),
            layout,
            expected,
        );
        findings = outcome.get_findings();
        if findings.is_empty() {
            return Some(is_correct);
        }
    }
    Some(false)
}

fn validate_mutants(layout: &str) {
    let expected = Variant::new("-O0", &[]).render_fallback(layout);
    let legal = include_str!("legal-mutants.txt")
        .lines()
        .filter_map(|line| Some(line.split_once(" | ")?.0));
    let (legal, mutants) = (Vec::from_iter(legal), mutants::generate_mutants());
    let (mut counts, mut faults) = (BTreeMap::<&str, usize>::new(), Vec::new());
    for mutant in &mutants {
        let (outcome, is_correct) = run_on_all_schedules(
            &Variant::from_source("-O0", mutant.source.clone()),
            layout,
            &expected,
        );
        let (findings, is_listed) = (outcome.get_findings(), legal.contains(&&*mutant.name));
        let is_named = findings
            .iter()
            .any(|finding| is_attributed_to(finding, mutant));
        let verdict = match (is_correct, findings.iter().any(is_failing)) {
            (true, true) => "right picture, with a failing finding",
            (true, false) => "right picture",
            _ if is_listed => "legal",
            _ if !is_named => "MISSED",
            (false, true) => "failing finding",
            (false, false) => "other finding",
        };
        let fixed = (verdict == "failing finding")
            .then(|| fix_with_hints(mutant.source.clone(), findings, layout, &expected))
            .flatten();
        let fixed = fixed.map(|is_fixed| {
            if is_fixed {
                "mended by its hints"
            } else {
                "NOT MENDED"
            }
        });
        println!(
            "{layout}: {}: {verdict} {:?} {}",
            mutant.name,
            outcome.get_rule_ids(),
            fixed.unwrap_or_default()
        );
        [verdict]
            .into_iter()
            .chain(fixed)
            .for_each(|category| *counts.entry(category).or_default() += 1);
        if verdict == "MISSED" || fixed == Some("NOT MENDED") {
            faults.push(format!(
                "{} in {}",
                mutant.name,
                outcome.directory.display()
            ));
        }
    }
    println!("{layout}: {} mutants: {counts:?}", mutants.len());
    let count = |verdict| counts.get(verdict).copied().unwrap_or(0);
    assert!(faults.is_empty(), "{faults:#?}");
    assert!(mutants.len() >= 100 && 100 * count("legal") <= 15 * mutants.len());
    assert!(count("failing finding") >= 19 * count("other finding"));
    assert!(count("mended by its hints") >= 10);
}

#[test]
#[ignore = "takes minutes"]
fn side_by_side() {
    validate_mutants("side-by-side");
}

#[test]
#[ignore = "takes minutes"]
fn layered() {
    validate_mutants("layered");
}
