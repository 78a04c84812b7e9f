//! `capture`: the steps of a frame, and the findings on them.

use serde_json::{Value, json};

use crate::support::*;

/// Returns the `step` records of the last logged frame.
fn get_last_frame_steps(outcome: &Outcome) -> Vec<Value> {
    let records = outcome.read_records();
    let start = records.iter().rposition(|record| record["kind"] == "frame");
    let steps = records[start.unwrap()..].iter();
    steps
        .filter(|record| record["kind"] == "step")
        .cloned()
        .collect()
}

fn summarize_step(step: &Value) -> String {
    let keys = ["action", "calls", "gpus", "from", "to"];
    let values = keys.iter().filter_map(|key| step.get(key));
    values
        .map(Value::to_string)
        .collect::<Vec<_>>()
        .join(" ")
        .replace('"', "")
}

#[test]
fn steps_name_their_gpus_and_repeated_calls_count_as_one() {
    let outcome = &Case::new()
        .set("gpus", 3)
        .set("capture", "1")
        .run(|client| unsafe {
            let (_, image) = create_render_target(SIZE, SIZE);
            let (data, fence) = (create_buffer(&[0; 4], PER_GPU), Fence::create());
            client.swap_buffers();
            for _ in 0..100 {
                multicast_upload(0b110, data, 0, &[1; 4]);
                clear_to_color(RED);
            }
            with_render_mask(0b100, || clear_to_color(GREEN));
            gl::MulticastWaitSyncNV(0, 0b100);
            copy_renderbuffer(2, 0b001, image);
            fence.signal(2, 7);
            fence.wait(0, 7);
            read_pixel(0, 0);
            issue_barrier();
            gl::Finish();
            client.swap_buffers();
        })[0];
    let steps = get_last_frame_steps(outcome);
    let expected = [
        "upload 100 [1,2]",
        "render 100 [0,1,2]",
        "render 1 [2]",
        "wait 1 [2] 0 [2]",
        "copy 1 [2] 2 [0]",
        "signal 1 [2]",
        "fence_wait 1 [0]",
        "read 1 [0]",
        "barrier 1 [0,1,2]",
        "client_wait 1 [0,1,2]",
        "swap 1 [0]",
    ];
    assert_eq!(
        steps.iter().map(summarize_step).collect::<Vec<_>>(),
        expected
    );
    assert_eq!(steps[5]["signals"][0]["value"], 7);
    assert_eq!(steps[5]["signals"], steps[6]["waits"]);
}

fn render_racing_frame(client: &Client, image: GLuint) {
    clear_to_color(RED);
    copy_renderbuffer(1, 0b01, image);
    issue_barrier();
    client.swap_buffers();
}

#[test]
fn a_race_joins_its_two_steps_even_over_the_repeat_limit() {
    let case = Case::new().set("capture", "last").set("repeat_limit", 1);
    let race = |client: &Client| {
        let (_, image) = create_render_target(SIZE, SIZE);
        (0..3).for_each(|_| render_racing_frame(client, image));
    };
    let reported = &case.clone().expect("sync/write-after-write").run(race)[0];
    let mark = json!({"rule": "sync/write-after-write", "gpu": 1, "earlier_gpu": 0, "earlier_step": 0,
        "site": reported.get_findings()[0]["site"]});
    assert_eq!(get_last_frame_steps(reported)[1]["findings"], json!([mark]));

    let suppressed = &case.set("suppress", "sync/*").run(race)[0];
    assert_eq!(get_last_frame_steps(suppressed)[1].get("findings"), None);
}

#[test]
fn findings_picks_the_frames_where_something_new_was_found() {
    let case = Case::new().set("capture", "findings").tolerate("hazard");
    let outcome = &case.expect("RenderGpuMaskNV/mask-zero").run(|client| {
        let (_, image) = create_render_target(SIZE, SIZE);
        client.swap_buffers();
        (0..3).for_each(|_| render_racing_frame(client, image));
        unsafe { gl::RenderGpuMaskNV(0) };
        get_error();
    })[0];
    let frames = outcome.read_records_of_kind("frame");
    assert_eq!(
        frames
            .iter()
            .map(|frame| &frame["frame"])
            .collect::<Vec<_>>(),
        [1, 4]
    );
    assert_eq!(
        get_last_frame_steps(outcome)[0]["findings"][0]["rule"],
        "RenderGpuMaskNV/mask-zero"
    );
}

#[test]
fn a_timeline_is_bounded_and_says_what_it_left_out() {
    let outcome = &Case::new().set("capture", "0").run(|client| {
        (0..2100).for_each(|_| issue_barrier());
        client.swap_buffers();
    })[0];
    assert_eq!(get_last_frame_steps(outcome).len(), 2001);
    assert_eq!(
        outcome.read_records_of_kind("frame")[0]["omitted_calls"],
        100
    );
}
