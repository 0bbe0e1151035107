//! A decision procedure for linear integer arithmetic.

mod formula;

pub use formula::{Formula, Term, Var};
