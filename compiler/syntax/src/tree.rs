//! The concrete tree. Its leaves are the tokens and comments, so in a text with no errors only white space is between.
//!
//! It is one array, in which the children of a node lie side by side, so building it allocates next to nothing.

use crate::{FileId, Kind, Span};
use rustc_hash::FxHashMap;

pub(crate) struct Tree<'a> {
    pub file: FileId,
    pub text: &'a str,
    /// The root is the last.
    pub elements: Vec<Element>,
    /// The static reading of each `AlsoStatic` node, by the node's offset.
    pub static_readings: FxHashMap<u32, Element>,
}

/// A node or a leaf.
#[derive(Clone, Copy)]
pub(crate) struct Element {
    pub kind: Kind,
    /// The levels of nodes from here down, which are none for a leaf.
    pub height: u16,
    pub start: u32,
    pub end: u32,
    /// Where its children start and end in `Tree::elements`.
    pub children: (u32, u32),
}

impl Tree<'_> {
    pub fn root(&self) -> Node<'_> {
        Node { tree: self, element: self.elements.last().expect("a tree has a root") }
    }

    pub fn static_reading(&self, node: Node<'_>) -> Node<'_> {
        Node { tree: self, element: &self.static_readings[&node.element.start] }
    }

    pub fn span(&self, node: Node<'_>) -> Span {
        Span { file: self.file, start: node.element.start, end: node.element.end }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Node<'a> {
    tree: &'a Tree<'a>,
    element: &'a Element,
}

#[derive(Clone, Copy)]
pub(crate) struct Leaf<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub start: u32,
}

#[derive(Clone, Copy)]
pub(crate) enum Child<'a> {
    Node(Node<'a>),
    Token(Leaf<'a>),
}

impl Child<'_> {
    pub fn range(self) -> std::ops::Range<usize> {
        match self {
            Child::Node(node) => node.range(),
            Child::Token(leaf) => leaf.start as usize..leaf.start as usize + leaf.text.len(),
        }
    }
}

impl<'a> Node<'a> {
    pub fn kind(self) -> Kind {
        self.element.kind
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.element.start as usize..self.element.end as usize
    }

    /// All of the file's text.
    pub fn source(self) -> &'a str {
        self.tree.text
    }

    fn elements(self) -> std::slice::Iter<'a, Element> {
        self.tree.elements[self.element.children.0 as usize..self.element.children.1 as usize].iter()
    }

    fn leaf(self, token: &Element) -> Leaf<'a> {
        Leaf { kind: token.kind, text: &self.tree.text[token.start as usize..token.end as usize], start: token.start }
    }

    pub fn children(self) -> impl Iterator<Item = Child<'a>> {
        self.elements().map(move |element| match element.height {
            0 => Child::Token(self.leaf(element)),
            _ => Child::Node(Node { element, ..self }),
        })
    }

    /// The child nodes, without what error recovery skipped.
    pub fn nodes(self) -> impl DoubleEndedIterator<Item = Node<'a>> {
        let nodes = self.elements().filter(|element| element.height > 0 && element.kind != Kind::Skipped);
        nodes.map(move |element| Node { element, ..self })
    }

    /// The child tokens, without comments.
    pub fn tokens(self) -> impl Iterator<Item = Leaf<'a>> {
        self.elements().filter(|element| element.height == 0 && !element.kind.is_comment()).map(move |it| self.leaf(it))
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
        self.nodes().next_back().expect("the parser leaves no place empty")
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
        self.elements().any(|element| element.kind == token)
    }

    pub fn has_word(self, word: &str) -> bool {
        self.elements().any(|element| element.kind == Kind::Ident && self.leaf(element).text == word)
    }
}
