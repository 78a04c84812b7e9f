//! A context is destroyed or taken over while another thread is inside a make-current function.

use crate::comparison::{compile_client, get_context_gpu_counts};
use glmulticast_tests::{Launch, Xvfb, product};

/// With reads from GPU 1, the client prints `expected`, just as it does without the layer.
#[track_caller]
fn assert_client_prints(arguments: [&str; 2], expected: &str) {
    let hook = compile_client("bind_hook", "-shared -fPIC -ldl")
        .display()
        .to_string();
    let client = compile_client("concurrent_bind", "-fPIC -lEGL -lGL -lX11 -lpthread");
    let server = Xvfb::start();
    let run = |preload: &str| {
        let launch = Launch::new(&client)
            .args(arguments)
            .with_log()
            .set("read_gpu", "1");
        // glibc then overwrites all freed memory.
        let launch = launch.env(
            "GLIBC_TUNABLES",
            "glibc.malloc.tcache_count=0:glibc.malloc.perturb=165",
        );
        launch
            .env("DISPLAY", server.display())
            .env("LD_PRELOAD", preload)
            .run()
    };
    assert_eq!(
        run(&hook).assert_code(0).stdout,
        expected,
        "without the layer"
    );
    let outcome = run(&format!("{} {hook}", product::get_library_path().display()));
    assert_eq!(outcome.assert_clean().stdout, expected, "with the layer");
    assert_eq!(get_context_gpu_counts(&outcome), [2]);
}

#[test]
fn an_egl_context_destroyed_during_its_first_bind_lives_until_released() {
    assert_client_prints(["egl", "destroy"], "1 7 0 ");
}

#[test]
fn a_glx_context_destroyed_during_its_first_bind_lives_until_released() {
    assert_client_prints(["glx", "destroy"], "1 7 ");
}

#[test]
fn a_context_whose_display_is_terminated_during_its_first_bind_lives_until_released() {
    assert_client_prints(["egl", "terminate"], "1 7 0 ");
}

#[test]
fn a_context_may_be_bound_as_soon_as_the_driver_has_released_it() {
    assert_client_prints(["egl", "take_over"], "1 7 1 8 0 ");
    assert_client_prints(["glx", "take_over"], "1 7 1 8 ");
}
