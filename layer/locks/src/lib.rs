//! Mutexes with ranks. A thread may take a lock only if every lock that it has comes earlier in
//! [`rank`], so no two threads can deadlock. Debug builds check that.
//!
//! The mutexes ignore poisoning: after a panic the layer has stopped, and only has to avoid
//! panicking again.

#![forbid(unsafe_code)]

pub mod rank;

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::{self, Condvar, PoisonError};
use std::time::Duration;

use rank::Rank;

thread_local! {
    /// A bit for each rank that this thread has locked. It has no destructor, so it is usable from
    /// the program's thread destructors.
    static LOCKED_RANKS: Cell<u64> = const { Cell::new(0) };
}

#[derive(Default)]
pub struct Mutex<R, T>(sync::Mutex<T>, PhantomData<R>);

pub struct Guard<'a, T>(sync::MutexGuard<'a, T>, RankGuard);

/// Records that this thread has a lock of some rank, including a lock that is not a [`Mutex`].
pub struct RankGuard(#[cfg(debug_assertions)] u32);

impl RankGuard {
    /// Checks the lock order and records the rank `R`. Must be called before the lock is taken.
    #[inline]
    pub fn new<R: Rank>() -> Self {
        if cfg!(debug_assertions)
            && LOCKED_RANKS.get() >> R::INDEX != 0
            && !std::thread::panicking()
        {
            let held = rank::NAMES[LOCKED_RANKS.get().ilog2() as usize];
            panic!(
                "the lock {} is taken while {held} is held",
                rank::NAMES[R::INDEX as usize]
            );
        }
        Self::unchecked::<R>()
    }

    #[inline]
    fn unchecked<R: Rank>() -> Self {
        if cfg!(debug_assertions) {
            LOCKED_RANKS.set(LOCKED_RANKS.get() | 1 << R::INDEX);
        }
        Self(
            #[cfg(debug_assertions)]
            R::INDEX,
        )
    }
}

#[cfg(debug_assertions)]
impl Drop for RankGuard {
    fn drop(&mut self) {
        LOCKED_RANKS.set(LOCKED_RANKS.get() & !(1 << self.0));
    }
}

impl<R: Rank, T> Mutex<R, T> {
    pub const fn new(value: T) -> Self {
        Self(sync::Mutex::new(value), PhantomData)
    }

    #[inline]
    pub fn lock(&self) -> Guard<'_, T> {
        let rank_guard = RankGuard::new::<R>();
        Guard(
            self.0.lock().unwrap_or_else(PoisonError::into_inner),
            rank_guard,
        )
    }

    /// It never waits, so it may come in any order.
    #[inline]
    pub fn try_lock(&self) -> Option<Guard<'_, T>> {
        Some(Guard(self.0.try_lock().ok()?, RankGuard::unchecked::<R>()))
    }
}

impl<T> Guard<'_, T> {
    /// Releases the lock until `condition` is notified or `timeout` has passed, then reacquires it.
    pub fn wait(self, condition: &Condvar, timeout: Option<Duration>) -> Self {
        let guard = match timeout {
            Some(timeout) => {
                (condition.wait_timeout(self.0, timeout))
                    .unwrap_or_else(PoisonError::into_inner)
                    .0
            }
            None => condition
                .wait(self.0)
                .unwrap_or_else(PoisonError::into_inner),
        };
        Self(guard, self.1)
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Guard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

#[cfg(all(test, debug_assertions))]
mod tests {
    use super::*;

    static OUTER: Mutex<rank::Gpu, ()> = Mutex::new(());
    static INNER: Mutex<rank::Inbox, ()> = Mutex::new(());

    #[test]
    fn locks_are_taken_in_order_and_released_in_any() {
        let (outer, inner) = (OUTER.lock(), INNER.lock());
        drop((outer, inner));
        assert_eq!(LOCKED_RANKS.get(), 0);
    }

    #[test]
    #[should_panic = "the lock Gpu is taken while Inbox is held"]
    fn the_other_order_fails() {
        let _inner = INNER.lock();
        drop(OUTER.lock());
    }
}
