//! `advice` and `timeline`: times each GPU's work, and simulates how linked GPUs would run each
//! frame.
//!
//! - `recording` splits a context's calls into steps.
//! - `estimate` summarizes frames, and checks how their work is distributed.
//! - `timeline_writer` puts them on the timeline.

mod estimate;
mod frame;
mod hooks;
mod recording;
mod timeline_writer;

use gl_api::CommandFlags;
use locks::{Mutex, rank};
use multicast_core::{add_global_slow_flags, has_stopped};
use reporting::get_settings;

pub use recording::Recording;

use crate::per_context::{Finalize, PerContext, Registry};

pub type Profile = PerContext<Recording>;

impl Profile {
    pub fn for_context(context: u32) -> Self {
        let is_enabled = get_settings().is_timing_enabled() && !has_stopped();
        Self::new(is_enabled.then(|| {
            add_global_slow_flags(CommandFlags::LINKED | CommandFlags::FRAMEBUFFER);
            Recording::new(context)
        }))
    }
}

impl Finalize for Recording {
    type Rank = rank::Profile;

    fn get_registry() -> &'static Registry<Self> {
        static ALL: Registry<Recording> = Mutex::new(Vec::new());
        &ALL
    }

    fn finalize(&mut self) {
        Recording::finalize(self);
    }
}
