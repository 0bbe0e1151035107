//! Terms of sort `bool`. Comparisons stay as written, so that messages can quote them.

use super::{Comparison, Head, Term};
use mpds_syntax::ast::BinaryOp;

impl Comparison {
    pub fn written(op: BinaryOp) -> Option<Comparison> {
        Some(match op {
            BinaryOp::Less => Comparison::Less,
            BinaryOp::LessEqual => Comparison::LessEqual,
            BinaryOp::Greater => Comparison::Greater,
            BinaryOp::GreaterEqual => Comparison::GreaterEqual,
            BinaryOp::Equal => Comparison::Equal,
            BinaryOp::NotEqual => Comparison::NotEqual,
            _ => return None,
        })
    }

    pub fn negated(self) -> Comparison {
        use Comparison::*;
        match self {
            Less => GreaterEqual,
            LessEqual => Greater,
            Greater => LessEqual,
            GreaterEqual => Less,
            Equal => NotEqual,
            NotEqual => Equal,
        }
    }

    /// Given the left side less the right.
    pub fn holds(self, excess: i128) -> bool {
        use Comparison::*;
        match self {
            Less => excess < 0,
            LessEqual => excess <= 0,
            Greater => excess > 0,
            GreaterEqual => excess >= 0,
            Equal => excess == 0,
            NotEqual => excess != 0,
        }
    }
}

impl Term {
    pub fn truth(value: bool) -> Term {
        Term::leaf(Head::Truth(value))
    }

    pub fn is_true(&self) -> bool {
        *self.head() == Head::Truth(true)
    }

    pub fn compare(&self, comparison: Comparison, other: &Term) -> Term {
        Term::raw(Head::Compare(comparison), [self.clone(), other.clone()])
    }

    pub fn equals(&self, other: &Term) -> Term {
        self.compare(Comparison::Equal, other)
    }

    pub fn less(&self, other: &Term) -> Term {
        self.compare(Comparison::Less, other)
    }

    pub fn at_most(&self, other: &Term) -> Term {
        self.compare(Comparison::LessEqual, other)
    }

    pub fn non_negative(&self) -> Term {
        self.compare(Comparison::GreaterEqual, &Term::number(0))
    }

    /// `lo <= self && self < hi`
    pub fn within(&self, lo: &Term, hi: &Term) -> Term {
        lo.at_most(self).and(&self.less(hi))
    }

    /// That two ranges have as many integers.
    pub fn same_count((lo, hi): (&Term, &Term), (other_lo, other_hi): (&Term, &Term)) -> Term {
        hi.minus(lo).equals(&other_hi.minus(other_lo)).or(&hi.at_most(lo).and(&other_hi.at_most(other_lo)))
    }

    pub fn negated(&self) -> Term {
        match self.head() {
            Head::Truth(value) => Term::truth(!value),
            Head::Not => self.arg(0).clone(),
            Head::Compare(comparison) => self.arg(0).compare(comparison.negated(), self.arg(1)),
            _ => Term::raw(Head::Not, [self.clone()]),
        }
    }

    pub fn all(terms: impl IntoIterator<Item = Term>) -> Term {
        Term::junction(Head::And, true, terms)
    }

    pub fn any(terms: impl IntoIterator<Item = Term>) -> Term {
        Term::junction(Head::Or, false, terms)
    }

    fn junction(head: Head, neutral: bool, terms: impl IntoIterator<Item = Term>) -> Term {
        let mut kept = super::Args::new();
        for term in terms {
            match term.head() {
                Head::Truth(value) if *value == neutral => {}
                Head::Truth(_) => return term,
                own if *own == head => kept.extend(term.args().iter().cloned()),
                _ => kept.push(term),
            }
        }
        match kept.len() {
            0 => Term::truth(neutral),
            1 => kept.remove(0),
            _ => Term::raw(head, kept),
        }
    }

    pub fn and(&self, other: &Term) -> Term {
        Term::all([self.clone(), other.clone()])
    }

    pub fn or(&self, other: &Term) -> Term {
        Term::any([self.clone(), other.clone()])
    }

    pub fn implies(&self, other: &Term) -> Term {
        self.negated().or(other)
    }

    pub fn iff(&self, other: &Term) -> Term {
        match (self.head(), other.head()) {
            (Head::Truth(true), _) => other.clone(),
            (Head::Truth(false), _) => other.negated(),
            (_, Head::Truth(_)) => other.iff(self),
            _ => Term::raw(Head::Iff, [self.clone(), other.clone()]),
        }
    }

    pub fn conjuncts(&self) -> &[Term] {
        match self.head() {
            Head::And => self.args(),
            Head::Truth(true) => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// Its value, if that is plain without any facts.
    pub fn evident(&self) -> Option<bool> {
        match self.head() {
            Head::Truth(value) => Some(*value),
            Head::Compare(comparison) => match (self.arg(0).constant(), self.arg(1).constant()) {
                (Some(left), Some(right)) => Some(comparison.holds(left.cmp(&right) as i128)),
                (None, None) => self.arg(0).minus(self.arg(1)).constant().map(|excess| comparison.holds(excess)),
                _ => None,
            },
            Head::Not => self.arg(0).evident().map(|value| !value),
            Head::And | Head::Or => {
                let neutral = *self.head() == Head::And;
                let mut outcome = Some(neutral);
                for arg in self.args() {
                    match arg.evident() {
                        Some(value) if value != neutral => return Some(value),
                        Some(_) => {}
                        None => outcome = None,
                    }
                }
                outcome
            }
            Head::Iff | Head::SameRole | Head::SameSet | Head::Subset | Head::SameCast
                if self.arg(0).same(self.arg(1)) =>
            {
                Some(true)
            }
            Head::Iff => Some(self.arg(0).evident()? == self.arg(1).evident()?),
            Head::In | Head::SameRole | Head::SameSet | Head::Subset => self.evident_of_roles(),
            _ => None,
        }
    }
}
