//! The files that `run` and `report` write from the results.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use log_format::{Counted, is_stream};

use crate::formats::{html, junit, sarif};
use crate::output_file::{OutputKind, ensure_distinct, format_write_error};
use crate::results::Results;
use crate::terminal::print_message;

#[derive(Args, Debug, Default)]
pub struct ReportFiles {
    /// Write one HTML page with the findings, the coverage, and the captured frames' timelines and images
    #[arg(long, visible_alias = "html", value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Write the findings as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write the findings as SARIF 2.1.0
    #[arg(long, value_name = "FILE")]
    sarif: Option<PathBuf>,
    /// Accept every finding: write them to a file for --baseline, and do not fail on them
    #[arg(long, value_name = "FILE")]
    write_baseline: Option<PathBuf>,
}

impl ReportFiles {
    pub fn should_write_baseline(&self) -> bool {
        self.write_baseline.is_some()
    }

    /// Fails now, not after a long run, if a file cannot be written or would replace one of `in_use`
    /// or another report. It changes nothing.
    pub fn check<'a>(&'a self, in_use: impl IntoIterator<Item = &'a Path>) -> Result<()> {
        let mut taken: Vec<&Path> = in_use.into_iter().collect();
        for (path, output) in self.iter_requested().filter(|entry| !is_stream(entry.0)) {
            ensure_distinct(path, taken.iter().copied())?;
            taken.push(path);
            output.check(path)?;
        }
        Ok(())
    }

    /// Yields the requested files in the order of writing, so that a later one reports an earlier
    /// one's failure.
    fn iter_requested(&self) -> impl Iterator<Item = (&Path, OutputKind)> {
        let all = [
            (&self.write_baseline, OutputKind::Baseline),
            (&self.junit, OutputKind::Junit),
            (&self.sarif, OutputKind::Sarif),
            (&self.report, OutputKind::Html),
        ];
        all.into_iter()
            .filter_map(|(path, output)| Some((path.as_deref()?, output)))
    }

    /// Writes the files. A failure makes the run inconclusive, so the status is not 0.
    pub fn write(&self, results: &mut Results) {
        for (path, output) in self.iter_requested() {
            let written = match output {
                OutputKind::Baseline => write_baseline(path, results),
                OutputKind::Junit => {
                    junit::render_junit(results).and_then(|xml| output.write(path, xml))
                }
                OutputKind::Sarif => output.write(path, sarif::render_sarif(results)),
                _ => (output.write(path, html::render_page(results))).inspect(|()| {
                    print_message(format_args!("wrote the report {}", path.display()))
                }),
            };
            if let Err(error) = written.with_context(|| format_write_error(path)) {
                results.add_inconclusive_reason(format!("{error:#}"));
            }
        }
    }
}

fn write_baseline(path: &Path, results: &Results) -> Result<()> {
    let Some(baseline) = &results.new_baseline else {
        return Ok(());
    };
    // In both cases findings are missing, and a good baseline would be replaced with a part of itself.
    ensure!(
        results.totals.outcomes.baselined == 0,
        "the log was made with a baseline, which hid findings; make it without"
    );
    ensure!(
        results.inconclusive_reasons.is_empty(),
        "the run proves nothing"
    );
    OutputKind::Baseline.write(path, baseline.to_json())?;
    print_message(format_args!(
        "wrote {}, which accepts {}",
        path.display(),
        Counted(baseline.count_sites(), "call site")
    ));
    if let without_line @ 1.. = baseline.count_sites_without_line() {
        print_message(format_args!(
            "there is no source line for {without_line} of them, so sites cannot be told apart and a new mistake may pass for an \
             old one; a compiled program needs debug information (-g)"
        ));
    }
    Ok(())
}
