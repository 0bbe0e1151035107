//! From source text to a syntax tree, and diagnostics.

pub mod ast;
mod decode;
mod diagnostic;
mod format;
mod kind;
mod lexer;
pub mod limits;
mod lower;
mod operator;
mod parser;
mod render;
mod source;
mod tree;

pub use decode::{decode, normalize};
pub use diagnostic::{Code, Diagnostic, FileId, Label, Severity, Span};
use kind::Kind;
pub use limits::on_large_stack;
pub use source::{Position, Source, Sources};
pub use unicode_ident::is_xid_continue as continues_name;

/// The words of the language, those that are reserved and those that are keywords only in some places.
pub fn keywords() -> impl Iterator<Item = &'static str> {
    "all as at break choice const continue decreases else end enum exists extern false fn for if import in invariant \
     let loop match offer once owned pick proof protocol pub requires return roles static struct test true type var \
     where while"
        .split(' ')
}

/// Parses decoded text. There is always a module; the errors are in the order of the text.
///
/// For text of unknown origin, call this and use its result [`on_large_stack`].
pub fn parse(file: FileId, text: &str) -> (ast::Module, Vec<Diagnostic>) {
    let (_, module, errors) = read(file, text);
    (module, errors)
}

/// The text in the one style, or its syntax errors. Like [`parse`], it needs a large stack.
pub fn format(file: FileId, text: &str) -> Result<String, Vec<Diagnostic>> {
    let (tree, _, errors) = read(file, text);
    if errors.is_empty() { Ok(format::format(tree.root())) } else { Err(errors) }
}

fn read(file: FileId, text: &str) -> (tree::Tree<'_>, ast::Module, Vec<Diagnostic>) {
    let (tree, mut errors) = parser::parse_tree(file, text);
    let module = lower::lower(&tree, &mut errors);
    errors.sort_by_key(|error| error.span.start);
    errors.dedup_by_key(|error| error.span.start);
    if errors.len() > limits::MAX_ERRORS {
        errors.truncate(limits::MAX_ERRORS);
        errors[limits::MAX_ERRORS - 1].notes.push("later syntax errors in this file are not shown".to_string());
    }
    (tree, module, errors)
}
