//! `dlopen` with `RTLD_DEEPBIND`, which makes a plugin prefer its own libGL to a preloaded library.
//!
//! During such a load, each new object's references to GL are pointed at the wrappers: after the
//! loader has relocated them all, and before it runs their constructors.

use std::cell::Cell;
use std::ffi::{CStr, CString, OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use gl_api::Handle;

use super::dlsym::dlsym;
use super::tail_call::stand_in;
use crate::current::run_guarded;
use crate::driver::bindings::{find_definition_in, get_local_scope, is_gl_name};
use crate::driver::elf::with_objects;
use crate::driver::{self, ModuleKind};
use crate::window::find_wrapper;

/// Set by the first deep-binding load, so that other loads, such as the program's start, never
/// access [`PREVIOUS_BASES`].
static IS_IN_USE: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// The base addresses of the objects from before this thread's load, until the new ones are
    /// redirected.
    static PREVIOUS_BASES: Cell<*const Vec<usize>> = const { Cell::new(ptr::null()) };
    static IS_LOADING: Cell<bool> = const { Cell::new(false) };
}

stand_in!(dlopen(*const c_char, c_int), dispatch_dlopen);

unsafe extern "C" fn dispatch_dlopen(
    file: *const c_char,
    flags: c_int,
    caller: Handle,
    result_slot: *mut Handle,
) -> Option<driver::Dlopen> {
    if file.is_null()
        && let Some(program) = super::program_handle::get_on_layer_thread()
    {
        // SAFETY: the stub has set a slot aside.
        unsafe { result_slot.write(program) };
        return None;
    }
    let real = driver::get_next_dlopen();
    if flags & libc::RTLD_DEEPBIND == 0 || flags & libc::RTLD_NOLOAD != 0 || file.is_null() {
        return Some(real);
    }
    // SAFETY: the program's file name ends in a NUL.
    let file = unsafe { CStr::from_ptr(file) };
    let Some(library) = run_guarded(|| open_deep_bound(file, flags, caller)) else {
        return Some(real);
    };
    // SAFETY: the stub has set a slot aside.
    unsafe { result_slot.write(library) };
    None
}

fn open_deep_bound(file: &CStr, flags: c_int, caller: Handle) -> Handle {
    let path = resolve_library_path(file, caller)
        .and_then(|path| CString::new(path.as_os_str().as_bytes()).ok());
    let earlier: Vec<usize> = with_objects(|all| all.iter().map(|object| object.base).collect());
    IS_IN_USE.store(true, Relaxed);
    let outer = (PREVIOUS_BASES.replace(&earlier), IS_LOADING.replace(true));
    // SAFETY: the name ends in a NUL, and this is the load that the program asked for.
    let library =
        unsafe { driver::get_next_dlopen()(path.as_deref().unwrap_or(file).as_ptr(), flags) };
    if !library.is_null() {
        // For objects that were linked without the C library's start-up code.
        redirect_new_objects();
    }
    PREVIOUS_BASES.set(outer.0);
    IS_LOADING.set(outer.1);
    library
}

/// Whether this thread is inside a `dlopen` with `RTLD_DEEPBIND`.
pub fn is_loading() -> bool {
    IS_IN_USE.load(Relaxed) && IS_LOADING.get()
}

/// Points the new objects' GL and loader references at the wrappers. Only the first call in a load
/// does anything.
pub fn redirect_new_objects() {
    // SAFETY: `open_deep_bound` resets the pointer before its list is dropped.
    let Some(earlier) = is_loading()
        .then(|| unsafe { PREVIOUS_BASES.replace(ptr::null()).as_ref() })
        .flatten()
    else {
        return;
    };
    with_objects(|all| {
        for (index, object) in all.iter().enumerate() {
            if earlier.contains(&object.base)
                || ModuleKind::from_index(all, index) != ModuleKind::Program
            {
                continue;
            }
            let scope = get_local_scope(all, index);
            for reference in
                object.find_references(|name| is_gl_name(name) || name.starts_with(b"dl"))
            {
                let is_other_gl = is_gl_name(reference.name.to_bytes())
                    && find_definition_in(all, &scope, reference.name).is_none_or(|address| {
                        ModuleKind::from_address_in(all, address) != ModuleKind::Gl
                    });
                if let Some(replacement) =
                    find_replacement(reference.name).filter(|_| reference.is_import && !is_other_gl)
                {
                    // SAFETY: the slot holds the address of a function with this signature.
                    unsafe {
                        object.write_slot(reference.slot, &(replacement as usize).to_ne_bytes())
                    };
                }
            }
        }
    });
}

/// Resolves `file` with the search path of the object at `caller`, which may differ from the
/// layer's.
fn resolve_library_path(file: &CStr, caller: Handle) -> Option<PathBuf> {
    let name = Path::new(OsStr::from_bytes(file.to_bytes()));
    let caller_path = with_objects(|all| {
        let caller_object = all.iter().find(|object| object.contains(caller as usize));
        caller_object.map(|object| object.path.to_owned())
    })?;
    // The program itself has an empty path.
    let as_library = (!caller_path.is_empty())
        .then(|| driver::with_loaded_library(&caller_path, get_search_path))
        .flatten();
    if let Ok(rest) = name
        .strip_prefix("$ORIGIN")
        .or(name.strip_prefix("${ORIGIN}"))
    {
        let library_path =
            as_library.map(|_| PathBuf::from(OsStr::from_bytes(caller_path.to_bytes())));
        return Some(
            library_path
                .or(std::env::current_exe().ok())?
                .with_file_name(rest),
        );
    }
    if file.to_bytes().contains(&b'/') {
        return None;
    }
    let directories = as_library.or_else(|| driver::with_loaded_library(c"", get_search_path))?;
    directories
        .into_iter()
        .map(|directory| directory.join(name))
        .find(|path| path.is_file())
}

fn get_search_path(library: Handle) -> Vec<PathBuf> {
    // `Dl_serinfo`: its size, the number of directories, and a name and flags for each.
    let mut info = vec![0_usize; 4];
    // SAFETY: the first request gives the size, and must be repeated on the memory for the second.
    unsafe {
        libc::dlinfo(library, libc::RTLD_DI_SERINFOSIZE, info.as_mut_ptr().cast());
        info.resize(info[0].div_ceil(size_of::<usize>()).max(4), 0);
        if libc::dlinfo(library, libc::RTLD_DI_SERINFO, info.as_mut_ptr().cast()) != 0 {
            return Vec::new();
        }
        let to_directory =
            |entry: &[usize]| OsStr::from_bytes(CStr::from_ptr(entry[0] as _).to_bytes()).into();
        info[2..]
            .chunks(2)
            .take(info[1] as u32 as usize)
            .map(to_directory)
            .collect()
    }
}

fn find_replacement(name: &CStr) -> Option<Handle> {
    match name.to_bytes() {
        b"dlsym" => Some(dlsym as Handle),
        b"dlopen" => Some(dlopen as Handle),
        _ => find_wrapper(name),
    }
}
