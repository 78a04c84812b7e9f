//! `glmulticast coverage`: what the logged runs were seen to exercise.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};
use log_format::{Counted, Escaped};
use serde_json::{Value, json};
use settings::Pattern;

use super::list_rules;
use crate::coverage::Coverage;
use crate::formats::table::Table;
use crate::source_calls::{self, SourceCall};
use crate::terminal::{self, print_message};
use crate::{logs, verdict};

#[derive(Args, Debug)]
#[command(
    after_help = "Exit status: 22 if --fail-under or --gate is not met, 2 for a wrong option or log, else 0"
)]
pub struct Options {
    /// The logs, or - for stdin
    #[arg(value_name = "LOG", required = true)]
    logs: Vec<PathBuf>,
    /// Also list the lines in this folder that call a multicast command and never ran
    #[arg(long, visible_alias = "sources", value_name = "FOLDER")]
    source: Vec<PathBuf>,
    /// How to print the result
    #[arg(long, value_enum, ignore_case = true, default_value = "text")]
    format: OutputFormat,
    /// Short for --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Fail if a smaller share of the rules was checked
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    fail_under: Option<f64>,
    /// Fail unless every rule both fired and passed
    #[arg(long)]
    gate: bool,
    /// Count only the rules that match these ids or globs
    #[arg(long, value_name = "RULES", value_delimiter = ',', value_parser = Pattern::for_rules)]
    only: Vec<Pattern>,
    /// Leave out the rules that match these ids or globs
    #[arg(long, value_name = "RULES", value_delimiter = ',', value_parser = Pattern::for_rules)]
    except: Vec<Pattern>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum OutputFormat {
    Text,
    Json,
    #[value(alias = "md")]
    Markdown,
}

fn parse_percent(text: &str) -> Result<f64, &'static str> {
    let number = text.trim().trim_end_matches('%').parse().ok();
    number
        .filter(|share| (0.0..=100.0).contains(share))
        .ok_or("expected a number from 0 to 100")
}

pub fn main(options: Options) -> Result<u8> {
    let mut counted = list_rules::select_rules(&options.only);
    counted.retain(|rule| {
        !options
            .except
            .iter()
            .any(|pattern| pattern.matches(rule.id))
    });
    ensure!(!counted.is_empty(), "--except leaves no rule to count");
    let mut coverage = Coverage::new(counted);
    for log in &options.logs {
        logs::read_log(log, |entry| coverage.add(&entry.record))?
            .inspect(|damage| print_message(damage));
    }
    coverage.drop_inapplicable_rules();
    let sites = Vec::from_iter(coverage.sites.values());
    let has_lines = sites.iter().any(|site| site.location.line.is_some());
    ensure!(
        options.source.is_empty()
            || has_lines
            || coverage.commands.values().all(|&calls| calls == 0),
        "the logs do not say which lines ran; make them with this release, from a build with debug information (-g)"
    );
    let calls = options
        .source
        .iter()
        .map(|directory| source_calls::find_calls(directory, &sites));
    let calls = Vec::from_iter(calls.collect::<Result<Vec<_>>>()?.into_iter().flatten());
    let calls = (!options.source.is_empty()).then_some(&calls[..]);
    terminal::print_output(
        match if options.json {
            OutputFormat::Json
        } else {
            options.format
        } {
            OutputFormat::Text => coverage.format_text(calls),
            OutputFormat::Json => format!("{:#}\n", coverage.to_json(calls)),
            OutputFormat::Markdown => coverage.format_markdown(calls),
        },
    )?;

    let mut shortfalls = Vec::new();
    if let Some(minimum) = options
        .fail_under
        .filter(|&minimum| coverage.get_percent() < minimum)
    {
        shortfalls.push(format!(
            "{}, which is under {minimum}%",
            coverage.format_rules_line()
        ));
    }
    if options.gate {
        shortfalls.extend(coverage.rules.iter().filter_map(|(id, tally)| {
            match (tally.fired, tally.passed) {
                (0, 0) => Some(format!("{id} was never checked")),
                (0, _) => Some(format!("{id} never fired")),
                (_, 0) => Some(format!("{id} never passed")),
                _ => None,
            }
        }));
    }
    shortfalls.iter().for_each(print_message);
    Ok(if shortfalls.is_empty() {
        verdict::PASSED
    } else {
        verdict::INSUFFICIENT_COVERAGE
    })
}

/// `None` if no source directory was given.
type SourceCalls<'a> = Option<&'a [SourceCall]>;

impl Coverage {
    fn build_table(&self, quote: &str) -> Table {
        let mut table = Table::new(&["Rule", "Checked", "Passed", "Fired"]);
        for (id, tally) in &self.rules {
            let [checked, passed, fired] =
                [tally.count_checked(), tally.passed, tally.fired].map(|count| count.to_string());
            table.add_row([format!("{quote}{id}{quote}"), checked, passed, fired]);
        }
        table
    }

    /// Returns the non-empty lists of commands and call sites, each with its heading.
    fn build_lists(&self, calls: SourceCalls) -> impl Iterator<Item = (&'static str, Vec<String>)> {
        let sites = self
            .sites
            .values()
            .map(|site| format!("{}: {}", site.location, site.command));
        let unrun = calls.into_iter().flatten().filter(|call| !call.has_run);
        let unrun =
            unrun.map(|call| format!("{}:{}: {}", call.file.display(), call.line, call.command));
        let lists = [
            (
                "Commands that never ran",
                self.get_unused_commands()
                    .into_iter()
                    .map(str::to_owned)
                    .collect(),
            ),
            ("Call sites that ran", Vec::from_iter(sites)),
            ("Lines that never ran", unrun.collect()),
        ];
        lists.into_iter().filter(|(_, items)| !items.is_empty())
    }

    fn format_summary(&self, calls: SourceCalls) -> String {
        let of_source = calls.map(|all| {
            let ran = all.iter().filter(|call| call.has_run).count();
            format!(
                "; {ran} of {} in the source ran",
                Counted(all.len() as u64, "call")
            )
        });
        self.format_headline() + &of_source.unwrap_or_default()
    }

    fn format_text(&self, calls: SourceCalls) -> String {
        let lists = self.build_lists(calls).map(|(heading, items)| {
            let items =
                String::from_iter(items.iter().map(|item| format!("  {}\n", Escaped(item))));
            format!("{heading}:\n{items}\n")
        });
        format!(
            "{}\n{}{}\n",
            self.build_table("").format_aligned(),
            String::from_iter(lists),
            self.format_summary(calls)
        )
    }

    fn format_markdown(&self, calls: SourceCalls) -> String {
        let lists = self.build_lists(calls).map(|(heading, items)| {
            let item = |text: &String| format!("- `{}`\n", Escaped(text.replace('`', "'")));
            format!(
                "\n### {heading}\n\n{}",
                String::from_iter(items.iter().map(item))
            )
        });
        let (summary, table) = (
            self.format_summary(calls),
            self.build_table("`").format_markdown(),
        );
        format!(
            "## Multicast coverage\n\n{summary}.\n\n{table}{}",
            String::from_iter(lists)
        )
    }

    fn to_json(&self, calls: SourceCalls) -> Value {
        let rules = self.rules.values().map(|tally| {
            json!({
                "id": tally.rule.id,
                "severity": tally.rule.severity.name(),
                "extension": tally.rule.extension.name(),
                "checked": tally.count_checked(),
                "passed": tally.passed,
                "fired": tally.fired,
            })
        });
        let sites = self.sites.values().map(|site| {
            json!({ "command": site.command, "file": site.location.file, "line": site.location.line, "function": site.location.function })
        });
        let unrun = calls.map(|all| {
            let line = |call: &SourceCall| json!({ "command": call.command, "file": call.file.to_string_lossy(), "line": call.line });
            all.iter().filter(|call| !call.has_run).map(line).collect::<Value>()
        });
        json!({
            "sites": sites.collect::<Value>(),
            "lines_never_ran": unrun,
            "percent": self.get_percent(),
            "rules": rules.collect::<Value>(),
            "commands": self.commands,
            "commands_never_ran": self.get_unused_commands(),
        })
    }
}
