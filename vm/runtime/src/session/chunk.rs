//! Chunks of slots, of which lanes and logs are made: a word of the chunk's own, the slots, and a trailer.

use super::control::{self, LENGTH_SHIFT, VACANT};
use crate::sync::AtomicU64;
use crate::{Thread, Value, Worker};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};

/// The address of a slot, in a chunk that the holder keeps alive.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cursor(*const AtomicU64);

/// Native code reads it like any slot, and finds a word that sends it to the runtime.
static ABSENT: u64 = control::ABSENT;

/// Above the two that have names, a chunk of size `n` has `1 << n` words.
pub(super) type Size = u64;
/// Nothing but a trailer, which is enough for a reader to wait in.
pub(super) const BARE: Size = 1;
/// Room for one message.
pub(super) const SMALLEST: Size = 2;

#[inline]
fn words(size: Size) -> usize {
    (1 << size) - usize::from(size <= SMALLEST)
}

impl Cursor {
    #[inline]
    pub fn absent() -> Cursor {
        Cursor((&raw const ABSENT).cast())
    }

    #[inline]
    pub fn is_absent(self) -> bool {
        self == Cursor::absent()
    }

    #[inline]
    pub(super) fn as_link(self) -> *mut Thread {
        self.0.cast_mut().cast()
    }

    #[inline]
    pub(super) fn from_link(link: *mut Thread) -> Cursor {
        Cursor(link.cast())
    }

    /// The slot that a control word names.
    #[inline]
    pub(super) fn named_by(word: u64) -> Cursor {
        Cursor(control::address(word))
    }

    /// The control word of a `kind` that names this slot, to replace `old`.
    #[inline]
    pub(super) fn name(self, old: u64, kind: u64) -> u64 {
        control::replacing(old, kind, self.0)
    }

    #[inline]
    fn slot<'a>(self) -> &'a AtomicU64 {
        // SAFETY: the holder keeps the chunk alive.
        unsafe { &*self.0 }
    }

    #[inline]
    pub(super) fn load(self) -> u64 {
        if crate::sync::MODELLED && self.is_absent() { ABSENT } else { self.slot().load(Acquire) }
    }

    #[inline]
    pub(super) fn store(self, word: u64) {
        self.slot().store(word, Release);
    }

    #[inline]
    pub(super) fn next(self) -> Cursor {
        Cursor(self.0.wrapping_add(1))
    }

    /// The start and the size of this slot's chunk. It takes a walk to the trailer.
    #[inline]
    pub(super) fn chunk(self) -> (Cursor, Size) {
        let trailer = self.trailer();
        let size = trailer.load() >> LENGTH_SHIFT;
        (trailer.start(size), size)
    }

    #[inline]
    fn trailer(mut self) -> Cursor {
        loop {
            let word = self.load();
            if word >> LENGTH_SHIFT != 0 && Value::from_word(word).is_none() {
                return self;
            }
            self = self.next();
        }
    }

    /// The start of the chunk that this is the trailer of.
    #[inline]
    fn start(self, size: Size) -> Cursor {
        Cursor(self.0.wrapping_sub(words(size) - 1))
    }
}

impl Worker {
    /// Gives the start of a new chunk, which holds `own` unless it is bare.
    #[inline(always)]
    pub(super) fn new_chunk(&mut self, size: Size, own: u64) -> Cursor {
        let words = words(size);
        let start = self.heap.allocate(words).cast::<AtomicU64>();
        // SAFETY: all are within the fresh allocation.
        unsafe {
            start.write(AtomicU64::new(own));
            (1..words - 1).for_each(|index| start.add(index).write(AtomicU64::new(VACANT)));
            start.add(words - 1).write(AtomicU64::new(VACANT | size << LENGTH_SHIFT));
        }
        Cursor(start)
    }

    /// Frees the chunk of a slot, which nobody else can reach.
    #[inline(always)]
    pub(super) fn free_chunk(&mut self, slot: Cursor) {
        let trailer = slot.trailer();
        // SAFETY: the caller's promise, and the size that it was made with.
        let mut free = |size| unsafe { self.heap.free(trailer.start(size).0.cast_mut().cast(), words(size)) };
        // Short sessions have only the first two, whose lists are then known without waiting for the load.
        match trailer.load() >> LENGTH_SHIFT {
            BARE => free(BARE),
            SMALLEST => free(SMALLEST),
            size => free(size),
        }
    }

    /// Changes a slot that was just seen to hold `old`, unless the other end has changed it first.
    #[inline]
    pub(crate) fn replace(&self, slot: Cursor, old: u64, new: u64) -> bool {
        if self.is_alone() || slot == self.held {
            slot.store(new);
            return true;
        }
        slot.slot().compare_exchange(old, new, AcqRel, Acquire).is_ok()
    }
}
