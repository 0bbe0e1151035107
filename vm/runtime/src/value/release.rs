//! Giving up references, and freeing without recursion.

use super::object::string_words;
use crate::{Value, Worker, tag};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

impl Value {
    /// Gives up a reference, and tells whether the object must now be freed.
    #[inline]
    fn was_last(self) -> bool {
        if !self.is_pointer() {
            return false;
        }
        let count = &self.header().count;
        match count.load(Acquire) {
            1 => true,
            local @ 2.. => {
                count.store(local - 1, Relaxed);
                false
            }
            0 => false,
            // Nobody else is left to race with.
            -1 => true,
            _ => count.fetch_add(1, AcqRel) == -1,
        }
    }
}

impl Worker {
    /// Gives up a reference. An endpoint that this frees is cancelled, with the failure that is being unwound.
    #[inline]
    pub fn release(&mut self, value: Value) {
        if value.was_last() {
            self.destroy(value);
        }
    }

    /// Gives up a reference, but leaves the freeing to `collect` or to the `destroy` that is under way.
    #[inline]
    pub(crate) fn release_later(&mut self, value: Value) {
        if value.was_last() {
            self.garbage.push(value);
        }
    }

    #[inline]
    pub(crate) fn collect(&mut self) {
        if let Some(object) = self.garbage.pop() {
            self.destroy(object);
        }
    }

    /// Frees an object to which no reference is left, and all the garbage.
    #[inline(never)]
    fn destroy(&mut self, mut object: Value) {
        loop {
            let mut next = None;
            let header = object.header();
            if header.tag < tag::STRING {
                for &field in object.scanned_fields() {
                    if field.was_last()
                        && let Some(earlier) = next.replace(field)
                    {
                        self.garbage.push(earlier);
                    }
                }
                // SAFETY: no reference is left, and this is the size of a record or a boxed number.
                unsafe { self.heap.free(object.0 as *mut u64, 1 + usize::from(header.fields)) };
            } else {
                self.destroy_built_in(object);
            }
            match next.or_else(|| self.garbage.pop()) {
                Some(dead) => object = dead,
                None => return,
            }
        }
    }

    #[inline(never)]
    fn destroy_built_in(&mut self, object: Value) {
        match object.header().tag {
            // SAFETY: no reference is left, and this is the size that it was made with.
            tag::STRING => unsafe { self.heap.free(object.0 as *mut u64, string_words(object.as_bytes().len())) },
            tag::ARRAY => {
                object.array_values().iter().for_each(|&element| self.release_later(element));
                self.free_array(object);
            }
            tag::OPAQUE => {
                object.opaque_contents().values(&mut |value| self.release_later(value));
                self.free_opaque(object);
            }
            _ => self.cancel_endpoint(object),
        }
    }
}
