//! From the concrete tree to the AST. It reports what is wrong inside a token, and forms that are out of place.

mod control;
mod expression;
mod item;
mod literal;
mod pattern;
mod statics;

use crate::ast::{Ident, Module, Name};
use crate::tree::{Leaf, Node, Tree};
use crate::{Code, Diagnostic, Span};
use unicode_normalization::UnicodeNormalization;

pub(crate) fn lower(tree: &Tree, errors: &mut Vec<Diagnostic>) -> Module {
    Lowering { tree, errors }.module(tree.root())
}

struct Lowering<'a> {
    tree: &'a Tree<'a>,
    errors: &'a mut Vec<Diagnostic>,
}

impl Lowering<'_> {
    fn span(&self, node: Node) -> Span {
        self.tree.span(node)
    }

    fn leaf_span(&self, leaf: Leaf) -> Span {
        Span { file: self.tree.file, start: leaf.start, end: leaf.start + leaf.text.len() as u32 }
    }

    fn error(&mut self, span: Span, message: impl Into<String>, help: &str) {
        self.errors.push(Diagnostic::new(Code::Syntax, span, message).help(help));
    }

    /// A missing name is the empty one.
    fn ident(&self, node: Node) -> Ident {
        Ident { name: node.tokens().next().map(|leaf| name(leaf.text)).unwrap_or_default(), span: self.span(node) }
    }

    fn idents(&self, node: Node) -> Vec<Ident> {
        node.nodes().map(|part| self.ident(part)).collect()
    }
}

/// Names that look the same are the same, however an editor composed their accents.
fn name(text: &str) -> Name {
    let text = text.strip_prefix("r#").unwrap_or(text);
    if text.is_ascii() { text.into() } else { text.nfc().collect() }
}
