//! The renderer as an OpenXR program, through Debian's loader on the tests' own runtime.

use glmulticast_tests::{Launch, Outcome, vr_runtime};

use crate::variant::{LAYOUTS, NO_WAIT_FOR_EYE, OPTIMIZATION_LEVELS, Variant, format_location};

const EYE_SIZE: [usize; 2] = [96, 64];

fn run_on_headset(renderer: &Variant, layout: &str, schedule: &str) -> Outcome {
    let launch = Launch::glmulticast(["run", "--schedule", schedule, "--"]);
    let launch = launch.args([renderer.get_program_path()]).args([layout]);
    launch
        .env(
            vr_runtime::MANIFEST_VARIABLE,
            vr_runtime::get_manifest_path(),
        )
        .run()
}

/// Returns what the runtime has shown, laid out like the rows of the window's image.
fn read_headset_image(outcome: &Outcome) -> Vec<u8> {
    let texels = std::fs::read(outcome.directory.join("headset.raw")).unwrap();
    let (row, mut image) = (4 * EYE_SIZE[0], Vec::new());
    for frame in texels.chunks(2 * row * EYE_SIZE[1]) {
        for start in (0..EYE_SIZE[1])
            .rev()
            .flat_map(|y| [y * row, (EYE_SIZE[1] + y) * row])
        {
            image.extend(
                frame[start..][..row]
                    .chunks(4)
                    .flat_map(|texel| &texel[..3]),
            );
        }
    }
    image
}

#[test]
fn the_headset_gets_the_image_of_the_fallback() {
    let (window, renderer) = (Variant::new("-O2", &[]), Variant::for_headset("-O2", &[]));
    for layout in LAYOUTS {
        let expected = window.render_fallback(layout);
        for schedule in ["natural", "late", "early"] {
            let outcome = run_on_headset(&renderer, layout, schedule);
            let (image, summary) = (read_headset_image(outcome.assert_clean()), &outcome.stderr);
            assert!(
                summary.contains("12 VR frames ended") && !summary.contains("unchecked"),
                "{outcome}"
            );
            assert!(
                image.len() == 12 * 6 * EYE_SIZE[0] * EYE_SIZE[1] && expected.ends_with(&image),
                "{outcome}"
            );
        }
    }
}

#[test]
fn a_dropped_wait_or_copy_is_found_at_the_line_of_the_openxr_call() {
    const NO_COPY: (&str, &str) = ("gl.copy_image(1, 0x1, eyes, right, right);", "");
    for (level, layout) in OPTIMIZATION_LEVELS.into_iter().zip(LAYOUTS) {
        for (edit, rule, command) in [
            (
                NO_WAIT_FOR_EYE,
                "sync/read-after-write",
                "xrReleaseSwapchainImage",
            ),
            (NO_COPY, "sync/missing-copy", "xrEndFrame"),
        ] {
            let outcome = run_on_headset(&Variant::for_headset(level, &[edit]), layout, "natural");
            let finding = &outcome.assert_code(20).get_findings()[0];
            assert_eq!(
                [&finding["rule"], &finding["command"]],
                [rule, command],
                "{outcome}"
            );
            assert_eq!(format_location(finding), "headset.cpp:main");
            assert!(
                outcome.stderr.contains(&format!("XR({command}(")),
                "{outcome}"
            );
        }
    }
}
