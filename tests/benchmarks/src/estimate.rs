//! Compares the frame time that `advice` estimates with the measured frame time of two processes on
//! one core each.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use glmulticast_tests::product;

use crate::allocator::Allocator;
use crate::side::{LOG, Layer, Side};

/// Builds the program in `directory`.
pub fn build_load_program(directory: &Path) -> Result<()> {
    let status = Command::new("cc")
        .arg(product::get_repository_root().join("tests/report/load.c"))
        .args(["-O2", "-g", "-lEGL", "-lOpenGL", "-o"])
        .arg(directory.join("load"))
        .status()?;
    ensure!(status.success(), "load.c does not compile");
    Ok(())
}

/// Returns the frame time in seconds: measured without the layer, or else estimated by `advice`.
pub fn measure_frame_time(side: Side, directory: &Path) -> Result<f64> {
    let (run_directory, is_measured) = (
        directory.join("estimate"),
        matches!(side.layer, Layer::None),
    );
    let output = (side.layer.build_command(
        directory.join("load"),
        Allocator::RetainFreedMemory,
        &run_directory,
    )?)
    // llvmpipe then draws in the calling thread.
    .env("LP_NUM_THREADS", "0")
    .args([side.workload, &side.size.to_string()])
    .args(is_measured.then_some("processes"))
    .output()?;
    ensure!(output.status.success(), "{output:?}");
    if is_measured {
        return Ok(String::from_utf8(output.stdout)?.trim().parse()?);
    }
    let log = fs::read_to_string(run_directory.join(LOG))?;
    let records = log
        .lines()
        .flat_map(serde_json::from_str::<serde_json::Value>);
    let time = records
        .filter_map(|record| record["frame_ns"].as_f64())
        .next_back();
    Ok(time.context("the log has no estimate")? / 1e9)
}
