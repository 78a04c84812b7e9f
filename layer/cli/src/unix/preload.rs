//! The variables that load the library into a program.

use std::env;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use settings::{Settings, get_software_driver_variables};

use crate::launch::Variables;

pub const FILE_NAME: &str = "libglmulticast_layer.so";

/// `LD_PRELOAD` splits at spaces and colons and expands `$`, and has no way to escape them.
pub fn can_preload(path: &Path) -> bool {
    !path
        .as_os_str()
        .as_bytes()
        .iter()
        .any(|byte| b" :$".contains(byte))
}

/// A name for `library` that `LD_PRELOAD` takes, made in `scratch` if its own will not do.
pub fn get_loadable_path(library: PathBuf, scratch: &Path) -> Result<PathBuf> {
    if can_preload(&library) {
        return Ok(library);
    }
    let link = scratch.join(FILE_NAME);
    std::os::unix::fs::symlink(library, &link)
        .with_context(|| format!("cannot make {}", link.display()))?;
    Ok(link)
}

/// The variables that put `library` and the drivers that `settings` ask for into a program.
pub fn get_loader_variables(library: &Path, settings: &Settings) -> Result<Variables> {
    let mut variables = Variables::new();
    let directory = library.parent().unwrap_or(library).as_os_str();
    let name = if can_preload(library) {
        library.as_os_str()
    } else if !directory
        .as_bytes()
        .iter()
        .any(|byte| b":;$".contains(byte))
    {
        // The search path does take spaces.
        variables.push(prepend_to_variable("LD_LIBRARY_PATH", directory));
        OsStr::new(FILE_NAME)
    } else {
        bail!(
            "no variable can name {}; move it to a path without `:`, `;` or `$`, or use `glmulticast run`",
            library.display()
        );
    };
    variables.push(("LD_PRELOAD".to_owned(), build_preload_list(name)));
    // Without this, a program built with AddressSanitizer refuses to start behind any preloaded library.
    variables.push(prepend_to_variable(
        "ASAN_OPTIONS",
        OsStr::new("verify_asan_link_order=0"),
    ));
    if settings.software {
        variables.extend(
            get_software_driver_variables()
                .into_iter()
                .map(|(name, value)| (name.to_owned(), value)),
        );
    }
    Ok(variables)
}

/// The layer goes first, so that its caller is the program. Another copy of it would check all twice.
fn build_preload_list(layer: &OsStr) -> OsString {
    let existing = env::var_os("LD_PRELOAD").unwrap_or_default();
    let others = existing
        .as_bytes()
        .split(|byte| b" :".contains(byte))
        .map(OsStr::from_bytes)
        .filter(|entry| {
            Path::new(entry)
                .file_name()
                .is_some_and(|name| name != FILE_NAME)
        });
    [layer]
        .into_iter()
        .chain(others)
        .collect::<Vec<_>>()
        .join(OsStr::new(":"))
}

fn prepend_to_variable(name: &str, first: &OsStr) -> (String, OsString) {
    let existing = env::var_os(name).filter(|value| !value.is_empty());
    let value = existing.map_or_else(
        || first.to_owned(),
        |rest| [first, &rest].join(OsStr::new(":")),
    );
    (name.to_owned(), value)
}
