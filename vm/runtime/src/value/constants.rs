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
        // SAFETY: `add` gives as many words as it is asked for.
        let write = |memory| unsafe { write_record(memory, tag::INT, 0, &[number as u64]) };
        Value::small_int(number).unwrap_or_else(|| self.add(2, write))
    }

    pub fn string(&mut self, text: &str) -> Value {
        // SAFETY: `add` gives as many words as it is asked for.
        self.add(string_words(text.len()), |memory| unsafe { write_string(memory, &[text]) })
    }

    fn add(&mut self, words: usize, write: impl FnOnce(*mut u64) -> Value) -> Value {
        let mut memory = vec![0; words];
        let value = write(memory.as_mut_ptr());
        value.header().count.store(0, Relaxed);
        self.objects.push(memory);
        value
    }
}
