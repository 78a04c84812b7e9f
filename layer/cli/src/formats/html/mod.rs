//! The report as one HTML page. It has no script and loads nothing, so it opens wherever it is sent.

mod coverage;
mod estimate;
mod findings;
mod images;
mod png_file;
mod source;
mod text;
mod timeline;

use log_format::Counted;
use maud::{DOCTYPE, Html, html};

use rules::Severity;

use crate::frames::CapturedFrame;
use crate::results::Results;
use crate::verdict;
use findings::FindingsSection;
use images::ImageEmbedder;
use text::escape_text;

const CONTENT_POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'";
const STYLE: &str = include_str!("style.css");

pub fn render_page(results: &Results) -> String {
    let findings = FindingsSection::new(results);
    let mut summary = verdict::format_summary(results);
    let mut outcome = summary.pop().unwrap_or_default();
    let has_passed = verdict::get_exit_status(results) == verdict::PASSED;
    let severe_counts = [(Severity::Error, "error"), (Severity::Hazard, "hazard")]
        .map(|(severity, noun)| Counted(results.totals.count_findings(severity), noun));
    let severe_counts = Vec::from_iter(
        severe_counts
            .iter()
            .filter(|counted| counted.0 > 0)
            .map(ToString::to_string),
    );
    if has_passed && !severe_counts.is_empty() {
        outcome = format!(
            "{} found, which this run was told not to fail on",
            severe_counts.join(" and ")
        );
    }
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(CONTENT_POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "glmulticast: " (escape_text(&outcome)) }
                style { (Html::from_already_escaped_const(STYLE)) }
            }
            body {
                header {
                    h1 { "glmulticast report" }
                    @if let Some(command) = &results.command_line { p { code { (escape_text(command.join(" "))) } } }
                    p.verdict.passed[has_passed && severe_counts.is_empty()] { (escape_text(&outcome)) }
                    @for line in &summary { p { (escape_text(line)) } }
                    nav {
                        a href="#findings" { "Findings" }
                        @if results.totals.estimate.is_some() { a href="#speed" { "Speed" } }
                        a href="#frames" { "Frames" }
                        a href="#coverage" { "Coverage" }
                    }
                }
                main {
                    section #findings { h2 { "Findings" } (findings.render()) }
                    @if let Some(speed) = &results.totals.estimate { section #speed { h2 { "Speed" } (estimate::render_estimate(speed)) } }
                    section #frames { h2 { "Frames" } (render_frames(results, &findings)) }
                    section #coverage { h2 { "Coverage" } (coverage::render_coverage(&results.coverage)) }
                }
            }
        }
    };
    page.into_string()
}

fn render_frames(results: &Results, findings: &FindingsSection) -> Html {
    let frames = &results.frames;
    let mut images = ImageEmbedder::default();
    let has_findings =
        |frame: &CapturedFrame| frame.steps.iter().any(|step| !step.findings.is_empty());
    let opened = (frames.retained.iter().position(has_findings))
        .or_else(|| frames.retained.iter().rposition(CapturedFrame::is_last))
        .unwrap_or(0);
    let has_several_sources = frames
        .retained
        .array_windows()
        .any(|[previous, next]| previous.get_source() != next.get_source());
    html! {
        @if frames.retained.is_empty() {
            p { "No frame was captured. " code { "run --report" } " captures the last, and "
                code { "--capture" } " picks others." }
        }
        @for (index, frame) in frames.retained.iter().enumerate() {
            details.frame open[index == opened] {
                summary {
                    strong { "Frame " (frame.record.frame) }
                    @if frame.is_last() { ", the last captured" }
                    @if has_several_sources {
                        span.aside { "process " (frame.pid) ", context " (frame.record.context) }
                    }
                }
                h3 { "Timeline" }
                (timeline::render_timeline(frame, findings))
                (images.render(frame))
            }
        }
        @if frames.omitted > 0 {
            p { "The page has no room for " (Counted(frames.omitted, "more frame"))
                "; their images are in the capture folder." }
        }
    }
}
