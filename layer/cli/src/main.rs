//! The `glmulticast` program.
//!
//! `run` starts a program with the layer's library loaded, reads its log back into `results`, and
//! derives the exit status in `verdict`. `report` does the same for existing logs. `commands` has
//! one module for each subcommand, `formats` writes the reports, and `system` contains what depends
//! on the operating system.

mod commands;
mod coverage;
mod formats;
mod frames;
mod image_directory;
mod launch;
mod library;
mod logs;
mod output_file;
mod policy;
mod report_files;
mod results;
mod run_log;
mod setting_flags;
mod source_calls;
mod step_runner;
#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod system;
mod terminal;
mod unfinished;
mod verdict;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use commands::{demo, doctor, env, explain, list_rules, report, run, selftest, shell_help};

/// Runs an OpenGL program on emulated linked GPUs and reports its multicast mistakes.
#[derive(Parser)]
#[command(name = "glmulticast", version, max_term_width = 120)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a program under the layer
    Run(run::Options),
    /// Draw a stereo scene on two emulated GPUs, then show a mistake and a race
    Demo(demo::Options),
    /// List the rules
    Rules(list_rules::Options),
    /// Explain a rule, with a wrong and a right example
    Explain(explain::Options),
    /// Give the verdict of `run` on logs, and write reports from them
    Report(report::Options),
    /// Show which rules and commands the logged runs exercised
    Coverage(commands::coverage::Options),
    /// Show which drivers the layer finds, and prove them with a copy between GPUs
    Doctor(doctor::Options),
    /// Check by pixels and bytes that the layer is right on this machine
    Selftest(selftest::Options),
    /// Print the variables that load the layer, for an IDE or a test runner
    Env(env::Options),
    /// Print a shell's completion script
    Completions(shell_help::Completions),
    /// Write the man pages
    Man(shell_help::ManPages),
}

fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Run(options) => run::main(options),
        Command::Demo(options) => demo::main(options),
        Command::Rules(options) => list_rules::main(options),
        Command::Explain(options) => explain::main(options),
        Command::Report(options) => report::main(options),
        Command::Coverage(options) => commands::coverage::main(options),
        Command::Doctor(options) => doctor::main(options),
        Command::Selftest(options) => selftest::main(options),
        Command::Env(options) => env::main(options),
        Command::Completions(options) => {
            shell_help::print_completions(options, Arguments::command())
        }
        Command::Man(options) => shell_help::write_man_pages(options, Arguments::command()),
    };
    ExitCode::from(outcome.unwrap_or_else(|error| {
        format!("{error:#}")
            .lines()
            .for_each(terminal::print_message);
        verdict::WRONG_USAGE
    }))
}
