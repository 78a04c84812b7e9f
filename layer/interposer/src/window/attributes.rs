//! Attribute lists: pairs of a name and a value.

/// The pairs of an attribute list, which may be null.
///
/// # Safety
/// The list ends in `end`.
unsafe fn read_attribute_pairs(list: *const i32, end: i32) -> Vec<[i32; 2]> {
    let mut pairs = Vec::new();
    let mut next = list;
    // SAFETY: each name before the end is followed by a value.
    unsafe {
        while !next.is_null() && *next != end {
            pairs.push([*next, *next.add(1)]);
            // A driver stops at a name that it does not know, so a list may lack that name's value. No EGL value is EGL_NONE.
            if end != 0 && *next.add(1) == end {
                break;
            }
            next = next.add(2);
        }
    }
    pairs
}

/// The value of the last pair with this name.
pub fn find_attribute(pairs: &[[i32; 2]], name: i32) -> Option<i32> {
    pairs
        .iter()
        .rfind(|pair| pair[0] == name)
        .map(|pair| pair[1])
}

/// The same token in GLX, EGL and WGL.
const NO_ERROR: i32 = 0x31B3;
/// The same in GLX and WGL.
const MULTIGPU: i32 = 0x20AA;
const FLAGS: i32 = 0x2094;
const DEBUG_OR_ROBUST_BITS: i32 = 0b101;
const EGL_FLAGS: i32 = 0x30FC;
const EGL_DEBUG: i32 = 0x31B0;
const EGL_ROBUST_ACCESS: i32 = 0x31B2;
const EGL_ROBUST_ACCESS_EXT: i32 = 0x30BF;

/// A context's attributes, as the driver is to get them.
#[derive(Default)]
pub struct ContextAttributes {
    pub pairs: Vec<[i32; 2]>,
    /// The program requested a no-error context. It gets an ordinary one, since the layer's own
    /// queries may raise errors.
    pub is_no_error: bool,
}

impl ContextAttributes {
    /// # Safety
    /// As for [`read_attribute_pairs`].
    pub unsafe fn new(list: *const i32, end: i32) -> Self {
        // SAFETY: passed on to the caller.
        let mut pairs = unsafe { read_attribute_pairs(list, end) };
        // Combined with debug or robust access it is an error, which the driver must be allowed to
        // raise.
        let conflicts = |&[name, value]: &[i32; 2]| match name {
            FLAGS | EGL_FLAGS => value & DEBUG_OR_ROBUST_BITS != 0,
            EGL_DEBUG | EGL_ROBUST_ACCESS | EGL_ROBUST_ACCESS_EXT => value != 0,
            _ => false,
        };
        let is_no_error =
            find_attribute(&pairs, NO_ERROR) == Some(1) && !pairs.iter().any(conflicts);
        pairs.retain(|pair| !is_no_error || pair[0] != NO_ERROR);
        Self { pairs, is_no_error }
    }

    /// Returns the multigpu attribute if `extension` is offered. Otherwise replaces its name with
    /// an invalid one, so that even a driver that supports it rejects it.
    pub fn take_multigpu(&mut self, extension: types::Extension) -> Option<i32> {
        const UNKNOWN: i32 = 0x7FFF_0000;
        let value = find_attribute(&self.pairs, MULTIGPU);
        let is_offered = !reporting::get_settings().is_extension_hidden(extension.name());
        if !is_offered {
            (self.pairs.iter_mut().filter(|pair| pair[0] == MULTIGPU))
                .for_each(|pair| pair[0] = UNKNOWN);
        } else if !crate::start::is_native() {
            self.pairs.retain(|pair| pair[0] != MULTIGPU);
        }
        value.filter(|_| is_offered)
    }

    #[cfg(unix)]
    pub fn from_pair(name: i32, value: i32) -> Self {
        Self {
            pairs: vec![[name, value]],
            is_no_error: false,
        }
    }

    pub fn to_list(&self, end: i32) -> Vec<i32> {
        [self.pairs.as_flattened(), &[end]].concat()
    }
}
