//! `glmulticast report`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::{Error, Result};
use clap::Args;
use log_format::{Baseline, Diagnostic, MessageFormat, is_colour_allowed};
use settings::{FindingFilter, LoadedSettings, SettingOrigin};

use crate::report_files::ReportFiles;
use crate::results::Results;
use crate::setting_flags::SettingFlags;
use crate::{terminal, verdict};

#[derive(Args, Debug)]
#[command(after_help = verdict::EXIT_HELP)]
pub struct Options {
    /// The logs, or - for stdin
    #[arg(value_name = "LOG", required = true)]
    logs: Vec<PathBuf>,
    #[command(flatten)]
    files: ReportFiles,
    #[command(flatten)]
    settings: SettingFlags<true>,
}

pub fn main(mut options: Options) -> Result<u8> {
    if options.files.should_write_baseline() {
        options.settings.set("baseline", "none");
    }
    let (sources, loaded) = options.settings.load()?;
    let inputs = options
        .logs
        .iter()
        .chain(&loaded.settings.baseline)
        .chain(&loaded.settings.config);
    options.files.check(inputs.map(PathBuf::as_path))?;

    let mut results = Results::new(
        sources,
        build_filter(&loaded)?,
        options.files.should_write_baseline(),
    );
    for log in &options.logs {
        results.read_log(log, |_| true)?;
    }
    results.coverage.drop_inapplicable_rules();
    verdict::check_requirement(&mut results);
    options.files.write(&mut results);

    let colour = io::stdout().is_terminal() && is_colour_allowed();
    let format = loaded.settings.message_format;
    for cause in results.get_root_causes() {
        let (finding, mut text) = (&*cause.site.first, String::new());
        text += &Diagnostic {
            finding,
            format,
            colour,
            cause: None,
        }
        .to_string();
        if let (MessageFormat::Full, reports @ 2..) = (format, cause.site.report_count) {
            text += &format!("   = reported {reports} times here\n");
        }
        for other in cause.consequences {
            let (finding, cause) = (&*other.first, Some(&finding.location));
            text += &Diagnostic {
                finding,
                format,
                colour,
                cause,
            }
            .to_string();
        }
        terminal::print_output(
            text + if format == MessageFormat::Full {
                "\n"
            } else {
                ""
            },
        )?;
    }
    let estimate = results
        .totals
        .estimate
        .iter()
        .flat_map(|estimate| estimate.format_lines());
    for line in estimate.chain(verdict::format_summary(&results)) {
        terminal::print_output(log_format::format_prefixed_line(line))?;
    }
    Ok(verdict::get_exit_status(&results))
}

/// Builds the filter from flags and variables only: the layer has already applied the settings
/// file, or was told not to.
fn build_filter(loaded: &LoadedSettings) -> Result<FindingFilter> {
    let is_explicit = |key| {
        loaded
            .get_origin(key)
            .is_some_and(|origin| origin != SettingOrigin::File)
    };
    let suppress = is_explicit("suppress").then_some(&loaded.settings.suppress);
    let path = (loaded.settings.baseline.as_deref()).filter(|_| is_explicit("baseline"));
    let baseline = path.map(Baseline::read).transpose().map_err(Error::msg)?;
    Ok(FindingFilter::new(
        suppress.cloned().unwrap_or_default(),
        baseline.unwrap_or_default(),
    ))
}
