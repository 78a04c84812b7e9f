//! The files that a process keeps in the directory of its `run`.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{env, fs, slice};

use log_format::Location;
use memmap2::MmapMut;
use serde::{Deserialize, Serialize};

use super::slot::SlotWords;
use crate::call_path::{CallPath, RawPath};
use crate::run_files::{create_mapped_file, create_run_path};
use crate::system::{self, AppendFile};

pub(super) const JOURNAL_PREFIX: &str = "paths-";
const SLOTS_PER_FILE: usize = 16;
/// A call on a later path is named without its source location.
const MAX_JOURNAL_BYTES: usize = 64 << 20;

static IS_RETAINED: AtomicBool = AtomicBool::new(false);

/// One JSON line of the journal.
#[derive(Serialize, Deserialize)]
pub(super) enum JournalLine {
    Process {
        pid: u32,
        program: String,
    },
    /// It replaces any earlier module at these addresses.
    Module {
        code: Range<usize>,
        bias: usize,
        path: String,
    },
    Path {
        number: u32,
        return_addresses: Vec<usize>,
        script: Vec<Location>,
    },
}

#[derive(Default)]
pub(crate) struct CallFiles {
    /// `None` without `run`, before the first slot and after the exit.
    journal: Option<Journal>,
    slot_file_count: usize,
    pub(super) free_slots: Vec<&'static SlotWords>,
}

#[derive(Default)]
struct Journal {
    path: PathBuf,
    file: AppendFile,
    byte_count: usize,
    /// The code ranges of the modules already written to the journal. Valid until a library is
    /// unloaded.
    listed_code: Vec<Range<usize>>,
    unload_count: u64,
}

pub(super) fn get_slot_file_path(journal: &Path, index: usize) -> PathBuf {
    journal.with_extension(index.to_string())
}

/// The process exits from within a call, as a crash handler does. A signal handler may call this.
pub fn retain_call_files() {
    IS_RETAINED.store(true, Relaxed);
}

impl CallFiles {
    pub(super) fn allocate_slot(&mut self) -> Option<&'static SlotWords> {
        if self.free_slots.is_empty() {
            if self.slot_file_count == 0 {
                self.journal = create_run_path(JOURNAL_PREFIX).map(Journal::new);
            }
            let length = size_of::<[SlotWords; SLOTS_PER_FILE]>();
            let path = (self.journal.as_ref())
                .map(|journal| get_slot_file_path(&journal.path, self.slot_file_count));
            let mapping = path.and_then(|path| create_mapped_file(&path, length).ok());
            let mapping = Box::leak(Box::new(
                mapping.or_else(|| MmapMut::map_anon(length).ok())?,
            ));
            self.slot_file_count += 1;
            // SAFETY: the mapping is page-aligned, zeroed, never unmapped, and accessed only through these atomics.
            let slots = unsafe {
                slice::from_raw_parts(mapping.as_mut_ptr().cast::<SlotWords>(), SLOTS_PER_FILE)
            };
            self.free_slots.extend(slots);
        }
        self.free_slots.pop()
    }

    pub fn append_path(&mut self, path: CallPath, raw: &RawPath) {
        let Some(journal) =
            (self.journal.as_mut()).filter(|journal| journal.byte_count < MAX_JOURNAL_BYTES)
        else {
            return;
        };
        let unload_count = system::get_unload_count();
        if std::mem::replace(&mut journal.unload_count, unload_count) != unload_count {
            journal.listed_code.clear();
        }
        raw.return_addresses
            .iter()
            .for_each(|&address| journal.list_module(address));
        journal.append(&JournalLine::Path {
            number: path.0,
            return_addresses: raw.return_addresses.clone(),
            script: raw.script.clone(),
        });
    }

    /// At exit. Windows may refuse to remove a mapped file, which is never read without the journal.
    pub fn remove(&mut self) {
        if let Some(Journal { path, .. }) = self.journal.take_if(|_| !IS_RETAINED.load(Relaxed)) {
            _ = fs::remove_file(&path);
            (0..self.slot_file_count)
                .for_each(|index| _ = fs::remove_file(get_slot_file_path(&path, index)));
        }
    }
}

impl Journal {
    fn new(path: PathBuf) -> Self {
        let mut journal = Self {
            path,
            ..Self::default()
        };
        let program = env::current_exe()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        journal.append(&JournalLine::Process {
            pid: std::process::id(),
            program,
        });
        journal
    }

    fn list_module(&mut self, address: usize) {
        if !self.listed_code.iter().any(|code| code.contains(&address))
            && let Some(module) = system::get_module_address(address)
        {
            let code = system::get_code_range(address);
            self.listed_code.push(code.clone());
            self.append(&JournalLine::Module {
                code,
                bias: address.wrapping_sub(module.offset as usize),
                path: module.display_path.to_string_lossy().into_owned(),
            });
        }
    }

    /// A failure costs only the source location of an interrupted call.
    fn append(&mut self, line: &JournalLine) {
        let text = serde_json::to_string(line).unwrap_or_default() + "\n";
        self.byte_count += text.len();
        _ = self.file.append(&self.path, text.as_bytes());
    }
}
