//! `glmulticast selftest`: runs this program again, under the layer and on the bare driver, and
//! validates the results.

use std::fmt::Write;
use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use log_format::{Counted, Escaped, FindingRecord, Record};
use rules::Severity;
use selftest::{LEGAL, NO_ERROR, PASSED, Program};
use settings::{get_software_driver_variables, parse_variable_key};
use tempfile::TempDir;

use crate::output_file::{OutputKind, format_write_error};
use crate::terminal::{print_message, print_output};
use crate::{logs, step_runner, system};

const FAILED: u8 = 1;
/// After this, a program whose step has crashed or hung is not started again.
const TEST_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Args, Debug)]
pub struct Options {
    /// Where the results go, with all that a bug report needs
    #[arg(long, value_name = "FILE", default_value = "glmulticast-selftest.txt")]
    output: PathBuf,
    /// Use Mesa's software GL and Vulkan drivers, whatever the machine has
    #[arg(long)]
    software: bool,
    /// Be one of the programs that are tested
    #[arg(long, hide = true)]
    part: Option<Part>,
    #[arg(long, hide = true, default_value_t = 0)]
    skip: usize,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Part {
    Count,
    Checks,
    Race,
    Errors,
}

struct SelfTest {
    software: bool,
    directory: TempDir,
    deadline: Instant,
    /// The printed output. `details` goes only to the file.
    table: String,
    details: String,
    failure_count: u64,
}

/// The results of one test program.
#[derive(Default)]
struct ProgramOutcome {
    /// Each step's name and result.
    steps: Vec<(String, String)>,
    findings: Vec<FindingRecord>,
    /// Why the run is inconclusive, if it is.
    problem: Option<String>,
    driver: String,
    copies_directly: bool,
}

pub fn main(options: Options) -> Result<u8> {
    if let Some(part) = options.part {
        let program = match part {
            Part::Count => Program::Count,
            Part::Checks => Program::Checks,
            Part::Race => Program::Race,
            Part::Errors => Program::Errors,
        };
        return program.run(options.skip).map(|()| 0);
    }
    OutputKind::Selftest.check(&options.output)?;
    let mut test = SelfTest {
        software: options.software,
        directory: system::create_scratch_directory()?,
        deadline: Instant::now() + TEST_TIMEOUT,
        table: String::new(),
        details: String::new(),
        failure_count: 0,
    };
    for path in ["auto", "staged"] {
        test.run_checks(path)?;
    }
    test.run_race_test()?;
    test.run_error_cases()?;
    let verdict = match test.failure_count {
        0 => "the layer is right on this machine".to_owned(),
        count => format!("failed: {}", Counted(count, "check")),
    };
    let (version, os, table, details) = (
        env!("CARGO_PKG_VERSION"),
        std::env::consts::OS,
        test.table,
        test.details,
    );
    let text =
        format!("glmulticast selftest {version}\nSystem: {os}\n{table}\n{verdict}\n{details}");
    OutputKind::Selftest
        .write(&options.output, text)
        .with_context(|| format_write_error(&options.output))?;
    print_message(format_args!(
        "wrote {}; attach it to a bug report",
        options.output.display()
    ));
    print_message(verdict);
    Ok(if test.failure_count == 0 { 0 } else { FAILED })
}

impl SelfTest {
    fn print_line(&mut self, text: &str) -> Result<()> {
        let line = format!("{}\n", Escaped(text));
        self.table += &line;
        print_output(line)
    }

    fn print_row(&mut self, name: &str, result: &str) -> Result<()> {
        self.failure_count += u64::from(result != PASSED);
        self.print_line(&format!(
            "  {name:<34}{}{result}",
            if result == PASSED { "" } else { "FAILED: " }
        ))
    }

    fn print_heading(&mut self, text: &str) -> Result<()> {
        self.print_line("").and_then(|()| self.print_line(text))
    }

    /// Runs the test program `part` under the layer with the flags `settings`, or on the bare
    /// driver if that is `None`.
    fn run_part(
        &mut self,
        part: &str,
        settings: Option<&[&str]>,
        shows_steps: bool,
    ) -> Result<ProgramOutcome> {
        let program = std::env::current_exe().context("cannot find this program's own file")?;
        let (directory, software) = (tempfile::tempdir_in(self.directory.path())?, self.software);
        let (messages, mut log_paths, mut outcome) = (
            directory.path().join("messages"),
            Vec::new(),
            ProgramOutcome::default(),
        );
        let command = |skip: usize| {
            let mut command = Command::new(&program);
            let is_setting = |name: &std::ffi::OsString| {
                parse_variable_key(name).is_some_and(|key| !key.eq_ignore_ascii_case("gl_library"))
            };
            std::env::vars_os()
                .map(|variable| variable.0)
                .filter(is_setting)
                .for_each(|name| _ = command.env_remove(name));
            command.envs(
                get_software_driver_variables()
                    .into_iter()
                    .filter(|_| software),
            );
            if let Some(settings) = settings {
                let log = directory.path().join(format!("{skip}.jsonl"));
                let usual = "run --config none --fail-on none --require gl --repeat-limit 0 --message-format short --suppress storage/*";
                command
                    .args(usual.split(' '))
                    .args(settings)
                    .arg("--log")
                    .arg(&log)
                    .arg("--")
                    .arg(&program);
                log_paths.push(log);
            }
            command
                .args(["selftest", "--part", part, "--skip", &skip.to_string()])
                .env("GL_NV_GPU_MULTICAST", "1");
            command.stderr(File::options().append(true).create(true).open(&messages)?);
            Ok(command)
        };
        let has_succeeded = step_runner::run_steps(self.deadline, command, |name, result| {
            outcome.steps.push((name.to_owned(), result.to_owned()));
            if shows_steps {
                self.print_row(name, result)
            } else {
                Ok(())
            }
        })?;
        let messages = String::from_utf8_lossy_owned(fs::read(messages)?);
        writeln!(
            self.details,
            "\n== {part} {}\n{messages}",
            settings.map_or("on the bare driver".to_owned(), |flags| flags.join(" "))
        )?;
        for path in log_paths.iter().filter(|path| path.exists()) {
            logs::read_log(path, |entry| {
                if !matches!(
                    entry.record,
                    Record::Finding(_) | Record::Site(_) | Record::Counts(_)
                ) {
                    self.details += &(entry.to_json() + "\n");
                }
                outcome.add(entry.record);
            })?;
        }
        let cause = messages
            .lines()
            .find_map(|line| line.strip_prefix("glmulticast: "));
        let stopped = (!has_succeeded).then(|| {
            cause
                .unwrap_or("the program did not run to its end")
                .to_owned()
        });
        outcome.problem = outcome.problem.take().or(stopped);
        Ok(outcome)
    }

    fn run_checks(&mut self, path: &str) -> Result<()> {
        self.print_heading(&format!("Two GPUs, with copy_path = {path}"))?;
        // The checks read each GPU, also where a mask has skipped it.
        let outcome = self.run_part(
            "checks",
            Some(&["--copy-path", path, "--suppress", "sync/missing-copy"]),
            true,
        )?;
        let finding = outcome
            .findings
            .first()
            .map(|first| format!("{}: {}", first.rule, first.message));
        self.print_row(
            "no finding and no problem",
            outcome.problem.or(finding).as_deref().unwrap_or(PASSED),
        )?;
        match outcome.driver.as_str() {
            "" => Ok(()),
            driver => self.print_line(&format!(
                "  {driver}; copies were {}",
                if outcome.copies_directly {
                    "direct"
                } else {
                    "staged"
                }
            )),
        }
    }

    fn run_race_test(&mut self) -> Result<()> {
        self.print_heading("Mistakes")?;
        let outcome = self.run_part("race", Some(&[]), false)?;
        let is_found = outcome
            .findings
            .iter()
            .any(|finding| finding.rule == "sync/read-after-write");
        self.print_row(
            "a known race is found",
            outcome
                .problem
                .as_deref()
                .unwrap_or(if is_found { PASSED } else { "it was not" }),
        )
    }

    fn run_error_cases(&mut self) -> Result<()> {
        let count = self.run_part("count", None, false)?.steps.pop();
        let native = count
            .map(|step| step.1)
            .filter(|value| value.parse().is_ok_and(|value: u32| value > 0));
        let ours = self.run_part(
            "errors",
            Some(&[
                "--gpus",
                native.as_deref().unwrap_or("2"),
                "--hazards",
                "off",
            ]),
            false,
        )?;
        let mut reported = ours
            .findings
            .iter()
            .filter(|finding| finding.severity == Severity::Error);
        let mismatch = ours.steps.iter().find_map(|(name, raised)| {
            let rule = name
                .split(' ')
                .next()
                .filter(|id| !id.ends_with(&format!("/{LEGAL}")));
            let finding = rule.and_then(|_| reported.next());
            let expected_error = finding
                .and_then(|record| record.gl_error.as_deref())
                .unwrap_or(NO_ERROR);
            (rule != finding.map(|record| &*record.rule) || raised != expected_error).then(|| {
                format!(
                    "{name} gave {raised}, and the finding {}",
                    finding.map_or("none", |record| &record.rule)
                )
            })
        });
        self.print_row(
            &format!("{} error cases and legal twins", ours.steps.len()),
            ours.problem
                .as_ref()
                .or(mismatch.as_ref())
                .map_or(PASSED, |message| message),
        )?;
        if native.is_none() {
            return self.print_heading(
                "The driver has no multicast extension of its own to compare the rules with.",
            );
        }
        let theirs = self.run_part("errors", None, false)?.steps;
        let get_layer_result = |name: &String| {
            ours.steps
                .iter()
                .find(|step| step.0 == *name)
                .map(|step| &step.1)
        };
        let differing = Vec::from_iter(theirs.iter().filter_map(|(name, raised)| {
            Some((
                name,
                get_layer_result(name).filter(|result| *result != raised)?,
                raised,
            ))
        }));
        self.print_heading(&format!(
            "The driver and the rules disagree in {} of {} cases, which is no failure",
            differing.len(),
            theirs.len()
        ))?;
        (differing.into_iter()).try_for_each(|(name, ours, theirs)| {
            self.print_line(&format!(
                "  {name}: {theirs} from the driver, {ours} by the rules"
            ))
        })
    }
}

impl ProgramOutcome {
    fn add(&mut self, record: Record) {
        match record {
            Record::Finding(finding) => self.findings.push(*finding),
            Record::Problem { message, .. } => _ = self.problem.get_or_insert(message),
            Record::Context { renderer, link, .. } => {
                self.copies_directly = link.as_ref().is_some_and(|link| link.imports);
                self.driver = format!(
                    "OpenGL: {renderer}; Vulkan: {}",
                    link.map_or("none".to_owned(), |link| link.vulkan_device)
                );
            }
            _ => {}
        }
    }
}
