//! `std.array`. What is not here is an instruction, or is written in MPDS.

use super::{room, structure};
use crate::bind::{Binding, Data, bind};
use mpds_runtime::{Elements, Value, Worker};

pub fn find(function: &str) -> Option<Binding> {
    Some(match function {
        "sort" => bind(sort),
        "join" => {
            bind(|worker: &mut Worker, parts: Value, separator: Data| room::join(worker, strings(parts), separator))
        }
        _ => return None,
    })
}

/// The elements of an array of strings or `Bytes`, lent.
pub fn strings(array: Value) -> impl Iterator<Item = Data> + Clone {
    array.array_words().iter().map(|&word| Value(word).as_bytes())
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
