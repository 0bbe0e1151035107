//! `std.string`.

use super::room;
use crate::bind::{Binding, Data, Step, Text, array_of, bind};
use mpds_runtime::{Value, Worker};
use std::num::IntErrorKind::{NegOverflow, PosOverflow};

/// How many characters of a text an error quotes.
const MAX_QUOTED: usize = 40;

pub fn find(function: &str) -> Option<Binding> {
    Some(match function {
        "slice" => bind(slice),
        "find" => bind(|text: Text, part: Text| text.find(part)),
        "find_last" => bind(|text: Text, part: Text| text.rfind(part)),
        "starts_with" => bind(|text: Text, prefix: Text| text.starts_with(prefix)),
        "ends_with" => bind(|text: Text, suffix: Text| text.ends_with(suffix)),
        "split" => bind(split),
        "words" => bind(words),
        "lines" => bind(|worker: &mut Worker, text: Text| array_of(worker, text.lines())),
        "trim" => bind(|text: Text| text.trim()),
        "trim_start" => bind(|text: Text| text.trim_start()),
        "trim_end" => bind(|text: Text| text.trim_end()),
        "replace" => bind(|worker: &mut Worker, text: Text, old: Text, new: Data| {
            room::join(worker, text.split(old).map(str::as_bytes), new)
        }),
        "repeat" => bind(repeat),
        "to_lower" => bind(|text: Text| text.to_lowercase()),
        "to_upper" => bind(|text: Text| text.to_uppercase()),
        "chars" => bind(|worker: &mut Worker, text: Text| array_of(worker, text.chars().map(u32::from))),
        "from_char" => bind(|number: i64| u32::try_from(number).ok().and_then(char::from_u32).map(String::from)),
        "parse_radix" => bind(parse_radix),
        "parse_float" => {
            bind(|text: Text| text.parse::<f64>().map_err(|_| format!("{} is not a number", quoted(text))))
        }
        _ => return None,
    })
}

/// White space as C's `isspace` has it. Rust's own test leaves out the vertical tab.
pub fn is_space(byte: u8) -> bool {
    (byte == b' ') | (b'\t'..=b'\r').contains(&byte)
}

fn slice(worker: &mut Worker, text: Text, lo: i64, hi: i64) -> Step<Text> {
    let within = 0 <= lo && lo <= hi && hi <= text.len() as i64;
    within.then(|| text.get(lo as usize..hi as usize)).flatten().ok_or_else(|| {
        let fault = if within { "splits a character of" } else { "is outside" };
        worker.fail(format!("the slice {lo}..{hi} {fault} a string of {} bytes", text.len()))
    })
}

fn split(worker: &mut Worker, text: Text, separator: Text) -> Value {
    match (text, separator) {
        ("", _) => array_of(worker, [text]),
        (_, "") => array_of(worker, text.split_inclusive(|_| true)),
        _ => array_of(worker, text.split(separator)),
    }
}

/// Where a word begins or ends cannot be predicted, so those places are first collected without a branch.
fn words(worker: &mut Worker, text: Text) -> Value {
    const BLOCK: usize = 256;
    let (mut words, mut edges) = (Vec::with_capacity(text.len() / 8), [0_u8; BLOCK]);
    let (mut after_space, mut start) = (true, None);
    for (block, bytes) in text.as_bytes().chunks(BLOCK).enumerate() {
        let mut count = 0;
        for (place, &byte) in bytes.iter().enumerate() {
            edges[count % BLOCK] = place as u8;
            count += usize::from(is_space(byte) != after_space);
            after_space = is_space(byte);
        }
        for edge in edges[..count].iter().map(|&place| block * BLOCK + usize::from(place)) {
            match start.take() {
                // It stands between ASCII characters, so it is UTF-8 as the text is.
                Some(start) => words.push(worker.bytes(&text.as_bytes()[start..edge])),
                None => start = Some(edge),
            }
        }
    }
    words.extend(start.map(|start| worker.string(&text[start..])));
    worker.array(&words)
}

fn repeat(worker: &mut Worker, text: Data, count: usize) -> Step<Value> {
    let size = text.len().saturating_mul(count);
    room::build(worker, size, |bytes| {
        bytes.extend_from_slice(&text[..text.len().min(size)]);
        while bytes.len() < size {
            bytes.extend_from_within(..bytes.len().min(size - bytes.len()));
        }
    })
}

fn parse_radix(text: Text, radix: i64) -> Result<i64, String> {
    i64::from_str_radix(text, radix as u32).map_err(|error| match error.kind() {
        PosOverflow | NegOverflow => format!("{} does not fit an Int", quoted(text)),
        _ => format!("{} is not an integer", quoted(text)),
    })
}

fn quoted(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED) {
        Some((end, _)) => format!("{:?}..", &text[..end]),
        None => format!("{text:?}"),
    }
}
