//! The findings, by rule and then by call site. A finding that another's fix clears is nested under
//! that one.

use std::collections::HashMap;

use log_format::{Consequences, Counted, FindingRecord, Location, Mark, SiteId};
use maud::{Html, html};
use rules::RuleId;

use super::source::SourceFiles;
use super::text::escape_text;
use crate::results::{Results, RootCause};

/// A browser lays out only what is open, so long lists fold into pages of this many sites.
const SITES_PER_PAGE: usize = 100;
/// Up to this many sites, everything starts open.
const MAX_EXPANDED_SITES: usize = 5;

/// A cause, with the anchor number of its first site. Its other sites take the next numbers.
type AnchoredCause<'a> = (usize, RootCause<'a>);

pub struct FindingsSection<'a> {
    by_rule: Vec<Vec<AnchoredCause<'a>>>,
    anchors: HashMap<SiteId, usize>,
    /// For an older log, whose marks do not name their sites.
    by_location: HashMap<(&'a str, Location), usize>,
}

impl<'a> FindingsSection<'a> {
    pub fn new(results: &'a Results) -> Self {
        let mut by_rule: Vec<Vec<AnchoredCause>> = Vec::new();
        let (mut rule_indices, mut anchors) = (HashMap::new(), HashMap::new());
        let mut by_location = HashMap::new();
        for cause in results
            .get_root_causes()
            .into_iter()
            .chain(results.iter_advice())
        {
            let (rule, first) = (cause.site.first.rule.as_str(), anchors.len());
            for (number, group) in (first..).zip(cause.iter_sites()) {
                anchors.insert(group.first.get_site_id(), number);
                by_location.insert(
                    (
                        group.first.rule.as_str(),
                        group.first.location.to_site_key(),
                    ),
                    number,
                );
            }
            let index = *rule_indices.entry(rule).or_insert_with(|| {
                by_rule.push(Vec::new());
                by_rule.len() - 1
            });
            by_rule[index].push((first, cause));
        }
        Self {
            by_rule,
            anchors,
            by_location,
        }
    }

    /// A link to the finding of a step at `location`, if the page shows it.
    pub fn get_link(&self, mark: &Mark, location: &Location) -> Option<String> {
        let number = match mark.site {
            Some(site) => self.anchors.get(&site)?,
            None => self
                .by_location
                .get(&(&*mark.rule, location.to_site_key()))?,
        };
        Some(format!("#site-{number}"))
    }

    pub fn render(&self) -> Html {
        let mut sources = SourceFiles::default();
        let are_few = self.by_rule.iter().flatten().count() <= MAX_EXPANDED_SITES;
        html! {
            @if self.by_rule.is_empty() { p { "No findings." } }
            @for sites in &self.by_rule { (render_rule(sites, are_few, &mut sources)) }
        }
    }
}

fn render_rule(sites: &[AnchoredCause], is_open: bool, sources: &mut SourceFiles) -> Html {
    let first = &sites[0].1.site.first;
    let reports = sites.iter().map(|(_, cause)| cause.site.report_count).sum();
    html! {
        details.rule open[is_open] {
            summary {
                span.severity.(first.severity.name()) { (first.severity.name()) }
                code { (escape_text(&first.rule)) }
                span.aside { (Counted(reports, "report")) " at " (Counted(sites.len() as u64, "call site")) }
            }
            @if let Some(rule) = rules::find_rule(&first.rule).map(RuleId::get_rule) {
                p { (render_prose(rule.explanation)) " " a href=(rule.build_link) { "Specification" } }
            }
            @if sites.len() <= SITES_PER_PAGE {
                @for each in sites { (render_site(each, is_open, sources)) }
            } @else {
                @for (number, page) in sites.chunks(SITES_PER_PAGE).enumerate() {
                    details.page {
                        summary {
                            "Sites " (number * SITES_PER_PAGE + 1) " to " (number * SITES_PER_PAGE + page.len())
                            span.aside { "from " (escape_text(&page[0].1.site.first.location)) }
                        }
                        @for each in page { (render_site(each, false, sources)) }
                    }
                }
            }
        }
    }
}

/// The catalogue's texts mark code with backticks.
fn render_prose(sentences: &str) -> Html {
    html! {
        @for (index, part) in sentences.split('`').enumerate() {
            @if index % 2 == 1 { code { (part) } } @else { (part) }
        }
    }
}

fn render_notes(render_notes: Vec<(&str, String)>) -> Html {
    html! { dl { @for (name, content) in render_notes { dt { (name) } dd { (escape_text(content)) } } } }
}

fn render_site((number, cause): &AnchoredCause, is_open: bool, sources: &mut SourceFiles) -> Html {
    let (group, finding): (_, &FindingRecord) = (cause.site, &cause.site.first);
    html! {
        details.site open[is_open] {
            summary {
                code { (escape_text(finding.format_location())) }
                span.aside { (Counted(group.report_count, "report")) (Consequences(cause.consequences.len())) }
            }
            p.message #(format!("site-{number}")) { (escape_text(&finding.message)) }
            pre.call { (escape_text(finding.call.as_ref().unwrap_or(&finding.command))) }
            (sources.render_excerpt(&finding.location))
            (render_notes(finding.build_notes()))
            @if let Some(earlier) = &finding.earlier {
                (render_notes(finding.build_earlier_notes()))
                (sources.render_excerpt(&earlier.location))
            }
            (render_notes(finding.build_advice_notes()))
            @for (number, other) in (number + 1..).zip(&cause.consequences) {
                details.site {
                    summary {
                        "The same fix clears " code { (escape_text(&other.first.rule)) } " at " code { (escape_text(other.first.format_location())) }
                        span.aside { (Counted(other.report_count, "report")) }
                    }
                    p.message #(format!("site-{number}")) { (escape_text(&other.first.message)) }
                    (sources.render_excerpt(&other.first.location))
                    (render_notes([other.first.build_notes(), other.first.build_earlier_notes()].concat()))
                }
            }
        }
    }
}
