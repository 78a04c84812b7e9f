//! Debian's programs, unmodified, give the same results from either GPU as without the layer.

use crate::c_client::compile_c_client;
use glmulticast_tests::{
    Case, Launch, Xvfb,
    client::{Platform, x11::Window},
    objects::{BLACK, Color},
    product,
};
use std::{env, thread, time::Duration};

/// Returns the command line that runs `program`: without the layer if `gpu` is `None`, and
/// otherwise shown and read from that GPU.
fn build_command_line(gpu: Option<u32>, program: &str) -> Vec<String> {
    let options = gpu.map(|gpu| format!("run --require gl --view-gpu {gpu} --read-gpu {gpu} --"));
    let layer = gpu.map(|_| product::get_program_path().display().to_string());
    let words = options
        .iter()
        .flat_map(|options| options.split(' '))
        .chain(program.split(' '));
    layer.into_iter().chain(words.map(str::to_owned)).collect()
}

#[test]
fn glmark2_validates_the_same_scenes() {
    let server = Xvfb::start();
    let validation_results = |gpu| -> Vec<String> {
        let words = build_command_line(gpu, "glmark2 --validate");
        let launch = Launch::new(&words[0]).args(&words[1..]).with_log();
        let outcome = launch.env("DISPLAY", server.display()).run();
        let lines = outcome.assert_clean().stdout.lines();
        lines
            .filter(|line| line.contains("Validation:"))
            .map(str::to_owned)
            .collect()
    };
    let bare = validation_results(None);
    let successes = bare.iter().filter(|line| line.ends_with("Success")).count();
    assert!(
        successes >= 25,
        "only {successes} scenes validate without the layer"
    );
    assert_eq!(validation_results(Some(0)), bare);
    assert_eq!(validation_results(Some(1)), bare);
}

/// Calls `poll` until it returns a value. The harness's timeout bounds the wait.
fn wait_until<T>(mut poll: impl FnMut() -> Option<T>) -> T {
    loop {
        match poll() {
            Some(value) => return value,
            None => thread::sleep(Duration::from_millis(20)),
        }
    }
}

const INITIAL_SIZE: i32 = 300;
const RESIZED_SIZE: i32 = 500;

/// Returns the window's image, once the gears extend into its right third and two reads are equal.
fn wait_for_stable_image(window: Window, size: i32) -> Vec<Color> {
    let grab = || window.read_pixels(0, 0, size, size);
    wait_until(|| {
        let image = grab();
        let mut right_third = image
            .chunks(size as usize)
            .flat_map(|row| &row[row.len() * 2 / 3..]);
        (right_third.any(|pixel| *pixel != BLACK) && image == grab()).then_some(image)
    })
}

#[test]
fn glxgears_shows_the_same_pixels_before_and_after_a_resize() {
    // The test's own child process has the X connection; it starts glxgears and reads the window.
    Case::new()
        .without_layer()
        .platform(Platform::GlxWindow)
        .run_without_context(|| {
            let here = env::current_dir().unwrap();
            let frozen_clock = compile_c_client("frozen_clock", "-shared -fPIC");
            let capture_images = |gpu: Option<u32>| {
                let words = build_command_line(gpu, "glxgears");
                let gears = Launch::in_directory(&words[0], here.join(format!("gears-{gpu:?}")))
                    .args(&words[1..])
                    .with_log()
                    .env("DISPLAY", env::var_os("DISPLAY").unwrap())
                    .env("LD_PRELOAD", &frozen_clock)
                    .spawn();
                let window = wait_until(Window::find_viewable);
                let before = wait_for_stable_image(window, INITIAL_SIZE);
                window.resize(RESIZED_SIZE, RESIZED_SIZE);
                let after = wait_for_stable_image(window, RESIZED_SIZE);
                window.press_escape();
                gears.wait().assert_clean();
                wait_until(|| Window::find_viewable().is_none().then_some(()));
                [before, after]
            };
            let bare = capture_images(None);
            for gear in 0..3 {
                assert!(
                    bare[0].iter().any(|pixel| pixel[gear] > 128),
                    "gear {gear} is missing"
                );
            }
            for gpu in [0, 1] {
                assert!(
                    capture_images(Some(gpu)) == bare,
                    "GPU {gpu} shows another picture"
                );
            }
        });
}
