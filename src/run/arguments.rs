//! From the words of a command line to the arguments of `main`.

use mpds_bytecode::{ArgumentType, MainParam};
use mpds_engine::Argument;
use std::num::IntErrorKind::{NegOverflow, PosOverflow};

pub(super) fn synopsis(params: &[MainParam]) -> String {
    params.iter().map(|param| format!("<{}: {}>", param.name, param.written)).collect::<Vec<_>>().join(" ")
}

pub(super) fn parse(params: &[MainParam], words: &[String]) -> Result<Vec<Argument>, String> {
    if let Some(missing) = params.get(words.len()) {
        return Err(format!("the argument `{}` is missing", missing.name));
    }
    if let Some(extra) = words.get(params.len()) {
        let hint = if extra.starts_with("--") { "; options for the VM come before the file" } else { "" };
        return Err(format!("unexpected argument {extra:?}{hint}"));
    }
    let parse = |(param, word): (&MainParam, &String)| {
        argument(param.ty, word).map_err(|expected| format!("`{}` must be {expected}, not {word:?}", param.name))
    };
    params.iter().zip(words).map(parse).collect()
}

/// The error says what was expected.
fn argument(ty: ArgumentType, word: &str) -> Result<Argument, &'static str> {
    match ty {
        ArgumentType::Int => word.parse().map(Argument::Int).map_err(|error| match error.kind() {
            PosOverflow | NegOverflow => "an integer that fits in 64 bits",
            _ => "an integer",
        }),
        ArgumentType::Float => word.parse().map(Argument::Float).map_err(|_| "a number"),
        ArgumentType::Bool => word.parse().map(|truth: bool| Argument::Int(truth.into())).map_err(|_| "true or false"),
        ArgumentType::String => Ok(Argument::String(word.to_owned())),
    }
}
