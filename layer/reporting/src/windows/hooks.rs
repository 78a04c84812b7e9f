//! What the library calls when it is loaded and when the process exits.
//!
//! Settings are read at the first GL call. By then the program may have changed directory, and
//! started children elsewhere. So loading makes the path settings absolute, and applies `software`.

use std::env;

use settings::{
    DEFINITIONS, SettingSources, ValueKind, find_file, get_software_driver_variables, internal,
    resolve_path_value,
};

use crate::start_directory::get_start_directory;
use crate::{process, system};

pub fn on_load() {
    system::start_counting_unloads();
    let directory = get_start_directory();
    let paths = (DEFINITIONS.iter())
        .filter(|definition| definition.kind == ValueKind::Path)
        .filter_map(|definition| {
            let name = definition.get_variable_name();
            let path = resolve_path_value(&env::var_os(&name)?, &directory)?;
            Some((name, path))
        });
    let config = match env::var_os(internal::INHERITED_CONFIG) {
        None => find_file(&directory).map(|file| (internal::INHERITED_CONFIG.to_owned(), file)),
        Some(_) => None,
    };
    for (name, path) in paths.chain(config) {
        // SAFETY: on Windows, any thread may change the environment.
        unsafe { env::set_var(name, path) };
    }
    if SettingSources::from_environment(directory)
        .load()
        .settings
        .software
    {
        for (name, value) in get_software_driver_variables() {
            // SAFETY: as above.
            unsafe { env::set_var(name, value) };
        }
    }
}

/// Must run before the other threads are ended, since one of them may hold a lock that it needs.
pub fn on_exit() {
    process::finalize_process();
}
