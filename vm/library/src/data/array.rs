//! `std.array`. What is not here is an instruction, or is written in MPDS.

use super::structure;
use crate::bind::{Binding, Text, bind};
use mpds_runtime::{Elements, Value};

pub fn find(function: &str) -> Option<Binding> {
    Some(match function {
        "sort" => bind(sort),
        "join" => {
            bind(|parts: Value, separator: Text| elements(parts).map(Value::as_str).collect::<Vec<_>>().join(separator))
        }
        _ => return None,
    })
}

/// The elements of an array that holds no numbers, lent.
pub fn elements(array: Value) -> impl Iterator<Item = Value> {
    array.array_words().iter().map(|&word| Value(word))
}

fn sort(array: Value) {
    let words = array.array_words();
    match array.array_elements() {
        Elements::Ints => words.sort_unstable_by_key(|word| word.cast_signed()),
        Elements::Floats => words.sort_unstable_by_key(|&word| structure::rank(f64::from_bits(word))),
        Elements::Values => {
            words.sort_by(|&a, &b| structure::compare(Value(a), Value(b)));
            array.forget_stores();
        }
    }
}
