//! The extension list that the program sees: the driver's, minus those that cannot be mirrored,
//! plus the emulated ones.

use std::collections::HashSet;
use std::ffi::{CStr, CString};

use commands::Call;
use gl_api::*;
use locks::{Mutex, rank};
use once_cell::sync::Lazy;
use types::Extension;

use crate::gpus::set::Gpus;
use crate::options::get_options;

pub const EXTENSIONS: [Extension; 4] = [
    Extension::GpuMulticast,
    Extension::LinkedGpuMulticast,
    Extension::GpuMulticast2,
    Extension::ProgressFence,
];

/// The layer offers it too, so that a program without swaps can end its frames.
const FRAME_TERMINATOR: &str = "GL_GREMEDY_frame_terminator";

#[derive(Default)]
pub struct Extensions {
    /// The driver's extensions that are hidden because they cannot be mirrored.
    hidden: Vec<String>,
    driver_ends_frames: bool,
    advertised: Vec<Extension>,
    may_hide_tokens: bool,
    names: Vec<&'static CStr>,
    joined: Option<&'static CStr>,
}

impl Extensions {
    pub(crate) fn new(mut names: Vec<String>, gpus: &Gpus) -> Self {
        let is_offered = |&extension: &Extension| {
            if get_options().native {
                names.iter().any(|name| name == extension.name())
            } else {
                gpus.features().can_emulate
                    && (extension != Extension::LinkedGpuMulticast || gpus.count() > 1)
            }
        };
        let is_hidden = |extension| get_options().hidden_extensions.contains(&extension);
        // multicast2 extends the first extension, and its copies take progress fences.
        let is_base_hidden =
            is_hidden(Extension::GpuMulticast) || is_hidden(Extension::ProgressFence);
        let advertised: Vec<Extension> = (EXTENSIONS.into_iter().filter(is_offered))
            .filter(|&extension| {
                !(is_hidden(extension) || extension == Extension::GpuMulticast2 && is_base_hidden)
            })
            .collect();

        let driver_has_some =
            (EXTENSIONS.iter()).any(|extension| names.iter().any(|name| name == extension.name()));
        let is_unmirrored = |name: &mut String| {
            gpus.is_linked()
                && name.starts_with("GL_")
                && MIRRORED_EXTENSIONS.binary_search(&&**name).is_err()
        };
        let hidden = names.extract_if(.., is_unmirrored).collect();
        names.retain(|name| EXTENSIONS.iter().all(|extension| extension.name() != name));
        let driver_ends_frames = names.iter().any(|name| name == FRAME_TERMINATOR);
        if !driver_ends_frames && !advertised.is_empty() {
            names.push(FRAME_TERMINATOR.to_owned());
        }
        names.extend(
            advertised
                .iter()
                .map(|extension| extension.name().to_owned()),
        );
        Self {
            // A driver may know the tokens of an extension that it does not list.
            may_hide_tokens: (driver_has_some || !get_options().hidden_extensions.is_empty())
                && advertised.len() < EXTENSIONS.len(),
            advertised,
            hidden,
            driver_ends_frames,
            names: names.into_iter().map(intern_string).collect(),
            joined: None,
        }
    }

    pub fn hidden(&self) -> &[String] {
        &self.hidden
    }

    pub(crate) fn driver_ends_frames(&self) -> bool {
        self.driver_ends_frames
    }

    pub fn advertises(&self, extension: Extension) -> bool {
        self.advertised.contains(&extension)
    }

    /// Whether the driver may know tokens of an extension that is not advertised.
    #[inline]
    pub(crate) fn may_hide_tokens(&self) -> bool {
        self.may_hide_tokens
    }

    /// Whether the context has an extension, the driver's or the layer's.
    pub fn contains(&self, name: &str) -> bool {
        (self.names.iter()).any(|listed| listed.to_bytes() == name.as_bytes())
    }

    /// Whether the core, rather than the driver, implements `extension`.
    pub(crate) fn emulates(&self, extension: Extension) -> bool {
        self.advertises(extension) && !get_options().native
    }

    pub(crate) fn count(&self) -> u32 {
        self.names.len() as u32
    }

    /// Implements `glGetString` and `glGetStringi` for `GL_EXTENSIONS`.
    pub(crate) fn get_string(&mut self, gpus: &mut Gpus, call: Call, index: Option<u32>) -> Word {
        // Every name is followed by a space, as programs that search the string expect.
        let join = || {
            intern_string(
                (self.names.iter())
                    .map(|name| name.to_string_lossy() + " ")
                    .collect(),
            )
        };
        match index.map(|index| self.names.get(index as usize)) {
            Some(Some(name)) => name.as_ptr().to_word(),
            Some(None) => {
                gpus.run_on_query_gpu(|gpu| gpu.gl().GetStringi(GL_EXTENSIONS, u32::MAX).to_word())
            }
            // The core profile has no such string, and the driver says so.
            None if gpus.call_query_gpu(call) == 0 => 0,
            None => self.joined.get_or_insert_with(join).as_ptr().to_word(),
        }
    }
}

/// Returns `text` as a C string that is never freed. Programs retain GL's strings beyond the
/// lifetime of the context.
pub fn intern_string(text: String) -> &'static CStr {
    static INTERNED: Lazy<Mutex<rank::Leaf, HashSet<&'static CStr>>> = Lazy::new(Mutex::default);
    let text = CString::new(text).unwrap_or_default();
    let mut interned = INTERNED.lock();
    interned.get(&*text).copied().unwrap_or_else(|| {
        let text = &*Box::leak(text.into_boxed_c_str());
        interned.insert(text);
        text
    })
}
