//! The memory that the program is given in place of a mapping, and finding what it wrote there.
//!
//! Writes are found by comparison with a copy. Where the GPUs hold different values, writing the
//! value of one of them must still reach the others, so a write-only mapping shows a marker there.

use std::ops::Range;
use std::sync::Arc;

use gl_state::buffers::try_allocate_zeroed;
use vulkan_link::{Device, HostMemory};

use super::client_memory::ClientMemory;

pub(super) const WHOLE: Range<usize> = 0..usize::MAX;
pub(super) const WORD: usize = 4;
/// Unchanged memory is skipped in pieces of this size.
const BLOCK: usize = 256;
/// GL promises that a mapping is aligned like its offset, to at least this.
const ALIGNMENT: usize = 256;

/// Bytes that the program wrote, and their offset in the mapping.
pub(super) type Write = (usize, Vec<u8>);

enum ShadowMemory {
    Heap(*mut [u8]),
    Importable(Arc<HostMemory>),
}

pub(super) struct Shadow {
    memory: ShadowMemory,
    client: ClientMemory,
    /// The contents as the GPUs last knew them, if writes have to be looked for.
    known: Option<Vec<u8>>,
}

// SAFETY: the shadow owns its memory.
unsafe impl Send for Shadow {}

impl Shadow {
    /// Stands for `range` of a buffer. `None` if there is no memory for it. It is in the memory of
    /// `device`, if that has some.
    pub fn new(
        range: &Range<usize>,
        contents: Option<Vec<u8>>,
        finds_writes: bool,
        device: Option<&'static Device>,
    ) -> Option<Self> {
        let length = range.len();
        let importable = device.and_then(|device| HostMemory::new(device, length + ALIGNMENT));
        // Offsets into imported memory must be aligned like those into the buffer.
        let is_aligned = |it: &HostMemory| (it.address() as usize).is_multiple_of(ALIGNMENT);
        let (base, memory) = match importable.filter(is_aligned) {
            Some(memory) => (memory.address(), ShadowMemory::Importable(memory.into())),
            None => {
                let memory =
                    Box::into_raw(try_allocate_zeroed(length + ALIGNMENT)?.into_boxed_slice());
                (memory.cast(), ShadowMemory::Heap(memory))
            }
        };
        let start = base.wrapping_add(range.start.wrapping_sub(base as usize) % ALIGNMENT);
        let mut shadow = Self {
            memory,
            // SAFETY: the range lies in `memory`, which the shadow owns.
            client: unsafe { ClientMemory::new(start, length) },
            known: None,
        };
        if let Some(contents) = contents {
            shadow.client.write(0, &contents);
            shadow.known = finds_writes.then_some(contents);
        }
        Some(shadow)
    }

    pub fn address(&self) -> *mut u8 {
        self.client.address()
    }

    /// With the shadow's offset in it.
    pub fn importable(&self) -> Option<(Arc<HostMemory>, usize)> {
        match &self.memory {
            ShadowMemory::Importable(it) => {
                Some((it.clone(), self.address() as usize - it.address() as usize))
            }
            ShadowMemory::Heap(_) => None,
        }
    }

    pub fn finds_writes(&self) -> bool {
        self.known.is_some()
    }

    /// What the GPUs last knew of `range`, as far as the mapping reaches.
    pub fn last_known(&self, range: Range<usize>) -> Vec<u8> {
        let range = range.start..range.end.min(self.client.len());
        match &self.known {
            Some(known) => known[range].to_vec(),
            None => self.client.read(range),
        }
    }

    /// What the program has written in and around `range` since this was last asked.
    pub fn take_writes(&mut self, range: Range<usize>) -> Vec<Write> {
        let end = range
            .end
            .min(self.client.len())
            .next_multiple_of(BLOCK)
            .min(self.client.len());
        let start = (range.start - range.start % BLOCK).min(end);
        let Some(mut known) = self.known.take() else {
            return Vec::new();
        };
        let mut writes = Vec::new();
        for run in differing_blocks(start..end, |block| {
            self.client.equals(block.start, &known[block])
        }) {
            let current = self.client.read(run.clone());
            find_writes(run.start, &known[run.clone()], &current, &mut writes);
            known[run].copy_from_slice(&current);
        }
        self.known = Some(known);
        writes
    }

    /// Shows what the GPUs have written from `start` on, and leaves alone what the program is writing elsewhere.
    pub fn refresh(&mut self, start: usize, contents: &[u8]) {
        let Some(mut all) = self.known.take() else {
            return self.client.write(start, contents);
        };
        let known = &mut all[start..start + contents.len()];
        for run in differing_blocks(0..contents.len(), |block| {
            contents[block.clone()] == known[block]
        }) {
            for offset in run.filter(|&offset| contents[offset] != known[offset]) {
                self.client
                    .write(start + offset, &contents[offset..=offset]);
            }
        }
        known.copy_from_slice(contents);
        self.known = Some(all);
    }
}

impl Drop for Shadow {
    fn drop(&mut self) {
        if let ShadowMemory::Heap(memory) = self.memory {
            // SAFETY: the memory came from a box, and the mapping has ended.
            drop(unsafe { Box::from_raw(memory) });
        }
    }
}

/// Puts markers into `contents` wherever `other` differs from it; everywhere if that is not known.
/// Both begin at `start` of the mapping, a multiple of [`WORD`].
pub(super) fn mark_differences(start: usize, contents: &mut [u8], other: Option<&[u8]>) {
    for (index, word) in contents.chunks_mut(WORD).enumerate() {
        let offset = index * WORD;
        if other.is_none_or(|other| other[offset..offset + word.len()] != *word) {
            word.copy_from_slice(&marker(start + offset)[..word.len()]);
        }
    }
}

/// Bytes from 0x90 to 0xaf, which are rare in small integers, colours and the floats of a scene.
fn marker(offset: usize) -> [u8; WORD] {
    let hash = ((offset as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32;
    hash.to_le_bytes().map(|byte| 0x90 + byte % 32)
}

/// The runs of blocks in `range` for which `is_equal` is false.
fn differing_blocks(
    range: Range<usize>,
    is_equal: impl Fn(Range<usize>) -> bool,
) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    let blocks = (range.clone().step_by(BLOCK)).map(|start| start..range.end.min(start + BLOCK));
    for block in blocks.filter(|block| !is_equal(block.clone())) {
        match runs.last_mut() {
            Some(run) if run.end == block.start => run.end = block.end,
            _ => runs.push(block),
        }
    }
    runs
}

/// A changed word counts as written whole. In a marker, though, an unchanged byte is far more
/// likely the rest of a narrow write, unless the words around it were written too.
fn find_writes(offset: usize, before: &[u8], after: &[u8], writes: &mut Vec<Write>) {
    let changes: Vec<usize> = (before.chunks(WORD).zip(after.chunks(WORD)))
        .map(|(old, new)| old.iter().zip(new).filter(|(old, new)| old != new).count())
        .collect();
    let is_wide = |index: usize| changes.get(index).is_some_and(|&bytes| bytes >= WORD - 1);
    for index in (0..changes.len()).filter(|&index| changes[index] > 0) {
        let word = index * WORD..(index * WORD + WORD).min(after.len());
        let is_narrow = marker(offset + word.start).starts_with(&before[word.clone()])
            && !is_wide(index)
            && !(is_wide(index.wrapping_sub(1)) && is_wide(index + 1));
        for byte in word.filter(|&byte| !is_narrow || before[byte] != after[byte]) {
            match writes.last_mut() {
                Some((start, bytes)) if *start + bytes.len() == offset + byte => {
                    bytes.push(after[byte])
                }
                _ => writes.push((offset + byte, vec![after[byte]])),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shadow_of(first: &[u8], second: &[u8]) -> Shadow {
        let mut contents = first.to_vec();
        mark_differences(0, &mut contents, Some(second));
        Shadow::new(&(3..3 + first.len()), Some(contents), true, None).unwrap()
    }

    #[test]
    fn it_is_aligned_like_its_offset() {
        assert_eq!(shadow_of(&[0; 8], &[0; 8]).address() as usize % 64, 3);
    }

    #[test]
    fn writing_one_gpus_value_is_a_write() {
        let mut shadow = shadow_of(&[1; 1000], &[2; 1000]);
        shadow.client.write(500, &[1; 20]);
        assert_eq!(shadow.take_writes(WHOLE), [(500, vec![1; 20])]);
        assert_eq!(shadow.take_writes(WHOLE), []);
    }

    #[test]
    fn a_narrow_write_spreads_no_marker() {
        let mut shadow = shadow_of(&[1; 16], &[2; 16]);
        shadow.client.write(6, &[7, 7]);
        assert_eq!(shadow.take_writes(WHOLE), [(6, vec![7, 7])]);
    }

    #[test]
    fn a_refresh_keeps_writes_that_were_not_yet_taken() {
        let mut shadow = shadow_of(&[0; 8], &[0; 8]);
        shadow.client.write(0, &[5; 4]);
        shadow.refresh(0, &[0, 0, 0, 0, 9, 9, 9, 9]);
        assert_eq!(shadow.client.read(0..8), [5, 5, 5, 5, 9, 9, 9, 9]);
        assert_eq!(shadow.take_writes(WHOLE), [(0, vec![5; 4])]);
    }
}
