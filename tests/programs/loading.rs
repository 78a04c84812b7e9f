//! One client, with `LD_PRELOAD` alone, through each way of finding GL.

use crate::c_client::compile_c_client;
use glmulticast_tests::{Launch, Xvfb};

fn assert_gathers(build_options: &str, libraries: &[&str]) {
    let client = compile_c_client("gather", build_options);
    let server = build_options.contains("WITH_GLX").then(Xvfb::start);
    for gpus in [1, 2, 3, 4, 16] {
        let mut launch = Launch::new(&client).args(libraries).with_preload();
        if let Some(server) = &server {
            launch = launch.env("DISPLAY", server.display());
        }
        let outcome = launch.set("gpus", gpus.to_string()).run();
        let expected: String = (0..gpus).map(|gpu| format!("{}\n", 100 + gpu)).collect();
        assert_eq!(outcome.assert_clean().stdout, expected);
    }
}

const GLX_AT_RUN_TIME: &str = "-DWITH_GLX -lX11 -ldl";

#[test]
fn glx_linked_to_libgl() {
    assert_gathers("-DWITH_GLX -DLINKED -lGL -lX11 -ldl", &[]);
}

#[test]
fn glx_linked_to_libglx_and_libopengl() {
    assert_gathers("-DWITH_GLX -DLINKED -lGLX -lOpenGL -lX11 -ldl", &[]);
}

#[test]
fn egl_linked_to_libopengl() {
    assert_gathers("-DLINKED -lEGL -lOpenGL -ldl", &[]);
}

#[test]
fn egl_linked_to_libgl() {
    assert_gathers("-DLINKED -lEGL -lGL -ldl", &[]);
}

#[test]
fn glx_by_dlsym_in_libgl() {
    assert_gathers(GLX_AT_RUN_TIME, &["libGL.so.1", "libGL.so.1"]);
}

#[test]
fn glx_by_dlsym_in_libglx_and_libopengl() {
    assert_gathers(GLX_AT_RUN_TIME, &["libGLX.so.0", "libOpenGL.so.0"]);
}

#[test]
fn egl_by_dlsym_in_libopengl() {
    assert_gathers("-ldl", &["libEGL.so.1", "libOpenGL.so.0"]);
}

#[test]
fn glx_by_get_proc_address() {
    assert_gathers(GLX_AT_RUN_TIME, &["libGLX.so.0"]);
}

#[test]
fn egl_by_get_proc_address() {
    assert_gathers("-ldl", &["libEGL.so.1"]);
}

#[test]
fn a_program_without_gl_is_left_alone() {
    let outcome = Launch::new("cat")
        .args(["/proc/self/maps"])
        .with_preload()
        .run();
    assert!(
        outcome
            .assert_clean()
            .stdout
            .contains("libglmulticast_layer.so")
    );
    for library in ["libvulkan", "libGL", "libEGL"] {
        assert!(!outcome.stdout.contains(library), "{library} was loaded");
    }
    assert_eq!(
        (outcome.stderr.as_str(), outcome.read_records().len()),
        ("", 0)
    );
}
