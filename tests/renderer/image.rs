//! Without edits, the renderer is correct.

use std::collections::BTreeSet;

use crate::variant::{LAYOUTS, OPTIMIZATION_LEVELS, Variant, read_image};

const EYE_WIDTH: usize = 96;

#[test]
fn two_gpus_draw_the_image_of_the_fallback_with_no_finding() {
    for level in OPTIMIZATION_LEVELS {
        let renderer = Variant::new(level, &[]);
        for layout in LAYOUTS {
            let expected = renderer.render_fallback(layout);
            for eye in 0..2 {
                let rows = expected.rchunks_exact(3 * EYE_WIDTH).skip(eye).step_by(2);
                let colours = BTreeSet::from_iter(rows.flat_map(|row| row.chunks(3)));
                assert!(colours.len() > 200, "the scene is drawn for each eye");
            }
            for options in [
                ["--schedule", "natural"],
                ["--schedule", "late"],
                ["--schedule", "early"],
                ["--copy-path", "staged"],
                ["--view-gpu", "1"],
                ["--read-gpu", "1"],
                ["--capture", "2"],
            ] {
                let outcome = renderer.run_with_layout(layout, &options);
                assert_eq!(outcome.assert_clean().stdout, "GPUs: 2\n");
                assert!(!outcome.stderr.contains("unchecked"), "{outcome}");
                assert!(read_image(&outcome) == expected, "{options:?}: {outcome}");
            }
        }
    }
}
