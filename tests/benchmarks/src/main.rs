//! Measures each row of docs/performance.md beside its baseline, and prints the table.

mod allocator;
mod client;
mod estimate;
mod glmark2;
mod measure;
mod rows;
mod side;
mod statistics;

use std::fs;

use anyhow::{Context, Result, ensure};
use clap::Parser;

use crate::measure::{Bench, Comparison};
use crate::rows::{Quantity, Row};

/// Each side takes turns with its baseline. A ratio is the median of those of the turns.
///
/// To measure another build, name the folder of its program and library in GLTEST_PRODUCT_DIR.
#[derive(Parser)]
#[command(bin_name = "./dev bench")]
struct Arguments {
    /// Only the rows whose description contains one of these texts
    filters: Vec<String>,
    /// One turn for each row, which shows only that the benchmarks work
    #[arg(long)]
    once: bool,
}

fn main() -> Result<()> {
    let Arguments { filters, once } = Arguments::parse();
    let is_selected =
        |row: &Row| filters.is_empty() || filters.iter().any(|f| row.description.contains(f));
    let rows: Vec<Row> = rows::build_rows().into_iter().filter(is_selected).collect();
    ensure!(
        !rows.is_empty(),
        "no row's description contains {filters:?}"
    );
    let bench = Bench::new(once)?;
    println!("{}; {}\n", describe_processor()?, bench.query_renderer()?);
    println!("| Work | Measured | Baseline | Ratio (quartiles) |");
    println!("|---|---|---|---|");
    for row in rows {
        let comparison = bench.compare(&row).context(row.description.clone())?;
        println!("{}", format_table_line(&row, &comparison));
    }
    Ok(())
}

fn describe_processor() -> Result<String> {
    let cpu_info = fs::read_to_string("/proc/cpuinfo")?;
    let model = cpu_info.lines().find(|line| line.starts_with("model name"));
    let model = model.and_then(|line| line.split_once(": "));
    let cores = std::thread::available_parallelism()?;
    let model = model.map_or("an unknown processor", |(_, model)| model);
    Ok(format!("{cores} cores of {model}"))
}

fn format_table_line(row: &Row, comparison: &Comparison) -> String {
    let format_value = |value: f64| match row.quantity {
        Quantity::IterationTime | Quantity::CpuTime | Quantity::StartupTime if value < 0.01 => {
            format!("{:.2} ms", value * 1e3)
        }
        Quantity::IterationTime
        | Quantity::CpuTime
        | Quantity::StartupTime
        | Quantity::Estimate => {
            format!("{:.1} ms", value * 1e3)
        }
        Quantity::PeakMemory { .. } => format!("{:.0} MiB", value / f64::from(1 << 20)),
        Quantity::Glmark2 => format!("{value:.0}"),
    };
    let ratio = &comparison.ratio;
    format!(
        "| {} | {} | {}: {} | **{:.2}×** ({:.2}–{:.2}) |",
        row.description,
        format_value(comparison.measured),
        row.baseline_name,
        format_value(comparison.baseline),
        ratio.median,
        ratio.lower_quartile,
        ratio.upper_quartile,
    )
}
