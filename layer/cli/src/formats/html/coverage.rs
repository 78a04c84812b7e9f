//! Which rules and commands the run exercised.

use maud::{Html, html};

use crate::coverage::Coverage;

pub fn render_coverage(coverage: &Coverage) -> Html {
    let unchecked: Vec<_> = coverage
        .rules
        .values()
        .filter(|tally| tally.count_checked() == 0)
        .collect();
    let idle = coverage.get_unused_commands();
    html! {
        p { meter max="100" value=(coverage.get_percent()) aria-label="Rules checked" {} " " (coverage.format_headline()) }
        details {
            summary { "Rules that were checked" span.aside { (coverage.iter_checked().count()) } }
            table {
                thead { tr { th { "Rule" } th { "Passed" } th { "Fired" } } }
                tbody {
                    @for tally in coverage.iter_checked() {
                        tr { td { code { (tally.rule.id) } } td { (tally.passed) } td { (tally.fired) } }
                    }
                }
            }
        }
        details {
            summary { "Rules that were never checked" span.aside { (unchecked.len()) } }
            ul { @for tally in unchecked { li { code { (tally.rule.id) } } } }
        }
        details {
            summary { "Multicast commands that never ran" span.aside { (idle.len()) } }
            ul { @for command in idle { li { code { (command) } } } }
        }
    }
}
