//! One module for each subcommand. Its `main` returns the exit status; an error means wrong usage.

pub mod coverage;
pub mod demo;
pub mod doctor;
pub mod env;
pub mod explain;
pub mod list_rules;
pub mod report;
pub mod run;
pub mod selftest;
pub mod shell_help;
