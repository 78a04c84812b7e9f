//! Clients of the common toolkits and loaders see the extension, and an image on each GPU.

use crate::comparison::{compile_client, get_client_source, get_context_gpu_counts};
use glmulticast_tests::{Launch, Xvfb};
use std::{path::Path, thread, time::Duration};

const TWO_FRAMES: &str = "100 101 100 101 ";

#[test]
fn glfw_and_sdl_with_glew_and_libepoxy() {
    let server = Xvfb::start();
    for window in ["-DGLFW -lglfw", "-lSDL2"] {
        for functions in ["-DEPOXY -lepoxy", "-lGLEW -lGL"] {
            let client = compile_client("toolkit", &format!("{window} {functions}"));
            let outcome = Launch::new(client)
                .env("DISPLAY", server.display())
                .with_preload()
                .run();
            assert_eq!(
                outcome.assert_clean().stdout,
                TWO_FRAMES,
                "{window} {functions}"
            );
        }
    }
}

#[test]
fn pyopengl() {
    // Debian's module is there for Debian's interpreter.
    let python = Launch::new("/usr/bin/python3").args([get_client_source("toolkit.py")]);
    let python = python
        .env("PYOPENGL_PLATFORM", "egl")
        .env("EGL_PLATFORM", "surfaceless");
    assert_eq!(
        python.with_preload().run().assert_clean().stdout,
        "100 101 "
    );
}

#[test]
fn glmark2_on_wayland() {
    // A socket's path must be short.
    let sockets = tempfile::tempdir().unwrap();
    let on_wayland = |launch: Launch| launch.env("XDG_RUNTIME_DIR", sockets.path());
    let weston = Launch::new("weston").args([
        "--backend=headless-backend.so",
        "--socket=test",
        "--no-config",
    ]);
    let _weston = on_wayland(weston).spawn();
    wait_for_socket(&sockets.path().join("test"));
    for gpu in ["0", "1"] {
        let glmark2 =
            Launch::new("glmark2-wayland").args(["--validate", "-b", "build", "-b", "texture"]);
        let glmark2 = on_wayland(glmark2)
            .env("WAYLAND_DISPLAY", "test")
            .with_preload();
        let outcome = glmark2.set("view_gpu", gpu).set("read_gpu", gpu).run();
        assert_eq!(
            outcome
                .assert_clean()
                .stdout
                .matches("Validation: Success")
                .count(),
            2
        );
        assert!(get_context_gpu_counts(&outcome).contains(&2));
    }
}

fn wait_for_socket(socket: &Path) {
    for _ in 0..6000 {
        if socket.exists() {
            return;
        }
        thread::sleep(Duration::from_millis(10));
    }
    panic!("Weston did not start");
}
