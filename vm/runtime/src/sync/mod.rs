//! The primitives that races are decided by, behind one facade so that loom can replace them.

#[cfg(test)]
mod modelled;
#[cfg(not(test))]
mod spin;

#[cfg(test)]
pub(crate) use modelled::*;
#[cfg(not(test))]
pub(crate) use {
    parking_lot::{Condvar, Mutex},
    spin::SpinLock,
    std::sync::atomic::{AtomicU64, AtomicUsize},
};

/// Whether these are loom's, which cannot be static and cannot explore a wait on the clock. Buffers are then tiny, so
/// that a few messages reach their bounds.
pub(crate) const MODELLED: bool = cfg!(test);
