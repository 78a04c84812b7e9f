//! The commands that allocate or free object names.
//!
//! Another context of the share group may receive a freed name at once, so every GPU must see these
//! commands in the order that GPU 0 did. Where a stall prevents that, the other contexts receive
//! different names.

use std::sync::{Arc, Weak};

use commands::Call;
use gl_api::*;
use locks::{Mutex, rank};
use rustc_hash::FxHashMap;

use crate::context_id::ContextId;
use crate::gpus::set::Gpus;
use crate::options::Problem;

/// The lock is held while a name is allocated or freed, and until the call has been published to
/// every GPU.
#[derive(Default)]
pub(crate) struct NameAllocator(Mutex<rank::NameAllocator, PendingNames>);

/// The shared names allocated or freed by work that other contexts may overtake. Each has the
/// context that did so, and a token that lives until every GPU has run the call.
#[derive(Default)]
struct PendingNames(FxHashMap<(Class, u32), (ContextId, Weak<()>)>);

impl PendingNames {
    fn add(&mut self, context: ContextId, class: Class, names: Vec<u32>) -> Arc<()> {
        if self.0.len() + names.len() > self.0.capacity() {
            self.remove_completed();
            self.0.reserve(self.0.len());
        }
        let token = Arc::new(());
        let entry = |name| ((class, name), (context, Arc::downgrade(&token)));
        self.0.extend(names.into_iter().map(entry));
        token
    }

    fn remove_completed(&mut self) {
        self.0.retain(|_, (_, token)| token.strong_count() > 0);
    }

    fn is_reserved(&self, context: ContextId, class: Class, name: u32) -> bool {
        (self.0.get(&(class, name)))
            .is_some_and(|(owner, token)| *owner != context && token.strong_count() > 0)
    }
}

impl NameAllocator {
    /// Runs a call that takes or frees names.
    pub fn run_call(&self, gpus: &mut Gpus, call: Call) -> Word {
        let may_be_overtaken = gpus.may_be_overtaken();
        // Another context may still join the share group during the stall.
        if !gpus.is_linked() || !(gpus.has_shared_contexts() || may_be_overtaken) {
            return gpus.broadcast(call);
        }
        let deleted = call.get_deleted_names();
        if gpus.is_on_worker() && (gpus.has_shared_contexts() || deleted.is_none()) {
            // Any blocking comes before the lock, which the thread that ends it may need.
            gpus.wait_for_query_gpu();
        }
        if let Some((class, names)) = deleted.filter(|(class, _)| {
            may_be_overtaken && class.is_shared() && gpus.has_shared_contexts()
        }) {
            let (stalled, context) = (&gpus.group.stalled_calls, gpus.context_id());
            if let Some(name) = names
                .iter()
                .find(|&name| name != 0 && stalled.is_used_by_other_context(context, class, name))
            {
                Problem::DeletedDuringStall(call.command().name(), name).report();
            }
        }
        let mut pending = self.0.lock();
        if !may_be_overtaken {
            pending.remove_completed();
        }
        let accepted = match deleted {
            Some(_) => Some(gpus.broadcast(call)),
            None => create_objects(gpus, &pending, call),
        };
        if let Some(result) = accepted.filter(|_| may_be_overtaken) {
            let deleted = deleted.map(|(class, names)| (class, names.to_vec()));
            let names = deleted.or_else(|| call.get_created_names(result));
            if let Some((class, names)) = names.filter(|(class, _)| class.is_shared()) {
                let (token, queued) = (
                    pending.add(gpus.context_id(), class, names),
                    gpus.get_queued_gpus(),
                );
                gpus.post_task(queued, move |_| _ = Arc::strong_count(&token));
            }
        }
        gpus.publish_batch(false);
        accepted.unwrap_or(0)
    }
}

/// `None` if the driver rejected the call.
fn create_objects(gpus: &mut Gpus, pending: &PendingNames, call: Call) -> Option<Word> {
    let (query_gpu, context) = (gpus.wait_for_query_gpu(), gpus.context_id());
    let is_reserved = |class, name| pending.is_reserved(context, class, name);
    let result =
        gpus.run_on_query_gpu(|gpu| gpu.names.create_except(call, &mut gpu.errors, is_reserved));
    match result {
        Some(result) => gpus.enqueue_call(gpus.linked().without(query_gpu.mask()), call, result),
        None => gpus.record_rejection(),
    }
    result
}
