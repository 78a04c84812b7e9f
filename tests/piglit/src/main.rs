//! Runs piglit's `quick_gl` profile on the bare driver, then on two GPUs with reads from GPU 1.

mod barriers;
mod profile;
mod results;
mod runner;
mod status;
mod verdict;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use glmulticast_tests::product;
use profile::Test;
use results::Results;
use runner::{Runner, compute_fingerprint};
use status::Status;
use std::{
    fs,
    num::NonZeroUsize,
    path::{Path, PathBuf},
    process::{Command, ExitCode},
    thread,
    time::Duration,
};

const SAMPLE_STEP: usize = 21;
/// A test that needs longer than this on the bare driver is not compared.
const BASELINE_TIMEOUT: Duration = Duration::from_secs(120);
const LAYER_TIMEOUT: Duration = Duration::from_secs(600);

/// Compares piglit's results with and without the layer. Results are kept for each build of the
/// library, so an interrupted run goes on where it stopped.
#[derive(Parser)]
#[command(bin_name = "./dev piglit")]
struct Options {
    /// Run only the tests whose names contain one of these texts
    filters: Vec<String>,
    /// Run only the fixed sample that CI runs
    #[arg(long)]
    sample: bool,
    /// Run only the tests that differed when they last ran, and run them afresh
    #[arg(long)]
    differing: bool,
    /// Stop after the run without the layer
    #[arg(long)]
    baseline_only: bool,
    /// Tests to run at once [default: the number of cores]
    #[arg(long)]
    jobs: Option<NonZeroUsize>,
    /// Where results are kept [default: target/piglit]
    #[arg(long, value_name = "FOLDER")]
    results: Option<PathBuf>,
}

fn main() -> Result<ExitCode> {
    let options = Options::parse();
    let known_path = product::get_repository_root().join("tests/piglit/known-differences.txt");
    let known = fs::read_to_string(known_path)?;
    let known = verdict::parse_known_differences(&known)?;
    let default_directory = product::get_target_directory().join("piglit");
    let directory = std::path::absolute(options.results.as_ref().unwrap_or(&default_directory))?;
    let jobs = options
        .jobs
        .map_or_else(thread::available_parallelism, Ok)?
        .get();

    barriers::check_barrier_tests(&directory)?;
    let profile = profile::load_quick_gl()?;
    let mut tests = select_tests(&profile, &options);
    // The results of every build are appended here, so it has the latest result of each test.
    let latest = Results::open(&directory.join("latest"))?;
    if options.differing {
        tests.retain(|test| {
            latest
                .get(&test.name)
                .is_some_and(|last| last.status != Status::Pass)
        });
    }
    ensure!(!tests.is_empty(), "no test is selected");
    let whole_profile = tests.len() == profile.len();

    let baseline =
        Results::open(&directory.join(format!("bare-{}", compute_driver_fingerprint()?)))?;
    let bare = Runner {
        library: None,
        timeout: BASELINE_TIMEOUT,
        jobs,
        results: &baseline,
    };
    bare.run(&filter_tests_without_result(&tests, &baseline))?;
    let selected = tests.len();
    tests.retain(|test| {
        baseline
            .get(&test.name)
            .is_some_and(|bare| bare.status == Status::Pass)
    });
    println!(
        "{} of {selected} tests pass without the layer.",
        tests.len()
    );
    if options.baseline_only {
        return Ok(ExitCode::SUCCESS);
    }

    let library = snapshot_library(&directory)?;
    let results = Results::open(library.parent().context("the library is in a folder")?)?;
    let layer = Runner {
        library: Some(&library),
        timeout: LAYER_TIMEOUT,
        jobs,
        results: &results,
    };
    match options.differing {
        true => layer.run(&tests)?,
        false => layer.run(&filter_tests_without_result(&tests, &results))?,
    }
    let results: Vec<_> = tests
        .iter()
        .filter_map(|test| results.get(&test.name))
        .collect();
    results
        .iter()
        .cloned()
        .try_for_each(|result| latest.add(result))?;
    Ok(
        match verdict::evaluate_results(&results, &known, whole_profile) {
            true => ExitCode::SUCCESS,
            false => ExitCode::FAILURE,
        },
    )
}

/// Returns the selected tests, ordered so that the sample comes first and any prefix of the list
/// spans the whole profile.
fn select_tests<'a>(profile: &'a [Test], options: &Options) -> Vec<&'a Test> {
    let passes = if options.sample { 1 } else { SAMPLE_STEP };
    let matches = |test: &&Test| {
        options.filters.is_empty() || options.filters.iter().any(|text| test.name.contains(text))
    };
    let tests = (0..passes).flat_map(|first| profile.iter().skip(first).step_by(SAMPLE_STEP));
    tests.filter(matches).collect()
}

fn filter_tests_without_result<'a>(tests: &[&'a Test], results: &Results) -> Vec<&'a Test> {
    let tests = tests.iter().copied();
    tests
        .filter(|test| results.get(&test.name).is_none())
        .collect()
}

/// Returns a hash of the package versions on which the baseline depends.
fn compute_driver_fingerprint() -> Result<String> {
    let versions = Command::new("dpkg-query")
        .args(["--show", "piglit", "libgl1-mesa-dri", "xvfb"])
        .output()
        .context("the comparison needs Debian's packages, and dpkg-query does not run")?;
    Ok(compute_fingerprint(versions.stdout))
}

/// Copies the library into its own results directory, so that a rebuild during the run does not
/// affect it.
fn snapshot_library(results_directory: &Path) -> Result<PathBuf> {
    let contents = fs::read(product::get_library_path())?;
    let build = compute_fingerprint((&contents, compute_driver_fingerprint()?));
    let directory = results_directory.join(format!("layer-{build}"));
    let copy = directory.join("libglmulticast_layer.so");
    if fs::read(&copy).ok().as_ref() != Some(&contents) {
        fs::create_dir_all(directory)?;
        fs::write(&copy, contents)?;
    }
    Ok(copy)
}
