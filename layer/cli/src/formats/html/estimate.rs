//! Whether several GPUs would be faster.

use log_format::{Estimate, format_milliseconds};
use maud::{Html, html};

use super::text::escape_text;

pub fn render_estimate(estimate: &Estimate) -> Html {
    html! {
        @for line in estimate.format_lines().iter().filter(|line| !line.starts_with("critical path")) { p.sentence { (escape_text(line)) "." } }
        h3 { "Critical path of frame " (estimate.frame) }
        table {
            tr { th { "Step" } th { "On" } th { "Time" } }
            @for step in &estimate.critical_path {
                tr {
                    td { code { (escape_text(&step.command)) } span.aside { (escape_text(step.location.format_brief())) } }
                    td { (escape_text(&step.lane)) }
                    td { (format_milliseconds(step.duration_ns)) }
                }
            }
        }
    }
}
