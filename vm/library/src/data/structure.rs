//! Hashing and comparing values by what they are made of. Nothing here recurses, so a value may be of any depth.

use mpds_runtime::{Failure, Value, tag};
use smallvec::{SmallVec, smallvec};
use std::cmp::Ordering;
use std::hash::Hasher;

pub const UNORDERED: &str = "these values have no built-in order; compare their fields, as with `sort_by_key`";

/// How many of the strings in an error a failure's message shows.
const MAX_TEXTS: usize = 8;

/// A value, apart from the values in its fields.
#[derive(PartialEq, Eq, Hash)]
enum Node<'a> {
    Int(i64),
    Float(u64),
    Bytes(&'a [u8]),
    Constructor {
        index: u32,
        raw_fields: &'a [u64],
    },
    /// A service or a failure, which is equal only to itself.
    Opaque(u64),
}

fn open<'a>(value: Value) -> (Node<'a>, &'a [Value]) {
    let leaf = if value.is_int() {
        Node::Int(value.as_int())
    } else if value.is_float() {
        Node::Float(value.as_float().to_bits())
    } else if value.is_atom() {
        Node::Constructor { index: value.constructor(), raw_fields: &[] }
    } else if value.has_tag(tag::STRING) {
        Node::Bytes(value.as_bytes())
    } else if value.constructor() >= tag::FIRST_BUILT_IN.into() {
        Node::Opaque(value.0)
    } else {
        let fields = value.scanned_fields();
        return (
            Node::Constructor { index: value.constructor(), raw_fields: &value.all_fields()[fields.len()..] },
            fields,
        );
    };
    (leaf, &[])
}

/// The nodes of a value, each before those in its fields.
fn nodes<'a>(value: Value) -> impl Iterator<Item = Node<'a>> {
    let mut pending: SmallVec<[Value; 8]> = smallvec![value];
    std::iter::from_fn(move || {
        let (node, fields) = open(pending.pop()?);
        pending.extend(fields.iter().rev().copied());
        Some(node)
    })
}

#[inline]
pub fn hash(value: Value, hasher: &mut impl Hasher) {
    if value.is_small_int() {
        hasher.write_u64(value.0);
    } else if value.has_tag(tag::STRING) {
        hasher.write(value.as_bytes());
    } else {
        nodes(value).for_each(|node| std::hash::Hash::hash(&node, hasher));
    }
}

#[inline]
pub fn equal(a: Value, b: Value) -> bool {
    if a == b || !a.is_pointer() || !b.is_pointer() {
        a == b
    } else if a.has_tag(tag::STRING) && b.has_tag(tag::STRING) {
        a.as_bytes() == b.as_bytes()
    } else {
        nodes(a).eq(nodes(b))
    }
}

/// `None` if the order depends on a raw field, of which a value tells neither the type nor the declared place.
#[inline]
pub fn compare(a: Value, b: Value) -> Option<Ordering> {
    if a.is_small_int() && b.is_small_int() {
        return Some(a.0.cast_signed().cmp(&b.0.cast_signed()));
    }
    if a.has_tag(tag::STRING) && b.has_tag(tag::STRING) {
        return Some(a.as_bytes().cmp(b.as_bytes()));
    }
    nodes(a)
        .zip(nodes(b))
        .map(compare_nodes)
        .find(|&order| order != Some(Ordering::Equal))
        .unwrap_or(Some(Ordering::Equal))
}

fn compare_nodes(pair: (Node, Node)) -> Option<Ordering> {
    match pair {
        (Node::Int(a), Node::Int(b)) => Some(a.cmp(&b)),
        (Node::Float(a), Node::Float(b)) => Some(f64::from_bits(a).total_cmp(&f64::from_bits(b))),
        (Node::Bytes(a), Node::Bytes(b)) => Some(a.cmp(b)),
        (Node::Constructor { index: a, raw_fields: [] }, Node::Constructor { index: b, raw_fields: [] }) => {
            Some(a.cmp(&b))
        }
        _ => None,
    }
}

/// Whether [`compare`] orders this value among others of which that holds too.
pub fn is_ordered(value: Value) -> bool {
    nodes(value).all(|node| !matches!(node, Node::Opaque(_) | Node::Constructor { raw_fields: [_, ..], .. }))
}

/// The strings in an error, each after `": "`.
pub fn text_within(error: Value) -> String {
    let text = |node| match node {
        Node::Bytes(bytes) => Some(format!(": {}", String::from_utf8_lossy(bytes))),
        Node::Opaque(word) => Failure::message_of(Value(word)).map(|message| format!(": {message}")),
        _ => None,
    };
    nodes(error).filter_map(text).take(MAX_TEXTS).collect()
}
