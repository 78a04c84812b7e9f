//! The value of `capture`: a choice of frames.

use std::ops::RangeInclusive;

use crate::format_suggestion;
use crate::values::ValueInput;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FrameSelection {
    /// Counted from 0, as findings count them.
    numbers: Vec<RangeInclusive<u64>>,
    /// The last frame of each context.
    pub last: bool,
    /// The frames in which a call site has its first finding.
    pub findings: bool,
}

impl FrameSelection {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn has_number(&self, frame: u64) -> bool {
        self.numbers.iter().any(|range| range.contains(&frame))
    }

    /// Whether `frame` may turn out to be one of them.
    pub fn may_include(&self, frame: u64) -> bool {
        self.last || self.findings || self.has_number(frame)
    }

    pub(crate) fn parse(input: &ValueInput<'_>) -> Result<Self, String> {
        let mut frames = Self::default();
        // In other lists, 0 is a way to say none.
        let words = match input.get_text()? {
            "0" => vec!["0"],
            _ => input.split_words()?,
        };
        for word in words {
            match word.to_ascii_lowercase().as_str() {
                "last" => frames.last = true,
                "findings" => frames.findings = true,
                "all" => frames.numbers.push(0..=u64::MAX),
                _ => frames.numbers.push(parse_range(word)?),
            }
        }
        Ok(frames)
    }
}

fn parse_range(word: &str) -> Result<RangeInclusive<u64>, String> {
    let (first, last) = word.split_once('-').unwrap_or((word, word));
    match (first.parse(), last.parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        (Ok(_), Ok(_)) => Err(format!("the range {word:?} ends before it begins")),
        _ => Err(format!(
            "{word:?} is not a frame's number, a range such as 10-12, last, findings or all{}",
            format_suggestion(word, ["last", "findings", "all"])
        )),
    }
}
