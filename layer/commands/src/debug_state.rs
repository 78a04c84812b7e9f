//! The commands that set or query the state of debug output.

use std::ffi::CStr;

use gl_api::*;

use crate::pointers::{Array, Output, Pointer};

#[derive(Clone, Copy)]
pub enum DebugState<'a> {
    /// `GL_DEBUG_OUTPUT` or its synchronous mode.
    Enable(GLenum, bool),
    IsEnabled(GLenum),
    Get(GLenum, Output<'a>),
    SetCallback(DebugCallback),
    Control(MessageControl<'a>),
    ReadLog(LogOutput<'a>),
}

/// The callback and user parameter that the program passed to GL. The default is no callback.
#[derive(Clone, Copy, Default)]
pub struct DebugCallback {
    pub(crate) function: Word,
    pub(crate) parameter: Word,
}

#[derive(Clone, Copy)]
pub struct MessageControl<'a> {
    pub source: GLenum,
    pub kind: GLenum,
    pub severity: GLenum,
    pub ids: Array<'a, u32>,
    pub enables: bool,
}

/// The outputs of `glGetDebugMessageLog`.
#[derive(Clone, Copy)]
pub struct LogOutput<'a> {
    pub(crate) count: u32,
    pub(crate) capacity: i32,
    /// For sources, types, ids, severities and lengths.
    pub(crate) arrays: [Pointer<'a>; 5],
    pub(crate) text: Pointer<'a>,
}

#[inline(always)]
pub(crate) fn is_debug_capability(capability: GLenum) -> bool {
    capability == GL_DEBUG_OUTPUT || capability == GL_DEBUG_OUTPUT_SYNCHRONOUS
}

pub(crate) fn is_debug_state(pname: GLenum) -> bool {
    is_debug_capability(pname)
        || matches!(
            pname,
            GL_DEBUG_LOGGED_MESSAGES | GL_DEBUG_NEXT_LOGGED_MESSAGE_LENGTH
        )
}

/// Whether a call with `flags` and `arguments` sets or queries `GL_DEBUG_OUTPUT` or its synchronous
/// mode.
#[inline(always)]
pub fn uses_debug_capability(flags: CommandFlags, arguments: &[Word]) -> bool {
    flags.contains(CommandFlags::CAPABILITY)
        && arguments
            .first()
            .is_some_and(|&capability| is_debug_capability(capability as GLenum))
}

impl DebugCallback {
    /// Returns the function pointer and the user parameter.
    pub fn to_words(self) -> [Word; 2] {
        [self.function, self.parameter]
    }

    pub fn is_set(self) -> bool {
        self.function != 0
    }

    /// Calls the program's callback. It may not return, so the caller's frames must own nothing
    /// that needs dropping.
    pub fn call(self, [source, kind, id, severity]: [u32; 4], text: &CStr) {
        type Function =
            unsafe extern "system-unwind" fn(u32, u32, u32, u32, i32, *const GLchar, Handle);
        if self.is_set() {
            // SAFETY: the program has given GL this function, for this parameter.
            unsafe {
                let function =
                    std::mem::transmute::<Handle, Function>(Handle::from_word(self.function));
                let (length, parameter) =
                    (text.count_bytes() as i32, Handle::from_word(self.parameter));
                function(source, kind, id, severity, length, text.as_ptr(), parameter)
            }
        }
    }
}

impl LogOutput<'_> {
    /// Writes as many `messages` as fit, each with its source, type, id and severity. Returns the
    /// number written.
    pub fn write_messages<'m>(self, messages: impl Iterator<Item = ([u32; 4], &'m CStr)>) -> usize {
        let (mut used, mut count) = (0, 0);
        for ([source, kind, id, severity], text) in messages.take(self.count as usize) {
            let text = text.to_bytes_with_nul();
            if !self.text.as_output().is_null() && used + text.len() > self.capacity.max(0) as usize
            {
                break;
            }
            self.text.as_output().write_at(used, text);
            for (array, value) in
                self.arrays
                    .iter()
                    .zip([source, kind, id, severity, text.len() as u32])
            {
                array.as_output().write_at(4 * count, &value.to_ne_bytes());
            }
            (used, count) = (used + text.len(), count + 1);
        }
        count
    }
}
