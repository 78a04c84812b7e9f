//! Runs tests side by side, each job on an X server of its own.

use crate::{
    profile::{self, Test},
    results::{Results, TestResult},
    status::Status,
};
use anyhow::Result;
use glmulticast_tests::{Launch, Outcome, Xvfb};
use std::io::Write;
use std::{
    fs,
    hash::{DefaultHasher, Hash, Hasher},
    path::Path,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

pub struct Runner<'a> {
    /// `None` runs on the bare driver.
    pub library: Option<&'a Path>,
    pub timeout: Duration,
    pub jobs: usize,
    pub results: &'a Results,
}

impl Runner<'_> {
    pub fn run(&self, tests: &[&Test]) -> Result<()> {
        let (next, done, started) = (AtomicUsize::new(0), AtomicUsize::new(0), Instant::now());
        let side = self
            .library
            .map_or("without the layer", |_| "with the layer");
        let job = || -> Result<()> {
            let mut server = Xvfb::start();
            while let Some(test) = tests.get(next.fetch_add(1, Relaxed)) {
                let result = self.run_test(test, &server);
                let (status, done) = (result.status, done.fetch_add(1, Relaxed) + 1);
                self.results.add(result)?;
                if status > Status::Pass {
                    // The test may have taken the server down with it.
                    server = Xvfb::start();
                    if self.library.is_some() {
                        eprintln!("  {status:?}: {}", test.name);
                    }
                }
                if done % 50 == 0 || done == tests.len() {
                    let seconds = started.elapsed().as_secs();
                    eprintln!("{side}: {done} of {} in {seconds} s", tests.len());
                }
            }
            Ok(())
        };
        thread::scope(|scope| {
            let jobs: Vec<_> = (0..self.jobs.min(tests.len()))
                .map(|_| scope.spawn(job))
                .collect();
            jobs.into_iter()
                .try_for_each(|job| job.join().expect("a job panicked"))
        })
    }

    /// Many tests break GL's rules for synchronization, so these warnings are listed and fail nothing.
    fn list_warnings(&self, test: &Test, outcome: &Outcome) {
        let warnings = outcome
            .get_gl_warnings()
            .into_iter()
            .filter(|warning| warning["rule"] != "gl/shader-failed");
        let lines = String::from_iter(warnings.map(|warning| {
            format!(
                "{}\t{}\t{}\n",
                test.name, warning["rule"], warning["message"]
            )
        }));
        let list = fs::File::options()
            .create(true)
            .append(true)
            .open(self.results.directory.join("warnings.tsv"));
        list.and_then(|mut file| file.write_all(lines.as_bytes()))
            .expect("the results folder can be written");
    }

    fn run_test(&self, test: &Test, server: &Xvfb) -> TestResult {
        let directory = self.results.directory.join(compute_fingerprint(&test.name));
        let mut launch = Launch::in_directory(&test.program, directory.clone())
            .args(&test.arguments)
            .env("DISPLAY", server.display())
            .env("PIGLIT_PLATFORM", profile::PLATFORM)
            .env("PIGLIT_SOURCE_DIR", profile::get_piglit_root())
            .env_remove("GL_NV_GPU_MULTICAST")
            .timeout(self.timeout);
        for (name, value) in &test.environment {
            launch = launch.env(name, value);
        }
        if let Some(library) = self.library {
            launch = launch.env("LD_PRELOAD", library).with_log();
            launch = launch.set("gpus", "2").set("read_gpu", "1");
        }
        let started = Instant::now();
        let outcome = launch.run();
        let mut status = Status::from_output(outcome.code, &outcome.stdout);
        if status == Status::Pass
            && !(outcome.get_findings().is_empty()
                && outcome.read_records_of_kind("problem").is_empty())
        {
            status = Status::Reported;
        }
        self.list_warnings(test, &outcome);
        let keep = self.library.is_some() && status != Status::Pass;
        if keep {
            let command = format!("{} {}\n", test.program.display(), test.arguments.join(" "));
            let _ = fs::write(directory.join("command.txt"), command);
        } else {
            let _ = fs::remove_dir_all(&directory);
        }
        TestResult {
            name: test.name.clone(),
            status,
            seconds: started.elapsed().as_secs_f32(),
            output: keep.then_some(directory),
        }
    }
}

/// A short file name that stands for `value`.
pub fn compute_fingerprint(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}
