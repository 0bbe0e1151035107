//! What tells one use of a protocol or a data type from another, when all that matters is who knows what.

use crate::term::{Head, ItemId, Sort, Term};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

/// A declaration that uses itself with ever new arguments is followed this deep. The monitor checks the rest.
pub const MOST_REENTRIES: usize = 8;

/// A hash of a use, in which each number and truth counts only as what `knowledge` says of it.
pub fn outline<K: Hash>(item: ItemId, args: &[Term], knowledge: impl Fn(&Term) -> K) -> u64 {
    let (mut hasher, mut pending) = (DefaultHasher::new(), Vec::from_iter(args));
    item.hash(&mut hasher);
    while let Some(term) = pending.pop() {
        if matches!(term.sort(), Some(Sort::Int | Sort::Nat | Sort::Bool | Sort::Set)) {
            knowledge(term).hash(&mut hasher);
            continue;
        }
        (std::mem::discriminant(term.head()), term.args().len()).hash(&mut hasher);
        match term.head() {
            Head::Named(item) | Head::Data(item) => item.id.hash(&mut hasher),
            Head::Role(_, place) => place.hash(&mut hasher),
            Head::Lazy(steps) => Arc::as_ptr(steps).hash(&mut hasher),
            // What is said of the variables that it binds matters too.
            Head::Exists => term.size().hash(&mut hasher),
            Head::Var(_) => knowledge(term).hash(&mut hasher),
            _ => {}
        }
        pending.extend(term.args());
    }
    hasher.finish()
}
