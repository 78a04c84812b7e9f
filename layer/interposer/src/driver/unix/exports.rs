//! Looks up the exports of the GL libraries and of other hooks, without the lock that `dlsym` takes.
//!
//! A constructor or destructor holds that lock while it waits for a GPU's thread, which looks a function up when it
//! first calls it.

use std::ffi::CStr;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::Relaxed};

use gl_api::Handle;
use multicast_core::is_layer_thread;

use super::bindings::find_definition_in;
use super::elf::{get_dependency_scope, with_objects};
use super::owners::{LIBRARIES, ModuleKind};

/// The base address of each of [`LIBRARIES`] that the layer keeps loaded; 0 for the others.
static PINNED_BASES: [AtomicUsize; LIBRARIES.len()] = [const { AtomicUsize::new(0) }; _];

static PROGRAM_HANDLE: AtomicPtr<std::ffi::c_void> = AtomicPtr::new(std::ptr::null_mut());

/// The result of `dlopen(NULL)`, once the program has used a window system.
pub fn get_program_handle() -> Option<Handle> {
    Some(PROGRAM_HANDLE.load(Relaxed)).filter(|handle| !handle.is_null())
}

/// The program's threads do this for the layer's, since they reach a window system first.
fn pin_loaded_libraries() {
    if get_program_handle().is_none() {
        PROGRAM_HANDLE.store(super::open_loaded_library(c"").unwrap_or_default(), Relaxed);
    }
    for (name, base) in LIBRARIES.into_iter().zip(&PINNED_BASES) {
        if base.load(Relaxed) == 0
            && let Some(library) = super::open_loaded_library(name)
        {
            let mut link_map: *const usize = std::ptr::null();
            // SAFETY: the request gives the library's `link_map`, whose first field is its base address.
            unsafe {
                libc::dlinfo(library, libc::RTLD_DI_LINKMAP, (&raw mut link_map).cast());
                base.store(link_map.as_ref().copied().unwrap_or(0), Relaxed);
            }
        }
    }
}

pub fn find_in_gl_libraries(name: &CStr) -> Option<Handle> {
    if !is_layer_thread() {
        pin_loaded_libraries();
    }
    let bases = PINNED_BASES
        .iter()
        .map(|base| base.load(Relaxed))
        .filter(|&base| base != 0);
    let address = with_objects(|all| {
        let mut roots = bases.filter_map(|base| all.iter().position(|object| object.base == base));
        roots.find_map(|root| {
            all[root]
                .find_definition(name)
                .or_else(|| find_definition_in(all, &get_dependency_scope(all, root), name))
        })
    });
    address.map(|address| address as Handle)
}

/// In the libraries that are preloaded after the layer.
pub fn find_in_hooks(name: &CStr) -> Option<Handle> {
    with_objects(|all| {
        let layer = all
            .iter()
            .position(|object| object.contains(find_in_hooks as *const () as usize))?;
        let mut definitions = (layer + 1..all.len())
            .filter_map(|index| Some((index, all[index].find_definition(name)?)));
        let (index, address) = definitions.next()?;
        (ModuleKind::from_index(all, index) == ModuleKind::Hook).then_some(address as Handle)
    })
}
