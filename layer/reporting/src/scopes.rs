//! The namespaces, classes and functions around a C++ function, from the tree of DWARF's entries.

use std::borrow::Cow;
use std::fs::File;
use std::ops::Range;
use std::path::Path;

use addr2line::gimli::{
    self, AttributeValue, DwarfSections, EndianSlice, LittleEndian, UnitSectionOffset,
};
use memmap2::Mmap;
use object::{Object, ObjectSection};
use rustc_hash::FxHashMap;

use crate::function_names::LAMBDA;

type Dwarf<'a> = gimli::Dwarf<EndianSlice<'a, LittleEndian>>;

pub(crate) struct ScopeIndex {
    file: Mmap,
    sections: DwarfSections<Section>,
    /// The code of each compilation unit.
    ranges: Vec<(Range<u64>, usize)>,
    /// The units that have been read, and in each the entries by their offsets.
    units: FxHashMap<usize, FxHashMap<usize, Scope>>,
}

enum Section {
    InFile(Range<usize>),
    Decompressed(Vec<u8>),
}

struct Scope {
    name: Option<String>,
    parent: Option<usize>,
    /// The offset of the entry that declares this one: its `DW_AT_abstract_origin` or
    /// `DW_AT_specification`.
    origin: Option<usize>,
}

impl ScopeIndex {
    pub fn open(path: &Path) -> Option<Self> {
        // SAFETY: a file of the running program is replaced, not changed.
        let file = unsafe { Mmap::map(&File::open(path).ok()?) }.ok()?;
        let object = object::File::parse(&*file).ok()?;
        let sections = DwarfSections::load(|id| {
            let data = object
                .section_by_name(id.name())
                .map(|section| section.uncompressed_data());
            Ok::<_, object::Error>(match data.transpose()? {
                Some(Cow::Borrowed(bytes @ [_, ..])) => {
                    let start = bytes.as_ptr().addr() - file.as_ptr().addr();
                    Section::InFile(start..start + bytes.len())
                }
                other => Section::Decompressed(other.unwrap_or_default().into_owned()),
            })
        });
        let (ranges, units) = Default::default();
        let mut scopes = Self {
            sections: sections.ok()?,
            file,
            ranges,
            units,
        };
        scopes.ranges = read_unit_ranges(&scopes.borrow_dwarf()).ok()?;
        Some(scopes)
    }

    fn borrow_dwarf(&self) -> Dwarf<'_> {
        self.sections.borrow(|section| {
            let bytes = match section {
                Section::InFile(range) => &self.file[range.clone()],
                Section::Decompressed(bytes) => bytes,
            };
            EndianSlice::new(bytes, LittleEndian)
        })
    }

    /// Returns the qualified name of the function at offset `entry` in the unit that has code at
    /// `address`.
    pub fn get_qualified_name(&mut self, address: u64, entry: u64) -> Option<String> {
        const MAX_STEPS: usize = 64;
        let (_, unit) = *self
            .ranges
            .iter()
            .find(|(code, _)| code.contains(&address))?;
        if !self.units.contains_key(&unit) {
            let scopes = read_unit(&self.borrow_dwarf(), unit).unwrap_or_default();
            self.units.insert(unit, scopes);
        }
        let (scopes, mut names, mut next) = (&self.units[&unit], Vec::new(), Some(entry as usize));
        for _ in 0..MAX_STEPS {
            let Some(at) = next else { break };
            let scope = scopes.get(&at)?;
            names.extend(scope.name.as_deref().filter(|_| scope.origin.is_none()));
            next = scope.origin.or(scope.parent);
        }
        names.reverse();
        Some(names.join("::")).filter(|name| !name.is_empty())
    }
}

fn read_unit_ranges(dwarf: &Dwarf) -> gimli::Result<Vec<(Range<u64>, usize)>> {
    let (mut headers, mut all) = (dwarf.units(), Vec::new());
    while let Some(header) = headers.next()? {
        let UnitSectionOffset(offset) = header.offset();
        let mut ranges = dwarf.unit_ranges(&dwarf.unit(header)?)?;
        while let Some(range) = ranges.next()? {
            // The linker moves the code that it drops to 0.
            all.extend((range.begin != 0).then_some((range.begin..range.end, offset)));
        }
    }
    Ok(all)
}

fn read_unit(dwarf: &Dwarf, offset: usize) -> gimli::Result<FxHashMap<usize, Scope>> {
    use gimli::{DW_TAG_class_type as CLASS, DW_TAG_structure_type as STRUCTURE};
    const SCOPES: [gimli::DwTag; 6] = [
        CLASS,
        STRUCTURE,
        gimli::DW_TAG_union_type,
        gimli::DW_TAG_namespace,
        gimli::DW_TAG_subprogram,
        gimli::DW_TAG_inlined_subroutine,
    ];
    let unit = dwarf.unit(dwarf.unit_header(gimli::DebugInfoOffset(offset))?)?;
    let (mut entries, mut scopes) = (unit.entries(), FxHashMap::default());
    // The depth and the offset of each scope around the entry.
    let mut open: Vec<(isize, usize)> = Vec::new();
    while let Some(entry) = entries.next_dfs()? {
        open.truncate(open.partition_point(|&(depth, _)| depth < entry.depth()));
        if !SCOPES.contains(&entry.tag()) {
            continue;
        }
        let name = entry
            .attr_value(gimli::DW_AT_name)
            .and_then(|value| dwarf.attr_string(&unit, value).ok());
        let unnamed = [CLASS, STRUCTURE]
            .contains(&entry.tag())
            .then(|| LAMBDA.to_owned());
        let origin = [gimli::DW_AT_abstract_origin, gimli::DW_AT_specification];
        let scope = Scope {
            name: name
                .map(|text| text.to_string_lossy().into_owned())
                .or(unnamed),
            parent: open.last().map(|&(_, offset)| offset),
            origin: origin
                .into_iter()
                .find_map(|name| match entry.attr_value(name)? {
                    AttributeValue::UnitRef(offset) => Some(offset.0),
                    _ => None,
                }),
        };
        scopes.insert(entry.offset().0, scope);
        open.push((entry.depth(), entry.offset().0));
    }
    Ok(scopes)
}
