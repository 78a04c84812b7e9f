//! Measures a benchmark and its baseline alternately, and computes their ratio.

use std::fs;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use glmulticast_tests::{Xvfb, product};

use crate::allocator::Allocator;
use crate::client::{self, Client};
use crate::estimate;
use crate::glmark2::Glmark2;
use crate::rows::{Quantity, Row};
use crate::side::{Layer, Side};
use crate::statistics::Quartiles;

/// A process's speed depends on its memory layout, so each side is measured in several processes.
const PROCESS_COUNT: usize = 5;
const ITERATIONS_PER_PROCESS: usize = 8;
const STARTUP_SAMPLE_COUNT: usize = 20;
const GLMARK2_RUNS: usize = 5;

pub struct Bench {
    directory: PathBuf,
    client: PathBuf,
    server: Xvfb,
    once: bool,
}

/// The medians of the measured side and of the baseline, and the quartiles of their ratio.
pub struct Comparison {
    pub measured: f64,
    pub baseline: f64,
    pub ratio: Quartiles,
}

/// The measured side's value and the baseline's.
type SamplePair = [f64; 2];

impl Bench {
    pub fn new(once: bool) -> Result<Self> {
        let directory = product::get_target_directory().join("benchmarks");
        fs::create_dir_all(&directory)?;
        Ok(Self {
            client: client::build_client(&directory)?,
            server: Xvfb::start(),
            directory,
            once,
        })
    }

    pub fn query_renderer(&self) -> Result<String> {
        let side = Side {
            layer: Layer::None,
            workload: "first-frame",
            size: 1,
        };
        let directory = self.directory.join("renderer");
        let client = Client::start(
            &self.client,
            side,
            Allocator::Default,
            directory,
            &self.server,
        )?;
        let renderer = client.renderer.clone();
        client.finish()?;
        Ok(renderer)
    }

    pub fn compare(&self, row: &Row) -> Result<Comparison> {
        let samples = match row.quantity {
            Quantity::IterationTime => {
                self.measure_with_clients(row, PROCESS_COUNT, |clients| {
                    self.measure_alternately(ITERATIONS_PER_PROCESS, |side| {
                        Ok(clients[side].run_iteration()?.0)
                    })
                })?
            }
            Quantity::CpuTime => self.measure_with_clients(row, PROCESS_COUNT, |clients| {
                self.measure_alternately(ITERATIONS_PER_PROCESS, |side| {
                    Ok(clients[side].run_iteration()?.1)
                })
            })?,
            Quantity::StartupTime => {
                self.measure_with_clients(row, STARTUP_SAMPLE_COUNT, |[measured, baseline]| {
                    Ok(vec![[measured.startup_seconds, baseline.startup_seconds]])
                })?
            }
            Quantity::PeakMemory { baseline_factor } => {
                self.measure_with_clients(row, PROCESS_COUNT, |clients| {
                    self.measure_alternately(ITERATIONS_PER_PROCESS, |side| {
                        Ok(clients[side].run_iteration()?.0)
                    })?;
                    let baseline_bytes = clients[1].read_peak_memory()?;
                    Ok(vec![[
                        clients[0].read_peak_memory()?,
                        baseline_bytes * baseline_factor,
                    ]])
                })?
            }
            Quantity::Glmark2 => self.measure_glmark2_scores(row)?,
            Quantity::Estimate => {
                estimate::build_load_program(&self.directory)?;
                self.measure_alternately(ITERATIONS_PER_PROCESS, |side| {
                    estimate::measure_frame_time(row.sides[side], &self.directory)
                })?
            }
        };
        let quartiles =
            |value: fn(&SamplePair) -> f64| Quartiles::from_samples(samples.iter().map(value));
        Ok(Comparison {
            measured: quartiles(|sample| sample[0]).median,
            baseline: quartiles(|sample| sample[1]).median,
            ratio: quartiles(|sample| sample[0] / sample[1]),
        })
    }

    fn get_repeat_count(&self, count: usize) -> usize {
        if self.once { 1 } else { count }
    }

    fn measure_alternately(
        &self,
        count: usize,
        mut measure: impl FnMut(usize) -> Result<f64>,
    ) -> Result<Vec<SamplePair>> {
        let measure_pair = |number: usize| {
            let mut sample = SamplePair::default();
            for side in get_side_order(number) {
                sample[side] = measure(side)?;
            }
            Ok(sample)
        };
        (0..self.get_repeat_count(count))
            .map(measure_pair)
            .collect()
    }

    /// Alternates the sides at each scene, because two complete runs of the same side can differ by
    /// 10%.
    fn measure_glmark2_scores(&self, row: &Row) -> Result<Vec<SamplePair>> {
        let glmark2 = Glmark2::new(
            &self.server,
            row.quantity.get_allocator(),
            self.directory.join("glmark2"),
        );
        let mut scenes = glmark2.list_scenes()?;
        scenes.truncate(self.get_repeat_count(scenes.len()));
        let score = |run: usize| {
            let mut score = SamplePair::default();
            for (number, scene) in scenes.iter().enumerate() {
                for side in get_side_order(run + number) {
                    let rate = glmark2.measure_frame_rate(row.sides[side].layer, scene)?;
                    score[side] += rate / scenes.len() as f64;
                }
            }
            Ok(score)
        };
        (0..self.get_repeat_count(GLMARK2_RUNS))
            .map(score)
            .collect()
    }

    fn measure_with_clients(
        &self,
        row: &Row,
        processes: usize,
        measure: impl Fn(&mut [Client; 2]) -> Result<Vec<SamplePair>>,
    ) -> Result<Vec<SamplePair>> {
        let allocator = row.quantity.get_allocator();
        let start = |side: usize| {
            let directory = self.directory.join(format!("side-{side}"));
            Client::start(
                &self.client,
                row.sides[side],
                allocator,
                directory,
                &self.server,
            )
        };
        let mut samples = Vec::new();
        for _ in 0..self.get_repeat_count(processes) {
            let mut clients = [start(0)?, start(1)?];
            ensure!(
                clients[0].checksum == clients[1].checksum,
                "the two sides computed different results"
            );
            samples.extend(measure(&mut clients)?);
            clients.into_iter().try_for_each(Client::finish)?;
        }
        Ok(samples)
    }
}

/// Returns the order in which to measure the sides, which alternates with `sample_index`.
fn get_side_order(sample_index: usize) -> [usize; 2] {
    [sample_index % 2, 1 - sample_index % 2]
}
