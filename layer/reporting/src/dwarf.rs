//! Reads DWARF, and the symbol table where there is none.

use std::path::{Path, PathBuf};

use addr2line::{Loader, gimli};

use crate::code_address::SourceFrame;
use crate::scopes::ScopeIndex;

pub(crate) struct Dwarf {
    loader: Loader,
    path: PathBuf,
    /// Read when first needed.
    scopes: Option<Option<ScopeIndex>>,
}

impl Dwarf {
    pub fn open(path: &Path) -> Option<Self> {
        Some(Self {
            loader: Loader::new(path).ok()?,
            path: path.to_owned(),
            scopes: None,
        })
    }

    /// Returns the function at `offset` in the module, then the functions that it was inlined into.
    pub fn find_frames(&mut self, offset: u64) -> Vec<SourceFrame> {
        let (mut frames, address) = (Vec::new(), self.loader.relative_address_base() + offset);
        if let Ok(mut frame_iter) = self.loader.find_frames(address) {
            while let Ok(Some(frame)) = frame_iter.next() {
                let (location, name) = (frame.location.as_ref(), frame.function.as_ref());
                // GCC gives no mangled name to a lambda, nor to anything else that is local to a file.
                let is_bare = name.is_some_and(|name| {
                    is_cpp(name.language)
                        && name
                            .raw_name()
                            .is_ok_and(|raw_name| !raw_name.starts_with("_Z"))
                });
                let qualified = frame.dw_die_offset.filter(|_| is_bare).and_then(|entry| {
                    let scopes = self
                        .scopes
                        .get_or_insert_with(|| ScopeIndex::open(&self.path));
                    scopes
                        .as_mut()?
                        .get_qualified_name(address, gimli::ReaderOffset::into_u64(entry.0))
                });
                frames.push(SourceFrame {
                    function: name.and_then(|name| Some(name.demangle().ok()?.into_owned())),
                    qualified,
                    file: location
                        .and_then(|location| location.file)
                        .map(str::to_owned),
                    line: location.and_then(|location| location.line),
                    column: location.and_then(|location| location.column),
                });
            }
        }
        let mut outermost = frames.pop().unwrap_or_default();
        outermost.function = outermost.function.or_else(|| {
            let symbol = self.loader.find_symbol(address)?;
            Some(addr2line::demangle_auto(symbol.into(), None).into_owned())
        });
        frames.push(outermost);
        frames
    }
}

fn is_cpp(language: Option<gimli::DwLang>) -> bool {
    (language.and_then(|name| name.static_string()))
        .is_some_and(|name| name.contains("C_plus_plus"))
}
