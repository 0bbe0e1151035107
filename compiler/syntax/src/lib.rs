//! From source text to a syntax tree, and diagnostics.

pub mod ast;
mod diagnostic;

pub use diagnostic::{Code, Diagnostic, FileId, Label, Severity, Span};
