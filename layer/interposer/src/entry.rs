//! The entry points of every GL call of the program: the fast path and the slow path.

use std::ptr;

use commands::Call;
use gl_api::{Command, CommandFlags, Gl, Handle, Word};
use validation::Session;

use crate::current::{self, with_session};
use crate::{callback, driver};

/// The driver's function, if the wrapper may call it at once; else null.
///
/// # Safety
/// `entry` is a header and the arguments of a valid call with these traits.
#[inline(always)]
pub unsafe fn shortcut<const N: usize>(entry: [Word; N], flags: CommandFlags) -> Handle {
    if flags.intersects(CommandFlags::TRACKED) {
        return ptr::null_mut();
    }
    let function = gl_api::driver::get_cached_function(entry[0] as u16);
    // SAFETY: a session is current on one thread, which has no other reference to it now.
    let is_direct = unsafe {
        (current::get_session().as_mut()).is_none_or(|session| {
            !function.is_null() && session.core.try_fast_path(flags, &entry) && {
                session.record_forwarded_call(entry[0] as u16);
                true
            }
        })
    };
    if is_direct { function } else { ptr::null_mut() }
}

/// The slow path.
///
/// # Safety
/// `entry` is a header, then valid arguments.
#[inline(never)]
pub unsafe fn intercept(entry: &[Word]) -> Word {
    let Some(command) = Command::from_index(usize::from(entry[0] as u16)) else {
        return 0;
    };
    // SAFETY: passed on to the caller.
    let call = unsafe { Call::new(command, &entry[1..]) };
    if current::get_session().is_null() {
        driver::install_resolvers();
        return call.run(Gl::HOOKED);
    }
    let run = |session: &mut Session| {
        if session.shortcut_with_input(call) {
            0
        } else {
            session.dispatch_call(call)
        }
    };
    let result = with_session(run).unwrap_or(0);
    callback::deliver_messages();
    result
}
