//! Lists the differences, and decides whether they are acceptable.

use crate::{results::TestResult, status::Status};
use anyhow::{Context, Result};
use std::collections::HashMap;

const REQUIRED_PERCENT: f64 = 99.5;

/// The causes of the accepted differences, by test name.
pub type KnownDifferences<'a> = HashMap<&'a str, &'a str>;

pub fn parse_known_differences(text: &str) -> Result<KnownDifferences<'_>> {
    let lines = text.lines().map(str::trim);
    let entries = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
    entries
        .map(|line| {
            line.split_once(" => ")
                .with_context(|| format!("no \" => cause\" in: {line}"))
        })
        .collect()
}

/// Prints the differences and returns whether they are acceptable. `results` are the layer's, for
/// tests that pass without it. [`REQUIRED_PERCENT`] applies only to a whole profile, since in a
/// small selection one known difference would be too many.
pub fn evaluate_results(
    results: &[TestResult],
    known: &KnownDifferences,
    whole_profile: bool,
) -> bool {
    let mut unaccepted = 0;
    for TestResult {
        name,
        status,
        output,
        ..
    } in results
    {
        match (status, known.get(name.as_str())) {
            (Status::Pass, None) => {}
            (Status::Pass, Some(_)) => println!("listed as different, but passes: {name}"),
            (status, Some(cause)) if *status < Status::Hang => println!("known: {name}: {cause}"),
            (status, _) => {
                unaccepted += 1;
                let output = output.clone().unwrap_or_default();
                println!("{status:?}: {name}\n    {}", output.display());
            }
        }
    }
    let passes = |result: &&TestResult| matches!(result.status, Status::Pass | Status::Reported);
    let (passed, total) = (results.iter().filter(passes).count(), results.len());
    let percent = 100.0 * passed as f64 / total.max(1) as f64;
    println!(
        "Of {total} tests that pass without the layer, {passed} ({percent:.2}%) pass with it. \
         Differences that are not accepted: {unaccepted}."
    );
    total > 0 && unaccepted == 0 && (!whole_profile || percent >= REQUIRED_PERCENT)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_accepted(status: Status, known: &str, whole_profile: bool) -> bool {
        let result = TestResult {
            name: "a b".into(),
            status,
            seconds: 0.0,
            output: None,
        };
        evaluate_results(
            &[result],
            &parse_known_differences(known).unwrap(),
            whole_profile,
        )
    }

    #[test]
    fn only_listed_differences_are_accepted() {
        assert!(is_accepted(Status::Pass, "", true));
        assert!(is_accepted(Status::Fail, "a b => cause", false));
        assert!(!is_accepted(Status::Fail, "a b => cause", true));
        for status in [Status::Skip, Status::Reported, Status::Fail] {
            assert!(!is_accepted(status, "# a b => cause", false));
        }
    }

    #[test]
    fn crashes_hangs_and_empty_runs_are_never_accepted() {
        assert!(!is_accepted(Status::Crash, "a b => cause", false));
        assert!(!is_accepted(Status::Hang, "a b => cause", false));
        assert!(!evaluate_results(&[], &KnownDifferences::new(), false));
    }
}
