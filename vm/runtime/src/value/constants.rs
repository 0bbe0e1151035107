//! Objects that live as long as a program, and that any thread reads without counting.

use super::object::{string_words, write_record, write_string};
use crate::{Value, tag};
use std::sync::atomic::Ordering::Relaxed;

/// Owns a program's constants. It must outlive every run that uses them.
#[derive(Default)]
pub struct Constants {
    objects: Vec<Vec<u64>>,
}

impl Constants {
    pub fn new() -> Constants {
        Constants::default()
    }

    pub fn int(&mut self, number: i64) -> Value {
        Value::small_int(number).unwrap_or_else(|| self.record(tag::INT, 0, &[number as u64]))
    }

    pub fn float(&mut self, number: f64) -> Value {
        Value::small_float(number).unwrap_or_else(|| self.record(tag::FLOAT, 0, &[number.to_bits()]))
    }

    pub fn string(&mut self, text: &str) -> Value {
        // SAFETY: `add` gives as many words as it is asked for.
        self.add(string_words(text.len()), |memory| unsafe { write_string(memory, &[text]) })
    }

    /// The first `scanned` fields are constants too.
    pub fn record(&mut self, tag: u16, scanned: u8, fields: &[u64]) -> Value {
        // SAFETY: `add` gives as many words as it is asked for.
        self.add(1 + fields.len(), |memory| unsafe { write_record(memory, tag, scanned, fields) })
    }

    fn add(&mut self, words: usize, write: impl FnOnce(*mut u64) -> Value) -> Value {
        let mut memory = vec![0; words];
        let value = write(memory.as_mut_ptr());
        value.header().count.store(0, Relaxed);
        self.objects.push(memory);
        value
    }
}
