//! The built-ins that only compute.

pub mod array;
pub mod bytes;
pub mod json;
pub mod map;
pub mod math;
pub mod random;
mod room;
pub mod string;
mod structure;

use crate::bind::{Binding, Text, bind};
use mpds_runtime::{Value, Worker};

pub fn prelude(function: &str) -> Option<Binding> {
    Some(match function {
        "println" => {
            bind(|worker: &mut Worker, line: Text| worker.await_room_to_print().map(|()| worker.println(line)))
        }
        "message" => bind(|worker: &mut Worker, failure: Value| worker.failure_message(failure)),
        "equal" => bind(structure::equal),
        "compare" => bind(structure::compare),
        _ => return None,
    })
}

pub fn result(function: &str) -> Option<Binding> {
    (function == "text_within").then(|| bind(structure::text_within))
}
