//! `glmulticast selftest`, on drivers that are right, wrong, and have the extensions themselves.

use glmulticast_tests::{Driver, Launch, Outcome, fake_driver};
use std::fs;

fn run_on_fake_driver(extensions: &str) -> Outcome {
    let variables = fake_driver::get_env_vars(extensions).into_iter();
    variables
        .fold(
            Launch::glmulticast(["selftest"]),
            |launch, (name, value)| launch.env(name, value),
        )
        .run()
}

fn list_disagreements(outcome: &Outcome) -> Vec<&str> {
    let lines = outcome
        .stdout
        .lines()
        .filter_map(|line| line.split_once(" from the driver"));
    lines.map(|parts| parts.0.trim()).collect()
}

#[test]
fn it_passes_and_writes_one_file_over_its_own_only() {
    let outcome = Launch::glmulticast(["selftest"]).env("PATH", "").run();
    assert_eq!(
        outcome.assert_code(0).stdout.matches(" ok\n").count(),
        2 * 33 + 2
    );
    let path = outcome.directory.join("glmulticast-selftest.txt");
    let file = fs::read_to_string(&path).unwrap();
    assert!(file.contains(&outcome.stdout) && file.contains(r#""kind":"context""#));
    if Driver::from_env() == Driver::Nvidia {
        let known = include_str!("nvidia-differences.txt")
            .lines()
            .filter(|line| !line.starts_with('#'));
        assert_eq!(list_disagreements(&outcome), Vec::from_iter(known));
    } else if Driver::from_env() == Driver::Llvmpipe {
        assert!(
            outcome.stdout.contains("copies were direct")
                && outcome.stdout.contains("copies were staged")
        );
    }
    let again = || Launch::glmulticast(["selftest", "--output", path.to_str().unwrap()]);
    let without_driver = again()
        .env("__EGL_VENDOR_LIBRARY_FILENAMES", "/dev/null")
        .run();
    assert!(
        without_driver
            .assert_code(1)
            .stdout
            .contains("FAILED: EGL has no driver"),
        "{without_driver}"
    );
    fs::write(&path, "mine").unwrap();
    again().run().assert_code(2);
}

#[test]
fn it_fails_where_a_copy_is_corrupted() {
    let outcome = run_on_fake_driver("GL_FAKE_corrupt_copies");
    let failed = Vec::from_iter(
        outcome
            .assert_code(1)
            .stdout
            .lines()
            .filter(|line| line.contains("FAILED")),
    );
    assert!(
        failed
            .iter()
            .any(|line| line.contains("copy: texture ") && line.contains("a pixel of GPU 0")),
        "{outcome}"
    );
    assert!(
        failed
            .iter()
            .all(|line| !line.contains("mask:") && !line.contains("copy: buffer")),
        "{outcome}"
    );
}

#[test]
fn it_lists_a_drivers_wrong_error_and_goes_on_after_its_crash() {
    let outcome = run_on_fake_driver("GL_NV_gpu_multicast GL_FAKE_own_errors");
    let differences = list_disagreements(outcome.assert_code(0));
    assert!(
        differences.contains(&"RenderGpuMaskNV/mask-zero (plain): GL_INVALID_ENUM"),
        "{outcome}"
    );
    assert!(
        differences.contains(&"RenderGpuMaskNV/mask-out-of-range (next): a crash"),
        "{outcome}"
    );
    assert!(
        !differences
            .iter()
            .any(|line| line.starts_with("RenderGpuMaskNV/mask-out-of-range (all)")),
        "{outcome}"
    );
    assert!(
        differences.contains(&"MulticastWaitSyncNV/mask-zero (plain): GL_NO_ERROR"),
        "{outcome}"
    );
}
