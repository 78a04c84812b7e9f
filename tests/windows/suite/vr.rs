//! An OpenXR runtime, and Direct3D's textures.

use crate::clients::{find_line, get_or_build};
use crate::drivers::create_fake_driver_run;
use crate::run::{LAYER_LOAD_MODES, Run};

#[test]
fn the_compositor_is_a_reader_on_gpu_0() {
    for mode in LAYER_LOAD_MODES {
        let run = |scenario| {
            Run::new(mode)
                .with_file(&get_or_build("runtime.dll"), "runtime.dll")
                .run_client(&["headset.exe", scenario])
        };
        let correct = run("correct")
            .assert_passes()
            .assert_stderr_contains("1 VR frame ended");
        let shown = std::fs::read(correct.directory.join("headset.raw")).unwrap();
        assert_eq!(shown, [0, 0, 255, 255, 255, 0, 0, 255]);
        let racing = run("racing").assert_stderr_contains("sync/read-after-write");
        let race = racing.get_failing_findings()[0];
        assert_eq!(race["command"], "xrReleaseSwapchainImage");
        assert_eq!(race["line"], find_line("headset", "release"));
    }
}

#[test]
fn a_texture_of_direct3d_is_for_gpu_0_alone() {
    for (gpu, expects_inconclusive) in [("first", false), ("second", true)] {
        let outcome = create_fake_driver_run()
            .run_client(&["interop.exe", gpu])
            .assert_stderr_contains("gl/unmirrored-command");
        assert!(
            outcome
                .get_records("finding")
                .iter()
                .any(|finding| finding["command"] == "wglDXRegisterObjectNV")
        );
        assert_eq!(
            outcome
                .get_records("problem")
                .iter()
                .any(|problem| problem["proves_nothing"] == true),
            expects_inconclusive
        );
    }
}
