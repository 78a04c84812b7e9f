//! Types that describe a code address: its stack frame, its module, and its source location.

use std::path::PathBuf;

/// A call that has not returned yet.
#[derive(Clone, Copy)]
pub(crate) struct StackFrame {
    pub return_address: usize,
    /// The stack address at which `return_address` is stored.
    pub slot: usize,
    /// Whether this library made the call, as it does for a debug callback.
    pub is_internal: bool,
    /// The frame size of the calling function.
    pub size: FrameSize,
}

/// What determines the distance from a frame's `slot` to that of the next frame outward.
#[derive(Clone, Copy)]
pub(crate) enum FrameSize {
    /// The return address alone.
    Fixed,
    /// The frame has a frame pointer, so `alloca` or realignment may vary its size. The stack words at these
    /// addresses determine it: the saved frame pointer, then any word that the frame's base is loaded from.
    Variable([Option<usize>; 2]),
    /// The size can be found only by unwinding.
    Unknown,
}

/// An address in the executable or in a library.
pub(crate) struct ModuleAddress {
    /// The module's path, for display.
    pub display_path: PathBuf,
    /// A path by which the module's file can be opened.
    pub readable_path: PathBuf,
    /// The address relative to the module's load address.
    pub offset: u64,
}

/// What debug information says of one function at an address.
#[derive(Default)]
pub(crate) struct SourceFrame {
    /// Demangled.
    pub function: Option<String>,
    /// The name with its classes and namespaces, if `function` omits them.
    pub qualified: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
    pub column: Option<u32>,
}

/// # Safety
/// The address is that of a word of this thread's stack.
#[inline]
pub(crate) unsafe fn read_stack_word(address: usize) -> usize {
    // SAFETY: passed on to the caller.
    unsafe { std::ptr::with_exposed_provenance::<usize>(address).read_volatile() }
}
