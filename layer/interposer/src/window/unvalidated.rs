//! The contexts that the layer passes through without validating their calls.

use std::collections::BTreeMap;

use gl_api::Handle;
use locks::{Mutex, rank};

pub const OPENGL_ES: &str = "OpenGL ES";
/// For a context that none of the interposed functions has created, such as one from `glXImportContextEXT`.
const FOREIGN: &str = "foreign";

/// By handle. An entry outlives its context, and is replaced when the driver reuses the handle.
static CONTEXT_TYPES: Mutex<rank::Leaf, BTreeMap<usize, &str>> = Mutex::new(BTreeMap::new());

/// Records `context` unless it is null, and returns it.
pub fn record_creation(context: Handle, context_type: &'static str) -> Handle {
    if !context.is_null() {
        CONTEXT_TYPES.lock().insert(context.addr(), context_type);
        reporting::log_unvalidated_context(context_type, false);
    }
    context
}

/// The driver has made `context` current, which has no session. A null handle is ignored.
pub fn record_binding(context: Handle) {
    if !context.is_null() {
        let context_type = CONTEXT_TYPES.lock().get(&context.addr()).copied();
        reporting::log_unvalidated_context(context_type.unwrap_or(FOREIGN), true);
    }
}
