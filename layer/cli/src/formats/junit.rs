//! JUnit XML: a test case for each rule and call site, and two for the run as a whole.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::Result;
use log_format::{Diagnostic, Escaped, MessageFormat};
use quick_junit::NonSuccessKind::{self, Error, Failure};
use quick_junit::{Report, TestCase, TestCaseStatus, TestSuite};

use crate::results::Results;

const NAME: &str = "glmulticast";

pub fn render_junit(results: &Results) -> Result<String> {
    let mut suite = TestSuite::new(NAME);
    let mut add = |class: &str, name: &str, fault, details: &str| {
        suite.add_test_case(build_test_case(class, name, fault, details));
    };
    let groups = results.get_sorted_groups();
    // GitLab shows only the first of the cases that have one name.
    let mut uses = HashMap::<String, u32>::new();
    for cause in results.get_root_causes() {
        for (nth, group) in cause.iter_sites().enumerate() {
            let (finding, format, colour) = (&*group.first, MessageFormat::Full, false);
            let mut name = format!("{} at {}", finding.rule, finding.format_location());
            if let count @ 2.. = *uses
                .entry(name.clone())
                .and_modify(|count| *count += 1)
                .or_insert(1)
            {
                name += &format!(" ({count})");
            }
            let fault = group.fails.then(|| (Failure, finding.message.clone()));
            let cause = (nth > 0).then_some(&cause.site.first.location);
            add(
                &finding.rule,
                &name,
                fault,
                &Diagnostic {
                    finding,
                    format,
                    colour,
                    cause,
                }
                .to_string(),
            );
        }
    }
    if let omitted @ 1.. = results.omitted_count {
        let message = format!("{omitted} findings at further call sites are not listed");
        let only_these_fail = results.failing_count > 0 && !groups.iter().any(|group| group.fails);
        let fault = only_these_fail.then(|| (Failure, message.clone()));
        add(NAME, "further findings", fault, &message);
    }
    let ended = |status| (Error, format!("the program ended with status {status}"));
    let fault = results.program_status.map(ended);
    let details = fault
        .as_ref()
        .map(|failure| failure.1.clone())
        .unwrap_or_default();
    add(NAME, "the program did not fail", fault, &details);
    let reasons = Vec::from_iter(results.inconclusive_reasons.iter().cloned()).join("; ");
    // GitLab shows an element's text, and not its message.
    let details = Vec::from_iter(
        results
            .inconclusive_reasons
            .iter()
            .cloned()
            .chain([results.totals.to_string()]),
    );
    let fault = (!reasons.is_empty()).then_some((Error, reasons));
    add(NAME, "the run was checked", fault, &details.join("\n"));
    let xml = Report::new(NAME).add_test_suite(suite).to_string()?;
    // The JUnit schema does not allow `skipped` on the root element, where quick-junit writes it first.
    Ok(xml.replacen(r#" skipped="0""#, "", 1))
}

/// The case passes unless it has a `fault`, with its message.
fn build_test_case(
    class: &str,
    name: &str,
    fault: Option<(NonSuccessKind, String)>,
    details: &str,
) -> TestCase {
    // The crate would drop control characters, which the other reports show as escapes.
    let shown = |text: &str| Escaped(text).to_string();
    let details = Vec::from_iter(details.lines().map(shown)).join("\n");
    let mut case = TestCase::new(shown(name), TestCaseStatus::success());
    case.set_classname(shown(class)).set_time(Duration::ZERO);
    if let Some((kind, message)) = fault {
        case.status = TestCaseStatus::non_success(kind);
        case.status
            .set_type(shown(class))
            .set_message(shown(&message))
            .set_description(details);
    } else {
        case.set_system_out(details);
    }
    case
}
