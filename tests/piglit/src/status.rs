//! Turns what a test printed into its result.

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// From best to worst: a test's status is the worst of its parts.
#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Skip,
    Pass,
    /// It passed, but the layer reported a finding or a problem.
    Reported,
    Warn,
    Fail,
    #[serde(alias = "timeout")]
    Hang,
    Crash,
}

impl Status {
    /// `code` is `None` for a hang, and 128 + n for a signal.
    pub fn from_output(code: Option<i32>, stdout: &str) -> Self {
        let reports = stdout
            .lines()
            .filter_map(|line| line.strip_prefix("PIGLIT:"));
        let printed = reports.flat_map(parse_statuses).max().unwrap_or(Self::Fail);
        match code {
            None => Self::Hang,
            Some(0) => printed,
            Some(129..=192) => Self::Crash,
            Some(_) => printed.max(Self::Fail),
        }
    }
}

fn parse_statuses(report: &str) -> Vec<Status> {
    let report: Value = serde_json::from_str(report).unwrap_or_default();
    let subtests = report["subtest"].as_object().into_iter();
    let values = subtests.flat_map(|subtests| subtests.values());
    let values = values.chain(report.get("result"));
    values
        .filter_map(|value| Status::deserialize(value).ok())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::Status;

    const PASS: &str = "PIGLIT: {\"result\": \"pass\" }\n";

    #[test]
    fn a_pass_needs_a_result_line_and_a_clean_exit() {
        assert_eq!(Status::from_output(Some(0), PASS), Status::Pass);
        assert_eq!(Status::from_output(Some(0), "pass"), Status::Fail);
        assert_eq!(Status::from_output(Some(1), PASS), Status::Fail);
        assert_eq!(Status::from_output(Some(139), PASS), Status::Crash);
        assert_eq!(Status::from_output(None, PASS), Status::Hang);
    }

    #[test]
    fn the_worst_subtest_counts() {
        let with = |status| format!("PIGLIT: {{\"subtest\": {{\"a\" : \"{status}\"}}}}\n{PASS}");
        assert_eq!(Status::from_output(Some(0), &with("fail")), Status::Fail);
        assert_eq!(Status::from_output(Some(0), &with("skip")), Status::Pass);
    }
}
