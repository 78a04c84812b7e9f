//! Commands that the detector cannot validate are counted, and do not disable it.

use crate::observe::*;

/// Runs `work` while both GPUs are stalled, so that neither can serve a query.
fn run_with_all_gpus_stalled(client: &Client, work: impl FnOnce()) {
    let fence = Fence::create();
    (0..2).for_each(|gpu| fence.wait(gpu, 1));
    work();
    run_on_shared_context_thread(client, || fence.signal(0, 1));
    unsafe { gl::Finish() };
}

/// The summary and the exit status that a run with this log gets.
fn summarize_log(outcome: &Outcome) -> Outcome {
    let log = outcome.directory.join(Outcome::LOG);
    let replay = [
        "run",
        "--report",
        "report.html",
        "--",
        "sh",
        "-c",
        r#"cat "$0" >> "$GLMULTICAST_LOG""#,
    ];
    Launch::glmulticast(replay).args([log]).run()
}

#[test]
fn a_pick_that_is_not_known_is_counted_in_the_log_the_summary_and_the_report() {
    let outcome = &Case::new().run(|_| unsafe {
        create_cleared_target();
        let vertex = "#version 450
            #extension GL_ARB_shader_viewport_layer_array : require
            uniform isampler2D table;
            void main() { gl_Position = vec4(0); gl_ViewportIndex = texelFetch(table, ivec2(0), 0).x; }";
        create_program(&[(gl::VERTEX_SHADER, vertex), (gl::FRAGMENT_SHADER, "#version 450\nout vec4 c; void main() { c = vec4(1); }")]);
        gl::ViewportIndexedf(1, 4.0, 0.0, 4.0, 4.0);
        (0..3).for_each(|_| draw_triangle());
        issue_barrier();
    })[0];
    let [first] = &outcome.read_records_of_kind("unchecked")[..] else {
        panic!("{outcome}")
    };
    assert_eq!(
        [get_text(first, "reason"), get_text(first, "command")],
        ["placement", "glDrawArrays"]
    );
    let summary = summarize_log(outcome);
    let page =
        std::fs::read_to_string(summary.assert_code(0).directory.join("report.html")).unwrap();
    for words in [&summary.stderr, &page] {
        assert!(
            words.contains("unchecked 3 times: a draw whose shader picks"),
            "{summary}"
        );
    }
}

#[test]
fn a_forgotten_copy_is_found_after_a_command_that_was_not_seen() {
    for is_suspect in [false, true] {
        let outcome = &create_tolerant_case().tolerate_problems().run(|client| {
            create_cleared_target();
            create_solid_program(RED);
            run_with_all_gpus_stalled(client, draw_triangle);
            if !is_suspect {
                clear_to_color(BLACK);
            }
            with_render_mask(0b10, draw_triangle);
            read_pixel(0, 0);
        })[0];
        // The unchecked command may have written what GPU 0 is missing.
        assert_eq!(
            outcome.get_rule_ids(),
            [MISSING_COPY][..usize::from(!is_suspect)]
        );
        let summary = summarize_log(outcome);
        assert!(
            summary
                .stderr
                .contains("unchecked 1 time: a command while every GPU"),
            "{summary}"
        );
        summary.assert_code(if is_suspect { 21 } else { 20 });
    }
}
