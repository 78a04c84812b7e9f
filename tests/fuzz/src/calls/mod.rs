//! Interprets the input bytes as a sequence of multicast calls, mixed with ordinary calls that
//! change the GL state.
//!
//! Any numeric argument may be out of range. A pointer is null, or valid for as many bytes as a
//! legal call could read. The layer must not crash, hang or report a problem, and copies must still
//! work afterwards.

mod multicast;
mod ordinary;
mod scene;

use self::scene::Scene;
use crate::choices::Choices;
use glmulticast_tests::{client::Context, prelude::*};
use std::{
    env,
    fs::File,
    io::{BufRead, BufReader},
};

/// The settings that [`Fixture`] needs. Sequences may contain waits that never end, so the deadlock
/// timeout is short.
pub const SETTINGS: [(&str, &str); 2] = [("gpus", "3"), ("deadlock_timeout", "0.001")];

/// Parts of the messages that a sequence may cause with a stall. Any other problem is a layer failure.
pub const EXPECTED_PROBLEMS: [&str; 2] = [
    "while every GPU was stalled",
    "which another context uses in calls that wait",
];

/// Two contexts that share objects, for one sequence after another.
pub struct Fixture {
    client: Client,
    shared_context: Context,
    log: File,
}

impl Fixture {
    pub fn open() -> Self {
        let client = Client::open(Platform::EglPbuffer, Profile::Compatibility);
        assert_eq!(client.gpu_count, 3);
        let shared_context = client
            .display
            .create_context(Profile::Compatibility, Some(client.context));
        let log = env::var_os("GLMULTICAST_LOG").expect("there is a log");
        let log = File::open(log).expect("the layer has begun its log");
        Self {
            client,
            shared_context,
            log,
        }
    }

    pub fn run_sequence(&self, bytes: &[u8]) {
        let choices = Choices::new(bytes);
        let mut scene = Scene::new(self);
        while !choices.is_exhausted() {
            if choices.next_bool() {
                multicast::issue_call(&mut scene, &choices);
            } else {
                ordinary::issue_call(&mut scene, &choices);
            }
        }
        scene.tear_down();
        self.assert_still_copies();
        for line in BufReader::new(&self.log).lines().map_while(Result::ok) {
            let is_problem = line.starts_with(r#"{"kind":"problem""#)
                && !EXPECTED_PROBLEMS.iter().any(|text| line.contains(text));
            assert!(!is_problem, "{line}");
        }
    }

    fn get_contexts(&self) -> [Context; 2] {
        [self.shared_context, self.client.context]
    }

    fn make_current(&self, context: Context) {
        self.client
            .display
            .make_current(context, self.client.drawable);
    }

    fn assert_still_copies(&self) {
        let probe = create_buffer(&[0; 8], PER_GPU);
        multicast_upload(0b100, probe, 0, b"good");
        // SAFETY: one name is passed.
        unsafe {
            run_between_barriers(|| {
                gl::MulticastCopyBufferSubDataNV(2, 0b111, probe, probe, 0, 4, 4)
            });
            assert_eq!(&read_buffer_bytes(probe, 8)[4..], b"good");
            gl::DeleteBuffers(1, &probe);
        }
        assert_no_error();
    }
}
