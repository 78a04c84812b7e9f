//! Lets a client inspect its own findings, which are in the log when a call returns.

use serde_json::Value;

pub use crate::support::*;

pub const READ_AFTER_WRITE: &str = "sync/read-after-write";
pub const WRITE_AFTER_READ: &str = "sync/write-after-read";
pub const WRITE_AFTER_WRITE: &str = "sync/write-after-write";
pub const MISSING_COPY: &str = "sync/missing-copy";
pub const NO_FINDINGS: [&str; 0] = [];

/// Creates a case that tolerates hazards, portability findings and warnings, for clients that
/// assert on them themselves.
pub fn create_tolerant_case() -> Case {
    Case::new()
        .set("repeat_limit", 0)
        .tolerate("hazard")
        .tolerate("portability")
        .tolerate("warning")
}

/// Runs `body`, and returns all findings of the run, including those reported at exit.
pub fn run_and_get_findings(body: impl Fn(&Client)) -> Vec<Value> {
    create_tolerant_case().run(body)[0].get_findings()
}

/// Asserts that there is at least one finding and that all are of `rule`. Returns the first one's
/// message and hint.
#[track_caller]
pub fn assert_only_rule(rule: &str, findings: &[Value]) -> String {
    assert!(
        !findings.is_empty() && findings.iter().all(|finding| finding["rule"] == rule),
        "{findings:#?}"
    );
    format!(
        "{}\n{}",
        get_text(&findings[0], "message"),
        get_text(&findings[0], "hint")
    )
}

/// The findings that `work` gives, but for those that a test need not declare.
pub fn collect_findings(work: impl FnOnce()) -> Vec<Value> {
    Vec::from_iter(
        collect_all_findings(work)
            .into_iter()
            .filter(Outcome::must_be_declared),
    )
}

pub fn collect_all_findings(work: impl FnOnce()) -> Vec<Value> {
    let log = || std::fs::read_to_string(Outcome::LOG).unwrap_or_default();
    let before = log().len();
    work();
    let records = log()[before..]
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect::<Vec<Value>>();
    records
        .into_iter()
        .filter(|record| record["kind"] == "finding")
        .collect()
}

pub fn get_text(finding: &Value, key: &str) -> String {
    finding[key].as_str().unwrap_or_default().to_owned()
}

/// Waits for all earlier work, and returns the ids of the rules that `work` violates.
pub fn collect_rule_ids(work: impl FnOnce()) -> Vec<String> {
    unsafe { gl::Finish() };
    collect_findings(work)
        .iter()
        .map(|finding| get_text(finding, "rule"))
        .collect()
}

/// Returns one letter for what GPU 0 does to each of `locations` during `work`: `r` reads, `w`
/// writes, `.` neither. Each is probed with `copy`, a copy from GPU 1 that races with exactly those
/// accesses.
fn probe_accesses<T>(
    work: impl FnOnce(),
    locations: impl IntoIterator<Item = T>,
    copy: impl Fn(T),
) -> String {
    unsafe { gl::Finish() };
    work();
    assert_no_error();
    let letter = |location| {
        let findings = collect_findings(|| copy(location));
        let has = |rule| findings.iter().any(|finding| finding["rule"] == rule);
        if has(WRITE_AFTER_WRITE) {
            'w'
        } else if has(WRITE_AFTER_READ) {
            'r'
        } else {
            '.'
        }
    };
    locations.into_iter().map(letter).collect()
}

/// Probes the first `steps` ranges of `step` bytes, and returns one letter for each. See
/// [`probe_accesses`].
pub fn probe_buffer_accesses(
    buffer: GLuint,
    step: isize,
    steps: isize,
    work: impl FnOnce(),
) -> String {
    probe_accesses(
        work,
        (0..steps).map(|index| index * step),
        |offset| unsafe {
            gl::MulticastCopyBufferSubDataNV(1, 0b01, buffer, buffer, offset, offset, step);
        },
    )
}

/// Probes `texels`, and returns one letter for each. See [`probe_accesses`].
pub fn probe_image_accesses(
    texels: impl IntoIterator<Item = ImageLocation>,
    work: impl FnOnce(),
) -> String {
    probe_accesses(work, texels, |texel| {
        copy_image(1, 0b01, texel, texel, [1; 3])
    })
}

/// Rebinds a cleared renderbuffer of [`SIZE`] by [`SIZE`] that every GPU has written.
pub fn create_cleared_target() -> GLuint {
    let (_, image) = create_render_target(SIZE, SIZE);
    clear_to_color(BLACK);
    image
}

/// A cleared per-GPU texture of [`SIZE`] by [`SIZE`].
pub fn create_cleared_texture() -> GLuint {
    let texture = create_texture_2d(gl::RGBA8, SIZE, SIZE);
    clear_texture(texture, Some(BLACK));
    texture
}

pub fn copy_texture(gpu: u32, mask: u32, texture: GLuint) {
    let corner = ImageLocation::new(texture, gl::TEXTURE_2D);
    copy_image(gpu, mask, corner, corner, [SIZE, SIZE, 1]);
}

pub fn wait_sync(signal: u32, mask: u32) {
    unsafe { gl::MulticastWaitSyncNV(signal, mask) }
}

/// Copies the first four bytes of `buffer` to the same offset on the GPUs in `mask`,
/// asynchronously.
pub fn copy_buffer_async(
    gpu: u32,
    mask: u32,
    buffer: GLuint,
    wait: Option<Fence>,
    signal: Option<Fence>,
) {
    let [wait, signal] = [wait, signal].map(|fence| Vec::from_iter(fence.map(|fence| fence.0)));
    unsafe {
        gl::AsyncCopyBufferSubDataNVX(
            wait.len() as _,
            wait.as_ptr(),
            &1,
            gpu,
            mask,
            buffer,
            buffer,
            0,
            0,
            4,
            signal.len() as _,
            signal.as_ptr(),
            &1,
        );
    }
}
