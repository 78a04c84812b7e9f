//! Makes one call at a time, and checks its GL error, its findings and its effect.

use glmulticast_tests::prelude::*;
use serde_json::Value;
use std::{
    cell::Cell,
    env,
    fs::File,
    io::{self, Seek, SeekFrom},
};

pub use gl::{INVALID_ENUM, INVALID_FRAMEBUFFER_OPERATION, INVALID_OPERATION, INVALID_VALUE};

/// Creates a case that tolerates all findings, since a [`Probe`] checks each one. Its calls are not
/// synchronized.
pub fn create_probe_case() -> Case {
    Case::new().set("repeat_limit", 0).tolerate("*")
}

/// Returns the findings since the previous call. Each is in the log before its GL call returns.
pub fn take_new_findings() -> Vec<Value> {
    thread_local!(static READ_OFFSET: Cell<u64> = const { Cell::new(0) });
    let mut log = File::open(env::var_os("GLMULTICAST_LOG").unwrap()).unwrap();
    log.seek(SeekFrom::Start(READ_OFFSET.get())).unwrap();
    let text = io::read_to_string(log).unwrap();
    READ_OFFSET.set(READ_OFFSET.get() + text.len() as u64);
    let records = text
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    records
        .filter(|record| record["kind"] == "finding" && Outcome::must_be_declared(record))
        .collect()
}

/// Runs `call` while a primitive is open.
pub fn run_inside_begin_end(call: impl FnOnce()) {
    unsafe { gl::Begin(gl::POINTS) };
    call();
    unsafe { gl::End() };
}

/// Tests the rules of one command.
pub struct Probe<'a> {
    subject: &'a str,
    reset: Box<dyn Fn() + 'a>,
    observe: Option<Box<dyn Fn() -> Vec<u8> + 'a>>,
}

impl<'a> Probe<'a> {
    pub fn new(subject: &'a str) -> Self {
        Self {
            subject,
            reset: Box::new(|| ()),
            observe: None,
        }
    }

    /// `observe` reads, on every GPU, what the command changes. `reset` undoes such changes.
    pub fn with_observer(self, reset: impl Fn() + 'a, observe: impl Fn() -> Vec<u8> + 'a) -> Self {
        Self {
            reset: Box::new(reset),
            observe: Some(Box::new(observe)),
            ..self
        }
    }

    /// Runs `call`. Returns the GL error, the findings that are errors or belong to this subject,
    /// and whether the observed state changed.
    #[track_caller]
    fn run_call(&self, call: impl FnOnce()) -> (GLenum, Vec<Value>, bool) {
        let observe = || self.observe.as_ref().map(|observe| observe());
        (self.reset)();
        let before = observe();
        assert_no_error();
        take_new_findings();
        call();
        let error = get_error();
        assert_no_error();
        let mut findings = take_new_findings();
        findings.retain(|finding| {
            finding["severity"] == "error"
                || finding["rule"].as_str().unwrap().split('/').next() == Some(self.subject)
        });
        (error, findings, observe() != before)
    }

    #[track_caller]
    fn assert_single_finding(&self, cause: &str, mut findings: Vec<Value>) -> Value {
        let rules: Vec<_> = findings
            .iter()
            .map(|finding| finding["rule"].as_str().unwrap())
            .collect();
        assert_eq!(rules, [format!("{}/{cause}", self.subject)]);
        findings.remove(0)
    }

    #[track_caller]
    pub fn assert_rejects(&self, cause: &str, expected: GLenum, call: impl FnOnce()) -> Value {
        let (error, findings, changed) = self.run_call(call);
        let finding = self.assert_single_finding(cause, findings);
        assert_eq!(error, expected, "{finding}");
        let name = match error {
            INVALID_ENUM => "GL_INVALID_ENUM",
            INVALID_VALUE => "GL_INVALID_VALUE",
            INVALID_OPERATION => "GL_INVALID_OPERATION",
            _ => "GL_INVALID_FRAMEBUFFER_OPERATION",
        };
        assert_eq!(finding["gl_error"], name);
        assert!(!changed, "a rejected call had an effect: {finding}");
        finding
    }

    /// Asserts that `call`, which is otherwise valid, is rejected between `glBegin` and `glEnd`.
    #[track_caller]
    pub fn assert_rejects_inside_begin_end(&self, call: impl FnOnce()) {
        self.assert_rejects("inside-begin-end", INVALID_OPERATION, || {
            run_inside_begin_end(call)
        });
    }

    #[track_caller]
    pub fn assert_warns(&self, cause: &str, call: impl FnOnce()) {
        let (error, findings, _) = self.run_call(call);
        assert_eq!(
            self.assert_single_finding(cause, findings)["severity"],
            "portability"
        );
        assert_eq!(error, gl::NO_ERROR);
    }

    /// Returns whether the call had an effect.
    #[track_caller]
    pub fn assert_accepts(&self, call: impl FnOnce()) -> bool {
        let (error, findings, changed) = self.run_call(call);
        assert_eq!((error, findings), (gl::NO_ERROR, vec![]));
        changed
    }

    /// Asserts that `call` is accepted and changes the observed state. This shows that the probe
    /// would also detect an effect of a rejected call.
    #[track_caller]
    pub fn assert_has_effect(&self, call: impl FnOnce()) {
        assert!(self.assert_accepts(call), "the call had no effect");
    }
}

/// What `read` gives on each GPU, joined.
pub fn read_each_gpu(read: impl Fn(u32) -> Vec<u8>) -> Vec<u8> {
    unsafe { gl::MulticastBarrierNV() };
    (0..get_gpu_count()).flat_map(read).collect()
}

/// The whole read framebuffer on each GPU.
pub fn read_all_pixels() -> Vec<u8> {
    read_each_gpu(|gpu| with_render_mask(1 << gpu, || read_pixels(0, 0, SIZE, SIZE)).concat())
}
