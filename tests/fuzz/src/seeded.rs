//! The targets on bytes from a fixed seed, which is quick enough for every run of the tests.

use crate::{calls, log, settings};
use glmulticast_tests::{Case, objects::generate_pattern, product};
use std::fs;

/// Runs `target` on copies of each sample with a few bytes changed, dropped or repeated.
fn run_on_mutated_samples(directory_name: &str, iteration_count: u32, target: fn(&[u8])) {
    let directory = product::get_repository_root()
        .join("tests/fuzz/samples")
        .join(directory_name);
    let samples: Vec<_> = fs::read_dir(directory).unwrap().collect();
    assert!(!samples.is_empty());
    for sample in samples {
        let sample = fs::read(sample.unwrap().path()).unwrap();
        for seed in 0..iteration_count {
            let mut bytes = sample.clone();
            for edit in generate_pattern(seed, 4 * (seed as usize % 4)).chunks(4) {
                let start = usize::from(u16::from_le_bytes([edit[0], edit[1]])) % bytes.len();
                let end = bytes.len().min(start + usize::from(edit[3] % 16));
                match edit[2] % 4 {
                    0 => bytes[start] = edit[3],
                    1 => bytes[start] = b"\"[]{},=-9e\\\n *@#"[usize::from(edit[3] % 16)],
                    2 => drop(bytes.drain(start..end)),
                    _ => drop(bytes.splice(start..start, bytes[start..end].to_vec())),
                }
            }
            target(&bytes);
        }
    }
}

#[test]
fn damaged_settings_are_read_or_named() {
    run_on_mutated_samples("settings", 300, settings::fuzz_settings);
}

#[test]
fn damaged_logs_are_read_or_named() {
    run_on_mutated_samples("log", 2000, log::fuzz_log);
}

#[test]
fn invalid_calls_leave_the_layer_working() {
    let case = Case::new().set_each("undefined_storage", ["per-gpu", "shared"]);
    let case = (calls::SETTINGS.iter()).fold(case, |case, (key, value)| case.set(key, value));
    let case = calls::EXPECTED_PROBLEMS
        .into_iter()
        .fold(case, Case::tolerate_problem);
    let outcomes = case.tolerate("*").run_without_context(|| {
        let fixture = calls::Fixture::open();
        for seed in 0..150 {
            println!("seed {seed}");
            fixture.run_sequence(&generate_pattern(seed, 600));
        }
    });
    let rules = std::collections::BTreeSet::from_iter(outcomes[0].get_rule_ids());
    assert!(
        rules.len() > 100,
        "the calls broke only {} rules",
        rules.len()
    );
}
