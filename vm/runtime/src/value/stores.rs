//! Where a long array of objects has been stored to since it last crossed threads. Its next crossing looks only there.

use crate::Value;

/// Noting a store costs about as much as looking at this many elements. An array that is stored to more often than that
/// is looked at whole, which the stores have then paid for.
const ELEMENTS_PER_STORE: usize = 16;
/// A shorter array is not worth the notes.
const MIN_ELEMENTS: usize = 64;

/// The indices of all elements that may need sharing. Some may be repeated, or past the end.
#[derive(Default)]
pub(crate) struct Stores(Vec<usize>);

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
            Some(stores) if stores.0.len() < array.len / ELEMENTS_PER_STORE => stores.0.push(index),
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
            array.stores.get_or_insert_default().0.clear();
        }
    }

    #[inline]
    pub(super) fn stores<'a>(self) -> Option<&'a [usize]> {
        self.array().stores.as_ref().map(|stores| &stores.0[..])
    }
}
