//! The lock of a session or a service.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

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
    fn try_lock(&self) -> bool {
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
