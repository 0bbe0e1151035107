//! What the bytecode has room for.

use mpds_bytecode::{MAX_FIELDS, MAX_TAG, Reg};
use mpds_syntax::{Code, Diagnostic, Span};

pub struct Limit {
    most: usize,
    whole: &'static str,
    parts: &'static str,
}

pub const FIELDS: Limit = Limit { most: MAX_FIELDS, whole: "a tuple or constructor", parts: "fields" };
pub const CONSTRUCTORS: Limit = Limit { most: MAX_TAG as usize + 1, whole: "an enum", parts: "constructors" };
/// One field holds the function.
pub const CAPTURES: Limit = Limit { most: MAX_FIELDS - 1, whole: "a closure", parts: "captured variables" };
pub const ARGUMENTS: Limit = Limit { most: 10_000, whole: "a call", parts: "arguments" };
pub const MEMBERS: Limit = Limit { most: u8::MAX as usize, whole: "a cast", parts: "roles and families" };
/// Cycles of moves need a spare register of each kind.
pub const SPARE_REGISTERS: usize = 3;
pub const REGISTERS: Limit =
    Limit { most: Reg::MAX as usize - SPARE_REGISTERS, whole: "a function", parts: "values in use at once" };

impl Limit {
    pub fn check(&self, count: usize, span: Span) -> Result<(), Diagnostic> {
        let Limit { most, whole, parts } = self;
        if count <= *most {
            return Ok(());
        }
        Err(Diagnostic::new(
            Code::Limit,
            span,
            format!("{whole} can have at most {most} {parts}, and this has {count}"),
        ))
    }
}
