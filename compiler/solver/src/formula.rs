//! The questions that the solver answers.

/// An unknown integer in a [`Term`], or an unknown truth value in a [`Formula`]. No number is used as both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(pub u32);

/// A mathematical integer: nothing wraps.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Var(Var),
    /// A constant plus multiples of terms.
    Sum(i128, Vec<(i128, Term)>),
    /// Exact if a factor is constant. Otherwise only congruence and the rules of signs are known.
    Multiply(Box<Term>, Box<Term>),
    /// Truncates toward zero. Exact if the divisor is a constant other than 0; by 0 it is an unknown function.
    Divide(Box<Term>, Box<Term>),
    Remainder(Box<Term>, Box<Term>),
    Min(Box<Term>, Box<Term>),
    Max(Box<Term>, Box<Term>),
    Abs(Box<Term>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Formula {
    Const(bool),
    Var(Var),
    /// `term >= 0`
    NonNegative(Term),
    /// `term == 0`
    Zero(Term),
    Not(Box<Formula>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Iff(Box<Formula>, Box<Formula>),
}
