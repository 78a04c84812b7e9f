//! One context's running call, at the cost of a few stores.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed, Ordering::Release};

use commands::Call;
use gl_api::{Command, MAX_ARGUMENTS};

use crate::call_path::CallPath;
use crate::process;

/// The state, the call path and the arguments, rounded up to whole cache lines.
pub(super) const SLOT_WORDS: usize = (FIRST_ARGUMENT + MAX_ARGUMENTS).next_multiple_of(8);
/// From the lowest bit: the command's index in 16 bits, the [`Phase`] in 8, and the calls that are not counted yet.
pub(super) const STATE: usize = 0;
pub(super) const PATH: usize = 1;
pub(super) const FIRST_ARGUMENT: usize = 2;
pub(super) const PHASE_SHIFT: u32 = 16;
pub(super) const COUNT_SHIFT: u32 = 24;

pub(super) type SlotWords = [AtomicU64; SLOT_WORDS];

#[derive(Clone, Copy)]
pub(super) enum Phase {
    /// The wrapper has jumped to the driver, so the layer does not see the call return.
    Forwarded = 1,
    Running,
    RunningWithArguments,
}

/// `call_count` is always the number of the context's calls that it has not added to the process's counters.
pub struct CallSlot(&'static SlotWords);

impl Default for CallSlot {
    fn default() -> Self {
        static FALLBACK: SlotWords = [const { AtomicU64::new(0) }; SLOT_WORDS];
        let words = process::with_process(|process| process.call_files.lock().allocate_slot());
        Self(words.flatten().unwrap_or(&FALLBACK))
    }
}

impl CallSlot {
    #[inline(always)]
    fn store_state(&self, phase: Phase, command_index: u16, call_count: u64) {
        let call = (phase as u64) << PHASE_SHIFT | u64::from(command_index);
        self.0[STATE].store(call_count << COUNT_SHIFT | call, Release);
    }

    #[inline(always)]
    pub fn record_forwarded(&self, command_index: u16, call_count: u64) {
        self.store_state(Phase::Forwarded, command_index, call_count);
    }

    #[inline]
    pub fn record_command(&self, command: Command, call_count: u64) {
        self.store_state(Phase::Running, command as u16, call_count);
    }

    #[inline]
    pub fn record_call(&self, call: Call, path: CallPath, call_count: u64) {
        self.0[PATH].store(path.0.into(), Relaxed);
        for (word, &argument) in self.0[FIRST_ARGUMENT..].iter().zip(call.words()) {
            word.store(argument, Relaxed);
        }
        self.store_state(
            Phase::RunningWithArguments,
            call.command() as u16,
            call_count,
        );
    }

    #[inline]
    pub fn record_return(&self, call_count: u64) {
        self.0[STATE].store(call_count << COUNT_SHIFT, Relaxed);
    }

    /// The context has added its calls to the process's counters.
    #[inline]
    pub fn reset_call_count(&self) {
        let state = &self.0[STATE];
        state.store(state.load(Relaxed) & ((1 << COUNT_SHIFT) - 1), Relaxed);
    }
}

impl Drop for CallSlot {
    fn drop(&mut self) {
        self.record_return(0);
        if let Some(process) = process::Process::get_current() {
            process.call_files.lock().free_slots.push(self.0);
        }
    }
}
