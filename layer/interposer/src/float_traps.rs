//! Keeps a program's floating-point traps from the layer's arithmetic, and from the threads that it starts.

use std::arch::asm;

/// The six masks of `MXCSR`. Those of the x87 control word are its lowest bits.
const SSE_MASKS: u32 = 0x1F80;
const X87_MASKS: u16 = 0x3F;

/// Masks the floating-point traps until it is dropped. Exception flags that are raised meanwhile
/// are discarded.
pub struct TrapMaskGuard(u32, u16);

impl TrapMaskGuard {
    /// `None` if no trap is on, as in most programs.
    #[inline]
    pub fn new() -> Option<Self> {
        let mut sse = 0_u32;
        // SAFETY: it stores four bytes.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut sse, options(nostack, preserves_flags)) };
        if sse & SSE_MASKS == SSE_MASKS {
            return None;
        }
        let mut x87 = 0_u16;
        // SAFETY: it stores two bytes.
        unsafe { asm!("fnstcw [{}]", in(reg) &raw mut x87, options(nostack, preserves_flags)) };
        load_control_words(sse | SSE_MASKS, x87 | X87_MASKS);
        Some(Self(sse, x87))
    }
}

impl Drop for TrapMaskGuard {
    fn drop(&mut self) {
        load_control_words(self.0, self.1);
    }
}

#[cold]
fn load_control_words(sse: u32, x87: u16) {
    // SAFETY: these are the thread's own values, with or without the masks that compiled code assumes.
    unsafe {
        asm!("ldmxcsr [{}]", "fnclex", "fldcw [{}]", in(reg) &sse, in(reg) &x87, options(nostack, preserves_flags))
    };
}
