//! The lossless tree: its leaves, in order, are the source text.

use crate::{FileId, Kind, Span};
use rowan::{GreenNode, GreenNodeData, NodeOrToken};
use rustc_hash::FxHashMap;

pub(crate) struct Tree {
    pub file: FileId,
    pub root: GreenNode,
    /// The static reading of each `AlsoStatic` node, by the node's offset.
    pub static_readings: FxHashMap<u32, GreenNode>,
}

impl Tree {
    pub fn root(&self) -> Node<'_> {
        Node { green: &self.root, start: 0 }
    }

    pub fn static_reading(&self, node: Node<'_>) -> Node<'_> {
        Node { green: &self.static_readings[&node.start], start: node.start }
    }

    pub fn span(&self, node: Node<'_>) -> Span {
        Span { file: self.file, start: node.start, end: node.range().end as u32 }
    }
}

/// A node and its offset. Unlike rowan's own cursors it allocates nothing, since nobody needs to walk upwards.
#[derive(Clone, Copy)]
pub(crate) struct Node<'a> {
    green: &'a GreenNodeData,
    pub start: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Leaf<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub start: u32,
}

pub(crate) type Child<'a> = NodeOrToken<Node<'a>, Leaf<'a>>;

impl<'a> Node<'a> {
    pub fn kind(self) -> Kind {
        self.green.kind().into()
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + usize::from(self.green.text_len())
    }

    pub fn children(self) -> impl Iterator<Item = Child<'a>> {
        let mut end = self.start;
        self.green.children().map(move |child| {
            let start = end;
            end += u32::from(child.text_len());
            match child {
                NodeOrToken::Node(green) => Child::Node(Node { green, start }),
                NodeOrToken::Token(token) => {
                    Child::Token(Leaf { kind: token.kind().into(), text: token.text(), start })
                }
            }
        })
    }

    /// The child nodes, without what error recovery skipped.
    pub fn nodes(self) -> impl Iterator<Item = Node<'a>> {
        self.children().filter_map(Child::into_node).filter(|node| node.kind() != Kind::Skipped)
    }

    /// The child tokens, without spaces and comments.
    pub fn tokens(self) -> impl Iterator<Item = Leaf<'a>> {
        self.children().filter_map(Child::into_token).filter(|leaf| !leaf.kind.is_trivia())
    }

    /// The first `N` child nodes. The parser fills the place of any that is missing.
    pub fn parts<const N: usize>(self) -> [Node<'a>; N] {
        let mut nodes = self.nodes();
        std::array::from_fn(|_| nodes.next().expect("the parser leaves no place empty"))
    }

    pub fn first(self) -> Node<'a> {
        self.parts::<1>()[0]
    }

    pub fn last(self) -> Node<'a> {
        self.nodes().last().expect("the parser leaves no place empty")
    }

    pub fn child(self, kind: Kind) -> Option<Node<'a>> {
        self.nodes().find(|node| node.kind() == kind)
    }

    /// What the child of this kind holds: for `WhereClause`, the fact.
    pub fn clause(self, kind: Kind) -> Option<Node<'a>> {
        self.child(kind).map(Node::first)
    }

    /// The elements of the list of this kind, or none if there is no such list.
    pub fn list(self, kind: Kind) -> impl Iterator<Item = Node<'a>> {
        self.child(kind).into_iter().flat_map(Node::nodes)
    }

    pub fn has(self, token: Kind) -> bool {
        self.tokens().any(|leaf| leaf.kind == token)
    }

    pub fn has_word(self, word: &str) -> bool {
        self.tokens().any(|leaf| leaf.text == word)
    }
}
