//! Hashing and comparing values by what they are made of. Nothing here recurses, so a value may be of any depth.

use mpds_runtime::{Failure, Value, tag};
use smallvec::{SmallVec, smallvec};
use std::cmp::Ordering;
use std::hash::Hasher;

/// How many of the strings in an error a failure's message shows.
const MAX_TEXTS: usize = 8;

/// A value, apart from the values in its fields.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Node<'a> {
    Int(i64),
    /// By its [`rank`].
    Float(i64),
    Bytes(&'a [u8]),
    Constructor {
        index: u32,
        /// The compiler leaves a number raw only where its bits tell all that is asked, or in a closure.
        raw_fields: &'a [u64],
    },
    /// A service or a failure, which is equal only to itself.
    Opaque(u64),
}

/// A number that orders `Float`s as `<` and `==` do, and puts every NaN in one place after them. Processors differ in
/// the bits of the NaN that an operation gives, so those must not show.
pub fn rank(number: f64) -> i64 {
    let magnitude = number.abs().to_bits().cast_signed();
    match number {
        _ if number.is_nan() => i64::MAX,
        ..0.0 => -magnitude,
        _ => magnitude,
    }
}

fn open<'a>(value: Value) -> (Node<'a>, &'a [Value]) {
    let leaf = if value.is_int() {
        Node::Int(value.as_int())
    } else if value.is_float() {
        Node::Float(rank(value.as_float()))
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
    if a == b || a.is_small_int() || a.is_atom() || b.is_atom() {
        a == b
    } else if a.has_tag(tag::STRING) && b.has_tag(tag::STRING) {
        a.as_bytes() == b.as_bytes()
    } else {
        nodes(a).eq(nodes(b))
    }
}

/// Two values of one type have nodes of the same sorts up to their first difference, so that decides.
#[inline]
pub fn compare(a: Value, b: Value) -> Ordering {
    if a.is_small_int() && b.is_small_int() {
        a.0.cast_signed().cmp(&b.0.cast_signed())
    } else if a.has_tag(tag::STRING) && b.has_tag(tag::STRING) {
        a.as_bytes().cmp(b.as_bytes())
    } else {
        nodes(a).cmp(nodes(b))
    }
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
