//! Runs a C program with and without the layer, and compares what it prints.

use glmulticast_tests::{Launch, Outcome, Xvfb, product};
use std::path::{Path, PathBuf};

pub fn get_client_source(name: &str) -> PathBuf {
    product::get_repository_root()
        .join("tests/hosts/clients")
        .join(name)
}

pub fn compile_client(name: &str, options: &str) -> PathBuf {
    glmulticast_tests::compile_c_program(&get_client_source(&format!("{name}.c")), options)
}

/// With reads from GPU 1, the program prints `expected`, just as it does without the layer.
#[track_caller]
pub fn assert_unchanged(program: &Path, arguments: &[&str], expected: &str) -> Outcome {
    let server = Xvfb::start();
    let launch = || {
        Launch::new(program)
            .args(arguments)
            .env("DISPLAY", server.display())
    };
    assert_eq!(
        launch().run().assert_code(0).stdout,
        expected,
        "without the layer"
    );
    let outcome = launch().with_preload().set("read_gpu", "1").run();
    assert_eq!(outcome.assert_clean().stdout, expected, "with the layer");
    outcome
}

pub fn get_context_gpu_counts(outcome: &Outcome) -> Vec<u64> {
    let contexts = outcome.read_records_of_kind("context");
    contexts
        .iter()
        .filter_map(|context| context["gpus_running"].as_u64())
        .collect()
}
