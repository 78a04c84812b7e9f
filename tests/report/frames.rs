//! Frames of real runs, through `report --html`.

use crate::{browser::Page, support::*};
use serde_json::json;

#[test]
fn three_gpus_show_their_windows_and_a_fence_joins_its_signal_to_its_wait() {
    let case = Case::new().set("gpus", 3).set("capture", "1,last");
    let outcome = &case.run(|client| {
        let fence = Fence::create();
        for frame in 1..=4 {
            clear_to_color(GREEN);
            with_render_mask(0b100, || clear_to_color([frame, 255, 0, 255]));
            fence.signal(2, frame.into());
            fence.wait(0, frame.into());
            issue_barrier();
            client.swap_buffers();
        }
    })[0];
    let mut page = Page::from_log(&outcome.directory.join(Outcome::LOG), 0);
    assert_eq!(page.get_texts(".frame strong"), ["Frame 1", "Frame 3"]);
    assert_eq!(page.evaluate_each(".frame", "e.open"), json!([false, true]));
    let expected = [
        ("GPU 0", GREEN),
        ("GPU 1", GREEN),
        ("GPU 2", [4, 255, 0, 255]),
        ("Difference of GPU 2 from GPU 0", [67, 64, 64, 255]),
    ];
    assert_eq!(
        page.read_image_pixels(0, 0)[4..],
        expected.map(|(name, colour)| (name.to_owned(), colour))
    );
    assert_eq!(page.get_texts(".notice"), ["Identical."; 2]);

    // It starts on GPU 2's lane, and ends a row later near GPU 0's.
    let lanes = page.evaluate_each(".frame[open] .lane line", "e.x1.baseVal.value");
    let ends = page.evaluate_each(
        ".frame[open] .timeline .fence path",
        "{ const [a, b] = [0, 1e4].map(at => e.getPointAtLength(at)); return [a.x, b.x, b.y - a.y] }",
    );
    assert_eq!(ends[0][0], lanes[3]);
    let number = |value: &serde_json::Value| value.as_f64().unwrap();
    assert!(number(&ends[0][1]) - number(&lanes[1]) < 20.0 && number(&ends[0][2]) > 0.0);
    page.save_screenshot("fence.png");
}

#[test]
fn labels_stay_text() {
    const LABEL: &str =
        "</title></style></svg><img src=x onerror=alert(1)><b id=\"injected\">'&amp;";
    let case = Case::new().set("capture", "last");
    let outcome = &case.expect("sync/write-after-write").run(|_| {
        let (_, image) = create_render_target(SIZE, SIZE);
        let label = format!("{LABEL}\u{202e}");
        let (length, text) = (label.len() as i32, label.as_ptr().cast());
        unsafe {
            gl::ObjectLabel(gl::RENDERBUFFER, image, length, text);
            gl::PushDebugGroup(gl::DEBUG_SOURCE_APPLICATION, 1, length, text);
        }
        clear_to_color(RED);
        copy_renderbuffer(1, 0b01, image);
        issue_barrier();
    })[0];
    let mut page = Page::from_log(&outcome.directory.join(Outcome::LOG), 20);
    assert_eq!(page.count_elements("#injected, [onerror], script"), 0);
    let shown = format!("{LABEL}\\u{{202e}}");
    for selector in ["dd", "h3"] {
        assert!(
            page.get_texts(selector)
                .iter()
                .any(|text| text.contains(&shown)),
            "{selector}"
        );
    }
}

#[test]
fn a_wait_that_the_last_frame_ended_has_no_arrow_from_a_later_signal() {
    let outcome = &Case::new().set("capture", 2).run(|client| {
        let fence = Fence::create();
        for frame in 0..3 {
            fence.wait(0, frame);
            clear_to_color(GREEN);
            fence.signal(1, frame + 1);
            client.swap_buffers();
        }
    })[0];
    assert_eq!(
        outcome.read_records_of_kind("step")[0]["signalled_before"][0]["value"],
        2
    );
    let mut page = Page::from_log(&outcome.directory.join(Outcome::LOG), 0);
    let rises = page.evaluate_each(
        ".timeline .fence path",
        "e.getPointAtLength(1e4).y < e.getPointAtLength(0).y",
    );
    assert!(!rises.as_array().unwrap().contains(&json!(true)), "{rises}");
    page.save_screenshot("earlier-signal.png");
}
