//! WGL_NV_multigpu_context. The client checks each result and last error.

use crate::run::{LAYER_LOAD_MODES, LoadMode, Outcome, Run};

fn create_run(mode: LoadMode) -> Run {
    Run::new(mode).set("require", "gl")
}

fn get_commands_and_errors(outcome: &Outcome) -> Vec<String> {
    let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
    (outcome.get_failing_findings().iter())
        .map(|finding| text(&finding["command"]) + " " + &text(&finding["gl_error"]))
        .collect()
}

#[test]
fn both_lists_have_the_extension_unless_it_is_hidden() {
    for mode in LAYER_LOAD_MODES {
        assert!(
            create_run(mode)
                .run_client(&["modes.exe", "advertised"])
                .assert_passes()
                .stdout
                == "1 1\n"
        );
    }
    let hiding = create_run(LoadMode::Injected).set("hide_extensions", "WGL_NV_multigpu_context");
    assert_eq!(
        hiding
            .run_client(&["modes.exe", "advertised"])
            .assert_passes()
            .stdout,
        "0 0\n"
    );
}

#[test]
fn the_attribute_goes_before_the_setting() {
    for (mode, setting, counts) in [
        (LoadMode::Injected, "multicast", "3 1 1 3 3\n"),
        (LoadMode::DropIn, "single", "1 1 1 3 3\n"),
    ] {
        let run = create_run(mode).set("gpus", 3).set("context_mode", setting);
        assert_eq!(
            run.run_client(&["modes.exe", "gpu_counts"])
                .assert_passes()
                .stdout,
            counts
        );
    }
}

#[test]
fn creation_rejects_unknown_and_unsupported_modes() {
    for mode in LAYER_LOAD_MODES {
        create_run(mode)
            .run_client(&["modes.exe", "invalid_modes"])
            .assert_findings(&["wglCreateContextAttribsARB/mode-invalid"; 2]);
        (create_run(mode)
            .set("gpus", 1)
            .run_client(&["modes.exe", "on_one_gpu"]))
        .assert_findings(&["wglCreateContextAttribsARB/mode-unsupported"; 3]);
    }
}

#[test]
fn a_device_context_cannot_go_straight_to_another_mode() {
    for mode in LAYER_LOAD_MODES {
        let outcome = create_run(mode)
            .run_client(&["modes.exe", "other_mode"])
            .assert_findings(&["wglMakeCurrent/dc-in-other-mode"; 3]);
        assert_eq!(
            get_commands_and_errors(&outcome)[..2],
            [
                "wglMakeCurrent ERROR_INVALID_OPERATION",
                "wglMakeContextCurrentARB ERROR_INVALID_OPERATION"
            ]
        );
    }
}

#[test]
fn a_device_context_is_refused_while_another_thread_has_it() {
    for mode in LAYER_LOAD_MODES {
        let outcome = create_run(mode)
            .run_client(&["modes.exe", "other_thread"])
            .assert_findings(&["wglMakeCurrent/dc-in-other-thread"; 3]);
        assert_eq!(
            get_commands_and_errors(&outcome)[1..],
            [
                "wglMakeCurrent ERROR_NOT_SUPPORTED",
                "wglMakeContextCurrentARB ERROR_NOT_SUPPORTED"
            ]
        );
    }
}
