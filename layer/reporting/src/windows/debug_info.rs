//! The PE file behind an address, and its debug information: a PDB file, or DWARF from mingw.

use std::ffi::{CStr, c_void};
use std::fs::File;
use std::path::{Path, PathBuf};

use memmap2::Mmap;
use object::Object;
use pdb_addr2line::{ContextPdbData, TypeFormatterFlags, pdb::PDB};
use win_inject::Module;

use crate::code_address::{ModuleAddress, SourceFrame};
use crate::dwarf::Dwarf;

pub(crate) fn get_module_address(address: usize) -> Option<ModuleAddress> {
    let module = Module::from_address(address)?;
    let path = module.get_path();
    Some(ModuleAddress {
        display_path: path.clone(),
        readable_path: path,
        offset: (address - module.get_address_range().start) as u64,
    })
}

/// A function of the Python interpreter, if one is loaded.
pub(crate) fn find_export(name: &CStr) -> *const c_void {
    let python = (9..40).find_map(|minor| Module::from_name(&format!("python3{minor}.dll")));
    python
        .and_then(|module| module.find_function(name))
        .map_or(std::ptr::null(), |address| address.cast_const())
}

pub(crate) struct DebugInfo {
    pdb: Option<ContextPdbData<'static, 'static, File>>,
    dwarf: Option<Dwarf>,
}

impl DebugInfo {
    pub fn open(path: &Path) -> Option<Self> {
        let info = Self {
            pdb: find_pdb(path),
            dwarf: Dwarf::open(path),
        };
        (info.pdb.is_some() || info.dwarf.is_some()).then_some(info)
    }

    pub fn find_frames(&mut self, offset: u64) -> Vec<SourceFrame> {
        self.find_pdb_frames(offset as u32)
            .or_else(|| Some(self.dwarf.as_mut()?.find_frames(offset)))
            .unwrap_or_default()
    }

    fn find_pdb_frames(&self, offset: u32) -> Option<Vec<SourceFrame>> {
        let flags = TypeFormatterFlags::default() | TypeFormatterFlags::NO_ARGUMENTS;
        let context = self
            .pdb
            .as_ref()?
            .make_context_with_formatter_flags(flags)
            .ok()?;
        let frames = context.find_frames(offset).ok()??.frames.into_iter();
        let convert = |frame: pdb_addr2line::Frame| SourceFrame {
            function: frame.function,
            file: frame.file.map(Into::into),
            line: frame.line,
            ..SourceFrame::default()
        };
        Some(frames.map(convert).collect())
    }
}

/// Looks where the linker wrote it, then beside the module.
fn find_pdb(module: &Path) -> Option<ContextPdbData<'static, 'static, File>> {
    // SAFETY: Windows lets nobody change the file of a loaded module.
    let bytes = unsafe { Mmap::map(&File::open(module).ok()?) }.ok()?;
    let file = object::File::parse(&*bytes).ok()?;
    let reference = file.pdb_info().ok()??;
    let written = PathBuf::from(&*String::from_utf8_lossy(reference.path()));
    let beside = module.with_file_name(written.file_name()?);
    [written, beside, module.with_extension("pdb")]
        .into_iter()
        .find_map(|path| {
            let mut pdb = PDB::open(File::open(path).ok()?).ok()?;
            // A file left from another build would give wrong lines.
            let is_same_build = pdb.pdb_information().ok()?.guid.to_bytes_le() == reference.guid();
            is_same_build.then(|| ContextPdbData::try_from_pdb(pdb).ok())?
        })
}
