//! Making one type fit another: inference of unknowns, subtyping, equality, and what endpoints may leave out.

mod advance;
mod explain;
mod parts;
mod sessions;
mod types;
mod unknowns;

pub use advance::{Advance, Endpoint};
pub use unknowns::{Inference, InferenceMark};

use crate::term::Term;

/// Why something does not fit.
#[derive(Clone)]
pub enum Mismatch {
    Types {
        actual: Term,
        expected: Term,
    },
    /// The first steps that differ.
    Steps {
        actual: Term,
        expected: Term,
    },
    Unproved(Obligation),
    /// An owned type was given for a `type`.
    NotCopyable(Term),
    /// An unknown would have to be a static that does not exist yet where the unknown is chosen.
    OutOfScope {
        unknown: Term,
        value: Term,
    },
    Undetermined(Term),
    Limit,
}

#[derive(Clone)]
pub struct Obligation {
    pub goal: Term,
    /// What was assumed on the way into the types being compared.
    pub assuming: Vec<Term>,
    /// It is about roles or session types, so its failure is a `protocol` error.
    pub in_session: bool,
}

pub type Fit<T = ()> = Result<T, Box<Mismatch>>;

fn mismatch<T>(mismatch: Mismatch) -> Fit<T> {
    Err(Box::new(mismatch))
}
