//! One context of the program: which thread may use its session, and when the session is destroyed.
//!
//! A thread may destroy a context while another is making it current. The destruction is then deferred until the
//! context is released, as for one that is already current.

use std::cell::UnsafeCell;
use std::collections::HashMap;
use std::sync::{Arc, Condvar};

use locks::{Mutex, rank};
use multicast_core::{CreateInfo, RawHandle};
use once_cell::sync::Lazy;
use rules::checks::glx::Mode;
use validation::{Session, SessionGroup};

use super::registry::{ContextBinding, HandleKey};

static CONTEXTS: Lazy<Mutex<rank::Contexts, HashMap<RawHandle, Arc<ContextRecord>>>> =
    Lazy::new(Mutex::default);

pub struct ContextRecord {
    /// Belongs to the thread that has the context current, or else to the one in [`Self::with_exclusive_access`].
    /// `None` once the context is destroyed.
    pub session: UnsafeCell<Option<Session>>,
    #[cfg_attr(windows, expect(dead_code, reason = "WGL has no displays"))]
    pub display: RawHandle,
    pub context: RawHandle,
    /// Held while a thread binds or destroys the context.
    transition: Mutex<rank::Binding, ()>,
    pub group: Mutex<rank::Leaf, SessionGroup>,
    pub info: CreateInfo,
    /// From the multigpu attribute.
    pub mode: Option<Mode>,
    state: Mutex<rank::Leaf, BindingState>,
    release_ended: Condvar,
}

// SAFETY: `state` and `transition` determine the one thread that may use the session.
unsafe impl Sync for ContextRecord {}

#[derive(Default)]
struct BindingState {
    binding: Option<ContextBinding>,
    /// The number of live [`ReleaseGuard`]s.
    release_count: u32,
    /// Destroys the driver's context. Present from the program's request until the context is idle.
    pending_destructor: Option<Box<dyn Fn() + Send + Sync>>,
}

pub fn find_context(context: RawHandle) -> Option<Arc<ContextRecord>> {
    CONTEXTS.lock().get(&context).cloned()
}

#[cfg(unix)]
pub fn filter_map_records<T>(select: impl Fn(&Arc<ContextRecord>) -> Option<T>) -> Vec<T> {
    CONTEXTS.lock().values().filter_map(select).collect()
}

impl ContextRecord {
    /// `share` is the context whose share group the new one joins, if any.
    pub fn register(
        (display, context): HandleKey,
        share: RawHandle,
        info: CreateInfo,
        mode: Option<Mode>,
    ) {
        let shared = find_context(share).map(|record| record.group.lock().clone());
        let (session, group) = Session::new(context, info.clone(), mode, shared);
        let record = Self {
            session: UnsafeCell::new(Some(session)),
            display,
            context,
            transition: Mutex::default(),
            group: Mutex::new(group),
            info,
            mode,
            state: Mutex::default(),
            release_ended: Condvar::new(),
        };
        // Dropped after the lock: the driver may have reused the handle of a context that is being destroyed.
        let _replaced = CONTEXTS.lock().insert(context, Arc::new(record));
    }

    pub fn get_binding(&self) -> Option<ContextBinding> {
        self.state.lock().binding
    }

    /// Whether any thread has it current.
    pub fn is_bound(&self) -> bool {
        self.get_binding().is_some()
    }

    /// Call it inside [`Self::with_exclusive_access`].
    pub fn set_binding(&self, binding: ContextBinding) {
        self.state.lock().binding = Some(binding);
    }

    /// The calling thread must not use the session afterwards.
    pub fn clear_binding(&self) {
        self.state.lock().binding = None;
        self.release_ended.notify_all();
        self.destroy_if_idle();
    }

    /// Runs `work` while no other thread binds or destroys the context. `None` if it has been destroyed.
    pub fn with_exclusive_access<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        let transition = self.transition.lock();
        let is_registered =
            find_context(self.context).is_some_and(|record| std::ptr::eq(&*record, self));
        let result = is_registered.then(work);
        drop(transition);
        self.destroy_if_idle();
        result
    }

    /// Call it before a driver function that may release the context.
    pub fn begin_release(self: Arc<Self>) -> ReleaseGuard {
        self.state.lock().release_count += 1;
        ReleaseGuard(self)
    }

    /// The driver hands a context to the next thread before the previous thread has left its session.
    pub fn wait_for_release(&self) {
        let mut state = self.state.lock();
        while state.binding.is_some() && state.release_count > 0 {
            state = state.wait(&self.release_ended, None);
        }
    }

    /// Runs `destructor` as soon as no thread has the context current or is binding it. Never waits for that.
    pub fn request_destruction(&self, destructor: impl Fn() + Send + Sync + 'static) {
        self.state.lock().pending_destructor = Some(Box::new(destructor));
        self.destroy_if_idle();
    }

    fn destroy_if_idle(&self) {
        let is_due =
            |state: &BindingState| state.binding.is_none() && state.pending_destructor.is_some();
        // A thread that holds `transition` repeats this test after unlocking it.
        while is_due(&self.state.lock())
            && let Some(_transition) = self.transition.try_lock()
        {
            let mut state = self.state.lock();
            if is_due(&state)
                && let Some(destructor) = state.pending_destructor.take()
            {
                drop(state);
                // SAFETY: the context is current nowhere, and `transition` is held.
                if let Some(session) = unsafe { (*self.session.get()).take() } {
                    session.core.retire(destructor);
                }
                // Last, so that a concurrent bind waits until the driver rejects the handle, and cannot go unchecked.
                let mut contexts = CONTEXTS.lock();
                let registered = contexts.get(&self.context);
                if registered.is_some_and(|record| std::ptr::eq(&**record, self)) {
                    contexts.remove(&self.context);
                }
            }
        }
    }
}

pub struct ReleaseGuard(Arc<ContextRecord>);

impl Drop for ReleaseGuard {
    fn drop(&mut self) {
        self.0.state.lock().release_count -= 1;
        self.0.release_ended.notify_all();
    }
}
