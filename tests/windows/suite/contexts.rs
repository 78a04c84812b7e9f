//! WGL's contexts and drawables. The client checks the pixels of each GPU.

use crate::run::{LAYER_LOAD_MODES, LoadMode, Run};

fn assert_scenario_passes(scenario: &str) {
    for mode in LAYER_LOAD_MODES {
        Run::new(mode)
            .run_client(&["contexts.exe", scenario])
            .assert_passes();
    }
}

#[test]
fn shared_lists_are_shared_on_every_gpu() {
    assert_scenario_passes("share_before_use");
    assert_scenario_passes("share_after_use");
}

#[test]
fn a_window_has_the_same_pixels_through_any_device_context_and_can_grow() {
    assert_scenario_passes("window_keeps_its_pixels");
}

#[test]
fn one_gpu_blits_to_the_window_of_another() {
    assert_scenario_passes("blit_between_gpus");
}

#[test]
fn the_window_shows_the_view_gpu() {
    let run = Run::new(LoadMode::Injected)
        .set("view_gpu", 1)
        .set("hazards", "off");
    run.run_client(&["contexts.exe", "shows_gpu_1"])
        .assert_passes();
}

#[test]
fn a_pbuffer_is_on_every_gpu() {
    assert_scenario_passes("pbuffer");
}

#[test]
fn fonts_are_on_every_gpu() {
    assert_scenario_passes("fonts");
}

#[test]
fn a_function_may_be_used_first_inside_begin() {
    assert_scenario_passes("first_use_inside_begin");
}

#[test]
fn wgl_works_while_gpu_0_is_stalled() {
    assert_scenario_passes("stalled_first_gpu");
}

#[test]
fn the_process_ends_while_a_gpu_draws() {
    assert_scenario_passes("exit_while_drawing");
}

#[test]
fn failures_are_as_without_the_layer() {
    let printed = |mode| {
        Run::new(mode)
            .set("require", "gl")
            .run_client(&["contexts.exe", "failures"])
            .assert_status(0)
            .stdout
    };
    let expected = printed(LoadMode::WithoutLayer);
    for mode in LAYER_LOAD_MODES {
        assert_eq!(printed(mode), expected);
    }
}
