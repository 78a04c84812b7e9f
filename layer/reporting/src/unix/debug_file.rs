//! Finds the separate file of debug information that belongs to a stripped module.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use memmap2::Mmap;
use object::Object;

const SYSTEM_DIRECTORY: &str = "/usr/lib/debug";

/// Looks where gdb does: by build id, then by the module's debug link.
pub(super) fn find_debug_file(module: &Path) -> Option<PathBuf> {
    let bytes = map_file(module)?;
    let object = object::File::parse(&*bytes)
        .ok()
        .filter(|object| !object.has_debug_symbols())?;
    let build_id = object.build_id().ok().flatten();
    let mut candidates = Vec::new();
    if let Some([first, rest @ ..]) = build_id {
        let rest: String = rest.iter().map(|byte| format!("{byte:02x}")).collect();
        candidates.push(PathBuf::from(format!(
            "{SYSTEM_DIRECTORY}/.build-id/{first:02x}/{rest}.debug"
        )));
    }
    if let (Ok(Some((name, _))), Ok(real_path)) = (object.gnu_debuglink(), module.canonicalize()) {
        let beside = real_path.parent()?;
        let in_system = Path::new(SYSTEM_DIRECTORY).join(beside.strip_prefix("/").ok()?);
        let directories = [beside.to_owned(), beside.join(".debug"), in_system];
        candidates.extend(directories.map(|directory| directory.join(OsStr::from_bytes(name))));
    }
    // A file left from another build would give wrong lines.
    candidates.into_iter().find(|path| {
        map_file(path).is_some_and(|bytes| {
            object::File::parse(&*bytes).is_ok_and(|debug| {
                debug.has_debug_symbols() && debug.build_id().ok().flatten() == build_id
            })
        })
    })
}

fn map_file(path: &Path) -> Option<Mmap> {
    // SAFETY: the mapping is read-only and brief; the loader assumes as well that these files stay unchanged.
    unsafe { Mmap::map(&File::open(path).ok()?) }.ok()
}
