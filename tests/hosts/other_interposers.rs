//! Other libraries that also interpose GL or the C library.

use crate::comparison::get_context_gpu_counts;
use crate::state::compile_state_client;
use glmulticast_tests::{Launch, Xvfb, product};

const TRACER: &str = "/usr/lib/x86_64-linux-gnu/apitrace/wrappers/egltrace.so";

#[test]
fn apitrace_may_come_before_or_after() {
    let (client, layer) = (
        compile_state_client(""),
        product::get_library_path().display().to_string(),
    );
    for preload in [format!("{TRACER} {layer}"), format!("{layer} {TRACER}")] {
        let launch = Launch::new(&client)
            .args(["names"])
            .with_log()
            .set("read_gpu", "1");
        let outcome = launch
            .env("LD_PRELOAD", &preload)
            .env("TRACE_FILE", "calls.trace")
            .run();
        assert_eq!(outcome.assert_clean().stdout, "0 14 12 13 0 1 16 | ");
        assert_eq!(get_context_gpu_counts(&outcome), [2], "{preload}");
        let calls = Launch::new("apitrace")
            .args(["dump"])
            .args([outcome.directory.join("calls.trace")]);
        let calls = calls.run().stdout;
        assert_eq!(calls.matches("glRectf").count(), 1, "{preload}");
        assert!(!calls.contains("glBeginConditionalRender"), "{preload}");
    }
}

#[test]
fn a_program_with_address_sanitizer_runs() {
    let launch = Launch::new(compile_state_client("-fsanitize=address")).args(["threads"]);
    // Mesa itself leaks.
    let outcome = launch
        .env("ASAN_OPTIONS", "detect_leaks=0")
        .with_preload()
        .run();
    assert_eq!(outcome.assert_clean().stdout, "1 31 31 32 0 ");
    assert_eq!(get_context_gpu_counts(&outcome), [2, 2]);
}

#[test]
fn mangohud_draws_its_overlay_once_on_the_programs_window() {
    let (server, client) = (
        Xvfb::start(),
        crate::comparison::compile_client("overlay", "-lEGL -lGL -lX11"),
    );
    let run = |launch: Launch| {
        launch
            .args([&client])
            .env("DISPLAY", server.display())
            .run()
    };
    assert_eq!(run(Launch::new(&client)).assert_code(0).stdout, "40 40 ");
    let bare = run(Launch::new("mangohud")).assert_code(0).stdout.clone();
    assert_eq!(bare, "40 covered ");
    for options in [&[][..], &["--dlsym"]] {
        let launch = Launch::glmulticast([
            "run",
            "--require",
            "gl",
            "--read-gpu",
            "1",
            "--",
            "mangohud",
        ]);
        let outcome = run(launch.args(options));
        assert_eq!(outcome.assert_clean().stdout, bare);
        assert_eq!(get_context_gpu_counts(&outcome), [2]);
    }
}
