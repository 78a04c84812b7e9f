//! The layer's internal display lists, which contain the remainder of one of the program's lists.
//!
//! GL cannot pause a list. To run something immediately, the layer ends the program's list with a
//! call of its *tail* list, and continues in a new *segment* list. At `glEndList` the tail is
//! compiled to call each segment in turn, so any number of segments nest only two levels deep.

use std::collections::BTreeSet;
use std::sync::{Arc, Weak};

use commands::Call;
use gl_api::*;
use gl_state::OpenList;
use locks::{Guard, Mutex, rank};
use rustc_hash::{FxHashMap, FxHashSet};
use types::{GpuIndex, Span};

use crate::gpus::set::Gpus;
use crate::options::get_hidden_context_count;

const GL: Gl = Gl::DIRECT;
/// A program may choose any name for a list, so these count down from one that none is likely to.
/// Drivers generate names above the highest in use, or else low ones, and a float holds these exactly.
const MAX_INTERNAL_NAME: u32 = 0x00d3_5a71;
/// How far above the names in use a context's first tail is.
const FIRST_TAIL_DISTANCE: i32 = 70_123;

#[derive(Default)]
pub(crate) struct ListSegments {
    names: Mutex<rank::Leaf, SegmentNames>,
    pub emptied: EmptiedSegments,
}

/// For each GPU, the segments whose command of conditional rendering has been removed there.
#[derive(Clone)]
pub(crate) struct EmptiedSegments(Arc<[Mutex<rank::ConditionSegments, FxHashSet<u32>>]>);

impl Default for EmptiedSegments {
    fn default() -> Self {
        Self(
            (0..=get_hidden_context_count())
                .map(|_| Mutex::default())
                .collect(),
        )
    }
}

impl EmptiedSegments {
    pub fn lock(&self, gpu: GpuIndex) -> Guard<'_, FxHashSet<u32>> {
        self.0[gpu.get()].lock()
    }
}

#[derive(Default)]
struct SegmentNames {
    in_use: BTreeSet<u32>,
    freed: Vec<u32>,
    issued_count: u32,
    /// For each list of the program's, its tail and its segments.
    by_list: FxHashMap<u32, Vec<u32>>,
    /// The ranges that a stalled GPU has yet to reserve, each with a token that lives until it has.
    pending_ranges: Vec<(Span, Weak<()>)>,
}

/// The tail and the segments of the list that a context has open.
#[derive(Default)]
pub(crate) struct OpenSegments {
    names: Vec<u32>,
    is_paused: bool,
    /// An empty list. Mesa crashes in `glEndList` on some lists that call one that does not exist.
    next_tail: Option<u32>,
}

impl OpenSegments {
    /// False if it is paused already.
    pub fn pause(
        &mut self,
        gpus: &mut Gpus,
        list_segments: &ListSegments,
        list: &OpenList,
    ) -> bool {
        if std::mem::replace(&mut self.is_paused, true) {
            return false;
        }
        if self.has_split() {
            gpus.post_to_all(|_| GL.EndList());
            return true;
        }
        let tail = (self.next_tail).unwrap_or_else(|| list_segments.generate_name(gpus, list.name));
        let next_tail = list_segments.allocate_name(gpus, list.name);
        (self.names, self.next_tail) = (vec![tail], Some(next_tail));
        gpus.post_to_all(move |_| {
            GL.CallList(tail);
            GL.EndList();
            GL.NewList(next_tail, GL_COMPILE);
            GL.EndList();
        });
        true
    }

    /// While `list` is paused: appends a segment that holds only `call`, and does not run it.
    /// Returns the segment's name.
    pub fn append(
        &mut self,
        gpus: &mut Gpus,
        list_segments: &ListSegments,
        list: &OpenList,
        call: Call,
    ) -> u32 {
        let (segment, emptied) = (
            list_segments.allocate_name(gpus, list.name),
            list_segments.emptied.clone(),
        );
        self.names.push(segment);
        gpus.post_to_all(move |gpu| {
            emptied.lock(gpu.index).remove(&segment);
            GL.NewList(segment, GL_COMPILE);
        });
        gpus.broadcast(call);
        gpus.post_to_all(|_| GL.EndList());
        segment
    }

    pub fn resume(&mut self, gpus: &mut Gpus, list_segments: &ListSegments, list: &OpenList) {
        let mode = if list.executes {
            GL_COMPILE_AND_EXECUTE
        } else {
            GL_COMPILE
        };
        let segment = list_segments.allocate_name(gpus, list.name);
        self.names.push(segment);
        self.is_paused = false;
        gpus.post_to_all(move |_| GL.NewList(segment, mode));
    }

    /// After the program's `glEndList`.
    pub fn end(&mut self, gpus: &mut Gpus, list_segments: &ListSegments, list: u32) {
        list_segments.release(gpus, Span::from_start_and_length(list.into(), 1));
        let names = std::mem::take(&mut self.names);
        if let Some((&tail, segments)) = names.split_first() {
            let segments = segments.to_vec();
            gpus.post_to_all(move |_| {
                GL.NewList(tail, GL_COMPILE);
                segments.iter().for_each(|&segment| GL.CallList(segment));
                GL.EndList();
            });
            list_segments.names.lock().by_list.insert(list, names);
        }
    }

    /// Whether the first part of the open list has been stored under its name already.
    pub fn has_split(&self) -> bool {
        !self.names.is_empty()
    }
}

impl ListSegments {
    pub fn contains(&self, name: u32) -> bool {
        self.names.lock().in_use.contains(&name)
    }

    pub fn count_split_lists(&self) -> u32 {
        self.names.lock().by_list.len() as u32
    }

    pub fn get_names_within(&self, names: Span) -> Vec<u32> {
        let start = names.start.min(u32::MAX.into()) as u32;
        let is_within = |&name: &u32| i64::from(name) < names.end;
        (self.names.lock().in_use.range(start..).copied())
            .take_while(is_within)
            .collect()
    }

    fn allocate_name(&self, gpus: &mut Gpus, open: u32) -> u32 {
        loop {
            let mut names = self.names.lock();
            let name = names.freed.pop().unwrap_or_else(|| {
                names.issued_count += 1;
                MAX_INTERNAL_NAME.wrapping_sub(names.issued_count)
            });
            drop(names);
            if name != open && gpus.run_on_query_gpu(|_| GL.IsList(name)) == 0 {
                self.names.lock().in_use.insert(name);
                return name;
            }
        }
    }

    /// Creates a list while another is open, which only `glGenLists` can do: reserves a long range
    /// and retains its last name.
    fn generate_name(&self, gpus: &mut Gpus, open: u32) -> u32 {
        let first = self.reserve_names(gpus, FIRST_TAIL_DISTANCE);
        if first == 0 {
            return self.allocate_name(gpus, open);
        }
        let last = first + FIRST_TAIL_DISTANCE as u32 - 1;
        let name = last - u32::from(last == open);
        gpus.post_to_all(move |_| {
            GL.DeleteLists(first, (name - first) as i32);
            GL.DeleteLists(name + 1, (last - name) as i32);
        });
        self.names.lock().in_use.insert(name);
        name
    }

    /// Deletes the segments of lists that are gone, or have been replaced.
    pub fn release(&self, gpus: &mut Gpus, lists: Span) {
        let mut names = self.names.lock();
        let removed: Vec<u32> = match lists.length() {
            1 => (names.by_list.remove(&(lists.start as u32))).unwrap_or_default(),
            _ => (names.by_list)
                .extract_if(|&list, _| (lists.start..lists.end).contains(&list.into()))
                .flat_map(|(_, segments)| segments)
                .collect(),
        };
        removed
            .iter()
            .for_each(|name| _ = names.in_use.remove(name));
        names.freed.extend(&removed);
        drop(names);
        if !removed.is_empty() {
            gpus.post_to_all(move |_| removed.iter().for_each(|&name| GL.DeleteLists(name, 1)));
        }
    }

    /// Implements `glGenLists`. A list can have any name, so the other GPUs use the names that the
    /// query GPU chose.
    pub fn reserve_names(&self, gpus: &mut Gpus, count: i32) -> u32 {
        let (first, range) = loop {
            let first = gpus.run_on_query_gpu(|gpu| gpu.gl().GenLists(count));
            let range = Span::from_start_and_length(first.into(), count.into());
            // A stalled context may have been given these names by another GPU. They stay reserved for it.
            let pending = &mut self.names.lock().pending_ranges;
            pending.retain(|(_, token)| token.strong_count() > 0);
            if first == 0
                || pending
                    .iter()
                    .all(|(other, _)| other.intersection(range).is_empty())
            {
                break (first, range);
            }
        };
        if first == 0 {
            return 0;
        }
        let (others, token) = (gpus.linked().without(gpus.query_gpu().mask()), Arc::new(()));
        if !gpus.get_stalled_gpus().is_empty() {
            self.names
                .lock()
                .pending_ranges
                .push((range, Arc::downgrade(&token)));
        }
        gpus.post_task(others, move |_| {
            let (generated, _token) = (GL.GenLists(count), &token);
            if generated != first && GL.get_integer(GL_LIST_INDEX) == 0 {
                GL.DeleteLists(generated, count);
                for list in (first..).take(count as usize) {
                    GL.NewList(list, GL_COMPILE);
                    GL.EndList();
                }
            }
        });
        first
    }
}
