//! Where a long array of objects has been stored to since it last crossed threads. Its next crossing looks only there.

use crate::Value;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Noting a store costs about as much as looking at this many elements. An array that is stored to more often than that
/// is looked at whole, which the stores have then paid for.
const ELEMENTS_PER_STORE: usize = 16;
/// A shorter array is not worth the notes.
const MIN_ELEMENTS: usize = 64;

/// How often an array of numbers has become one of objects. It cannot tell the array that holds it, so each time
/// outdates all notes. Whoever owns both next has either made the change or been handed them after it.
static EPOCH: AtomicU64 = AtomicU64::new(0);

#[derive(Default)]
pub(crate) struct Stores {
    /// Of all elements that may need sharing. Some may be repeated, or past the end.
    indices: Vec<usize>,
    epoch: u64,
}

pub(super) fn forget_all_stores() {
    EPOCH.fetch_add(1, Relaxed);
}

impl Value {
    /// Notes that an element of an array has changed.
    #[inline]
    pub fn note_store(self, index: usize) {
        if self.array().stores.is_some() {
            self.add_store(index);
        }
    }

    #[cold]
    #[inline(never)]
    fn add_store(self, index: usize) {
        let array = self.array();
        match &mut array.stores {
            Some(stores) if stores.indices.len() < array.len / ELEMENTS_PER_STORE => stores.indices.push(index),
            stores => *stores = None,
        }
    }

    /// Notes that any element of an array may have changed.
    pub fn forget_stores(self) {
        self.array().stores = None;
    }

    /// Notes that no element of an array needs sharing.
    pub(super) fn reset_stores(self) {
        let array = self.array();
        if array.len < MIN_ELEMENTS {
            array.stores = None;
        } else {
            let stores = array.stores.get_or_insert_default();
            stores.indices.clear();
            stores.epoch = EPOCH.load(Relaxed);
        }
    }

    #[inline]
    pub(super) fn stores<'a>(self) -> Option<&'a [usize]> {
        let stores = self.array().stores.as_ref()?;
        (stores.epoch == EPOCH.load(Relaxed)).then_some(&stores.indices)
    }
}
