//! What a program sees of GL's state, its contexts and its own process.

use crate::comparison::{assert_unchanged, compile_client, get_context_gpu_counts};
use glmulticast_tests::{Launch, Outcome};
use std::path::PathBuf;

pub fn compile_state_client(options: &str) -> PathBuf {
    compile_client("state", &format!("{options} -lEGL -lGL -lX11 -lpthread"))
}

#[track_caller]
fn assert_client_output(case: &str, expected: &str) -> Outcome {
    assert_unchanged(&compile_state_client(""), &[case], expected)
}

#[test]
fn errors_come_in_the_same_sequence_inside_begin_and_end_too() {
    assert_client_output("errors", "500 | | 0 502 | 500 | 1 ");
}

#[test]
fn the_debug_callback_gets_each_message_once_on_its_own_thread() {
    assert_client_output("callback", "824c:1 824c:1 824c:1 2 ");
}

#[test]
fn both_extension_lists_agree() {
    assert_client_output("extensions", "0 0 0 1 501 | ");
}

#[test]
fn names_need_not_be_generated_and_may_be_reused() {
    assert_client_output("names", "0 14 12 13 0 1 16 | ");
}

#[test]
fn a_persistent_mapping_can_be_written_by_a_system_call() {
    assert_client_output("mapping", "21 22 ");
}

#[test]
fn every_way_of_making_a_context_gives_two_gpus_in_one_process() {
    let outcome = assert_client_output("creation", "1 3009 3000 3 4 5 6 7 8 ");
    assert_eq!(get_context_gpu_counts(&outcome), [2; 6]);
}

#[test]
fn opengl_es_passes_through() {
    assert_eq!(
        get_context_gpu_counts(&assert_client_output("embedded", "0 9 ")),
        [0; 0]
    );
}

#[test]
fn contexts_are_shared_moved_and_destroyed_while_current() {
    assert_client_output("threads", "1 31 31 32 0 ");
}

#[test]
fn gl_works_in_constructors_destructors_and_exit_handlers() {
    assert_client_output("lifetime", "40 41 42 43 ");
}

#[test]
fn children_append_to_the_same_log_from_any_directory() {
    let outcome = assert_client_output("children", "50 1 21 22 51 ");
    assert_eq!(get_context_gpu_counts(&outcome), [2, 2]);
}

#[test]
fn no_more_is_read_than_the_driver_reads() {
    assert_client_output("overstated", "61 62 63 502 | ");
}

#[test]
fn a_command_that_no_registry_has_is_a_finding_only_with_several_gpus() {
    let client = compile_state_client("");
    let launch = || Launch::new(&client).args(["unknown"]);
    let bare = launch().run();
    assert_eq!(bare.assert_code(0).stdout, "1 0 60 ");
    assert_eq!(
        launch()
            .with_preload()
            .set("gpus", "1")
            .run()
            .assert_clean()
            .stdout,
        bare.stdout
    );
    let linked = launch().with_preload().run();
    assert_eq!(linked.assert_code(0).stdout, bare.stdout);
    assert_eq!(linked.get_rule_ids(), ["gl/unknown-command"]);
    assert_eq!(linked.get_findings()[0]["command"], "glBrandNewThingXYZ");
}

#[test]
fn an_unknown_command_is_inconclusive_however_many_were_looked_up() {
    let launch =
        Launch::glmulticast(["run", "--require", "gl", "--"]).args([compile_state_client("")]);
    let outcome = launch.args(["many_unknown"]).run();
    assert_eq!(
        outcome.assert_code(21).get_rule_ids(),
        ["gl/unknown-command"]
    );
}

#[test]
fn a_forked_child_can_exit() {
    assert_client_output("child_exits", "60 300 ");
}

#[test]
fn the_debug_callback_may_throw_jump_or_exit_and_the_layer_stays_on() {
    let compiler = Launch::new("c++").args([crate::comparison::get_client_source("callbacks.cpp")]);
    let built = compiler
        .args(["-g", "-o", "callbacks", "-lEGL", "-lGL"])
        .run();
    let program = built.assert_code(0).directory.join("callbacks");
    assert_unchanged(&program, &["exit"], "1 ");
    for way in ["throw", "jump"] {
        assert_unchanged(&program, &[way], "1 60 60 60 ");
        let outcome = Launch::new(&program)
            .args([way, "multicast"])
            .with_preload()
            .run();
        assert_eq!(outcome.assert_code(0).stdout, "1 60 60 60 60 60 ");
        assert_eq!(outcome.get_findings().len(), 2);
    }
}
