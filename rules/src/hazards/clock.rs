//! Vector clocks.

/// A stream of work that runs in order: one GPU's in one context, or a chain of asynchronous copies.
pub(super) type StreamId = usize;

/// For each stream, the last of its epochs that is known to be complete. An epoch is the work between
/// two signals, and the first is 1.
#[derive(Clone, Debug, Default)]
pub(super) struct VectorClock(Vec<u64>);

impl VectorClock {
    #[inline]
    pub fn get(&self, stream: StreamId) -> u64 {
        self.0.get(stream).copied().unwrap_or(0)
    }

    pub fn tick(&mut self, stream: StreamId) {
        self.ensure_len(stream + 1);
        self.0[stream] += 1;
    }

    pub fn advance_to(&mut self, stream: StreamId, epoch: u64) {
        self.ensure_len(stream + 1);
        self.0[stream] = self.0[stream].max(epoch);
    }

    pub fn join(&mut self, other: &Self) {
        self.ensure_len(other.0.len());
        for (ours, &theirs) in self.0.iter_mut().zip(&other.0) {
            *ours = theirs.max(*ours);
        }
    }

    fn ensure_len(&mut self, stream_count: usize) {
        self.0.resize(stream_count.max(self.0.len()), 0);
    }
}
