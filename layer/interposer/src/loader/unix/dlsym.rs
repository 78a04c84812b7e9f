//! `dlsym`, for programs that open GL at run time.

use std::ffi::{CStr, c_char};

use gl_api::Handle;

use super::program_handle;
use super::tail_call::stand_in;
use crate::driver::ModuleKind;
use crate::driver::bindings::{find_definition_in, get_local_scope};
use crate::driver::elf::with_objects;
use crate::window::find_wrapper;
use crate::{driver, openxr};

stand_in!(dlsym(Handle, *const c_char), dispatch_dlsym);

/// Returns the function to jump to, or `None` after writing `result_slot`. For names other than
/// GL's it must work before anything is initialized, since sanitizers call `dlsym` that early.
unsafe extern "C" fn dispatch_dlsym(
    library: Handle,
    name: *const c_char,
    caller: Handle,
    result_slot: *mut Handle,
) -> Option<driver::Dlsym> {
    let real = driver::get_real_dlsym();
    if name.is_null() {
        return Some(real);
    }
    // SAFETY: the program's name ends in a NUL.
    let name = unsafe { CStr::from_ptr(name) };
    let replacement = match name == openxr::NEGOTIATE {
        true if library == libc::RTLD_NEXT => None,
        true => wrap_runtime_symbol(library, name, caller),
        false => match find_wrapper(name) {
            Some(ours) => substitute_symbol(library, name, ours, caller),
            None if program_handle::get_on_layer_thread() == Some(library) => {
                program_handle::find_function(name, caller)
            }
            None => None,
        },
    };
    let Some(replacement) = replacement else {
        return Some(real);
    };
    // SAFETY: the stub has set a slot aside.
    unsafe { result_slot.write(replacement) };
    None
}

/// Returns the wrapper that an OpenXR loader gets for a runtime's `name`.
fn wrap_runtime_symbol(library: Handle, name: &CStr, caller: Handle) -> Option<Handle> {
    let real = driver::find_symbol(library, name)?;
    // A caller that defines the name itself is another layer, looking for the real thing.
    let is_a_layer = with_objects(|all| {
        (all.iter()).any(|object| {
            object.contains(caller as usize) && object.find_definition(name).is_some()
        })
    });
    (!is_a_layer).then(|| openxr::wrap_negotiate(real))
}

/// Returns the result for `dlsym(library, name)`, or `None` to let the real `dlsym` run.
fn substitute_symbol(library: Handle, name: &CStr, ours: Handle, caller: Handle) -> Option<Handle> {
    let (is_behind_layer, local) = with_objects(|all| {
        let Some(index) = all
            .iter()
            .position(|object| object.contains(caller as usize))
        else {
            return (false, None);
        };
        let is_behind_layer = match ModuleKind::from_index(all, index) {
            ModuleKind::Gl | ModuleKind::Vendor | ModuleKind::Layer => true,
            ModuleKind::Hook => {
                library == libc::RTLD_NEXT || all[index].find_definition(name).is_some()
            }
            ModuleKind::Program => false,
        };
        let mut scope = match library {
            libc::RTLD_DEFAULT | libc::RTLD_NEXT if !is_behind_layer => get_local_scope(all, index),
            _ => Vec::new(),
        };
        if library == libc::RTLD_NEXT {
            scope.drain(
                ..scope
                    .iter()
                    .position(|&member| member == index)
                    .map_or(0, |position| position + 1),
            );
        }
        (
            is_behind_layer,
            find_definition_in(all, &scope, name).map(|address| address as Handle),
        )
    });
    let resolved = match library {
        _ if is_behind_layer => return None,
        libc::RTLD_NEXT => local?,
        _ => driver::find_symbol(library, name)?,
    };
    if resolved != ours {
        driver::clear_error();
        return (ModuleKind::from_address(resolved as usize) == ModuleKind::Gl).then_some(ours);
    }
    Some(match driver::find_symbol(libc::RTLD_NEXT, name).or(local) {
        Some(bare) if ModuleKind::from_address(bare as usize) == ModuleKind::Program => bare,
        Some(_) => ours,
        // A program that looks whether GL is loaded must not find just the layer.
        // SAFETY: the name ends in a NUL. This fails again, and so sets `dlerror`.
        None => unsafe { driver::get_real_dlsym()(libc::RTLD_NEXT, name.as_ptr()) },
    })
}
