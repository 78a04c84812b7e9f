//! piglit's tests of memory barriers, each of which also has a control run without its barrier.

use anyhow::{Result, ensure};
use glmulticast_tests::{Launch, Xvfb, product};
use std::path::Path;

use crate::profile;

/// Every control run must warn, but for a write after a read. No other run may.
pub fn check_barrier_tests(directory: &Path) -> Result<()> {
    let (server, program) = (
        Xvfb::start(),
        Path::new(&profile::get_piglit_root())
            .join("bin/arb_shader_image_load_store-host-mem-barrier"),
    );
    // In a pipe, each warning comes before the result of its subtest.
    let outcome = Launch::in_directory("sh", directory.join("barriers"))
        .args(["-c", r#"LD_PRELOAD=$1 "$0" -auto -fbo | cat"#])
        .args([program, product::get_library_path()])
        .env("DISPLAY", server.display())
        .env("PIGLIT_PLATFORM", profile::PLATFORM)
        .set("log", "/dev/stdout")
        .set("repeat_limit", "0")
        .run();
    let (mut has_warned, mut counts, mut wrong) = (false, [0; 2], Vec::new());
    for line in outcome.stdout.lines() {
        has_warned |= line.contains(r#""rule":"gl/missing-memory-barrier""#);
        if line.contains(r#"{"subtest""#) {
            let must_warn = line.contains("control") && !line.contains("WaR");
            counts[usize::from(must_warn)] += 1;
            wrong.extend((std::mem::take(&mut has_warned) != must_warn).then_some(line));
        }
    }
    ensure!(
        wrong.is_empty() && !counts.contains(&0),
        "of {counts:?} barrier tests, these are judged wrongly: {wrong:#?}"
    );
    println!(
        "{} control runs without a barrier warn, and the other {} runs do not.",
        counts[1], counts[0]
    );
    Ok(())
}
