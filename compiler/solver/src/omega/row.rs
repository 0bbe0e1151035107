//! A linear form between two bounds, each of which remembers what it follows from.

use dashu_int::IBig;

use crate::clauses::{Lit, Lits};
use crate::linear::{Form, Unknown, ceil_div, cost, floor_div, is_negative, times};

/// A set of literals, as a place in [`Reasons`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Why(usize);

impl Why {
    /// For a definition, or the hypothesis of a case.
    pub const NOTHING: Why = Why(usize::MAX);
}

enum Reason {
    Given(Lit),
    Both(Why, Why),
}

/// Sets of literals that share their parts, so that a union takes constant time.
pub struct Reasons(Vec<Reason>);

impl Reasons {
    pub fn new() -> Self {
        Reasons(Vec::with_capacity(32))
    }

    /// The literal that is always true needs no mention.
    pub fn given(&mut self, lit: Lit) -> Why {
        if lit == Lit::TRUE { Why::NOTHING } else { self.push(Reason::Given(lit)) }
    }

    pub fn both(&mut self, a: Why, b: Why) -> Why {
        match (a, b) {
            (Why::NOTHING, only) | (only, Why::NOTHING) => only,
            _ => self.push(Reason::Both(a, b)),
        }
    }

    pub fn literals(&self, why: Why) -> Lits {
        let mut seen = vec![false; self.0.len()];
        let (mut lits, mut pending) = (Lits::new(), vec![why]);
        while let Some(why) = pending.pop() {
            if why != Why::NOTHING && !std::mem::replace(&mut seen[why.0], true) {
                match self.0[why.0] {
                    Reason::Given(lit) => lits.push(lit),
                    Reason::Both(a, b) => pending.extend([a, b]),
                }
            }
        }
        lits
    }

    fn push(&mut self, reason: Reason) -> Why {
        self.0.push(reason);
        Why(self.0.len() - 1)
    }
}

#[derive(Clone)]
pub struct Bound {
    pub value: IBig,
    pub why: Why,
}

#[derive(Clone)]
pub struct Row {
    pub form: Form,
    pub low: Option<Bound>,
    pub high: Option<Bound>,
}

impl Row {
    /// `form == value`, as a definition or a hypothesis.
    pub fn assume_equal(form: Form, value: IBig) -> Row {
        let bound = Some(Bound { value, why: Why::NOTHING });
        Row { form, low: bound.clone(), high: bound }
    }

    pub fn is_equality(&self) -> bool {
        matches!((&self.low, &self.high), (Some(low), Some(high)) if low.value == high.value)
    }

    /// The bounds that limit `factor * form` from below and from above.
    pub fn bounds_under(&self, factor: &IBig) -> (Option<&Bound>, Option<&Bound>) {
        let (low, high) = (self.low.as_ref(), self.high.as_ref());
        if is_negative(factor) { (high, low) } else { (low, high) }
    }

    /// The bounds that limit one of the row's unknowns from below and from above.
    pub fn bounds_on(&self, unknown: Unknown) -> (Option<&Bound>, Option<&Bound>) {
        self.bounds_under(self.form.coefficient(unknown))
    }

    /// The sum of multiples of two rows in which their common `unknown` cancels.
    pub fn cancel(&self, other: &Row, unknown: Unknown, reasons: &mut Reasons) -> Row {
        let (m, n) = (other.form.coefficient(unknown), &-self.form.coefficient(unknown));
        let mut sum = |a: Option<&Bound>, b: Option<&Bound>| {
            let (a, b) = a.zip(b)?;
            Some(Bound { value: times(m, &a.value) + times(n, &b.value), why: reasons.both(a.why, b.why) })
        };
        let (ours, theirs) = (self.bounds_under(m), other.bounds_under(n));
        Row { form: self.form.combine(m, &other.form, n), low: sum(ours.0, theirs.0), high: sum(ours.1, theirs.1) }
    }

    /// Normalizes the form, which must not be empty, and rounds the bounds inward.
    pub fn normalize(&mut self) {
        let factor = self.form.normalize();
        if factor.is_one() {
            return;
        }
        if is_negative(&factor) {
            std::mem::swap(&mut self.low, &mut self.high);
        }
        self.low.iter_mut().for_each(|low| low.value = ceil_div(&low.value, &factor));
        self.high.iter_mut().for_each(|high| high.value = floor_div(&high.value, &factor));
    }

    /// Takes each bound of a row with the same form, unless its own is tighter. Returns whether one is.
    pub fn intersect(&mut self, other: &Row) -> bool {
        let mut tighter = false;
        for (ours, theirs, is_low) in [(&mut self.low, &other.low, true), (&mut self.high, &other.high, false)] {
            let wins = |ours: &Bound| match theirs {
                Some(theirs) if is_low => ours.value > theirs.value,
                Some(theirs) => ours.value < theirs.value,
                None => true,
            };
            if ours.as_ref().is_some_and(wins) {
                tighter = true;
            } else {
                ours.clone_from(theirs);
            }
        }
        tighter
    }

    pub fn cost(&self) -> usize {
        self.form.cost() + self.low.iter().chain(&self.high).map(|bound| cost(&bound.value)).sum::<usize>()
    }
}
