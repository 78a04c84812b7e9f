//! `glmulticast run`.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Error, Result};
use clap::Args;
use log_format::{Baseline, Consequences, Counted, Record};
use settings::{FindingFilter, LoadedSettings, SettingOrigin, internal, parse_variable_key};

use crate::launch::ProgramExit;
use crate::output_file::{OutputKind, ensure_distinct, format_write_error};
use crate::report_files::ReportFiles;
use crate::results::Results;
use crate::run_log::RunLog;
use crate::setting_flags::SettingFlags;
use crate::system::{self, create_scratch_directory, is_program};
use crate::terminal::print_message;
use crate::{image_directory, library, run_log, verdict};

const MAX_SITES_LISTED: usize = 10;

#[derive(Args, Debug)]
#[command(after_help = verdict::EXIT_HELP, override_usage = "glmulticast run [OPTIONS] -- APP [ARGUMENTS]...")]
pub struct Options {
    /// The program and its arguments
    #[arg(value_name = "APP", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
    #[command(flatten)]
    files: ReportFiles,
    #[command(flatten)]
    settings: SettingFlags,
}

pub fn main(mut options: Options) -> Result<u8> {
    if options.files.should_write_baseline() {
        options.settings.set("baseline", "none");
        options.settings.set("fail_on", "none");
    }
    let (sources, loaded) = options.settings.load()?;
    let settings = &loaded.settings;
    let baseline = settings
        .baseline
        .as_deref()
        .map(Baseline::read)
        .transpose()
        .map_err(Error::msg)?;
    let scratch = create_scratch_directory()?;
    let is_nested = (settings.log.as_deref()).is_some_and(run_log::belongs_to_outer_run);
    let log_path = match &settings.log {
        Some(path) if !is_nested => path.clone(),
        _ => scratch.path().join("log.jsonl"),
    };
    let inputs = || {
        [&settings.baseline, &settings.config]
            .into_iter()
            .flatten()
            .map(PathBuf::as_path)
    };
    let programs = (options.command.iter().map(Path::new)).filter(|word| is_program(word));
    ensure_distinct(&log_path, inputs().chain(programs))?;
    run_log::check_log_path(&log_path)?;
    let has_own_timeline = !is_nested || loaded.get_origin("timeline") == Some(SettingOrigin::Flag);
    let timeline = settings.timeline.as_deref().filter(|_| has_own_timeline);
    if let Some(path) = timeline {
        ensure_distinct(path, inputs().chain([log_path.as_path()]))?;
        OutputKind::Timeline.check(path)?;
    }
    options
        .files
        .check(inputs().chain([log_path.as_path()]).chain(timeline))?;

    let marker = scratch.path().join("intact");
    fs::write(&marker, log_path.as_os_str().as_encoded_bytes())
        .with_context(|| format!("cannot write {}", marker.display()))?;
    let library =
        system::get_loadable_path(library::find_library(Some(scratch.path()))?, scratch.path())?;
    let mut command = build_command(&options.command, &loaded, &library)?;
    command
        .env("GLMULTICAST_LOG", &log_path)
        .env(internal::INTACT_MARKER, &marker);
    let mut log = RunLog::start(log_path.clone(), &options.command, &loaded)?;
    command.env(internal::RUN, &log.run);
    let images = configure_capture(
        &mut command,
        &loaded,
        &sources.directory,
        options.files.report.is_some(),
    );
    command
        .env_remove(internal::RELAY)
        .env_remove(internal::ADVICE_FOR_PAGE);
    if options.files.report.is_some() && loaded.get_origin("advice").is_none() {
        command.env(internal::ADVICE_FOR_PAGE, "1");
    }
    let relay = log.start_relay(&mut command).ok();
    if let Some(directory) = images.filter(|_| !is_nested && !log.is_shared) {
        image_directory::clear_images(&directory)?;
    }

    let ProgramExit { status, survivors } =
        system::run_program(command, &library).unwrap_or_else(|error| {
            print_message(format_args!(
                "cannot start {}: {error}",
                options.command[0].display()
            ));
            // The statuses that a shell uses.
            ProgramExit {
                status: if error.kind() == ErrorKind::NotFound {
                    127
                } else {
                    126
                },
                survivors: Vec::new(),
            }
        });

    let mut results = Results::new(
        sources,
        FindingFilter::default(),
        options.files.should_write_baseline(),
    );
    results.applied_filter =
        FindingFilter::new(settings.suppress.clone(), baseline.unwrap_or_default());
    if !survivors.is_empty() {
        print_message(format_args!(
            "{} {} that the program left running",
            system::SURVIVOR_ACTION,
            Counted(survivors.len() as u64, "descendant")
        ));
    }
    let mut closing_records = Vec::new();
    let interrupted = reporting::read_interrupted_calls(scratch.path(), &settings.wrappers);
    let interrupted = (interrupted.into_iter()).filter(|(pid, _)| !survivors.contains(pid));
    if !relay.is_none_or(system::Relay::finish)
        | log.append_spools(scratch.path()).is_err()
        | log.append_for_processes(interrupted).is_err()
        || !marker.exists()
    {
        closing_records.push(run_log::build_problem_record(
            "a process could not write the log, so records were lost",
        ));
    }
    if !survivors.is_empty() && log.has_records_of(&survivors) {
        closing_records.push(run_log::build_problem_record(
            "a process that used OpenGL outlived the program; wait for it in the program",
        ));
    }
    closing_records.push(Record::Exit { status });
    if let Err(error) = log.append(closing_records) {
        results.add_inconclusive_reason(format!(
            "cannot write the log {}: {error}",
            log.path.display()
        ));
    }
    log.read_back(&mut results);
    results.program_status = (status != 0).then_some(status);

    if let Some(path) = timeline {
        let events =
            fs::read(scratch.path().join(log_format::RUN_EVENTS_FILE_NAME)).unwrap_or_default();
        match OutputKind::Timeline
            .write(
                path,
                log_format::build_timeline(&String::from_utf8_lossy(&events)),
            )
            .with_context(|| format_write_error(path))
        {
            Ok(()) => print_message(format_args!(
                "wrote the timeline {}; it opens in Perfetto",
                path.display()
            )),
            Err(error) => results.add_inconclusive_reason(format!("{error:#}")),
        }
    }
    results.coverage.drop_inapplicable_rules();
    verdict::check_requirement(&mut results);
    options.files.write(&mut results);
    print_sites(&results);
    results
        .totals
        .estimate
        .iter()
        .filter(|_| settings.advice)
        .flat_map(|estimate| estimate.format_lines())
        .for_each(print_message);
    verdict::format_summary(&results)
        .iter()
        .for_each(print_message);
    if u8::try_from(status).is_err() {
        // Windows has exit codes of 32 bits.
        drop((log, scratch));
        std::process::exit(status);
    }
    Ok(verdict::get_exit_status(&results))
}

/// Runs this program again under the layer, with `arguments`.
pub fn run_self(arguments: &[&OsStr], files: ReportFiles, settings: SettingFlags) -> Result<u8> {
    let program = std::env::current_exe().context("cannot find this program's own file")?;
    let words = [&[program.as_os_str()], arguments].concat();
    let command = words.into_iter().map(OsStr::to_owned).collect();
    main(Options {
        command,
        files,
        settings,
    })
}

/// Builds the command that runs `words` under the layer. Every setting is passed as a variable, so
/// all processes agree on it, whatever their directory.
fn build_command(words: &[OsString], loaded: &LoadedSettings, library: &Path) -> Result<Command> {
    let mut command = Command::new(&words[0]);
    command
        .args(&words[1..])
        .envs(system::get_loader_variables(library, &loaded.settings)?);
    // Other spellings would clash with the ones set below.
    for (name, _) in std::env::vars_os() {
        if parse_variable_key(&name).is_some() {
            command.env_remove(name);
        }
    }
    command.envs(
        loaded
            .iter_given()
            .map(|(definition, _, value)| (definition.get_variable_name(), value)),
    );
    command.env("GLMULTICAST_CONFIG", "none");
    Ok(command)
}

/// Sets the capture variables; with a report, `capture` defaults to the last frame. Returns the
/// capture directory, unless it is temporary or nothing is captured.
fn configure_capture(
    command: &mut Command,
    loaded: &LoadedSettings,
    directory: &Path,
    has_report: bool,
) -> Option<PathBuf> {
    let settings = &loaded.settings;
    if has_report && loaded.get_origin("capture").is_none() {
        command.env("GLMULTICAST_CAPTURE", "last");
        if settings.log.is_none() && settings.capture_dir.is_none() {
            // The images are beside the temporary log, and are deleted with it.
            return None;
        }
    } else if settings.capture.is_empty() {
        return None;
    }
    let capture_directory = settings.get_capture_directory(directory);
    command.env("GLMULTICAST_CAPTURE_DIR", &capture_directory);
    Some(capture_directory)
}

/// A reminder of the findings, which may have scrolled away or been swallowed by a test runner.
fn print_sites(results: &Results) {
    let causes = results.get_root_causes();
    for cause in causes.iter().take(MAX_SITES_LISTED) {
        let (finding, reports) = (
            &cause.site.first,
            Counted(cause.site.report_count, "report"),
        );
        let (location, others) = (
            finding.format_location(),
            Consequences(cause.consequences.len()),
        );
        print_message(format_args!(
            "{} {} at {location} ({reports}{others})",
            finding.severity, finding.rule
        ));
    }
    if let more @ 1.. = causes
        .iter()
        .skip(MAX_SITES_LISTED)
        .flat_map(|cause| cause.iter_sites())
        .count()
    {
        print_message(format_args!(
            "and {}",
            Counted(more as u64, "more call site")
        ));
    }
}
