//! The checker's interface, until its crate provides it.
#![allow(dead_code)]

use mpds_syntax::{Code, Diagnostic, FileId, Span, ast};

pub const IMPLICIT_MODULES: &[&str] = &["std.prelude"];

pub struct Module {
    pub path: String,
    pub file: FileId,
    pub ast: ast::Module,
}

#[derive(Clone, Default)]
pub struct Options {
    pub require_main: bool,
    pub whole_library: bool,
    pub index: bool,
}

#[derive(Default)]
pub struct Index {
    pub uses: Vec<(Span, Span)>,
    pub hovers: Vec<(Span, String)>,
    pub endpoints: Vec<(Span, Vec<String>)>,
}

pub struct Checked {
    pub diagnostics: Vec<Diagnostic>,
    pub program: Option<mpds_core::Program>,
    pub index: Index,
}

pub fn check(_: &[Module], _: &Options) -> Checked {
    let error = Diagnostic::new(Code::Limit, Span::default(), "the checker is not linked in");
    Checked { diagnostics: vec![error], program: None, index: Index::default() }
}
