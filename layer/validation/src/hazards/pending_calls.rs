//! Retains the text of the calls about which a later call may produce a finding.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use types::CallSite;

/// Beyond this many entries, a finding about one of the oldest calls is reported without its
/// arguments.
const MAX_RETAINED_CALLS: usize = 1 << 15;
/// How many recent entries are searched for an equal call.
const MAX_SEARCH_DEPTH: usize = 64;

struct CallRange {
    path_id: usize,
    numbers: RangeInclusive<u32>,
    text: String,
}

/// Consecutive equal calls of a call site share one entry, so a steady frame loop adds none.
#[derive(Default)]
pub(super) struct PendingCalls(VecDeque<CallRange>);

impl PendingCalls {
    pub fn add_call(
        &mut self,
        CallSite {
            path_id,
            call_number,
            ..
        }: CallSite,
        text: String,
    ) {
        let mut recent = self.0.iter_mut().rev().take(MAX_SEARCH_DEPTH);
        if let Some(last) = recent.find(|entry| entry.path_id == path_id)
            && last.text == text
            && *last.numbers.start() <= call_number
        {
            last.numbers = *last.numbers.start()..=call_number;
            return;
        }
        if self.0.len() == MAX_RETAINED_CALLS {
            self.0.pop_front();
        }
        self.0.push_back(CallRange {
            path_id,
            numbers: call_number..=call_number,
            text,
        });
    }

    pub fn get_text(&self, call_site: CallSite) -> Option<String> {
        let is_match = |entry: &&CallRange| {
            entry.path_id == call_site.path_id && entry.numbers.contains(&call_site.call_number)
        };
        self.0
            .iter()
            .rfind(is_match)
            .map(|entry| entry.text.clone())
    }
}
