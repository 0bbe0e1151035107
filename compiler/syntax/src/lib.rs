//! From source text to a syntax tree, and diagnostics.

pub mod ast;
mod decode;
mod diagnostic;
mod kind;
mod lexer;
pub mod limits;
mod lower;
mod parser;
mod render;
mod source;
mod tree;

pub use decode::{decode, normalize};
pub use diagnostic::{Code, Diagnostic, FileId, Label, Severity, Span};
use kind::Kind;
pub use limits::on_large_stack;
pub use source::{Position, Source, Sources};

/// Parses decoded text. There is always a module; the errors are in the order of the text.
///
/// For text of unknown origin, call this and use its result [`on_large_stack`].
pub fn parse(file: FileId, text: &str) -> (ast::Module, Vec<Diagnostic>) {
    let (tree, mut errors) = parser::parse_tree(file, text);
    let module = lower::lower(&tree, &mut errors);
    errors.sort_by_key(|error| error.span.start);
    errors.dedup_by_key(|error| error.span.start);
    if errors.len() > limits::MAX_ERRORS {
        errors.truncate(limits::MAX_ERRORS);
        errors[limits::MAX_ERRORS - 1].notes.push("later syntax errors in this file are not shown".to_string());
    }
    (module, errors)
}
