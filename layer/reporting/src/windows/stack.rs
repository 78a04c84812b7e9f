//! Walks the stack with the system's unwinder.

use std::ptr;

use win_inject::Module;
use windows_sys::Win32::System::Diagnostics::Debug::{
    CONTEXT, KNONVOLATILE_CONTEXT_POINTERS, RtlCaptureContext, RtlLookupFunctionEntry,
    RtlVirtualUnwind, UNW_FLAG_NHANDLER,
};

use crate::code_address::{FrameSize, StackFrame, read_stack_word};

#[repr(C, align(16))]
struct Registers(CONTEXT);

/// The frames from the program's call outward. Their sizes cost nothing here, so they are always found.
#[inline(never)]
pub(crate) fn capture_program_stack(max_frames: usize, _finds_sizes: bool) -> Vec<StackFrame> {
    let own_code = Module::get_current().get_address_range();
    // `SwapBuffers` reaches the library through these.
    let gdi = ["gdi32.dll", "gdi32full.dll"]
        .map(|name| Module::from_name(name).map_or(0..0, Module::get_address_range));
    let (mut frames, mut registers) = (Vec::<StackFrame>::new(), Registers(CONTEXT::default()));
    let context = &mut registers.0;
    // SAFETY: the structure is aligned.
    unsafe { RtlCaptureContext(context) };
    let mut saved_registers = KNONVOLATILE_CONTEXT_POINTERS::default();
    while frames.len() < max_frames
        // SAFETY: the context is that of a live frame of this thread, and then of its caller.
        && let Some(size) = unsafe { unwind_frame(context, &mut saved_registers) }
    {
        if let Some(inner) = frames.last_mut() {
            inner.size = size;
        }
        let (return_address, slot) = (
            context.Rip as usize,
            context.Rsp as usize - size_of::<usize>(),
        );
        let is_internal = own_code.contains(&return_address);
        if frames.is_empty()
            && (is_internal || gdi.iter().any(|code| code.contains(&return_address)))
        {
            continue;
        }
        // SAFETY: the word below a frame's stack pointer is on its stack.
        if unsafe { read_stack_word(slot) } != return_address {
            break;
        }
        frames.push(StackFrame {
            return_address,
            slot,
            is_internal,
            size: FrameSize::Unknown,
        });
    }
    frames
}

/// Gives the size of the frame that it leaves. `None` at the end of the stack, and in code that has no unwind data.
/// `saved_registers` accumulates where the inner frames have saved each register.
///
/// # Safety
/// The context is that of a live frame of this thread.
unsafe fn unwind_frame(
    context: &mut CONTEXT,
    saved_registers: &mut KNONVOLATILE_CONTEXT_POINTERS,
) -> Option<FrameSize> {
    let (mut base, mut data, mut frame) = (0, ptr::null_mut(), 0);
    // SAFETY: passed on to the caller.
    unsafe {
        let function = RtlLookupFunctionEntry(context.Rip, &mut base, ptr::null_mut());
        if function.is_null() {
            return None;
        }
        // The low half of the fourth byte of `UNWIND_INFO` is the number of the frame register, or 0.
        let unwind_info = base as usize + (*function).Anonymous.UnwindInfoAddress as usize;
        let register = ptr::with_exposed_provenance::<u8>(unwind_info + 3).read() & 0xf;
        let size = match saved_registers.Anonymous2.IntegerContext[usize::from(register)].addr() {
            _ if register == 0 => FrameSize::Fixed,
            0 => FrameSize::Unknown,
            slot => FrameSize::Variable([Some(slot), None]),
        };
        let (kind, at) = (UNW_FLAG_NHANDLER, context.Rip);
        RtlVirtualUnwind(
            kind,
            base,
            at,
            function,
            context,
            &mut data,
            &mut frame,
            saved_registers,
        );
        (context.Rip != 0).then_some(size)
    }
}
