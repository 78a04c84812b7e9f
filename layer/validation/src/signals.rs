//! Tracks which waits were satisfied by a signal of an earlier frame.

use log_format::FenceValue;
use rustc_hash::FxHashMap;

const MAX_FENCES: usize = 4096;

/// For each progress fence, its value when the frame began, and now.
#[derive(Default)]
pub struct SignalHistory(FxHashMap<u32, [u64; 2]>);

impl SignalHistory {
    pub fn record_signals(&mut self, signals: &[FenceValue]) {
        if self.0.len() > MAX_FENCES {
            self.0.clear();
        }
        signals
            .iter()
            .for_each(|signal| self.0.entry(signal.fence).or_default()[1] = signal.value);
    }

    /// Returns whether the fence had reached the value of `wait` when the frame began. A fence
    /// starts at 0.
    pub fn is_satisfied_by_earlier_frame(&self, wait: &FenceValue) -> bool {
        wait.fence != 0 && wait.value <= self.0.get(&wait.fence).map_or(0, |values| values[0])
    }

    pub fn end_frame(&mut self) {
        self.0.values_mut().for_each(|values| values[0] = values[1]);
    }
}
