//! The loaded objects, as their dynamic sections describe them.
//!
//! The dynamic loader's functions cannot be used, because opening an object runs its constructors
//! out of order.

use std::ffi::{CStr, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use gl_api::Handle;
use libc::{Elf64_Phdr, Elf64_Sym, PT_DYNAMIC, PT_GNU_RELRO, PT_LOAD, dl_phdr_info};
use object::elf::{
    DT_GNU_HASH, DT_HASH, DT_INIT, DT_JMPREL, DT_NEEDED, DT_PLTRELSZ, DT_RELA, DT_RELACOUNT,
    DT_RELASZ, DT_SONAME, DT_STRTAB, DT_SYMTAB, DT_VERSYM, DynamicTag, R_X86_64_64, R_X86_64_COPY,
    R_X86_64_GLOB_DAT, R_X86_64_JUMP_SLOT, RelocationType, STB_WEAK, STT_FUNC, STT_GNU_IFUNC,
    SymbolInfo, VersymIndex,
};

/// A loaded ELF object, which stays loaded during `'a`.
#[derive(Clone, Copy)]
pub struct LoadedObject<'a> {
    pub base: usize,
    pub path: &'a CStr,
    segments: &'a [Elf64_Phdr],
    dynamic: &'a [[usize; 2]],
}

/// A relocation: a slot that the loader fills from a symbol.
pub struct SymbolReference<'a> {
    pub name: &'a CStr,
    pub slot: usize,
    pub is_import: bool,
    pub is_weak: bool,
    /// For a copy relocation, the size of the variable that is copied into the slot.
    pub copied_bytes: Option<usize>,
}

/// Calls `work` with all loaded objects, in load order. No other thread can load or unload
/// meanwhile, so `work` must not call the loader.
pub fn with_objects<T>(work: impl FnOnce(&[LoadedObject]) -> T) -> T {
    let (mut work, mut result) = (Some(work), None);
    for_each_object(&mut |_| {
        let mut all = Vec::new();
        for_each_object(&mut |info| {
            // SAFETY: the outer iteration holds the loader's list.
            all.push(unsafe { LoadedObject::new(info) });
            true
        });
        // A panic must not unwind through the loader.
        result = work
            .take()
            .map(|work| catch_unwind(AssertUnwindSafe(|| work(&all))));
        false
    });
    (result.expect("the program itself is an object")).unwrap_or_else(|panic| resume_unwind(panic))
}

/// Calls `callback` for each loaded object until it returns false.
fn for_each_object(mut callback: &mut dyn FnMut(&dl_phdr_info) -> bool) {
    unsafe extern "C" fn invoke_callback(
        info: *mut dl_phdr_info,
        _: usize,
        callback: Handle,
    ) -> c_int {
        // SAFETY: the loader describes one object, and `callback` is the closure passed below.
        unsafe { (!(*callback.cast::<&mut dyn FnMut(&dl_phdr_info) -> bool>())(&*info)).into() }
    }
    // SAFETY: the function outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(invoke_callback), (&raw mut callback).cast()) };
}

/// The object at `root` and all that it needs, in the order in which they are searched for a symbol.
pub fn get_dependency_scope(all: &[LoadedObject], root: usize) -> Vec<usize> {
    let names = Vec::from_iter(all.iter().map(LoadedObject::get_name));
    let (mut members, mut next) = (vec![root], 0);
    while let Some(&object) = members.get(next) {
        for needed in all[object].iter_tag_values(DT_NEEDED) {
            let needed = get_file_name(all[object].get_string(needed));
            let index = names.iter().position(|&name| name == needed);
            members.extend(index.filter(|dependency| !members.contains(dependency)));
        }
        next += 1;
    }
    members
}

fn get_file_name(path: &CStr) -> &[u8] {
    (path.to_bytes().rsplit(|&byte| byte == b'/').next()).unwrap_or_default()
}

impl<'a> LoadedObject<'a> {
    /// # Safety
    /// The object stays loaded during `'a`.
    unsafe fn new(info: &dl_phdr_info) -> Self {
        let base = info.dlpi_addr as usize;
        // SAFETY: passed on to the caller; the loader has mapped these.
        unsafe {
            let segments = std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into());
            let dynamic = segments.iter().find(|segment| segment.p_type == PT_DYNAMIC);
            let dynamic: &[[usize; 2]] = dynamic.map_or(&[], |segment| {
                std::slice::from_raw_parts(
                    (base + segment.p_vaddr as usize) as _,
                    segment.p_memsz as usize / 16,
                )
            });
            let path = CStr::from_ptr(info.dlpi_name);
            Self {
                base,
                path,
                segments,
                dynamic,
            }
        }
    }

    fn iter_tag_values(&self, tag: DynamicTag) -> impl Iterator<Item = usize> {
        let entries = self.dynamic.iter().take_while(|entry| entry[0] != 0);
        entries
            .filter(move |entry| DynamicTag(entry[0] as i64) == tag)
            .map(|entry| entry[1])
    }

    /// Returns the address of the table with the dynamic `tag`. The loader makes these absolute,
    /// unless the section is read-only.
    fn table(&self, tag: DynamicTag) -> Option<usize> {
        let value = self.iter_tag_values(tag).next()?;
        Some(if value < self.base {
            self.base + value
        } else {
            value
        })
    }

    fn get_string(&self, offset: usize) -> &'a CStr {
        // SAFETY: the offset comes from the object's own tables.
        let at = |table: usize| unsafe { CStr::from_ptr((table + offset) as *const c_char) };
        self.table(DT_STRTAB).map_or(c"", at)
    }

    /// Returns the name by which other objects depend on this one: its `DT_SONAME`, or else its
    /// file name.
    pub fn get_name(&self) -> &'a [u8] {
        get_file_name(
            self.iter_tag_values(DT_SONAME)
                .next()
                .map_or(self.path, |offset| self.get_string(offset)),
        )
    }

    pub fn contains(&self, address: usize) -> bool {
        let offset = address.wrapping_sub(self.base) as u64;
        (self.segments.iter()).any(|segment| {
            segment.p_type == PT_LOAD
                && (segment.p_vaddr..segment.p_vaddr + segment.p_memsz).contains(&offset)
        })
    }

    /// Whether it was linked with the C library's start-up code.
    pub fn has_start_code(&self) -> bool {
        self.table(DT_INIT).is_some()
    }

    /// Returns the symbol references whose names `is_selected` accepts.
    pub fn find_references(&self, is_selected: impl Fn(&[u8]) -> bool) -> Vec<SymbolReference<'a>> {
        let value = |tag| self.iter_tag_values(tag).next().unwrap_or(0);
        let (Some(symbols), Some(texts)) = (self.table(DT_SYMTAB), self.table(DT_STRTAB)) else {
            return Vec::new();
        };
        let mut references = Vec::new();
        for (table, size, unnamed) in [
            (DT_RELA, DT_RELASZ, value(DT_RELACOUNT)),
            (DT_JMPREL, DT_PLTRELSZ, 0),
        ] {
            let Some(table) = self.table(table) else {
                continue;
            };
            for index in unnamed..value(size) / size_of::<[usize; 3]>() {
                // SAFETY: these are the tables that the loader has used, laid out as ELF says.
                let ([offset, info, addend], symbol, name) = unsafe {
                    let entry = *(table as *const [usize; 3]).add(index);
                    let symbol = &*(symbols as *const Elf64_Sym).add(entry[1] >> 32);
                    (
                        entry,
                        symbol,
                        CStr::from_ptr((texts + symbol.st_name as usize) as _),
                    )
                };
                let kinds = [
                    R_X86_64_64,
                    R_X86_64_COPY,
                    R_X86_64_GLOB_DAT,
                    R_X86_64_JUMP_SLOT,
                ];
                if kinds.contains(&RelocationType(info as u32))
                    && addend == 0
                    && is_selected(name.to_bytes())
                {
                    references.push(SymbolReference {
                        name,
                        slot: self.base + offset,
                        is_import: symbol.st_shndx == 0,
                        is_weak: SymbolInfo(symbol.st_info).st_bind() == STB_WEAK,
                        copied_bytes: (RelocationType(info as u32) == R_X86_64_COPY)
                            .then_some(symbol.st_size as usize),
                    });
                }
            }
        }
        references
    }

    /// The address of its own definition of a symbol.
    pub fn find_definition(&self, name: &CStr) -> Option<usize> {
        Some(self.base + self.find_symbol(name)?.st_value as usize)
    }

    /// The address to call for a function that it defines, as `dlsym` gives it.
    pub fn find_function(&self, name: &CStr) -> Option<usize> {
        let symbol = self.find_symbol(name)?;
        let address = self.base + symbol.st_value as usize;
        match SymbolInfo(symbol.st_info).st_type() {
            STT_FUNC => Some(address),
            STT_GNU_IFUNC => {
                // SAFETY: on x86-64 a resolver takes no arguments.
                let resolve: extern "C" fn() -> usize = unsafe { std::mem::transmute(address) };
                Some(resolve())
            }
            _ => None,
        }
    }

    /// Its default version.
    fn find_symbol(&self, name: &CStr) -> Option<&'a Elf64_Sym> {
        let symbols = self.table(DT_SYMTAB)? as *const Elf64_Sym;
        let versions = self.table(DT_VERSYM).map(|table| table as *const u16);
        // SAFETY: the indices come from the object's own hash table.
        let defined = |index: usize| unsafe {
            let symbol = &*symbols.add(index);
            let is_default =
                versions.is_none_or(|table| !VersymIndex(*table.add(index)).is_hidden());
            (symbol.st_shndx != 0 && is_default && self.get_string(symbol.st_name as usize) == name)
                .then_some(symbol)
        };
        // SAFETY: as above; both kinds of table are arrays of words.
        let word =
            |table: usize, index: usize| unsafe { *(table as *const u32).add(index) } as usize;
        let Some(table) = self.table(DT_GNU_HASH) else {
            return (0..word(self.table(DT_HASH)?, 1)).find_map(defined);
        };
        let [buckets, first, filter_words] = [0, 1, 2].map(|index| word(table, index));
        let hash = (name.to_bytes().iter()).fold(5381_u32, |hash, &byte| {
            hash.wrapping_mul(33).wrapping_add(byte.into())
        });
        let start = 4 + 2 * filter_words;
        let mut index = word(table, start + (hash as usize).checked_rem(buckets)?);
        while index >= first && index != 0 {
            let ends_chain = word(table, start + buckets + index - first) & 1 != 0;
            match defined(index) {
                None if !ends_chain => index += 1,
                found => return found,
            }
        }
        None
    }

    /// False if the slot cannot be written.
    ///
    /// # Safety
    /// The slot is that of one of its references, and the bytes are what that stands for.
    pub unsafe fn write_slot(&self, slot: usize, bytes: &[u8]) -> bool {
        const PAGE: usize = 4096;
        let offset = (slot - self.base) as u64;
        let end = |segment: &Elf64_Phdr| segment.p_vaddr + segment.p_memsz;
        let any = |test: &dyn Fn(&Elf64_Phdr) -> bool| self.segments.iter().any(test);
        let is_data = any(&|segment| {
            segment.p_type == PT_LOAD
                && segment.p_flags & libc::PF_W != 0
                && (segment.p_vaddr..end(segment)).contains(&offset)
        });
        // The loader seals only the whole pages of that segment.
        let is_sealed = any(&|segment| {
            segment.p_type == PT_GNU_RELRO
                && (segment.p_vaddr..end(segment) & !(PAGE as u64 - 1)).contains(&offset)
        });
        // SAFETY: the page is the object's data, and gets back the protection that it had.
        unsafe {
            let protect = |access| {
                !is_sealed
                    || libc::mprotect((slot & !(PAGE - 1)) as _, slot % PAGE + bytes.len(), access)
                        == 0
            };
            let is_writable = is_data && protect(libc::PROT_READ | libc::PROT_WRITE);
            if is_writable {
                (slot as *mut u8).copy_from(bytes.as_ptr(), bytes.len());
                protect(libc::PROT_READ);
            }
            is_writable
        }
    }
}
