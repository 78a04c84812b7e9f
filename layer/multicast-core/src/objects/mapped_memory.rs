//! The memory that the program has been given for each mapped buffer.

use gl_api::{Argument, Word};
use locks::{Mutex, rank};
use rustc_hash::FxHashMap;
use types::Span;

use super::client_memory::ClientMemory;

#[derive(Default)]
pub struct MappedMemory(Mutex<rank::Leaf, Table>);

#[derive(Default)]
struct Table {
    /// The address and the range of each buffer's mapping, only while its memory is there.
    mappings: FxHashMap<u32, (Word, Span)>,
    /// Reused for the copy that a reader gets.
    snapshot: Vec<u8>,
}

impl MappedMemory {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.lock().mappings.is_empty()
    }

    pub(super) fn set(&self, buffer: u32, mapping: Option<(Word, Span)>) {
        let mappings = &mut self.0.lock().mappings;
        mappings.remove(&buffer);
        mappings.extend(mapping.map(|mapping| (buffer, mapping)));
    }

    pub fn get_range(&self, buffer: u32) -> Option<Span> {
        Some(self.0.lock().mappings.get(&buffer)?.1)
    }

    /// Hands a copy of these bytes of the buffer to `reader`, if all are mapped. In a write-only mapping they
    /// mean nothing, but a change is still the program's write.
    pub fn read(&self, buffer: u32, bytes: Span, reader: &mut dyn FnMut(&[u8])) {
        let Table { mappings, snapshot } = &mut *self.0.lock();
        if let Some(&(address, range)) = mappings.get(&buffer)
            && !bytes.is_empty()
            && range.intersection(bytes) == bytes
        {
            // SAFETY: the lock keeps the mapping from ending, and x86-64 has no pages that can only be written.
            let memory =
                unsafe { ClientMemory::new(Argument::from_word(address), range.length() as usize) };
            let part = bytes.offset_by(-range.start);
            memory.read_into(part.start as usize..part.end as usize, snapshot);
            reader(snapshot);
        }
    }
}
