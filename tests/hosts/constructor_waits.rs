//! Constructors and destructors that wait for the GPUs while `dlopen` or `dlclose` holds the loader's lock.

use crate::comparison::{compile_client, get_context_gpu_counts};
use glmulticast_tests::{Launch, Outcome};

/// Gives a function that runs the client with some variables, and with reads from GPU 1.
fn build_client() -> impl Fn(&[(&str, &str)]) -> Outcome {
    let program = compile_client("constructor_waits", "-rdynamic -lEGL -lGL -ldl");
    let plugin = compile_client("constructor_waits", "-DPLUGIN -shared -fPIC -lEGL -lGL");
    move |variables| {
        let launch = Launch::glmulticast(["run", "--require", "gl", "--read-gpu", "1", "--"])
            .args([&program, &plugin]);
        // A cached shader would spare the driver its compiler.
        let launch = launch.env("MESA_SHADER_CACHE_DISABLE", "true");
        variables
            .iter()
            .fold(launch, |launch, (name, value)| launch.env(name, value))
            .run()
    }
}

fn assert_every_wait_returns(phase: &str) {
    let run_client = build_client();
    for wait in [
        "finish",
        "read_back",
        "poll_fence",
        "query",
        "swap",
        "stall",
        "destroy_context",
    ] {
        let outcome = run_client(&[("PHASE", phase), ("WAIT", wait)]);
        assert_eq!(outcome.assert_clean().stdout, "9 10 ", "{wait}");
        assert_eq!(get_context_gpu_counts(&outcome), [2, 2], "{wait}");
    }
}

#[test]
fn a_constructor_may_wait_for_the_gpus() {
    assert_every_wait_returns("constructor");
}

#[test]
fn a_destructor_may_wait_for_the_gpus() {
    assert_every_wait_returns("destructor");
}

#[test]
fn a_driver_that_needs_the_loaders_lock_makes_the_run_inconclusive() {
    let run_client = build_client();
    for wait in ["finish", "read_back", "poll_fence"] {
        let outcome = run_client(&[
            ("PHASE", "constructor"),
            ("WAIT", wait),
            ("DRIVER_LOCKS_LOADER", "1"),
        ]);
        assert!(
            outcome
                .assert_code(21)
                .stderr
                .contains("the dynamic loader's lock"),
            "{outcome}"
        );
    }
}
