//! Generates the committed `generated` directories from the Khronos registry.
//!
//! It parses gl.xml, classifies each command and parameter with the TOML tables beside this crate,
//! and emits Rust source. With `--check` it writes nothing, and fails if a file is out of date.
//!
//! Run it as `cargo run -p glmulticast-codegen -- [--check] "$(scripts/registry)"`.

mod classify;
mod emit;
mod registry;
mod tables;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

const USAGE: &str = "usage: glmulticast-codegen [--check] GL_XML";

fn main() -> Result<()> {
    let mut check = false;
    let mut registry_path = None;
    for argument in std::env::args().skip(1) {
        match argument.as_str() {
            "--check" => check = true,
            option if option.starts_with('-') => {
                bail!("unknown option {option}; {USAGE}")
            }
            path => registry_path = Some(PathBuf::from(path)),
        }
    }

    let registry_path = registry_path.context(USAGE)?;
    let xml = fs::read_to_string(&registry_path)
        .with_context(|| format!("cannot read {}", registry_path.display()))?;
    let registry = registry::parse(&xml)?;
    let tables = tables::Tables::load_committed()?;
    let commands = classify::classify_commands(&registry, &tables)?;
    tables.ensure_all_used()?;

    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let mut stale = Vec::new();
    for (path, text) in emit::generate_files(&registry, &tables, &commands)? {
        let file = root.join(&path);
        if fs::read_to_string(&file).is_ok_and(|old| old == text) {
            continue;
        }
        if check {
            stale.push(path);
        } else {
            fs::write(&file, text).with_context(|| format!("cannot write {path}"))?;
        }
    }
    if !stale.is_empty() {
        let stale = stale.join(", ");
        bail!("out of date: {stale}; run `./dev generate`");
    }
    println!("{} commands; the generated code is current", commands.len());
    Ok(())
}
