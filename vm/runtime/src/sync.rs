//! The primitives that races are decided by, behind one facade so that loom can replace them.

pub(crate) use parking_lot::{Condvar, Mutex};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
pub(crate) use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

/// Whether these are loom's, which cannot be static and cannot explore a wait on the clock.
pub(crate) const MODELLED: bool = false;

/// Critical sections take nanoseconds, so a holder that outlasts this many tries has lost its core.
const SPINS_BEFORE_YIELD: u32 = 100;

fn pause(tries: u32) {
    if tries < SPINS_BEFORE_YIELD { std::hint::spin_loop() } else { std::thread::yield_now() }
}

/// A lock of one byte that costs one read-modify-write, where a parking lock costs two. It has no guard, because a
/// thread that must wait keeps it until its frames are saved.
pub(crate) struct SpinLock(AtomicBool);

impl SpinLock {
    pub fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    /// A worker that is `alone` has nobody to exclude.
    #[inline]
    pub fn lock(&self, alone: bool) {
        if !alone && !self.try_lock() {
            self.contend();
        }
    }

    #[inline]
    pub fn try_lock(&self) -> bool {
        self.0.compare_exchange(false, true, Acquire, Relaxed).is_ok()
    }

    #[cold]
    fn contend(&self) {
        let mut tries = 0u32;
        while self.0.load(Relaxed) || !self.try_lock() {
            pause(tries);
            tries = tries.saturating_add(1);
        }
    }

    #[inline]
    pub fn unlock(&self) {
        self.0.store(false, Release);
    }
}
