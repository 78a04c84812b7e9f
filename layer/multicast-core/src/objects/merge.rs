//! What a readable mapping shows where the GPUs' instances differ.
//!
//! A shader may write anywhere in a bound range, and each GPU in another place. The program must see
//! all of that, so each word comes from a GPU that has changed it.

use std::collections::BTreeMap;
use std::ops::Range;

use types::GpuIndex;

use super::shadow::WORD;

const PAGE: usize = 4096;

/// What GL has done to a part of a mapping since that was last fetched.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct GlWrite {
    /// The GPU whose bytes show if several have written.
    pub source: GpuIndex,
    pub extent: Extent,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    /// The source has written every byte.
    Whole,
    /// It alone has written some of them.
    Alone,
    /// It has written some, and other GPUs in the same commands.
    Together,
    /// Any GPU may have written any.
    Mixed,
}

/// Each GPU's bytes of one part of a mapping. `None` where they cannot be had.
pub(super) type Instances = [Option<Vec<u8>>];

/// The pages in which the instances differed when they were last fetched. In all others, each holds
/// what the mapping shows.
#[derive(Default)]
pub(super) struct Differences(BTreeMap<usize, Page>);

struct Page {
    /// What all instances last had in common.
    common: Vec<u8>,
    instances: Vec<Vec<u8>>,
}

/// The pages that `range` lies in, each with its share of the range.
fn pages(range: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
    let starts = (range.start - range.start % PAGE..range.end).step_by(PAGE);
    starts.map(move |start| (start, start.max(range.start)..(start + PAGE).min(range.end)))
}

impl Differences {
    /// The program has given every GPU these bytes.
    pub fn note_upload(&mut self, offset: usize, bytes: &[u8]) {
        for (&start, page) in (self.0).range_mut(offset - offset % PAGE..offset + bytes.len()) {
            let part = start.max(offset)..(start + PAGE).min(offset + bytes.len());
            for copy in page.instances.iter_mut().chain([&mut page.common]) {
                copy[part.start - start..part.end - start]
                    .copy_from_slice(&bytes[part.start - offset..part.end - offset]);
            }
        }
    }

    /// The bytes to show from `offset` on. `shown` gives what a range has shown so far, as far as the
    /// mapping reaches.
    pub fn merge(
        &mut self,
        offset: usize,
        instances: &Instances,
        write: GlWrite,
        shown: impl Fn(Range<usize>) -> Vec<u8>,
    ) -> Option<Vec<u8>> {
        let own = instances[write.source.get()].as_ref()?;
        let (mut merged, mut has_evidence) = (own.clone(), false);
        for (start, part) in pages(offset..offset + own.len()) {
            let fetched = part.start - offset..part.end - offset;
            let now = |gpu: usize| Some(&instances[gpu].as_ref()?[fetched.clone()]);
            let known = || (0..instances.len()).filter_map(|gpu| Some((gpu, now(gpu)?)));
            if !self.0.contains_key(&start) && known().all(|(_, it)| *it == own[fetched.clone()]) {
                continue;
            }
            let before = shown(start..start + PAGE);
            let page = self.0.entry(start).or_insert_with(|| Page {
                instances: vec![before.clone(); instances.len()],
                common: before.clone(),
            });
            for at in (0..part.len()).step_by(WORD) {
                let word = at..(at + WORD).min(part.len());
                let place = part.start - start + word.start..part.start - start + word.end;
                let value = &own[fetched.clone()][word.clone()];
                let has_changed = |&(gpu, bytes): &(usize, &[u8])| {
                    bytes[word.clone()] != page.instances[gpu][place.clone()]
                };
                // A GPU that has once changed a word may have written the same value again.
                let is_own = write.extent == Extent::Whole
                    || *value != page.instances[write.source.get()][place.clone()]
                    || write.extent != Extent::Mixed && *value != page.common[place.clone()];
                let other = known().find(has_changed).map(|(_, it)| &it[word.clone()]);
                has_evidence |= is_own || other.is_some();
                if !is_own {
                    merged[fetched.clone()][word.clone()]
                        .copy_from_slice(other.unwrap_or(&before[place.clone()]));
                }
                if known().all(|(_, it)| it[word.clone()] == *value) {
                    page.common[place].copy_from_slice(value);
                }
            }
            for (gpu, bytes) in known() {
                page.instances[gpu][part.start - start..part.end - start].copy_from_slice(bytes);
            }
            if page.instances.iter().all(|it| *it == page.common) {
                self.0.remove(&start);
            }
        }
        // A lone writer that seems never to have written has most likely stored what was there.
        Some(match write.extent == Extent::Alone && !has_evidence {
            true => own.clone(),
            false => merged,
        })
    }
}
