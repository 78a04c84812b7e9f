//! Another GL library behind the layer, and what only a fake one offers under Wine.

use crate::clients::get_or_build;
use crate::run::{LAYER_LOAD_MODES, LoadMode, Run};

pub fn create_fake_driver_run() -> Run {
    (Run::new(LoadMode::DropIn).with_file(&get_or_build("fake_driver.dll"), "other/opengl32.dll"))
        .set("gl_library", "other/opengl32.dll")
}

#[test]
fn the_drop_in_chains_to_a_library_of_its_own_name() {
    let outcome = create_fake_driver_run()
        .run_client(&["contexts.exe", "pbuffer"])
        .assert_passes();
    assert_eq!(
        outcome.get_records("context")[0]["renderer"],
        "the fake driver"
    );
}

#[test]
fn a_library_that_will_not_do_is_named() {
    for mode in LAYER_LOAD_MODES {
        let with = |library| {
            Run::new(mode)
                .with_client("plugin.dll")
                .set("gl_library", library)
                .run_client(&["contexts.exe", "fonts"])
                .assert_status(1)
        };
        with("missing.dll")
            .assert_stderr_contains("cannot use the GL library")
            .assert_stderr_contains("missing.dll");
        with("plugin.dll").assert_stderr_contains("plugin.dll: it has no wglGetProcAddress");
    }
    let run = Run::new(LoadMode::DropIn).set("gl_library", "opengl32.dll");
    run.run_client(&["contexts.exe", "fonts"])
        .assert_status(1)
        .assert_stderr_contains("it is the layer itself");
}

#[test]
fn contexts_that_have_been_current_are_shared_on_every_gpu() {
    let run = create_fake_driver_run()
        .env("SHARES_LATE", 1)
        .set("gpus", 3);
    let outcome = run
        .run_client(&["contexts.exe", "share_after_both_were_current"])
        .assert_passes();
    assert_eq!(outcome.stdout, "shared\n".repeat(3));
}

#[test]
fn of_imported_semaphores_only_direct3d_fences_count() {
    create_fake_driver_run()
        .run_client(&["imports.exe", "semaphores"])
        .assert_findings(&[
            "SignalSemaphoreui64NVX/semaphore-not-a-fence",
            "WaitSemaphoreui64NVX/semaphore-not-a-fence",
            "ClientWaitSemaphoreui64NVX/semaphore-not-a-fence",
        ]);
}

/// The two buffers of the round trip are imported. It fails, so the program's copy is staged.
#[test]
fn importing_is_tried_where_both_drivers_offer_it() {
    let imports = |run: Run| {
        run.run_client(&["imports.exe", "buffer_copy"])
            .assert_passes()
            .stdout
            .matches("imported")
            .count()
    };
    let with_export = |run: Run| run.with_file(&get_or_build("fake_vulkan.dll"), "vulkan-1.dll");
    assert_eq!(imports(with_export(create_fake_driver_run())), 2);
    assert_eq!(
        imports(with_export(create_fake_driver_run()).set("copy_path", "staged")),
        0
    );
    assert_eq!(imports(with_export(Run::new(LoadMode::DropIn))), 0);
    assert_eq!(imports(create_fake_driver_run()), 0);
}

#[test]
fn a_window_whose_format_takes_no_pbuffer_gets_every_gpu() {
    let run = create_fake_driver_run().env("REFUSES_PBUFFERS", 1);
    let outcome = run.run_client(&["contexts.exe", "fonts"]).assert_passes();
    assert!(outcome.stdout.contains("refused"));
    assert_eq!(outcome.get_records("context")[0]["gpus_running"], 2);
}

#[test]
fn an_unknown_command_gets_its_arguments_and_its_source_location() {
    let outcome = create_fake_driver_run()
        .run_client(&["interop.exe", "unknown"])
        .assert_status(0);
    assert!(
        outcome.stdout.contains("new 1.5 2 3.5 4.5 5.5"),
        "{}",
        outcome.stdout
    );
    let finding = outcome.get_records("finding")[0];
    assert_eq!(
        [&finding["rule"], &finding["function"]],
        ["gl/unknown-command", "unknown"]
    );
}

/// The first window's format takes no pbuffer, so there GPU 1's format differs from GPU 0's too.
#[test]
fn each_pixel_format_has_its_own_function_addresses() {
    let run = || create_fake_driver_run().env("PER_FORMAT_ADDRESSES", 1);
    let outcome = run()
        .run_client(&["pixel_formats.exe", "draw_with_both"])
        .assert_passes();
    let gpu_counts = outcome
        .get_records("context")
        .into_iter()
        .map(|context| &context["gpus_running"]);
    assert_eq!(Vec::from_iter(gpu_counts), [2, 2]);
    let outcome = run()
        .set("gpus", 1)
        .run_client(&["pixel_formats.exe", "call_unknown_command"])
        .assert_passes();
    assert_eq!(outcome.stdout, "variant 0\nvariant 1\n");
}
