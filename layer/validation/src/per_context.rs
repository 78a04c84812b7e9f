//! Records that belong to one context, and are finalized when the context or the process ends.

use std::sync::{Arc, Weak};

use locks::Mutex;
use locks::rank::{self, Rank};
use multicast_core::has_stopped;

pub trait Finalize: Sized + 'static {
    type Rank: Rank;

    /// Returns the list of all live records, since a context may outlive the program's last call
    /// and belong to any thread.
    fn get_registry() -> &'static Registry<Self>;

    /// Writes out the record. Needs no GL context, and may be called more than once.
    fn finalize(&mut self);
}

type Shared<T> = Mutex<<T as Finalize>::Rank, T>;
pub type Registry<T> = Mutex<rank::Leaf, Vec<Weak<Shared<T>>>>;

/// Empty unless a setting enables the record.
pub struct PerContext<T: Finalize>(Option<Arc<Shared<T>>>);

impl<T: Finalize> PerContext<T> {
    pub fn new(record: Option<T>) -> Self {
        Self(record.map(|record| {
            let (shared, mut registry) = (Arc::new(Mutex::new(record)), T::get_registry().lock());
            registry.retain(|entry| entry.strong_count() > 0);
            registry.push(Arc::downgrade(&shared));
            shared
        }))
    }

    #[inline]
    pub fn is_enabled(&self) -> bool {
        self.0.is_some()
    }

    /// The lock is contended only at exit, which may come from a signal handler that has interrupted
    /// its holder. After the layer has stopped, the record may be that of a parent process.
    #[inline]
    pub fn with_record<R>(&self, work: impl FnOnce(&mut T) -> R) -> Option<R> {
        let mut record = self.0.as_ref().filter(|_| !has_stopped())?.try_lock()?;
        Some(work(&mut record))
    }

    /// Finalizes every record, when the process ends.
    pub fn finalize_all() {
        let records = std::mem::take(&mut *T::get_registry().lock());
        records
            .iter()
            .for_each(|record| drop(Self(record.upgrade())));
    }
}

impl<T: Finalize> Drop for PerContext<T> {
    fn drop(&mut self) {
        self.with_record(T::finalize);
    }
}
