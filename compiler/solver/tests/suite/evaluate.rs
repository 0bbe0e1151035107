//! The meaning of a formula, by direct evaluation.

use dashu_int::IBig;
use dashu_int::ops::Abs;
use mpds_solver::{Formula, Model, Term, Var};

pub struct Assignment<'a> {
    pub int: &'a dyn Fn(Var) -> i128,
    pub bool: &'a dyn Fn(Var) -> bool,
}

impl Assignment<'_> {
    pub fn holds(&self, formula: &Formula) -> bool {
        match formula {
            Formula::Const(truth) => *truth,
            Formula::Var(var) => (self.bool)(*var),
            Formula::NonNegative(term) => self.value(term) >= IBig::ZERO,
            Formula::Zero(term) => self.value(term).is_zero(),
            Formula::Not(inner) => !self.holds(inner),
            Formula::And(parts) => parts.iter().all(|part| self.holds(part)),
            Formula::Or(parts) => parts.iter().any(|part| self.holds(part)),
            Formula::Iff(left, right) => self.holds(left) == self.holds(right),
        }
    }

    /// Division by zero may be any function. This one breaks the rules of signs, to catch a lemma that forgets it.
    fn value(&self, term: &Term) -> IBig {
        match term {
            Term::Var(var) => (self.int)(*var).into(),
            Term::Sum(constant, parts) => {
                parts.iter().fold((*constant).into(), |sum: IBig, (factor, part)| sum + self.value(part) * factor)
            }
            Term::Multiply(a, b) => self.value(a) * self.value(b),
            Term::Divide(a, b) | Term::Remainder(a, b) if self.value(b).is_zero() => 1 - self.value(a),
            Term::Divide(a, b) => self.value(a) / self.value(b),
            Term::Remainder(a, b) => self.value(a) % self.value(b),
            Term::Min(a, b) => self.value(a).min(self.value(b)),
            Term::Max(a, b) => self.value(a).max(self.value(b)),
            Term::Abs(a) => self.value(a).abs(),
        }
    }
}

/// Whether the model makes the formulas true, whichever value the truth values that it leaves open all take.
/// `None` if it lacks an integer, which is then too large.
pub fn is_model(model: &Model, formulas: &[Formula]) -> Option<bool> {
    let complete = std::cell::Cell::new(true);
    let int = |var| {
        complete.set(complete.get() && model.int(var).is_some());
        model.int(var).unwrap_or(0)
    };
    let holds = [false, true].into_iter().all(|open| {
        let assignment = Assignment { int: &int, bool: &|var| model.bool(var).unwrap_or(open) };
        formulas.iter().all(|formula| assignment.holds(formula))
    });
    complete.get().then_some(holds)
}
