//! The real driver's functions, looked up when first called.
//!
//! GLX and EGL promise addresses that do not depend on the context. WGL's hold for one pixel format, so there each thread
//! selects a table. The program's calls on GPU 0 go on through other hooks, such as an overlay or a tracer. All other
//! calls go past those.

use std::ffi::CStr;
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, Ordering};

use crate::generated::commands::COMMAND_COUNT;
use crate::generated::vocabulary::Command;
use crate::word::{Handle, Word};

/// Something that runs GL calls: the driver itself, or a GPU that translates names first.
pub trait Driver {
    /// # Safety
    /// There is one argument for each parameter, and its pointers are what the command requires.
    unsafe fn call(&self, command: Command, arguments: &[Word]) -> Word;

    /// Runs a call that the program has made.
    ///
    /// # Safety
    /// As for [`Self::call`].
    #[inline]
    unsafe fn forward(&self, command: Command, arguments: &[Word]) -> Word {
        // SAFETY: passed on to the caller.
        unsafe { self.call(command, arguments) }
    }
}

type Resolver = fn(&CStr) -> Handle;

/// The address of each command; null until it has been looked up.
pub struct FunctionTable([AtomicPtr<std::ffi::c_void>; COMMAND_COUNT]);

#[cfg(windows)]
thread_local! {
    static SELECTED_TABLE: std::cell::Cell<Option<&'static FunctionTable>> = const { std::cell::Cell::new(None) };
}

impl FunctionTable {
    #[expect(clippy::new_without_default, reason = "statics need a const fn")]
    pub const fn new() -> Self {
        Self([const { AtomicPtr::new(ptr::null_mut()) }; COMMAND_COUNT])
    }

    /// From now on this thread's calls use this table, with or without other hooks: on Windows none can be bypassed.
    #[cfg(windows)]
    pub fn select(&'static self) {
        SELECTED_TABLE.set(Some(self));
    }
}

/// Whichever context is current on this thread, with the driver's own object names.
pub struct DispatchTable {
    default_table: FunctionTable,
    resolver: OnceLock<Resolver>,
}

pub(crate) static DIRECT: DispatchTable = DispatchTable::new();
pub(crate) static HOOKED: DispatchTable = DispatchTable::new();

/// Sets the functions that resolve a driver symbol: `direct` bypasses other hooks, and `hooked`
/// goes through them. Only the first call has an effect.
pub fn set_resolvers(direct: Resolver, hooked: Resolver) {
    DIRECT.resolver.get_or_init(|| direct);
    HOOKED.resolver.get_or_init(|| hooked);
}

/// Returns the cached target of the program's calls of the command with index `command`, or null if
/// it has not been resolved.
#[inline]
pub fn get_cached_function(command: u16) -> Handle {
    let function = HOOKED.get_table().0.get(usize::from(command));
    function.map_or(ptr::null_mut(), |function| function.load(Ordering::Relaxed))
}

impl DispatchTable {
    const fn new() -> Self {
        Self {
            default_table: FunctionTable::new(),
            resolver: OnceLock::new(),
        }
    }

    #[inline(always)]
    fn get_table(&self) -> &FunctionTable {
        #[cfg(windows)]
        if let Some(table) = SELECTED_TABLE.get() {
            return table;
        }
        &self.default_table
    }

    #[cold]
    fn resolve_function(&self, command: Command) -> Handle {
        let function =
            (self.resolver.get()).map_or(ptr::null_mut(), |resolve| resolve(command.symbol()));
        self.get_table().0[command as usize].store(function, Ordering::Relaxed);
        function
    }
}

impl Driver for DispatchTable {
    #[inline]
    unsafe fn call(&self, command: Command, arguments: &[Word]) -> Word {
        let mut function = self.get_table().0[command as usize].load(Ordering::Relaxed);
        if function.is_null() {
            function = self.resolve_function(command);
            if function.is_null() {
                return 0;
            }
        }
        // SAFETY: the function was looked up by the command's name.
        unsafe { command.description().invoke(function, arguments) }
    }
}
