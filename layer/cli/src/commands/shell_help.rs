//! `glmulticast completions` and `glmulticast man`, which the packages are built with.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, Command};
use clap_complete::Shell;

use crate::{terminal, verdict};

#[derive(Args, Debug)]
pub struct Completions {
    #[arg(value_enum, ignore_case = true)]
    shell: Shell,
}

#[derive(Args, Debug)]
pub struct ManPages {
    /// Where the pages go, such as ~/.local/share/man/man1
    folder: PathBuf,
}

pub fn print_completions(options: Completions, mut program: Command) -> Result<u8> {
    let mut script = Vec::new();
    clap_complete::generate(options.shell, &mut program, "glmulticast", &mut script);
    terminal::print_output(script)?;
    Ok(verdict::PASSED)
}

pub fn write_man_pages(ManPages { folder }: ManPages, program: Command) -> Result<u8> {
    std::fs::create_dir_all(&folder)
        .and_then(|()| clap_mangen::generate_to(program, &folder))
        .with_context(|| format!("cannot write man pages in {}", folder.display()))?;
    Ok(verdict::PASSED)
}
