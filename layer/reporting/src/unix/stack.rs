//! Walks the stack with the unwinder that every Rust library links already.

use std::ffi::{c_int, c_void};
use std::ops::Range;

use addr2line::gimli::{UnwindContext, X86_64};
use once_cell::race::OnceBox;

use super::frame_rules::{FrameBase, SavedFramePointer, find_frame_rules};
use super::modules::find_module;
use super::no_fork::ForkGuard;
use crate::code_address::{FrameSize, StackFrame, read_stack_word};

const CONTINUE: c_int = 0;
const END_OF_STACK: c_int = 5;

type Callback = unsafe extern "C" fn(context: *mut c_void, walk: *mut c_void) -> c_int;

unsafe extern "C" {
    fn _Unwind_Backtrace(step: Callback, walk: *mut c_void) -> c_int;
    fn _Unwind_GetIP(context: *mut c_void) -> usize;
    fn _Unwind_GetCFA(context: *mut c_void) -> usize;
    fn _Unwind_GetGR(context: *mut c_void, register: c_int) -> usize;
}

struct StackWalk<'a> {
    own_code: &'a Range<usize>,
    frames: Vec<StackFrame>,
    max_frames: usize,
    sizes: Option<SizeFinder>,
}

/// Tracks from frame to frame where the stack holds the value that `rbp` has in the next frame.
#[derive(Default)]
struct SizeFinder {
    context: UnwindContext<usize>,
    frame_pointer_slot: Option<usize>,
    /// The saved `rbp`'s offset from the previous frame's CFA, which is known only at the next
    /// step.
    frame_pointer_offset: Option<isize>,
}

impl SizeFinder {
    /// # Safety
    /// `context` is the unwinder's for the frame at `return_address`, and every inner frame has been visited.
    unsafe fn compute_frame_size(
        &mut self,
        context: *mut c_void,
        return_address: usize,
        stack_pointer: usize,
    ) -> FrameSize {
        if let Some(offset) = self.frame_pointer_offset.take() {
            self.frame_pointer_slot = Some(stack_pointer.wrapping_add_signed(offset));
        }
        // SAFETY: the frame is live, so its code is loaded.
        let Some(rules) = (unsafe { find_frame_rules(return_address, &mut self.context) }) else {
            self.frame_pointer_slot = None;
            return FrameSize::Unknown;
        };
        let offset_frame_pointer = |offset| {
            // SAFETY: it is called only for a frame whose rules use `rbp`, so the unwinder has its value.
            unsafe { _Unwind_GetGR(context, X86_64::RBP.0.into()) }.wrapping_add_signed(offset)
        };
        let size = match (rules.base, self.frame_pointer_slot) {
            (FrameBase::StackPointer, _) => FrameSize::Fixed,
            (_, None) => FrameSize::Unknown,
            (FrameBase::FramePointer, slot) => FrameSize::Variable([slot, None]),
            (FrameBase::Indirect(offset), slot) => {
                FrameSize::Variable([slot, Some(offset_frame_pointer(offset))])
            }
        };
        match rules.saved_frame_pointer {
            SavedFramePointer::NotSaved => {}
            SavedFramePointer::AtFrameBase(offset) => self.frame_pointer_offset = Some(offset),
            SavedFramePointer::AtFramePointer(offset) => {
                self.frame_pointer_slot = Some(offset_frame_pointer(offset))
            }
        }
        size
    }
}

/// The frames from the program's call outward. The library is known by its addresses, so its file can
/// have any name. Without `finds_sizes`, each frame's size is unknown.
pub(crate) fn capture_program_stack(max_frames: usize, finds_sizes: bool) -> Vec<StackFrame> {
    static OWN_CODE: OnceBox<Range<usize>> = OnceBox::new();
    let own_code = OWN_CODE.get_or_init(|| {
        Box::new(
            find_module(unwind_step as Callback as usize).map_or(0..0, |module| module.segment),
        )
    });
    let frames = Vec::with_capacity(max_frames);
    let mut walk = StackWalk {
        own_code,
        frames,
        max_frames,
        sizes: finds_sizes.then(SizeFinder::default),
    };
    // Before glibc 2.35 the unwinder takes the loader's lock too.
    let _no_fork = ForkGuard::new();
    // SAFETY: `walk` outlives the call, and `step` does not unwind.
    unsafe { _Unwind_Backtrace(unwind_step, (&raw mut walk).cast()) };
    walk.frames
}

unsafe extern "C" fn unwind_step(context: *mut c_void, walk: *mut c_void) -> c_int {
    // SAFETY: the unwinder passes its context, and the pointer that it was given above.
    let (return_address, stack_pointer, walk) = unsafe {
        (
            _Unwind_GetIP(context),
            _Unwind_GetCFA(context),
            &mut *walk.cast::<StackWalk<'_>>(),
        )
    };
    let (slot, is_internal) = (
        stack_pointer - size_of::<usize>(),
        walk.own_code.contains(&return_address),
    );
    let size = match &mut walk.sizes {
        // SAFETY: the unwinder visits the frames from the innermost outward.
        Some(sizes) if return_address != 0 => unsafe {
            sizes.compute_frame_size(context, return_address, stack_pointer)
        },
        _ => FrameSize::Unknown,
    };
    if is_internal && walk.frames.is_empty() {
        return CONTINUE;
    }
    // SAFETY: the word below a frame's stack pointer is on its stack.
    let was_called = return_address != 0 && unsafe { read_stack_word(slot) } == return_address;
    // Code that a signal has interrupted made no call.
    if !was_called || walk.frames.len() == walk.max_frames {
        return END_OF_STACK;
    }
    walk.frames.push(StackFrame {
        return_address,
        slot,
        is_internal,
        size,
    });
    CONTINUE
}
