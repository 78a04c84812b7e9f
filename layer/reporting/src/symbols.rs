//! Resolves return addresses to functions, files and lines, and caches the results.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use log_format::Location;

use crate::code_address::{ModuleAddress, SourceFrame};
use crate::finding::truncate_text;
use crate::function_names;
use crate::system::{self, DebugInfo};

const MAX_PATH_BYTES: usize = 2048;

#[derive(Default)]
pub(crate) struct Symbolizer {
    unload_count: u64,
    frames: HashMap<usize, Arc<[Location]>>,
    files: HashMap<PathBuf, Option<DebugInfo>>,
}

impl Symbolizer {
    /// Clears the caches if a library was unloaded, since another may now have its addresses.
    /// Returns whether it did.
    pub fn invalidate_if_unloaded(&mut self) -> bool {
        let unload_count = system::get_unload_count();
        let has_changed = unload_count != self.unload_count;
        if has_changed {
            *self = Self {
                unload_count,
                ..Self::default()
            };
        }
        has_changed
    }

    /// The call that returns to `return_address`, then the functions that it was inlined into.
    pub fn get_frames(&mut self, return_address: usize) -> Arc<[Location]> {
        if let Some(cached) = self.frames.get(&return_address) {
            return cached.clone();
        }
        // One byte back is inside the call instruction, and so on the call's line.
        self.insert_frames(
            return_address,
            system::get_module_address(return_address - 1),
        )
    }

    /// Looks up and caches the frames for `return_address`, which may be of another process, at `call_address`.
    pub fn insert_frames(
        &mut self,
        return_address: usize,
        call_address: Option<ModuleAddress>,
    ) -> Arc<[Location]> {
        let look_up = || self.resolve_address(return_address - 1, call_address);
        // Reading debug information takes more stack than a thread or a fiber of the program may have.
        let frames: Arc<[Location]> = stacker::grow(2 << 20, look_up).into();
        self.frames.insert(return_address, frames.clone());
        frames
    }

    /// The start of the function that was called there, if the instruction names it and it has a line.
    pub fn find_callee(&mut self, return_address: usize) -> Option<Location> {
        const CALL: u8 = 0xe8;
        let module = system::get_module_address(return_address)?.readable_path;
        let is_in_module = |address| {
            system::get_module_address(address).is_some_and(|other| other.readable_path == module)
        };
        let start = return_address
            .checked_sub(5)
            .filter(|&address| is_in_module(address))?;
        // SAFETY: both ends lie in the code of a loaded module.
        let [opcode, distance @ ..] =
            unsafe { std::ptr::with_exposed_provenance::<[u8; 5]>(start).read() };
        let target = return_address.wrapping_add_signed(i32::from_le_bytes(distance) as isize);
        let frames = (opcode == CALL && is_in_module(target))
            .then(|| self.resolve_address(target, system::get_module_address(target)));
        frames?.pop().filter(|location| location.line.is_some())
    }

    fn resolve_address(
        &mut self,
        address: usize,
        in_module: Option<ModuleAddress>,
    ) -> Vec<Location> {
        let Some(in_module) = in_module else {
            // Code made at run time, such as a foreign-function trampoline.
            return vec![Location {
                address: Some(address as u64),
                ..Location::default()
            }];
        };
        let info = (self.files.entry(in_module.readable_path))
            .or_insert_with_key(|path| DebugInfo::open(path));
        let mut frames = info
            .as_mut()
            .map_or_else(Vec::new, |info| info.find_frames(in_module.offset));
        if frames.is_empty() {
            frames.push(SourceFrame::default());
        }
        let location = |frame: SourceFrame| {
            let (function, symbol) = format_names(&frame);
            Location {
                module: Some(format_path(&in_module.display_path)),
                address: Some(in_module.offset),
                file: frame.file.map(|file| format_path(Path::new(&file))),
                line: frame.line.filter(|&line| line != 0),
                column: frame.column.filter(|&column| column != 0),
                function,
                symbol,
            }
        };
        frames.into_iter().map(location).collect()
    }
}

pub(crate) fn format_path(path: &Path) -> String {
    truncate_text(
        &path.components().collect::<PathBuf>().to_string_lossy(),
        MAX_PATH_BYTES,
    )
}

/// Returns the readable function name, and the compiler's symbol if it differs.
fn format_names(frame: &SourceFrame) -> (Option<String>, Option<String>) {
    let Some(demangled) = &frame.function else {
        return (None, None);
    };
    let symbol = function_names::format_symbol(demangled);
    let is_rust = frame
        .file
        .as_ref()
        .is_some_and(|file| file.ends_with(".rs"));
    let is_cpp = !is_rust && (demangled.contains('(') || demangled.contains('`'));
    match frame
        .qualified
        .as_ref()
        .or(is_cpp.then_some(demangled))
        .map(|name| function_names::format_readable_name(name))
    {
        Some(name) if name != symbol => (Some(name), Some(symbol)),
        _ => (Some(symbol), None),
    }
}
