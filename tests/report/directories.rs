//! `run` deletes captured images only in the directories that it created for them.

use std::fs;

use glmulticast_tests::{Launch, product};

#[test]
fn golden_images_and_other_directories_are_preserved() {
    let script = r#"
        set -e
        frame() { "$0" run --require gl --capture-dir . --capture "$1" -- "$0" doctor --probe; }
        mkdir 2026-12-25
        frame 0,last
        cp -r glmulticast-1 golden-1
        echo > glmulticast-1/notes
        frame last
        test -d 2026-12-25
        ls golden-1 | grep -q frame0
        ls glmulticast-1 | grep -q last
        ls glmulticast-1 | grep -c frame0 | grep -qx 0
        frame 0
        ls glmulticast-1 | grep -c last | grep -qx 0

        # As the first release left it, with no marker.
        rm glmulticast-1/.glmulticast-capture
        frame last
        ls glmulticast-1 | grep -q frame0
        ls glmulticast-1 | grep -q last
        test -f glmulticast-1/notes -a ! -e glmulticast-2
    "#;
    let outcome = Launch::new("sh")
        .args(["-xc", script])
        .args([product::get_directory().join("glmulticast")])
        .run();
    outcome.assert_code(0);
}

#[test]
fn the_demo_replaces_only_its_own_image() {
    let first = Launch::glmulticast(["demo", "--output", "picture.png"]).run();
    let image = first.assert_code(0).directory.join("picture.png");
    let again = || {
        Launch::glmulticast(["demo", "--output"])
            .args([&image])
            .run()
    };
    again().assert_code(0);
    fs::copy(
        product::get_repository_root().join("docs/report.png"),
        &image,
    )
    .unwrap();
    assert!(
        again()
            .assert_code(2)
            .stderr
            .contains("is no glmulticast demo picture")
    );
}
