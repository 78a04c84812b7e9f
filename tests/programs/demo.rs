//! The demo's image is the same with multicast as with its fallback on the bare driver.

use demo::{BACKGROUND, Method, Stereo};
use glmulticast_tests::{Case, Launch};
use std::{fs::File, io::BufReader, path::Path};

type Eye = Vec<[u8; 3]>;

fn read_eyes(path: &Path) -> [Eye; 2] {
    let file = BufReader::new(File::open(path).unwrap());
    let mut reader = png::Decoder::new(file).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut bytes).unwrap().width as usize;
    let half_rows = || bytes.as_chunks().0.chunks(width / 2);
    [0, 1].map(|eye| {
        half_rows()
            .skip(eye)
            .step_by(2)
            .flatten()
            .copied()
            .collect()
    })
}

fn render_eyes(case: Case, best: Method, method: Method) -> [Eye; 2] {
    let outcomes = case.run_without_context(|| {
        let stereo = Stereo::new().unwrap();
        assert_eq!(stereo.method(), best);
        std::fs::write("eyes.png", stereo.render(method).unwrap().to_png().unwrap()).unwrap();
    });
    read_eyes(&outcomes[0].directory.join("eyes.png"))
}

fn render_fallback() -> [Eye; 2] {
    render_eyes(
        Case::new().without_layer(),
        Method::TwoPasses,
        Method::TwoPasses,
    )
}

#[test]
fn two_gpus_draw_the_fallbacks_image_and_the_eyes_differ() {
    let [left, right] = render_fallback();
    let differing = left
        .iter()
        .zip(&right)
        .filter(|(left, right)| left != right);
    assert!(differing.count() > left.len() / 10);
    assert!(!left.contains(&BACKGROUND) && !right.contains(&BACKGROUND));
    for path in ["auto", "staged"] {
        let actual = render_eyes(
            Case::new().set("copy_path", path),
            Method::Multicast,
            Method::Multicast,
        );
        assert!(
            actual[0] == left && actual[1] == right,
            "the {path} copy gives another picture"
        );
    }
}

#[test]
fn without_the_copy_the_right_eye_is_missing() {
    let case = Case::new().tolerate("hazard");
    let [left, right] = render_eyes(case, Method::Multicast, Method::MulticastWithoutCopy);
    assert!(left == render_fallback()[0]);
    assert!(right.iter().all(|pixel| *pixel == BACKGROUND));
}

#[test]
fn the_demo_command_writes_that_image_and_shows_an_error_and_a_race() {
    let expected = render_fallback();
    let outcome = Launch::glmulticast(["demo"]).run();
    assert!(
        read_eyes(
            &outcome
                .assert_code(0)
                .directory
                .join("glmulticast-demo.png")
        ) == expected
    );
    assert_eq!(
        outcome
            .stderr
            .matches("error[RenderGpuMaskNV/mask-zero]")
            .count(),
        1,
        "{outcome}"
    );
    assert!(
        outcome.stderr.contains("stereo.rs:"),
        "the finding has no source line: {outcome}"
    );
    let report = outcome.directory.join("glmulticast-demo.html");
    let last_line = outcome.stderr.lines().last().unwrap();
    assert!(last_line.contains(report.to_str().unwrap()), "{outcome}");
    let page = std::fs::read_to_string(report).unwrap();
    assert!(page.contains("<title>sync/read-after-write</title>"));
    assert!(page.contains(r#"<p class="verdict">1 error and 1 hazard found"#));
    assert!(!outcome.stderr.contains("--wrappers"), "{outcome}");
}

#[test]
fn the_demo_command_fails_when_it_cannot_show_what_it_should() {
    let without_vulkan =
        Launch::glmulticast(["demo"]).env("VK_ICD_FILENAMES", "no-such-driver.json");
    let unwritable = Launch::glmulticast(["demo", "--output", "no-such-folder/eyes.png"]);
    for (launch, cause) in [
        (without_vulkan, "mesa-vulkan-drivers"),
        (unwritable, "no-such-folder/eyes.png"),
    ] {
        let outcome = launch.run();
        assert!(outcome.assert_code(1).stderr.contains(cause), "{outcome}");
    }
}
