//! When the driver or the system fails, the layer reports one problem, the program continues, and
//! the run does not pass.

use crate::comparison::compile_client;
use glmulticast_tests::{Launch, Outcome, fake_driver};
use std::fs;

fn build_copy_launch() -> Launch {
    let client = compile_client("copy", "-lEGL -lGL");
    Launch::glmulticast(["run", "--", client.to_str().unwrap()])
}

fn run_with_vulkan_fault(fault: &str, launch: Launch) -> Outcome {
    let library = compile_client("faulty_vulkan", "-shared -fPIC -ldl");
    fs::rename(&library, library.with_file_name("libvulkan.so.1")).unwrap();
    launch
        .env("LD_LIBRARY_PATH", library.with_file_name(""))
        .env("FAULT", fault)
        .run()
}

fn run_on_fake_driver(extensions: &str) -> Outcome {
    let variables = fake_driver::get_env_vars(extensions).into_iter();
    variables
        .fold(build_copy_launch(), |launch, (name, value)| {
            launch.env(name, value)
        })
        .run()
}

#[track_caller]
fn assert_one_problem(outcome: &Outcome, stdout: &str, words: &str) {
    assert_eq!(outcome.assert_code(21).stdout, stdout);
    let problems = outcome.read_records_of_kind("problem");
    assert!(
        problems.len() == 1 && problems[0]["message"].as_str().unwrap().contains(words),
        "{outcome}"
    );
}

#[test]
fn a_failed_allocation_raises_out_of_memory() {
    for fault in ["memory", "count"] {
        let outcome = run_with_vulkan_fault(fault, build_copy_launch());
        assert_one_problem(&outcome, "2 505 1 80 ", "GL_OUT_OF_MEMORY");
    }
}

#[test]
fn after_a_lost_device_gpu_0_goes_on() {
    let outcome = run_with_vulkan_fault("lost", build_copy_launch());
    assert_one_problem(&outcome, "2 0 1 80 ", "DEVICE_LOST");
}

#[test]
fn copies_are_staged_where_the_round_trip_fails() {
    for fault in ["export", "no-export", "no-buffer-copy", "no-image-copy"] {
        let outcome = run_with_vulkan_fault(fault, build_copy_launch());
        assert_eq!(outcome.assert_clean().stdout, "2 0 2 80 ", "{fault}");
        assert_eq!(
            outcome.read_records_of_kind("context")[0]["link"]["imports"],
            false
        );
    }
}

#[test]
fn a_copy_is_one_transfer_command_and_the_device_is_destroyed_before_exit() {
    // The first is that of the round trip.
    for (path, copies) in [("auto", 2), ("staged", 0)] {
        let outcome = run_with_vulkan_fault("noted", build_copy_launch().set("copy_path", path));
        let expected = [vec!["Vulkan copies"; copies], vec!["destroyed"]].concat();
        assert_eq!(
            fake_driver::get_received_calls(outcome.assert_clean()),
            expected
        );
        assert!(outcome.stdout.contains("2 80 "), "{outcome}");
    }
}

fn run_with_shared_semaphores(launch: Launch) -> Outcome {
    let variables = fake_driver::get_env_vars("GL_EXT_semaphore GL_EXT_semaphore_fd").into_iter();
    let launch = variables.fold(launch, |launch, (name, value)| launch.env(name, value));
    run_with_vulkan_fault("semaphores", launch)
}

#[test]
fn on_a_real_gpu_an_image_has_one_owner_at_a_time() {
    let client = compile_client("layer_copy", "-lEGL -lGL");
    // The first Vulkan copy is that of the round trip.
    for (mode, copy_count) in [("ordered", 2), ("async", 1)] {
        let outcome = run_with_shared_semaphores(Launch::glmulticast([
            "run",
            "--",
            client.to_str().unwrap(),
            mode,
        ]));
        let stdout = &outcome.assert_clean().stdout;
        assert!(
            stdout.ends_with("2 3 0 ") && !stdout.contains("violation"),
            "{outcome}"
        );
        assert_eq!(stdout.matches("Vulkan copies an image").count(), copy_count);
    }
}

#[test]
fn on_a_real_gpu_ownership_is_transferred_with_semaphores() {
    let outcome = run_with_shared_semaphores(build_copy_launch());
    let (to_vulkan, to_gl) = (
        ["GL signals", "Vulkan waits"],
        ["Vulkan signals", "GL waits"],
    );
    let copy = [
        &to_vulkan[..],
        &to_vulkan,
        &["Vulkan copies"],
        &to_gl,
        &to_gl,
    ]
    .concat();
    let received = fake_driver::get_received_calls(outcome.assert_clean());
    assert!(
        received.ends_with(&copy) && outcome.stdout.ends_with("2 80 "),
        "{outcome}"
    );
}

#[test]
fn memory_of_another_driver_or_of_a_gpu_without_semaphores_is_never_imported() {
    for fault in ["other-driver", "discrete"] {
        let outcome = run_with_vulkan_fault(fault, build_copy_launch());
        assert_eq!(outcome.assert_clean().stdout, "2 0 2 80 ", "{fault}");
        assert_eq!(
            outcome.read_records_of_kind("context")[0]["link"]["imports"],
            false
        );
    }
}

#[test]
fn where_a_device_or_a_memory_type_fails_the_next_legal_one_serves() {
    for fault in ["first-device", "types"] {
        let outcome = run_with_vulkan_fault(fault, build_copy_launch().set("copy_path", "staged"));
        assert_eq!(outcome.assert_clean().stdout, "2 0 2 80 ", "{fault}");
    }
}

#[test]
fn a_panic_on_any_thread_is_reported_as_the_layers_bug() {
    let clock = compile_client("stopped_clock", "-shared -fPIC -ldl");
    let client = compile_client("panic", "-lEGL -lGL");
    for thread in ["panic", "glmulticast-1"] {
        let launch = Launch::glmulticast(["run", "--", client.to_str().unwrap(), thread]);
        let outcome = launch.env("LD_PRELOAD", &clock).run();
        assert_one_problem(&outcome, "90 91 92 0 ", "a bug in glmulticast");
        assert!(outcome.stderr.contains("please report it"), "{outcome}");
    }
}

#[test]
fn after_a_panic_the_driver_still_gets_writes_through_a_mapping() {
    let clock = compile_client("stopped_clock", "-shared -fPIC -ldl");
    let client = compile_client("panic", "-lEGL -lGL");
    for thread in ["panic", "glmulticast-1"] {
        let launch = Launch::glmulticast(["run", "--", client.to_str().unwrap(), "mapped", thread]);
        let outcome = launch.env("LD_PRELOAD", &clock).run();
        assert_one_problem(&outcome, "90 91 7 92 0 ", "a bug in glmulticast");
    }
}

#[test]
fn after_a_panic_on_gpu_0s_thread_the_program_has_its_context_again() {
    let clock = compile_client("stopped_clock", "-shared -fPIC -ldl");
    let client = compile_client("panic", "-lEGL -lGL");
    let launch = Launch::glmulticast([
        "run",
        "--advice",
        "--",
        client.to_str().unwrap(),
        "stalled",
        "glmulticast-0",
    ]);
    // The thread first reads the clock before it makes the context current.
    let outcome = launch
        .env("LD_PRELOAD", &clock)
        .env("PANIC_SKIP", "1")
        .run();
    assert_one_problem(&outcome, "90 91 92 0 ", "a bug in glmulticast");
}

#[test]
fn without_a_hidden_context_one_gpu_runs() {
    let outcome = run_on_fake_driver("GL_FAKE_one_context");
    assert_one_problem(&outcome, "1 0 2 80 ", "no context or pbuffer for GPU 1");
}

/// Two of llvmpipe's contexts that run side by side on one display crash now and then.
#[test]
fn a_hidden_context_is_not_on_the_programs_display() {
    let outcome = run_on_fake_driver("GL_FAKE_one_context_on_each_display");
    assert_eq!(outcome.assert_clean().stdout, "2 0 2 80 ");
}

#[test]
fn the_doctor_names_the_drivers_and_proves_a_copy() {
    for (path, words) in [("auto", "imported"), ("staged", "staged")] {
        let outcome = Launch::glmulticast(["doctor"]).set("copy_path", path).run();
        for expected in [
            "llvmpipe",
            "GL_NVX_progress_fence",
            "pixel for pixel",
            words,
        ] {
            assert!(
                outcome.assert_code(0).stdout.contains(expected),
                "{outcome}"
            );
        }
    }
}

#[test]
fn the_doctor_fails_where_copies_do() {
    let outcome = run_with_vulkan_fault("memory", Launch::glmulticast(["doctor"]));
    assert!(
        !outcome.assert_code(1).stdout.contains("Proof"),
        "{outcome}"
    );
    let without = Launch::glmulticast(["doctor"])
        .env("VK_ICD_FILENAMES", "/none")
        .run();
    assert!(
        without
            .assert_code(1)
            .stderr
            .contains("mesa-vulkan-drivers"),
        "{without}"
    );
}

#[test]
fn software_overrides_the_choice_of_drivers_with_the_library_alone() {
    let client = compile_client("copy", "-lEGL -lGL");
    let launch = || {
        Launch::new(&client)
            .with_preload()
            .env("VK_ICD_FILENAMES", "/none")
    };
    assert_eq!(launch().run().stdout, "1 0 2 80 ");
    assert_eq!(
        launch().set("software", "on").run().assert_clean().stdout,
        "2 0 2 80 "
    );
}
