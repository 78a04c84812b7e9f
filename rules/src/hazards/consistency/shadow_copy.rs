//! A shadow copy of the parts of a mapping that commands have used, with tracking state for each
//! 32-bit word.

use rustc_hash::FxHashMap;
use types::Span;

pub(super) const WORD_BYTES: i64 = 4;
const PAGE_WORDS: usize = 256;
const PAGE_BYTES: i64 = PAGE_WORDS as i64 * WORD_BYTES;
const MAX_PAGES: usize = 1 << 16;

/// The program has changed the word, and no command has been recorded as reading it since.
pub(super) const MODIFIED: u8 = 1;
pub(super) const UNFLUSHED: u8 = 2;

struct Page {
    values: [[u8; WORD_BYTES as usize]; PAGE_WORDS],
    readers: [u32; PAGE_WORDS],
    flags: [u8; PAGE_WORDS],
}

/// A sparse copy of mapped memory. Words on pages that are not allocated are zero, and have no
/// reader.
#[derive(Default)]
pub(super) struct ShadowCopy(FxHashMap<i64, Box<Page>>);

/// The words of one page that lie in a span.
pub(super) struct WordRun<'a> {
    /// The buffer offset of the first word.
    pub start: i64,
    pub values: &'a mut [[u8; WORD_BYTES as usize]],
    /// For each word, the number of the last read of it; 0 for none.
    pub readers: &'a mut [u32],
    pub flags: &'a mut [u8],
}

pub(super) fn align_inward(bytes: Span) -> Span {
    Span::from(
        bytes.start.saturating_add(WORD_BYTES - 1) / WORD_BYTES * WORD_BYTES
            ..bytes.end / WORD_BYTES * WORD_BYTES,
    )
}

pub(super) fn align_outward(bytes: Span) -> Span {
    Span::from(
        bytes.start / WORD_BYTES * WORD_BYTES
            ..bytes.end.saturating_add(WORD_BYTES - 1) / WORD_BYTES * WORD_BYTES,
    )
}

impl ShadowCopy {
    /// Calls `callback` for the whole words in `bytes`, one page at a time. A page that is not
    /// allocated is skipped unless `is_needed` returns true for its part of `bytes`. Returns false
    /// if the page limit prevented an allocation.
    pub fn for_each_run(
        &mut self,
        bytes: Span,
        is_needed: impl Fn(Span) -> bool,
        mut callback: impl FnMut(WordRun),
    ) -> bool {
        let (bytes, mut had_capacity) = (align_inward(bytes), true);
        for index in (bytes.start / PAGE_BYTES..=(bytes.end - 1) / PAGE_BYTES)
            .take_while(|_| !bytes.is_empty())
        {
            let part =
                bytes.intersection(Span::from_start_and_length(index * PAGE_BYTES, PAGE_BYTES));
            if !self.0.contains_key(&index) && is_needed(part) {
                had_capacity &= self.0.len() < MAX_PAGES;
                if had_capacity {
                    let page = Page {
                        values: [[0; _]; _],
                        readers: [0; _],
                        flags: [0; _],
                    };
                    self.0.insert(index, page.into());
                }
            }
            if let Some(page) = self.0.get_mut(&index) {
                let first = (part.start % PAGE_BYTES / WORD_BYTES) as usize;
                let words = first..first + (part.length() / WORD_BYTES) as usize;
                callback(WordRun {
                    start: part.start,
                    values: &mut page.values[words.clone()],
                    readers: &mut page.readers[words.clone()],
                    flags: &mut page.flags[words],
                });
            }
        }
        had_capacity
    }

    /// Returns a part of `bytes` outside which no page is allocated. This bounds the time spent on
    /// a huge span.
    pub fn clamp_to_allocated(&self, bytes: Span) -> Span {
        if bytes.length() / PAGE_BYTES <= self.0.len() as i64 {
            return bytes;
        }
        let hull = self
            .0
            .keys()
            .map(|index| Span::from_start_and_length(index * PAGE_BYTES, PAGE_BYTES))
            .reduce(Span::hull);
        bytes.intersection(hull.unwrap_or(Span::from_start_and_length(0, 0)))
    }
}
