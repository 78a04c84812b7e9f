//! What the GPUs hold in buffers whose instances may differ, as far as the calls tell.
//!
//! To ask a GPU would make the program wait for it, and a race would decide the answer.

use std::sync::Arc;

use rangemap::RangeMap;
use rustc_hash::FxHashMap;
use types::{GpuIndex, GpuMask, Span};

const MAX_UPLOAD_BYTES: usize = 256 << 10;
const MAX_PARTS: usize = 1 << 14;

/// Bytes, with the offset of the first. `None` if they are not known.
type Part = Option<(i64, Arc<[u8]>)>;

#[derive(Default)]
pub struct KnownBytes(FxHashMap<u32, Vec<RangeMap<i64, Part>>>);

pub(crate) enum Word {
    Known(u32),
    Unknown,
    /// Every GPU has been given the same, so the driver can be asked.
    Common,
}

impl KnownBytes {
    pub(crate) fn remove(&mut self, buffer: u32) {
        self.0.remove(&buffer);
    }

    /// After a command that was not seen.
    pub fn invalidate_all(&mut self) {
        self.0
            .values_mut()
            .flatten()
            .for_each(|it| it.insert(0..i64::MAX, None));
    }

    pub fn is_tracked(&self, buffer: u32) -> bool {
        self.0.contains_key(&buffer)
    }

    /// `gpus` of `all` get `data` in these bytes, or something that is not known.
    pub fn write(
        &mut self,
        (buffer, bytes): (u32, Span),
        [gpus, all]: [GpuMask; 2],
        data: Option<&[u8]>,
    ) {
        let part = data
            .filter(|it| it.len() <= MAX_UPLOAD_BYTES)
            .map(|it| (bytes.start, it.into()));
        let instances = self.0.entry(buffer).or_default();
        instances.resize_with(instances.len().max(all.iter().count()), RangeMap::new);
        for gpu in gpus.intersection(all).iter().filter(|_| !bytes.is_empty()) {
            let own = &mut instances[gpu.get()];
            if own.len() > MAX_PARTS {
                own.insert(0..i64::MAX, None);
            }
            own.insert(bytes.start..bytes.end, part.clone());
        }
    }

    /// `None` unless all of them are known.
    pub fn get_bytes(&self, buffer: u32, get_bytes: Span, gpu: GpuIndex) -> Option<Vec<u8>> {
        let (own, mut found) = (self.0.get(&buffer)?.get(gpu.get())?, Vec::new());
        (!get_bytes.is_empty() && get_bytes.length() <= MAX_UPLOAD_BYTES as i64).then_some(())?;
        for (range, part) in own.overlapping(get_bytes.start..get_bytes.end) {
            let (start, data) = part.as_ref()?;
            let inside = get_bytes
                .intersection(range.clone().into())
                .offset_by(-start);
            found.extend(data.get(inside.start as usize..inside.end as usize)?);
        }
        (found.len() as i64 == get_bytes.length()).then_some(found)
    }

    pub(crate) fn word(&self, buffer: u32, offset: i64, gpu: GpuIndex) -> Word {
        let is_written =
            |it: &RangeMap<i64, Part>| it.overlaps(&(offset..offset.saturating_add(4)));
        match self
            .get_bytes(buffer, Span::from_start_and_length(offset, 4), gpu)
            .and_then(|it| it.try_into().ok())
        {
            Some(bytes) => Word::Known(u32::from_ne_bytes(bytes)),
            None if self
                .0
                .get(&buffer)
                .is_some_and(|it| it.iter().any(is_written)) =>
            {
                Word::Unknown
            }
            None => Word::Common,
        }
    }
}
