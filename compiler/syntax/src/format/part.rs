//! A node's children as the formatter sees them, each with the comments before it.
//!
//! The parser keeps comments out of a node's edges, so every comment lies between two siblings and none can be missed.

use crate::Kind;
use crate::tree::{Child, Node};

pub struct Comment<'a> {
    pub text: &'a str,
    /// The line ends before it, since the last token or comment.
    pub newlines: usize,
}

impl Comment<'_> {
    pub fn ends_line(&self) -> bool {
        !self.text.starts_with("/*")
    }
}

#[derive(Default)]
pub struct Trivia<'a> {
    pub comments: Vec<Comment<'a>>,
    /// The line ends after the last comment, or all of them if there is none.
    pub newlines: usize,
}

impl Trivia<'_> {
    pub fn has_blank_line(&self) -> bool {
        self.newlines > 1 || self.comments.iter().any(|comment| comment.newlines > 1)
    }
}

pub struct Part<'a> {
    pub before: Trivia<'a>,
    pub child: Child<'a>,
}

impl<'a> Part<'a> {
    pub fn kind(&self) -> Kind {
        match self.child {
            Child::Node(node) => node.kind(),
            Child::Token(leaf) => leaf.kind,
        }
    }

    pub fn node(&self) -> Option<Node<'a>> {
        match self.child {
            Child::Node(node) => Some(node),
            Child::Token(_) => None,
        }
    }
}

/// The children, and the trivia after the last. Commas and empty statements are left out: the style decides on them.
pub fn parts(node: Node<'_>) -> (Vec<Part<'_>>, Trivia<'_>) {
    let has_lines = matches!(node.kind(), Kind::Block | Kind::Steps);
    let mut parts = Vec::new();
    let mut trivia = Trivia::default();
    let mut end = node.range().start;
    for child in node.children() {
        let space = &node.source().as_bytes()[end..child.range().start];
        trivia.newlines = trivia.newlines.max(space.iter().filter(|&&byte| byte == b'\n').count());
        end = child.range().end;
        match child {
            Child::Token(leaf) if leaf.kind.is_comment() => {
                let newlines = std::mem::take(&mut trivia.newlines);
                trivia.comments.push(Comment { text: leaf.text.trim_end(), newlines });
            }
            Child::Token(leaf) if leaf.kind == Kind::Comma || leaf.kind == Kind::Semicolon && has_lines => {}
            _ => parts.push(Part { before: std::mem::take(&mut trivia), child }),
        }
    }
    (parts, trivia)
}
