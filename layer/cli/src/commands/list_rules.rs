//! `glmulticast rules`, and the page `docs/rules.md`.

use anyhow::Result;
use clap::Args;
use rules::{Rule, get_catalogue};
use serde_json::{Value, json};
use settings::Pattern;

use crate::formats::table::Table;
use crate::{terminal, verdict};

#[derive(Args, Debug)]
pub struct Options {
    /// Only the rules that match one of these ids or globs
    #[arg(value_name = "RULE", value_delimiter = ',', value_parser = Pattern::for_rules)]
    only: Vec<Pattern>,
    /// Print an array of objects
    #[arg(long)]
    json: bool,
    /// Print the reference page
    #[arg(long, conflicts_with = "json")]
    markdown: bool,
}

pub fn main(options: Options) -> Result<u8> {
    let rules = select_rules(&options.only);
    terminal::print_output(if options.json {
        format!("{:#}\n", rules.into_iter().map(to_json).collect::<Value>())
    } else if options.markdown {
        format_reference_page(&rules)
    } else {
        let mut table = Table::new(&["Rule", "Severity", "Summary"]);
        rules.iter().for_each(|rule| {
            table.add_row([rule.id, rule.severity.name(), rule.summary].map(str::to_owned))
        });
        table.format_aligned()
    })?;
    Ok(verdict::PASSED)
}

/// The rules that match one of `patterns`; all of them if there are none.
pub fn select_rules(patterns: &[Pattern]) -> Vec<&'static Rule> {
    let matches = |rule: &&Rule| {
        patterns.is_empty() || patterns.iter().any(|pattern| pattern.matches(rule.id))
    };
    get_catalogue().iter().filter(matches).collect()
}

fn to_json(rule: &Rule) -> Value {
    json!({
        "id": rule.id,
        "severity": rule.severity.name(),
        "extension": rule.extension.name(),
        "gl_error": rule.gl_error.map(|error| error.name()),
        "summary": rule.summary,
        "explanation": rule.explanation,
        "wrong": rule.wrong,
        "right": rule.right,
        "section": rule.section,
        "spec": rule.build_link,
    })
}

fn format_reference_page(rules: &[&Rule]) -> String {
    let mut page = format!(
        "<!-- Generated from rules/. To update: cargo run -p glmulticast -- rules --markdown > docs/rules.md -->\n\
         # Rules\n\nThere are {} rules for {} distinct causes, since commands share causes. Their ids are permanent. `glmulticast explain RULE` explains one, with a \
         wrong and a right example.\n",
        rules.len(),
        std::collections::BTreeSet::from_iter(rules.iter().map(|rule| rule.summary)).len()
    );
    let subject = |rule: &Rule| rule.id.split('/').next().unwrap_or_default();
    for family in rules.chunk_by(|a, b| subject(a) == subject(b) && a.build_link == b.build_link) {
        let Rule {
            extension,
            section,
            build_link: link,
            ..
        } = family[0];
        let mut table = Table::new(&["Rule", "Severity", "Raises", "Summary"]);
        for rule in family {
            let raises = rule
                .gl_error
                .map_or_else(String::new, |error| format!("`{error}`"));
            table.add_row([
                format!("`{}`", rule.id),
                rule.severity.to_string(),
                raises,
                rule.summary.replace('<', "&lt;"),
            ]);
        }
        let (subject, revision) = (subject(family[0]), extension.revision());
        page += &format!(
            "\n## {subject}\n\n{extension}, revision {revision}: [{section}]({link})\n\n{}",
            table.format_markdown()
        );
    }
    page
}
