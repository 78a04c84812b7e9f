//! Runs in `glmulticast run`: turns the files of the processes that died into log records.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use gl_api::Command;
use log_format::{Counts, InterruptedCall, Location, Record};
use settings::Pattern;

use super::files::{JOURNAL_PREFIX, JournalLine, get_slot_file_path};
use super::slot::{COUNT_SHIFT, FIRST_ARGUMENT, PATH, PHASE_SHIFT, Phase, SLOT_WORDS, STATE};
use crate::call_path::RawPath;
use crate::code_address::ModuleAddress;
use crate::stacks::PathResolver;

/// The `interrupted` and `counts` records that the processes of the run in `directory` could not write, by `pid`.
pub fn read_interrupted_calls(directory: &Path, wrappers: &[Pattern]) -> Vec<(u32, Record)> {
    let is_journal = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.starts_with(JOURNAL_PREFIX) && path.extension().is_none()
    };
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    let mut stacks = PathResolver::new(wrappers);
    let mut records = Vec::new();
    for journal in entries.map(|entry| entry.path()).filter(is_journal) {
        let Some(JournalLine::Process { pid, program }) = read_journal(&journal).next() else {
            continue;
        };
        let files = (0..).map_while(|index| fs::read(get_slot_file_path(&journal, index)).ok());
        let bytes = Vec::from_iter(files.flatten());
        let words = Vec::from_iter(
            bytes
                .as_chunks()
                .0
                .iter()
                .map(|&word| u64::from_ne_bytes(word)),
        );
        for slot in words.as_chunks::<SLOT_WORDS>().0 {
            if let calls @ 1.. = slot[STATE] >> COUNT_SHIFT {
                records.push((
                    pid,
                    Record::Counts(Counts {
                        calls,
                        ..Counts::default()
                    }),
                ));
            }
            let phase = (slot[STATE] >> PHASE_SHIFT) as u8;
            let Some(command) =
                Command::from_index(usize::from(slot[STATE] as u16)).filter(|_| phase != 0)
            else {
                continue;
            };
            let has_arguments = phase == Phase::RunningWithArguments as u8;
            let location = has_arguments
                .then(|| locate_call(&journal, slot[PATH] as u32, command, &mut stacks));
            let call = InterruptedCall {
                program: program.clone(),
                command: command.name().to_owned(),
                may_have_returned: phase == Phase::Forwarded as u8,
                call: has_arguments
                    .then(|| commands::format_call(command, &slot[FIRST_ARGUMENT..])),
                location: location.flatten().unwrap_or_default(),
            };
            records.push((pid, Record::Interrupted(call.into())));
        }
    }
    records
}

fn read_journal(path: &Path) -> impl Iterator<Item = JournalLine> {
    let lines = File::open(path)
        .into_iter()
        .flat_map(|file| BufReader::new(file).lines());
    lines.map_while(|line| serde_json::from_str(&line.ok()?).ok())
}

fn locate_call(
    journal: &Path,
    path_number: u32,
    command: Command,
    stacks: &mut PathResolver,
) -> Option<Location> {
    let mut modules = Vec::new();
    for line in read_journal(journal) {
        match line {
            JournalLine::Module { code, bias, path } => {
                modules.push((code, bias, PathBuf::from(path)))
            }
            JournalLine::Path {
                number,
                return_addresses,
                script,
            } if number == path_number => {
                for &address in &return_addresses {
                    let module = modules.iter().rfind(|(code, ..)| code.contains(&address));
                    let call_address = module.map(|(_, bias, path)| ModuleAddress {
                        display_path: path.clone(),
                        readable_path: path.clone(),
                        offset: (address - 1).wrapping_sub(*bias) as u64,
                    });
                    stacks.symbols.insert_frames(address, call_address);
                }
                let resolved = stacks.resolve_uncached(
                    &RawPath {
                        return_addresses,
                        script,
                    },
                    command.name(),
                );
                return Some(resolved.to_stack(&[]).location.clone());
            }
            JournalLine::Path { .. } | JournalLine::Process { .. } => {}
        }
    }
    None
}
