//! Interns call paths and debug groups as integer ids that are cheap to compute and store.
//!
//! Unwinding takes microseconds, so it is done once for each path. It yields the stack slot of each
//! return address. A frame's size is determined by its return address, so a later call from the
//! same stack depth only reads those slots. For a frame of variable size, as with `alloca`, it
//! first reads the saved frame pointer.

use std::hash::Hash;
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use log_format::Location;
use rustc_hash::FxHashMap;

use crate::code_address::{FrameSize, StackFrame, read_stack_word};
use crate::{process, python, system};

/// Counts machine frames, each of which may contain several inlined functions.
const MAX_FRAMES: usize = 24;
/// How many of the most recent call paths, and of debug group lists, can still be looked up by id.
const MAX_RETAINED_IDS: u32 = 1 << 16;
const MAX_STEPS: usize = 1 << 17;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct CallPath(pub u32);

/// The open debug groups. By default there are none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DebugGroups(pub u32);

/// The frames that a [`CallPath`] id refers to. Both lists are innermost first.
#[derive(Default, PartialEq, Eq, Hash)]
pub(crate) struct RawPath {
    pub return_addresses: Vec<usize>,
    /// The Python frames, which replace the interpreter's native frames.
    pub script: Vec<Location>,
}

impl CallPath {
    /// Captures the current call path by unwinding the stack, which is too slow for frequent calls.
    pub fn capture() -> Self {
        RawPath::capture().intern()
    }

    /// Captures the call path from inside a driver's callback, skipping the driver's frames.
    /// `entry` is the address of the driver function that the program called.
    pub fn from_callback(entry: usize) -> Self {
        let _errno = system::SavedErrno::save();
        let mut frames = system::capture_program_stack(2 * MAX_FRAMES, false);
        let drivers = [
            frames.first().map_or(entry, |frame| frame.return_address),
            entry,
        ]
        .map(system::get_code_range);
        let is_inside = |frame: &&StackFrame| {
            frame.is_internal
                || drivers
                    .iter()
                    .any(|code| code.contains(&frame.return_address))
        };
        frames.drain(..frames.iter().take_while(is_inside).count());
        frames.truncate(MAX_FRAMES);
        let (frames, calls_from_python) = truncate_at_python_call(frames);
        RawPath::from_frames(&frames, calls_from_python).intern()
    }
}

impl RawPath {
    pub fn capture() -> Self {
        let (frames, calls_from_python) = unwind_stack(false);
        Self::from_frames(&frames, calls_from_python)
    }

    fn intern(self) -> CallPath {
        let raw = Arc::new(self);
        let intern = |process: &process::Process| {
            let number = process.paths.lock().intern(raw.clone());
            // The table retains a reference only if the id is new.
            if Arc::strong_count(&raw) > 1 {
                process
                    .call_files
                    .lock()
                    .append_path(CallPath(number), &raw);
            }
            number
        };
        CallPath(process::with_process(intern).unwrap_or(0))
    }

    fn from_frames(frames: &[StackFrame], calls_from_python: Option<python::GilState>) -> Self {
        let in_program = frames.iter().filter(|frame| !frame.is_internal);
        Self {
            return_addresses: in_program.map(|frame| frame.return_address).collect(),
            script: calls_from_python
                .map(|gil| python::capture_stack(gil, MAX_FRAMES))
                .unwrap_or_default(),
        }
    }
}

/// Returns the frames from the program's call outward, and the GIL state if the caller is Python.
fn unwind_stack(finds_sizes: bool) -> (Vec<StackFrame>, Option<python::GilState>) {
    let _errno = system::SavedErrno::save();
    truncate_at_python_call(system::capture_program_stack(MAX_FRAMES, finds_sizes))
}

fn truncate_at_python_call(
    mut frames: Vec<StackFrame>,
) -> (Vec<StackFrame>, Option<python::GilState>) {
    let from_python = frames
        .first()
        .and_then(|frame| python::detect_python_caller(frame.return_address));
    if from_python.is_some() {
        frames.truncate(1);
    }
    (frames, from_python)
}

/// Allocates ids that are unique in the process and its forks. Id 0 means none.
pub(crate) struct IdAllocator(AtomicU32);

pub(crate) static PATH_IDS: IdAllocator = IdAllocator(AtomicU32::new(1));
pub(crate) static GROUP_IDS: IdAllocator = IdAllocator(AtomicU32::new(1));

impl IdAllocator {
    /// Whether the id `number` is too close to eviction to be given to a new call.
    #[inline]
    fn is_expired(&self, number: u32) -> bool {
        self.0.load(Relaxed).wrapping_sub(number) > MAX_RETAINED_IDS / 2
    }

    /// Expires every id allocated so far. Called in a forked child, whose [`InternTable`] is empty.
    pub fn expire_all(&self) {
        self.0.fetch_add(MAX_RETAINED_IDS, Relaxed);
    }
}

/// Maps the most recent ids to their values, and back.
pub(crate) struct InternTable<T: ?Sized> {
    allocator: &'static IdAllocator,
    values: FxHashMap<u32, Arc<T>>,
    ids: FxHashMap<Arc<T>, u32>,
}

impl<T: ?Sized + Eq + Hash> InternTable<T> {
    pub fn new(allocator: &'static IdAllocator) -> Self {
        let (values, ids) = Default::default();
        Self {
            allocator,
            values,
            ids,
        }
    }

    fn intern(&mut self, value: Arc<T>) -> u32 {
        if let Some(&number) = self
            .ids
            .get(&value)
            .filter(|&&id| !self.allocator.is_expired(id))
        {
            return number;
        }
        let number = self.allocator.0.fetch_add(1, Relaxed);
        let oldest = number.wrapping_sub(MAX_RETAINED_IDS);
        if let Some(value) = self
            .values
            .remove(&oldest)
            .filter(|evicted| self.ids.get(evicted) == Some(&oldest))
        {
            self.ids.remove(&value);
        }
        self.values.insert(number, value.clone());
        self.ids.insert(value, number);
        number
    }

    pub fn get(&self, number: u32) -> Option<Arc<T>> {
        self.values.get(&number).cloned()
    }
}

/// An address on this thread's stack, at a fixed offset from the program's call of one command.
#[derive(Clone, Copy)]
pub struct StackAnchor(usize, PhantomData<*const ()>);

impl StackAnchor {
    #[inline(always)]
    pub fn capture() -> Self {
        let local = 0_u8;
        Self(std::hint::black_box(&raw const local).addr(), PhantomData)
    }
}

#[derive(Clone, Copy)]
enum LookupStep {
    /// The address of the next stack slot to read, and the node id that, with the slot's value, is
    /// the key of the next step.
    Read(usize, u32),
    End(CallPath),
    /// The remaining frames come from the Python interpreter.
    Python(StackFrame, python::GilState),
    /// The next slot has no known address.
    Unwind,
}

/// One context's cache of call paths and debug groups.
#[derive(Default)]
pub struct CallPathCache {
    /// A decision tree, keyed by the previous node's id and the value that it read. A root's key is
    /// the command and its anchor.
    steps: FxHashMap<(u32, usize), LookupStep>,
    read_node_count: u32,
    /// The latest call's first key, the slots that it read with their values, and its path.
    latest: ((u32, usize), Vec<(usize, usize)>, CallPath),
    groups: FxHashMap<Arc<[String]>, DebugGroups>,
}

impl CallPathCache {
    /// The path of the running call of `command`.
    #[inline]
    pub fn get_path(&mut self, anchor: StackAnchor, command: u16) -> CallPath {
        let first = (u32::from(command), anchor.0);
        let (latest, slots, latest_path) = &mut self.latest;
        // SAFETY: the slot was in a live frame when the anchor and every slot before were as now.
        let read = |slot| unsafe { read_stack_word(slot) };
        if *latest == first
            && slots.iter().all(|&(slot, value)| read(slot) == value)
            && !PATH_IDS.is_expired(latest_path.0)
        {
            return *latest_path;
        }
        let mut key = first;
        *latest = Default::default();
        slots.clear();
        while let Some(&step) = self.steps.get(&key) {
            match step {
                LookupStep::Read(slot, number) => {
                    key = (number, read(slot));
                    slots.push((slot, key.1));
                }
                LookupStep::End(path) if PATH_IDS.is_expired(path.0) => break,
                LookupStep::End(path) => {
                    (*latest, *latest_path) = (first, path);
                    return path;
                }
                LookupStep::Python(frame, gil) => {
                    return RawPath::from_frames(&[frame], Some(gil)).intern();
                }
                LookupStep::Unwind => return CallPath::capture(),
            }
        }
        self.unwind_and_cache(first)
    }

    #[cold]
    fn unwind_and_cache(&mut self, mut key: (u32, usize)) -> CallPath {
        if self.steps.len() > MAX_STEPS {
            (self.steps, self.read_node_count) = Default::default();
        }
        let (frames, from_python) = unwind_stack(true);
        let path = RawPath::from_frames(&frames, from_python).intern();
        let mut last = from_python.map_or(LookupStep::End(path), |gil| {
            LookupStep::Python(frames[0], gil)
        });
        let anchor = key.1;
        for (index, frame) in frames.iter().enumerate() {
            key = self.insert_read(key, frame.slot);
            match frame.size {
                _ if index + 1 == frames.len() => {}
                FrameSize::Fixed => {}
                // A word below the anchor is in a frame that only this call has.
                FrameSize::Variable(slots) if slots.iter().flatten().all(|&slot| slot > anchor) => {
                    key = (slots.into_iter().flatten())
                        .fold(key, |key, slot| self.insert_read(key, slot));
                }
                FrameSize::Variable(_) | FrameSize::Unknown => {
                    last = LookupStep::Unwind;
                    break;
                }
            }
        }
        self.steps.insert(key, last);
        path
    }

    /// Makes reading `slot` the step for `key`, and gives the key of the next step for the running call.
    fn insert_read(&mut self, key: (u32, usize), slot: usize) -> (u32, usize) {
        let number = match self.steps.get(&key) {
            Some(&LookupStep::Read(cached_slot, number)) if cached_slot == slot => number,
            _ => {
                self.read_node_count += 1;
                u32::from(u16::MAX) + self.read_node_count
            }
        };
        self.steps.insert(key, LookupStep::Read(slot, number));
        // SAFETY: the slot is in a frame of the running call's callers.
        (number, unsafe { read_stack_word(slot) })
    }

    /// Returns the id of the debug groups `names`, which are outermost first.
    #[inline]
    pub fn intern_groups(&mut self, names: &[String]) -> DebugGroups {
        if names.is_empty() {
            return DebugGroups::default();
        }
        match self.groups.get(names) {
            Some(&cached) if !GROUP_IDS.is_expired(cached.0) => cached,
            _ => self.add_groups(names.into()),
        }
    }

    #[cold]
    fn add_groups(&mut self, names: Arc<[String]>) -> DebugGroups {
        if self.groups.len() > MAX_RETAINED_IDS as usize / 2 {
            self.groups.clear();
        }
        let number = process::with_process(|process| process.groups.lock().intern(names.clone()));
        *self
            .groups
            .entry(names)
            .insert_entry(DebugGroups(number.unwrap_or(0)))
            .get()
    }
}
