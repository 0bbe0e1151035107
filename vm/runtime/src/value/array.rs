//! Arrays, which have one owner and change in place.

use super::Header;
use super::stores::{Stores, forget_all_stores};
use crate::{Reply, Value, Worker, tag};
use std::ptr::NonNull;

/// Keeps the references that one array holds within the range of a count.
const MAX_POINTERS: usize = 1 << 30;
const FIRST_CAPACITY: usize = 4;

/// How an array stores its elements. The first one decides; numbers are raw words. Elements whose type is hidden can
/// differ in kind, and are then all stored as values.
#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Elements {
    Values = 0,
    Ints = 1,
    Floats = 2,
}

impl Elements {
    fn of(value: Value) -> Elements {
        if value.is_int() {
            Elements::Ints
        } else if value.is_float() {
            Elements::Floats
        } else {
            Elements::Values
        }
    }
}

#[repr(C)]
pub(crate) struct Array {
    header: Header,
    pub len: usize,
    pub capacity: usize,
    pub data: *mut u64,
    /// Without it, any element may be local.
    pub stores: Option<Box<Stores>>,
}

impl Value {
    #[inline]
    pub(super) fn array<'a>(self) -> &'a mut Array {
        debug_assert!(self.has_tag(tag::ARRAY));
        // SAFETY: it is a live array, which only its owner's thread uses, and the reference is not kept.
        unsafe { &mut *(self.0 as *mut Array) }
    }

    #[inline]
    pub fn array_len(self) -> usize {
        self.array().len
    }

    #[inline]
    pub fn array_elements(self) -> Elements {
        match self.header().scanned {
            0 => Elements::Values,
            1 => Elements::Ints,
            _ => Elements::Floats,
        }
    }

    /// The elements as they are stored, until the array next grows or is freed. Whoever moves or replaces an element
    /// that may be an object must call [`Value::note_store`] or [`Value::forget_stores`].
    #[inline]
    pub fn array_words<'a>(self) -> &'a mut [u64] {
        let array = self.array();
        // SAFETY: the first `len` words of the buffer are set.
        unsafe { std::slice::from_raw_parts_mut(array.data, array.len) }
    }

    /// The elements that are stored as values.
    pub(super) fn array_values<'a>(self) -> &'a [Value] {
        let array = self.array();
        let len = if self.array_elements() == Elements::Values { array.len } else { 0 };
        // SAFETY: the first `len` words of the buffer are values.
        unsafe { std::slice::from_raw_parts(array.data.cast(), len) }
    }
}

impl Worker {
    /// Takes over the elements.
    pub fn array(&mut self, elements: &[Value]) -> Value {
        let kinds = elements.iter().map(|&element| Elements::of(element));
        let kind =
            kinds.reduce(|all, next| if all == next { all } else { Elements::Values }).unwrap_or(Elements::Values);
        let data = if elements.is_empty() { NonNull::dangling().as_ptr() } else { self.allocate(elements.len()) };
        let array = self.array_around(kind, data, elements.len());
        for (word, &element) in array.array_words().iter_mut().zip(elements) {
            *word = self.stored(kind, element);
        }
        array
    }

    fn array_around(&mut self, kind: Elements, data: *mut u64, len: usize) -> Value {
        let header = Header::new(tag::ARRAY, kind as u8, 4);
        Value(self.heap.place(Array { header, len, capacity: len, data, stores: None }) as u64)
    }

    /// `len` copies of an element, which it takes over.
    pub fn array_filled(&mut self, len: i64, element: Value) -> Reply {
        if len <= 0 {
            self.release(element);
            return self.array(&[]).into();
        }
        let (len, kind) = (len as usize, Elements::of(element));
        let word = raw(kind, element);
        let counted = kind == Elements::Values && element.is_pointer();
        let data = if counted && len > MAX_POINTERS { None } else { self.heap.try_allocate(len, word == 0) };
        let Some(data) = data else { return self.no_room_for(len) };
        let array = self.array_around(kind, data, len);
        if word != 0 {
            array.array_words().fill(word);
        }
        if counted {
            element.retain_times(len as i32);
        }
        self.release(element);
        array.into()
    }

    #[cold]
    fn no_room_for(&mut self, len: usize) -> Reply {
        self.fail(format!("out of memory for an array of {len} elements"))
    }

    /// Takes over the element.
    #[inline]
    pub fn array_push(&mut self, array: Value, element: Value) -> Reply {
        let len = array.array_len();
        if len == array.array().capacity && !self.grow(array, element) {
            return self.no_room_for(len + 1);
        }
        let kind = self.admit(array, element);
        array.array().len += 1;
        array.array_words()[len] = self.stored(kind, element);
        array.note_store(len);
        Reply::DONE
    }

    #[cold]
    fn grow(&mut self, array: Value, element: Value) -> bool {
        let array = array.array();
        let capacity = (2 * array.capacity).max(FIRST_CAPACITY);
        let Some(data) = self.heap.try_allocate(capacity, false) else { return false };
        if array.capacity == 0 {
            array.header.scanned = Elements::of(element) as u8;
        } else {
            // SAFETY: the new buffer is the larger, and the old one is not used again.
            unsafe {
                data.copy_from_nonoverlapping(array.data, array.len);
                self.heap.free(array.data, array.capacity);
            }
        }
        (array.data, array.capacity) = (data, capacity);
        true
    }

    /// Removes the last element, which must exist.
    #[inline]
    pub fn array_pop(&mut self, array: Value) -> Value {
        let word = *array.array_words().last().expect("the checker proved that the array is not empty");
        array.array().len -= 1;
        self.loaded(array.array_elements(), word)
    }

    /// A new reference to an element.
    #[inline]
    pub fn array_get(&mut self, array: Value, index: usize) -> Value {
        let word = array.array_words()[index];
        match array.array_elements() {
            Elements::Values => Value(word).retain(),
            kind => self.loaded(kind, word),
        }
    }

    /// Takes over the element, and releases the one that was there.
    #[inline]
    pub fn array_set(&mut self, array: Value, index: usize, element: Value) {
        let kind = self.admit(array, element);
        let old = std::mem::replace(&mut array.array_words()[index], self.stored(kind, element));
        if kind == Elements::Values {
            array.note_store(index);
            self.release(Value(old));
        }
    }

    /// Forgets the elements from `len` on, which the caller has moved out.
    pub fn array_forget_from(&mut self, array: Value, len: usize) {
        array.array().len = len.min(array.array_len());
    }

    /// Makes an array able to store an element, and tells how it does.
    #[inline]
    fn admit(&mut self, array: Value, element: Value) -> Elements {
        let kind = array.array_elements();
        if kind != Elements::Values && kind != Elements::of(element) {
            self.box_elements(array);
        }
        array.array_elements()
    }

    #[cold]
    fn box_elements(&mut self, array: Value) {
        let kind = array.array_elements();
        array.array_words().iter_mut().for_each(|word| *word = self.loaded(kind, *word).0);
        array.array().header.scanned = Elements::Values as u8;
        forget_all_stores();
    }

    #[inline]
    fn stored(&mut self, kind: Elements, element: Value) -> u64 {
        let word = raw(kind, element);
        if kind != Elements::Values {
            self.release(element);
        }
        word
    }

    #[inline]
    fn loaded(&mut self, kind: Elements, word: u64) -> Value {
        match kind {
            Elements::Values => Value(word),
            Elements::Ints => self.int(word as i64),
            Elements::Floats => self.float(f64::from_bits(word)),
        }
    }

    /// Frees an array whose elements are released.
    pub(super) fn free_array(&mut self, array: Value) {
        // SAFETY: this was the last reference, and a buffer has `capacity` words.
        unsafe {
            let array = self.heap.take(array.0 as *mut Array);
            if array.capacity > 0 {
                self.heap.free(array.data, array.capacity);
            }
        }
    }
}

#[inline]
fn raw(kind: Elements, element: Value) -> u64 {
    match kind {
        Elements::Values => element.0,
        Elements::Ints => element.as_int() as u64,
        Elements::Floats => element.as_float().to_bits(),
    }
}
