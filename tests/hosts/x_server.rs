//! What programs do with their X server.

use crate::comparison::{assert_unchanged, compile_client, get_context_gpu_counts};
use glmulticast_tests::{Launch, Outcome, Xvfb};
use std::{fs, path::PathBuf, thread, time::Duration};

fn compile_x_client() -> PathBuf {
    compile_client("x_server", "-lEGL -lGL -lX11 -ldl")
}

fn run_on_server(server: &Xvfb, case: &str) -> Outcome {
    let launch = Launch::glmulticast(["run", "--require", "gl", "--read-gpu", "1", "--"]);
    launch
        .args([compile_x_client()])
        .args([case])
        .env("DISPLAY", server.display())
        .run()
}

#[test]
fn the_server_may_be_grabbed_before_or_after_the_first_context() {
    assert_eq!(
        get_context_gpu_counts(&assert_unchanged(&compile_x_client(), &["grab"], "1 2 3 ")),
        [2, 2]
    );
    assert_eq!(
        get_context_gpu_counts(&assert_unchanged(
            &compile_x_client(),
            &["grab_first"],
            "4 "
        )),
        [2]
    );
}

#[test]
fn a_grab_that_blocks_the_layer_makes_the_run_inconclusive() {
    let unseen = run_on_server(&Xvfb::start(), "grab_unseen");
    assert_eq!(unseen.assert_code(21).stdout, "5 ");
    assert!(
        unseen.stderr.contains("has grabbed the X server"),
        "{unseen}"
    );
    let without_xtest = run_on_server(
        &Xvfb::start_with_arguments(&["-extension", "XTEST"]),
        "grab",
    );
    assert_eq!(without_xtest.assert_code(21).stdout, "1 2 3 ");
    assert!(
        without_xtest.stderr.contains("without XTEST"),
        "{without_xtest}"
    );
}

#[test]
fn no_thread_of_the_layer_changes_libxexts_table_of_displays() {
    assert_unchanged(&compile_x_client(), &["extensions"], "12 0 ");
}

#[test]
fn a_tall_window_without_alpha_shows_every_row_of_the_viewed_gpu() {
    let server = Xvfb::start();
    for (gpu, expected) in [("1", "13 0 0 "), ("0", "13 0 301 ")] {
        let launch = Launch::new(compile_x_client())
            .args(["rows"])
            .env("DISPLAY", server.display());
        assert_eq!(
            launch
                .with_preload()
                .set("view_gpu", gpu)
                .run()
                .assert_code(0)
                .stdout,
            expected
        );
    }
}

#[test]
fn a_window_may_be_on_the_second_screen() {
    let server = Xvfb::start_with_arguments(&["-screen", "1", "200x200x24"]);
    let bare = Launch::new(compile_x_client())
        .args(["second_screen"])
        .env("DISPLAY", server.display());
    assert_eq!(bare.run().assert_code(0).stdout, "6 7 8 ");
    let outcome = run_on_server(&server, "second_screen");
    assert_eq!(outcome.assert_clean().stdout, "6 7 8 ");
    assert_eq!(get_context_gpu_counts(&outcome), [2, 2]);
}

#[test]
fn no_connection_outlives_its_display_and_the_server_may_restart() {
    // Far from those that Xvfb picks for other tests.
    let name = format!(":{}", 20_000 + std::process::id() % 20_000);
    for has_layer in [false, true] {
        let server = Xvfb::start_with_arguments(&[&name]);
        let launch = Launch::new(compile_x_client())
            .args(["restart"])
            .env("DISPLAY", &name)
            .set("read_gpu", "1");
        let directory = launch.directory().to_owned();
        let running = if has_layer {
            launch.with_preload()
        } else {
            launch
        }
        .spawn();
        for _ in (0..6000).take_while(|_| !directory.join("closed").exists()) {
            thread::sleep(Duration::from_millis(10));
        }
        drop(server);
        let _server = Xvfb::start_with_arguments(&[&name]);
        fs::write(directory.join("restarted"), "").unwrap();
        assert_eq!(running.wait().assert_clean().stdout, "9 0 10 ");
    }
}

#[test]
fn a_thousand_resizes_leak_no_memory() {
    assert_unchanged(&compile_x_client(), &["resizes"], "11 1 ");
}
