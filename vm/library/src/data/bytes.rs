//! `std.bytes`. A `Bytes` is a string object that need not be UTF-8.

use super::{array::strings, room};
use crate::bind::{Binding, Data, bind};
use mpds_runtime::{Value, Worker};

pub fn find(function: &str) -> Option<Binding> {
    Some(match function {
        "to_string" => bind(|data: Value| match std::str::from_utf8(data.as_bytes()) {
            Ok(_) => Ok(data.retain()),
            Err(error) => Err(format!("invalid UTF-8 at byte {}", error.valid_up_to())),
        }),
        "to_string_lossy" => bind(|worker: &mut Worker, data: Data| worker.string(&String::from_utf8_lossy(data))),
        "from_array" => bind(|worker: &mut Worker, array: Value| {
            worker.bytes(&array.array_words().iter().map(|&word| word as u8).collect::<Vec<_>>())
        }),
        "slice" => bind(|data: Data, lo: usize, hi: usize| &data[lo..hi]),
        "concat" => bind(|worker: &mut Worker, front: Data, back: Data| worker.concatenate(&[front, back])),
        "concat_all" => bind(|worker: &mut Worker, parts: Value| room::join(worker, strings(parts), &[])),
        "find" => {
            bind(|data: Data, part: Data, from: usize| Some(from + memchr::memmem::find(data.get(from..)?, part)?))
        }
        "to_hex" => bind(|data: Data| {
            let nibbles = data.iter().flat_map(|byte| [byte >> 4, byte & 0xF]);
            nibbles.filter_map(|nibble| char::from_digit(nibble.into(), 16)).collect::<String>()
        }),
        _ => return None,
    })
}
