//! The debug output of the program's context.
//!
//! The driver's debug output is always enabled, synchronous, and sent to the layer, which thus sees
//! each error within the call that raises it. The enable flags, callback, message log and error
//! filter that the program sees are emulated here.

use std::cell::Cell;
use std::collections::{BTreeMap, VecDeque};
use std::ffi::{CStr, CString};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use commands::{DebugCallback, MessageControl};
use gl_api::*;
use locks::{Mutex, rank};
use rustc_hash::FxHashMap;

use crate::options::{MessageDelivery, get_options};

const MAX_RETAINED_ERRORS: usize = 16;

/// Every instance, keyed by the callback's user parameter. A driver thread may send a message after
/// its context is destroyed.
static INSTANCES: Mutex<rank::Leaf, BTreeMap<usize, Weak<Messages>>> = Mutex::new(BTreeMap::new());

thread_local! {
    /// True while the layer makes internal calls.
    static IS_MUTED: Cell<bool> = const { Cell::new(false) };
}

/// The source, type, id and severity of a message, and its text.
type Message = ([u32; 4], CString);

pub(crate) struct Messages {
    id: usize,
    pub view: Mutex<rank::Leaf, ProgramView>,
    has_errors: AtomicBool,
    postponed: Mutex<rank::Leaf, Option<Vec<Message>>>,
}

#[derive(Default)]
pub(crate) struct ProgramView {
    pub is_enabled: bool,
    pub is_synchronous: bool,
    pub callback: DebugCallback,
    pub log: VecDeque<Message>,
    log_capacity: usize,
    /// One for each debug group, the default one included. The driver filters all other messages.
    filters: Vec<ErrorFilter>,
    errors: Vec<String>,
}

#[derive(Clone, Default)]
struct ErrorFilter {
    is_disabled: bool,
    by_id: FxHashMap<u32, bool>,
}

/// Mutes or unmutes debug output on this thread. Returns the previous value.
#[inline]
pub(crate) fn set_muted(is_muted: bool) -> bool {
    IS_MUTED.replace(is_muted)
}

pub(crate) fn is_muted() -> bool {
    IS_MUTED.get()
}

/// Enables the driver's error messages again after the program's filter may have disabled them.
pub(crate) fn enable_error_messages(gl: Gl) {
    let (source, kind, severity) = (
        GL_DEBUG_SOURCE_API,
        GL_DEBUG_TYPE_ERROR,
        GL_DEBUG_SEVERITY_HIGH,
    );
    // SAFETY: there are no ids to read.
    unsafe { gl.DebugMessageControl(source, kind, severity, 0, std::ptr::null(), 1) };
}

impl Messages {
    /// Installs the layer's debug callback in the current context, before any call of the program.
    pub fn install() -> Arc<Self> {
        static NEXT_ID: AtomicUsize = AtomicUsize::new(1);
        let gl = Gl::DIRECT;
        let view = ProgramView {
            is_enabled: gl.is_enabled(GL_DEBUG_OUTPUT),
            is_synchronous: gl.is_enabled(GL_DEBUG_OUTPUT_SYNCHRONOUS),
            log_capacity: gl.get_unsigned(GL_MAX_DEBUG_LOGGED_MESSAGES) as usize,
            filters: vec![ErrorFilter::default()],
            ..ProgramView::default()
        };
        let id = NEXT_ID.fetch_add(1, Relaxed);
        let messages = Arc::new(Self {
            id,
            view: Mutex::new(view),
            has_errors: AtomicBool::new(false),
            postponed: Mutex::new(None),
        });
        INSTANCES.lock().insert(id, Arc::downgrade(&messages));
        // SAFETY: `receive` is a debug callback, and takes any parameter.
        unsafe {
            gl.DebugMessageCallback(
                handle_driver_message as Handle,
                std::ptr::without_provenance(id),
            )
        };
        gl.Enable(GL_DEBUG_OUTPUT);
        gl.Enable(GL_DEBUG_OUTPUT_SYNCHRONOUS);
        messages
    }

    /// Sets whether messages are queued for later delivery. While the context is on a worker
    /// thread, the driver's messages do not arrive on the program's thread.
    pub fn set_postponed(&self, is_postponed: bool) {
        *self.postponed.lock() = is_postponed.then(Vec::new);
    }

    pub fn deliver_postponed(&self) {
        let postponed = self.postponed.lock().as_mut().map(std::mem::take);
        (postponed.into_iter().flatten()).for_each(|message| self.deliver_message(message));
    }

    fn receive_message(&self, message: Message) {
        if let Some(postponed) = &mut *self.postponed.lock() {
            return postponed.push(message);
        }
        self.deliver_message(message);
    }

    /// Sends the debug message for an error that the layer raises instead of the driver. `text`
    /// starts with the error's name.
    pub fn send_error(&self, code: GLenum, text: String) {
        let header = [
            GL_DEBUG_SOURCE_API,
            GL_DEBUG_TYPE_ERROR,
            code,
            GL_DEBUG_SEVERITY_HIGH,
        ];
        self.deliver_message((header, CString::new(text).unwrap_or_default()));
    }

    fn deliver_message(&self, (header, text): Message) {
        let (delivery, is_error) = self.route_message(header, text);
        (get_options().on_message)(delivery, is_error);
    }

    #[inline]
    pub fn has_errors(&self) -> bool {
        self.has_errors.load(Relaxed)
    }

    pub fn take_errors(&self) -> Vec<String> {
        self.has_errors.store(false, Relaxed);
        std::mem::take(&mut self.view.lock().errors)
    }

    fn route_message(
        &self,
        header @ [source, kind, id, severity]: [u32; 4],
        text: CString,
    ) -> (Option<MessageDelivery>, bool) {
        let (mut view, is_error) = (
            self.view.lock(),
            (source, kind) == (GL_DEBUG_SOURCE_API, GL_DEBUG_TYPE_ERROR),
        );
        if is_error && view.errors.len() < MAX_RETAINED_ERRORS {
            view.errors.push(text.to_string_lossy().into_owned());
            self.has_errors.store(true, Relaxed);
        }
        let drops = |filter: &ErrorFilter| {
            filter
                .by_id
                .get(&id)
                .map_or(filter.is_disabled, |is_enabled| !is_enabled)
        };
        let is_filtered = is_error
            && severity == GL_DEBUG_SEVERITY_HIGH
            && view.filters.last().is_some_and(drops);
        if view.is_enabled && !is_filtered {
            if view.callback.is_set() {
                return (Some(MessageDelivery(view.callback, header, text)), is_error);
            } else if view.log.len() < view.log_capacity {
                view.log.push_back((header, text));
            }
        }
        (None, is_error)
    }
}

impl Drop for Messages {
    fn drop(&mut self) {
        INSTANCES.lock().remove(&self.id);
    }
}

impl ProgramView {
    /// Applies a `glDebugMessageControl` call that the driver has accepted.
    pub fn apply_control(&mut self, apply_control: MessageControl) {
        let covers = |value, expected| value == expected || value == GL_DONT_CARE;
        let applies = covers(apply_control.source, GL_DEBUG_SOURCE_API)
            && covers(apply_control.kind, GL_DEBUG_TYPE_ERROR)
            && covers(apply_control.severity, GL_DEBUG_SEVERITY_HIGH);
        match self.filters.last_mut().filter(|_| applies) {
            Some(filter) if apply_control.ids.count() > 0 => filter.by_id.extend(
                apply_control
                    .ids
                    .iter()
                    .map(|id| (id, apply_control.enables)),
            ),
            Some(filter) => {
                *filter = ErrorFilter {
                    is_disabled: !apply_control.enables,
                    by_id: FxHashMap::default(),
                }
            }
            None => {}
        }
    }

    /// A new group starts with the filter of the one around it.
    pub fn set_depth(&mut self, depth: usize) {
        let innermost = self.filters.last().cloned().unwrap_or_default();
        self.filters.resize(depth.max(1), innermost);
    }
}

unsafe extern "system-unwind" fn handle_driver_message(
    source: u32,
    kind: u32,
    id: u32,
    severity: u32,
    _length: i32,
    text: *const GLchar,
    instance_id: Handle,
) {
    if is_muted() || text.is_null() {
        return;
    }
    let messages = INSTANCES
        .lock()
        .get(&instance_id.addr())
        .and_then(Weak::upgrade);
    // SAFETY: the driver's text ends in a NUL.
    let text = unsafe { CStr::from_ptr(text) };
    if let Some(messages) = messages {
        messages.receive_message(([source, kind, id, severity], text.to_owned()));
    }
}
