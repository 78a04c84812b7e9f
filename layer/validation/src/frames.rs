//! Which calls end a frame. A VR program may make several of them in each.

use commands::{DebugCommand, Operation};

/// What SteamVR sends, and graphics debuggers look for.
const MARKER: &str = "vr-marker,frame_end,type,application";
const MAX_SOURCES: usize = 16;

/// A call that can end a frame, in ascending rank. If a program makes several in one frame, the
/// highest rank ends it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameEnd {
    /// A swap, with the identifier of its drawable.
    Swap(usize),
    Terminator,
    Marker,
    OpenXr,
}

#[derive(Default)]
pub struct FrameCounter {
    /// The number of calls so far, by rank.
    call_counts: [u64; 4],
    /// For each source of frame ends, the number of higher-ranked calls before its last call.
    sources: Vec<(FrameEnd, u64)>,
    /// The rank of the call that ended the last frame, until something is drawn.
    just_ended_by: Option<usize>,
}

impl FrameEnd {
    #[inline]
    pub fn from_operation(operation: &Operation) -> Option<Self> {
        match *operation {
            Operation::Debug(DebugCommand::FrameTerminator) => Some(Self::Terminator),
            Operation::Debug(DebugCommand::Message(text) | DebugCommand::Marker(text)) => {
                text.starts_with(MARKER).then_some(Self::Marker)
            }
            _ => None,
        }
    }

    fn get_rank(self) -> usize {
        match self {
            Self::Swap(_) => 0,
            Self::Terminator => 1,
            Self::Marker => 2,
            Self::OpenXr => 3,
        }
    }
}

impl FrameCounter {
    #[inline]
    pub fn record_draw(&mut self) {
        self.just_ended_by = None;
    }

    /// Records `xrBeginFrame`. The frame will end through OpenXR, so a swap before that belongs to
    /// a mirror window.
    pub fn begin_openxr_frame(&mut self) {
        self.call_counts[FrameEnd::OpenXr.get_rank()] += 1;
        self.just_ended_by = None;
    }

    /// Records `end`, and returns whether it ends a frame. It does not if a higher-ranked call came
    /// since this source's last call, or if it is this source's first call and a lower rank has
    /// just ended the frame.
    pub fn record_frame_end(&mut self, end: FrameEnd) -> bool {
        let rank = end.get_rank();
        self.call_counts[rank] += 1;
        let higher = self.call_counts[rank + 1..].iter().sum();
        let previous = self.sources.extract_if(.., |source| source.0 == end).last();
        self.sources.insert(0, (end, higher));
        self.sources.truncate(MAX_SOURCES);
        let is_repeat =
            previous.is_none() && self.just_ended_by.is_some_and(|last_rank| last_rank < rank);
        let ends_frame = previous.map_or(0, |source| source.1) == higher && !is_repeat;
        if ends_frame {
            self.just_ended_by = Some(rank);
        }
        ends_frame
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Counts the frames in `start` followed by ten repetitions of `frame`. Each letter is a call:
    /// a draw, a swap of either of two windows, one of the three other frame ends, or
    /// `xrBeginFrame`.
    fn count_frames(start: &str, frame: &str) -> usize {
        let mut counter = FrameCounter::default();
        let mut ends_frame = |call| match call {
            's' => counter.record_frame_end(FrameEnd::Swap(1)),
            'w' => counter.record_frame_end(FrameEnd::Swap(2)),
            't' => counter.record_frame_end(FrameEnd::Terminator),
            'm' => counter.record_frame_end(FrameEnd::Marker),
            'x' => counter.record_frame_end(FrameEnd::OpenXr),
            'b' => (counter.begin_openxr_frame(), false).1,
            _ => (counter.record_draw(), false).1,
        };
        (start.to_owned() + &frame.repeat(10))
            .chars()
            .filter(|&call| ends_frame(call))
            .count()
    }

    #[test]
    fn a_frame_counts_once_however_it_ends() {
        for frame in [
            "ds", "s", "dt", "m", "bx", "bdxds", "bdsx", "bdxdsdw", "bdxmds", "dmds", "dsm", "dts",
            "dst", "dstm",
        ] {
            assert_eq!(count_frames("", frame), 10, "{frame}");
            assert_eq!(count_frames("dsdsd", frame), 12, "{frame}");
        }
    }

    #[test]
    fn swaps_count_again_once_the_headset_is_gone() {
        assert_eq!(count_frames("bdxsbdxs", "ds"), 12);
        assert_eq!(count_frames("", "dsdw"), 20);
    }
}
