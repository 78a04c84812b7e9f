//! A context's calls, encoded once for all the GPUs that run them.
//!
//! An entry is a header word and its payload. Inputs are copied into memory that never moves, so
//! a queued call holds plain pointers, and is handed to the driver as it stands.

use std::cell::UnsafeCell;
use std::mem::{self, MaybeUninit};
use std::ops::Range;
use std::sync::Arc;

use commands::{Call, SmallInput};
use gl_api::{Argument, Command, Gl, Kind, MAX_ARGUMENTS, Word};
use types::{GpuIndex, GpuMask};

use crate::gpu::context::Gpu;
use crate::stop::has_stopped;

const CHUNK_WORDS: usize = 8 << 10;
/// Larger inputs get an allocation of their own.
const INLINE_BYTES: usize = 4 << 10;

const TASK_TAG: u16 = u16::MAX;
const DATA_TAG: u16 = u16::MAX - 1;

/// Work of the layer's own, run on each GPU that it was queued for.
pub(crate) type Task = Box<dyn Fn(&mut Gpu) + Send + Sync>;

/// Encodes an entry header. Bits 0 to 15: the command. Bits 16 to 31: the GPUs that skip it. Bits
/// 32 and up: the payload length in words.
pub const fn header(command: Command, words: usize) -> Word {
    encode_tagged_header(command as u16, 0, words)
}

const fn encode_tagged_header(tag: u16, skipped: u32, words: usize) -> Word {
    tag as Word | (skipped as Word) << 16 | (words as Word) << 32
}

fn get_skip_bits(gpus: GpuMask) -> u32 {
    !gpus.bits() & 0xffff
}

/// The writer appends while GPUs read what has been published.
struct Chunk(Box<[UnsafeCell<MaybeUninit<Word>>]>);

// SAFETY: a word is written once, before the batch that holds it is published through a mutex.
unsafe impl Sync for Chunk {}

impl Chunk {
    fn new(words: usize) -> Arc<Self> {
        // SAFETY: the elements are allowed to be uninitialized.
        Arc::new(Self(unsafe { Box::new_uninit_slice(words).assume_init() }))
    }

    fn as_mut_ptr(&self) -> *mut Word {
        UnsafeCell::raw_get(self.0.as_ptr()).cast()
    }
}

#[derive(Default)]
pub(crate) struct Batch {
    chunks: Vec<(Arc<Chunk>, Range<usize>)>,
    large_inputs: Vec<Arc<Chunk>>,
    tasks: Vec<Task>,
    /// The approximate number of bytes that the batch keeps alive, plus an equivalent for its work.
    pub weight: usize,
}

pub(super) enum Entry<'a> {
    /// A call, with its result if that is a new name.
    Call(Call<'a>, Word),
    Task(&'a Task),
}

impl Batch {
    /// Runs the entries for `gpu`, until the layer stops.
    pub fn run(&self, gpu: &mut Gpu) {
        self.for_each_entry(gpu.index, |entry| match entry {
            Entry::Call(call, result) => gpu.names.replay(call, result, &mut gpu.errors),
            Entry::Task(task) => task(gpu),
        });
    }

    /// Passes each entry for `gpu` to `callback`, until the layer stops.
    #[inline]
    pub(super) fn for_each_entry(&self, gpu: GpuIndex, mut callback: impl FnMut(Entry)) {
        let skip = Word::from(gpu.mask().bits()) << 16;
        for (chunk, range) in &self.chunks {
            let mut position = range.start;
            while position < range.end {
                // SAFETY: each range contains whole entries, and `position` is at the start of one.
                let (header, payload) = unsafe {
                    let entry = chunk.as_mut_ptr().add(position);
                    (*entry, entry.add(1))
                };
                let (tag, words) = (header as u16, (header >> 32) as usize);
                position += 1 + words;
                if header & skip != 0 || tag == DATA_TAG {
                    continue;
                }
                // SAFETY: the payloads of calls and tasks are initialized words.
                let payload = unsafe { std::slice::from_raw_parts(payload, words) };
                if let Some(command) = Command::from_index(tag.into()) {
                    let (arguments, result) = payload.split_at(command.description().params.len());
                    // SAFETY: the batch holds valid calls, and what they point to.
                    let call = unsafe { Call::new(command, arguments) };
                    callback(Entry::Call(call, result.first().copied().unwrap_or(0)));
                } else {
                    callback(Entry::Task(&self.tasks[payload[0] as usize]));
                }
                if has_stopped() {
                    return;
                }
            }
        }
    }
}

pub(crate) struct BatchWriter {
    /// The free part of the chunk.
    next: *mut Word,
    free_words: usize,
    chunk: Arc<Chunk>,
    /// The index at which the part of the chunk that belongs to no batch yet begins.
    uncommitted_start: usize,
    batch: Batch,
}

// SAFETY: `next` points into `chunk`, which the writer keeps alive.
unsafe impl Send for BatchWriter {}

impl Default for BatchWriter {
    fn default() -> Self {
        let chunk = Chunk::new(0);
        Self {
            next: chunk.as_mut_ptr(),
            free_words: 0,
            chunk,
            uncommitted_start: 0,
            batch: Batch::default(),
        }
    }
}

impl BatchWriter {
    /// Appends a [`header`] and a call's arguments for all GPUs, unless the chunk is full.
    ///
    /// # Safety
    /// They are a valid call that takes no pointer.
    #[inline(always)]
    pub unsafe fn try_push_call(&mut self, entry: &[Word]) -> bool {
        self.try_push(entry)
    }

    #[inline(always)]
    fn try_push(&mut self, entry: &[Word]) -> bool {
        if entry.len() > self.free_words {
            return false;
        }
        // SAFETY: the chunk has enough free words, and no GPU reads its free part.
        unsafe {
            self.next
                .copy_from_nonoverlapping(entry.as_ptr(), entry.len());
            self.next = self.next.add(entry.len());
        }
        self.free_words -= entry.len();
        true
    }

    /// # Safety
    /// `input` is the result of [`Call::get_small_input`] for `call`.
    #[inline]
    pub unsafe fn push_small_call(&mut self, call: Call, gpus: GpuMask, input: SmallInput) {
        let SmallInput::One { word, bytes } = input else {
            return self.push(call.command() as u16, gpus, call.words());
        };
        let copy = self.copy_input(bytes);
        self.push(call.command() as u16, gpus, call.words());
        // SAFETY: the arguments have just been written, and no GPU reads them yet.
        unsafe { (self.next.sub(call.words().len() - word)).write(copy.to_word()) };
    }

    /// Appends a call with copies of its inputs, and with its `result` if that is a new name.
    /// Returns false if the inputs cannot be copied or exceed `max_bytes`. `gl` serves state
    /// queries.
    ///
    /// # Safety
    /// If this returns false, the caller must wait until the GPUs have run the call.
    pub unsafe fn push_call(
        &mut self,
        call: Call,
        gpus: GpuMask,
        result: Word,
        gl: Gl,
        max_bytes: usize,
    ) -> bool {
        let (count, mut words) = (call.words().len(), [result; MAX_ARGUMENTS + 1]);
        words[..count].copy_from_slice(call.words());
        let store = &mut |bytes: &[u8]| self.copy_input(bytes);
        let are_copied = call.copy_inputs(&mut words, gl, store, max_bytes).is_some();
        let returns_name = matches!(call.command().description().returns, Kind::Name(_));
        self.push(
            call.command() as u16,
            gpus,
            &words[..count + usize::from(returns_name)],
        );
        are_copied
    }

    pub fn push_task(&mut self, gpus: GpuMask, task: Task) {
        self.push(TASK_TAG, gpus, &[self.batch.tasks.len() as Word]);
        self.batch.tasks.push(task);
        self.batch.weight += 256;
    }

    #[inline]
    fn push(&mut self, tag: u16, gpus: GpuMask, payload: &[Word]) {
        self.reserve(1 + payload.len());
        self.try_push(&[encode_tagged_header(
            tag,
            get_skip_bits(gpus),
            payload.len(),
        )]);
        self.try_push(payload);
    }

    /// Copies `bytes` into the batch, followed by a NUL, and returns the copy's address.
    #[inline]
    fn copy_input(&mut self, bytes: &[u8]) -> *const u8 {
        let words = (bytes.len() + 1).div_ceil(size_of::<Word>());
        let copy = if bytes.len() > INLINE_BYTES {
            let chunk = Chunk::new(words);
            let start = chunk.as_mut_ptr();
            self.batch.large_inputs.push(chunk);
            self.batch.weight += bytes.len();
            start
        } else {
            self.reserve(1 + words);
            self.try_push(&[encode_tagged_header(DATA_TAG, 0, words)]);
            let start = self.next;
            self.next = start.wrapping_add(words);
            self.free_words -= words;
            start
        }
        .cast::<u8>();
        // SAFETY: `words` were set aside at `copy`, which is more than `bytes` takes.
        unsafe {
            copy.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            copy.add(bytes.len()).write(0);
        }
        copy
    }

    pub fn add_weight(&mut self, weight: usize) {
        self.batch.weight += weight;
    }

    /// The weight of what [`Self::take`] would give, but for the chunk being filled.
    pub fn weight(&self) -> usize {
        self.batch.weight
    }

    /// Returns everything written since the last batch, or `None` if there is nothing.
    pub fn take(&mut self) -> Option<Batch> {
        self.commit_entries();
        (!self.batch.chunks.is_empty()).then(|| mem::take(&mut self.batch))
    }

    #[inline]
    fn reserve(&mut self, words: usize) {
        if words > self.free_words {
            self.start_chunk();
        }
    }

    #[cold]
    fn start_chunk(&mut self) {
        self.commit_entries();
        self.chunk = Chunk::new(CHUNK_WORDS);
        (self.next, self.free_words, self.uncommitted_start) =
            (self.chunk.as_mut_ptr(), CHUNK_WORDS, 0);
    }

    fn commit_entries(&mut self) {
        let range = self.uncommitted_start..self.chunk.0.len() - self.free_words;
        if !range.is_empty() {
            self.uncommitted_start = range.end;
            self.batch.weight += range.len() * size_of::<Word>();
            self.batch.chunks.push((self.chunk.clone(), range));
        }
    }
}
