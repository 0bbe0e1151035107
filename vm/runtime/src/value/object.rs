//! The header of every object, and the immutable objects: records, boxed numbers and strings.

use crate::{Value, Worker};
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

/// What an object is. A smaller tag is the constructor of a record.
pub mod tag {
    pub const FIRST_BUILT_IN: u16 = 0xFF00;
    pub const INT: u16 = 0xFF00;
    pub const FLOAT: u16 = 0xFF01;
    pub const STRING: u16 = 0xFF02;
    pub const ARRAY: u16 = 0xFF03;
    pub const OPAQUE: u16 = 0xFF04;
    pub const ENDPOINT: u16 = 0xFF05;
}

#[repr(C, align(8))]
pub(crate) struct Header {
    /// The references to it: positive while one thread holds them all, negated once several may, and 0 for a constant.
    pub count: AtomicI32,
    pub tag: u16,
    /// How many of a record's fields, from the first, are values. Arrays and endpoints keep their own state here.
    pub scanned: u8,
    pub fields: u8,
}

impl Header {
    #[inline]
    pub fn new(tag: u16, scanned: u8, fields: u8) -> Header {
        Header { count: AtomicI32::new(1), tag, scanned, fields }
    }
}

/// The size of a string object. Long ones have up to a quarter to spare, so that appending takes linear time in all.
pub(super) fn string_words(bytes: usize) -> usize {
    let words = 2 + bytes.div_ceil(8);
    if words <= super::SMALL_WORDS { words } else { words.next_multiple_of(1 << (words.ilog2() - 2)) }
}

/// Makes a record in `memory`, which has room for the header and the fields.
#[inline]
pub(super) unsafe fn write_record(memory: *mut u64, tag: u16, scanned: u8, fields: &[u64]) -> Value {
    let count = u8::try_from(fields.len()).expect("a record has at most 255 fields");
    // SAFETY: the caller gives enough fresh memory.
    unsafe {
        memory.cast::<Header>().write(Header::new(tag, scanned, count));
        memory.add(1).copy_from_nonoverlapping(fields.as_ptr(), fields.len());
    }
    Value(memory as u64)
}

/// Makes the concatenation of `parts` in `memory`, which has [`string_words`] for it.
pub(super) unsafe fn write_string(memory: *mut u64, parts: &[impl AsRef<[u8]>]) -> Value {
    let mut length = 0;
    // SAFETY: the caller gives enough fresh memory.
    unsafe {
        for part in parts.iter().map(AsRef::as_ref) {
            memory.add(2).cast::<u8>().add(length).copy_from_nonoverlapping(part.as_ptr(), part.len());
            length += part.len();
        }
        write_record(memory, tag::STRING, 0, &[length as u64])
    }
}

impl Value {
    #[inline]
    pub(crate) fn header<'a>(self) -> &'a Header {
        debug_assert!(self.is_pointer());
        // SAFETY: a pointer value is the address of a live object, which starts with its header.
        unsafe { &*(self.0 as *const Header) }
    }

    /// A field of a record, as the raw word.
    #[inline]
    pub fn word(self, index: usize) -> u64 {
        debug_assert!(index < self.header().fields.into());
        // SAFETY: the object is alive and has this field.
        unsafe { *(self.0 as *const u64).add(1 + index) }
    }

    /// A field of a record, lent.
    #[inline]
    pub fn field(self, index: usize) -> Value {
        Value(self.word(index))
    }

    /// The fields of a record that are values, lent.
    #[inline]
    pub fn scanned_fields<'a>(self) -> &'a [Value] {
        // SAFETY: the header of a record counts them, and they follow it.
        unsafe { std::slice::from_raw_parts((self.0 as *const Value).add(1), self.header().scanned.into()) }
    }

    /// The text of a string, for as long as the string lives.
    #[inline]
    pub fn as_str<'a>(self) -> &'a str {
        // SAFETY: a value of type `String` was made from UTF-8.
        unsafe { std::str::from_utf8_unchecked(self.as_bytes()) }
    }

    /// The contents of a string object, which for the type `Bytes` need not be UTF-8.
    #[inline]
    pub fn as_bytes<'a>(self) -> &'a [u8] {
        debug_assert!(self.has_tag(tag::STRING));
        // SAFETY: `write_string` put this many bytes after the length.
        unsafe { std::slice::from_raw_parts((self.0 as *const u64).add(2).cast(), self.word(0) as usize) }
    }

    /// All fields of a record, of which the first are its `scanned_fields`.
    #[inline]
    pub fn all_fields<'a>(self) -> &'a [u64] {
        // SAFETY: the header of a record counts them, and they follow it.
        unsafe { std::slice::from_raw_parts((self.0 as *const u64).add(1), self.header().fields.into()) }
    }

    /// Makes another reference.
    #[inline]
    pub fn retain(self) -> Value {
        self.retain_times(1);
        self
    }

    #[inline]
    pub(super) fn retain_times(self, times: i32) {
        if self.is_pointer() {
            let count = &self.header().count;
            match count.load(Relaxed) {
                0 => {}
                local @ 1.. => count.store(local.wrapping_add(times), Relaxed),
                _ => drop(count.fetch_sub(times, Relaxed)),
            }
        }
    }

    /// Whether this is the only reference to an object, and no other thread has seen it, so that it may be changed.
    #[inline]
    pub fn is_unique(self) -> bool {
        self.is_pointer() && self.header().count.load(Relaxed) == 1
    }
}

impl Worker {
    #[inline]
    pub fn int(&mut self, number: i64) -> Value {
        Value::small_int(number).unwrap_or_else(|| self.boxed(tag::INT, number as u64))
    }

    #[inline]
    pub fn float(&mut self, number: f64) -> Value {
        Value::small_float(number).unwrap_or_else(|| self.boxed(tag::FLOAT, number.to_bits()))
    }

    #[cold]
    fn boxed(&mut self, tag: u16, bits: u64) -> Value {
        self.record(tag, 0, &[bits])
    }

    /// A tuple, struct, variant or closure. It takes over the first `scanned` fields, which are values.
    #[inline]
    pub fn record(&mut self, tag: u16, scanned: u8, fields: &[u64]) -> Value {
        // SAFETY: the memory is fresh and of that size.
        unsafe { write_record(self.allocate(1 + fields.len()), tag, scanned, fields) }
    }

    pub fn string(&mut self, text: &str) -> Value {
        self.concatenate(&[text])
    }

    #[inline]
    pub fn bytes(&mut self, bytes: &[u8]) -> Value {
        self.concatenate(&[bytes])
    }

    /// Uses up a string, in place if it can, and gives it with more at its end.
    pub fn append(&mut self, string: Value, more: impl AsRef<[u8]>) -> Value {
        let (old, more) = (string.as_bytes(), more.as_ref());
        let (start, length) = (old.len(), old.len() + more.len());
        if !string.is_unique() || string_words(length) != string_words(start) {
            let joined = self.concatenate(&[old, more]);
            self.release(string);
            return joined;
        }
        let memory = string.0 as *mut u64;
        // SAFETY: nobody else sees the string, and its allocation is as large as the longer one needs.
        unsafe {
            memory.add(2).cast::<u8>().add(start).copy_from(more.as_ptr(), more.len());
            memory.add(1).write(length as u64);
        }
        string
    }

    #[inline]
    pub fn concatenate(&mut self, parts: &[impl AsRef<[u8]>]) -> Value {
        let words = string_words(parts.iter().map(|part| part.as_ref().len()).sum());
        // SAFETY: the memory is fresh and of that size.
        unsafe { write_string(self.allocate(words), parts) }
    }

    /// Memory for an object, header included, which the caller must fill in.
    #[inline]
    pub fn allocate(&mut self, words: usize) -> *mut u64 {
        self.heap.allocate(words)
    }
}
