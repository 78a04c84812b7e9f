//! The ways by which a program finds GL. The other clients import it, and call `wglGetProcAddress`.

use crate::clients::get_or_build;
use crate::run::{LAYER_LOAD_MODES, LoadMode, Run};

#[test]
fn load_library_and_get_proc_address_resolve_to_the_layer() {
    for mode in LAYER_LOAD_MODES {
        for scenario in ["by_name", "after_unloading"] {
            Run::new(mode)
                .run_client(&["late.exe", scenario])
                .assert_passes();
        }
    }
}

#[test]
fn a_dll_that_is_loaded_later_resolves_to_the_layer() {
    for mode in LAYER_LOAD_MODES {
        Run::new(mode)
            .with_client("plugin.dll")
            .run_client(&["late.exe", "in_plugin"])
            .assert_passes();
    }
}

#[test]
fn gl_in_dll_main_does_not_hang_and_is_inconclusive() {
    let run = Run::new(LoadMode::Injected)
        .env("IN_DLL_MAIN", 1)
        .with_client("plugin.dll");
    run.run_client(&["late.exe", "in_plugin"])
        .assert_status(21)
        .assert_stderr_contains("while a DLL was loading");
}

#[test]
fn dll_main_may_wait_for_the_gpus_of_a_context_that_is_current() {
    let run = Run::new(LoadMode::Injected)
        .env("WAITS_IN_DLL_MAIN", 1)
        .with_client("plugin.dll");
    assert_eq!(
        run.run_client(&["late.exe", "plugin_after_context"])
            .assert_passes()
            .stdout,
        "drawn\n"
    );
}

#[test]
fn the_layer_is_there_before_the_constructors_of_imported_dlls() {
    let run = || Run::new(LoadMode::Injected).with_client("plugin.dll");
    run().run_client(&["early.exe"]).assert_passes();
    run()
        .env("IN_DLL_MAIN", 1)
        .run_client(&["early.exe"])
        .assert_status(21)
        .assert_stderr_contains("while a DLL was loading");
}

#[test]
fn the_swaps_of_gdi32_end_frames() {
    for mode in LAYER_LOAD_MODES {
        let outcome = Run::new(mode)
            .run_client(&["contexts.exe", "swaps"])
            .assert_findings(&["RenderGpuMaskNV/mask-zero"]);
        assert_eq!(outcome.get_failing_findings()[0]["frame"], 3);
    }
}

#[test]
fn a_drop_in_under_the_launcher_checks_once() {
    let outcome = Run::new(LoadMode::Injected)
        .with_drop_in()
        .run_client(&["contexts.exe", "swaps"]);
    assert_eq!(
        outcome
            .assert_findings(&["RenderGpuMaskNV/mask-zero"])
            .get_records("context")
            .len(),
        1
    );
}

#[test]
fn a_drop_in_prints_its_own_summary() {
    let outcome = Run::new(LoadMode::DropIn)
        .run_client(&["contexts.exe", "pbuffer"])
        .assert_passes();
    assert!(!outcome.get_records("counts").is_empty());
    outcome.assert_stderr_contains("2 GPUs");
}

/// Patching calls other DLLs, which a notification callback must not do.
#[test]
fn a_dll_is_patched_after_its_load_notification() {
    for (client, path, function) in [
        (
            "fake_driver.dll",
            r"other\opengl32.dll",
            "wglGetProcAddress",
        ),
        (
            "runtime.dll",
            r".\runtime.dll",
            "xrNegotiateLoaderRuntimeInterface",
        ),
    ] {
        let run = Run::new(LoadMode::Injected)
            .set("require", "none")
            .with_file(&get_or_build(client), &path.replace('\\', "/"));
        let outcome = run
            .run_client(&["notification.exe", path, function])
            .assert_status(0);
        assert_eq!(
            outcome.stdout,
            "in the notification: intact\nafter the load: patched\n"
        );
    }
}
