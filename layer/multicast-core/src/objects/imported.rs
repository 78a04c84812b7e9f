//! The buffers and textures whose instance on GPU 0 is another API's memory.

use locks::{Mutex, rank};
use rustc_hash::FxHashMap;

pub use crate::transfer::lifetimes::ObjectName;

/// A transfer of an object's ownership between GL and another API.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OwnershipTransfer {
    Imported(ObjectName),
    /// A wait listed the object, and every GPU has its contents, which may be undefined.
    Acquired {
        object: ObjectName,
        is_defined: bool,
    },
    /// The contents were copied to every GPU after a wait that listed no objects, so the other API
    /// may not have written it.
    Refreshed(ObjectName),
    /// A signal listed the object, or listed no objects (`None`).
    Released(Option<ObjectName>),
    /// Only GPU 0 has the contents of this object, or of an unknown one (`None`).
    Unmirrored(Option<ObjectName>),
}

/// Maps each imported object to whether GL owns it: a wait has listed it, and no signal has since.
#[derive(Default)]
pub(crate) struct ImportedObjects(Mutex<rank::Leaf, FxHashMap<ObjectName, bool>>);

impl ImportedObjects {
    pub fn is_empty(&self) -> bool {
        self.0.lock().is_empty()
    }

    pub fn add(&self, object: ObjectName) {
        self.0.lock().insert(object, false);
    }

    pub fn remove(&self, object: ObjectName) {
        self.0.lock().remove(&object);
    }

    /// Sets whether GL owns `object`. Returns false if it was not imported.
    pub fn set_owned(&self, object: ObjectName, is_owned: bool) -> bool {
        (self.0.lock().get_mut(&object))
            .map(|ownership| *ownership = is_owned)
            .is_some()
    }

    /// Returns the objects that GL does not own, which the other API may be writing.
    pub fn list_unowned(&self) -> Vec<ObjectName> {
        Vec::from_iter(
            (self.0.lock().iter()).filter_map(|(&object, is_owned)| (!is_owned).then_some(object)),
        )
    }
}
