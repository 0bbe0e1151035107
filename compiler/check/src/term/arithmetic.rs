//! Integer terms. A linear one is always a single `Sum` of distinct atoms, or one atom alone.

use super::{Head, Term};

/// A constant plus multiples of atoms.
#[derive(Clone, Default)]
pub struct Linear {
    pub constant: i128,
    pub parts: Vec<(i128, Term)>,
}

impl Linear {
    /// Adds `factor * term`; `None` on overflow.
    fn add(&mut self, factor: i128, term: &Term) -> Option<()> {
        let Head::Sum(constant, coefficients) = term.head() else { return self.add_atom(factor, term) };
        self.constant = in_range(self.constant.checked_add(constant.checked_mul(factor)?)?)?;
        coefficients.iter().zip(term.args()).try_for_each(|(own, atom)| self.add_atom(own.checked_mul(factor)?, atom))
    }

    fn add_atom(&mut self, factor: i128, atom: &Term) -> Option<()> {
        match self.parts.iter_mut().find(|(_, known)| known.same(atom)) {
            Some((coefficient, _)) => *coefficient = in_range(coefficient.checked_add(factor)?)?,
            None => self.parts.push((in_range(factor)?, atom.clone())),
        }
        Some(())
    }

    pub fn into_term(mut self) -> Term {
        self.parts.retain(|(coefficient, _)| *coefficient != 0);
        match self.parts.as_slice() {
            [(1, atom)] if self.constant == 0 => atom.clone(),
            _ => {
                let (coefficients, atoms): (Vec<_>, Vec<_>) = self.parts.into_iter().unzip();
                Term::raw(Head::Sum(self.constant, coefficients.into()), atoms)
            }
        }
    }
}

/// Keeps the least `i128` out of normal forms, so that they can be negated and divided freely.
fn in_range(number: i128) -> Option<i128> {
    (number != i128::MIN).then_some(number)
}

impl Term {
    pub fn number(value: impl Into<i128>) -> Term {
        Term::leaf(Head::Sum(value.into(), Box::new([])))
    }

    pub fn constant(&self) -> Option<i128> {
        match self.head() {
            Head::Sum(constant, coefficients) if coefficients.is_empty() => Some(*constant),
            _ => None,
        }
    }

    pub fn linear(&self) -> Linear {
        match self.head() {
            Head::Sum(constant, coefficients) => {
                Linear { constant: *constant, parts: coefficients.iter().copied().zip(self.args().to_vec()).collect() }
            }
            _ => Linear { constant: 0, parts: vec![(1, self.clone())] },
        }
    }

    pub fn sum<'a>(constant: i128, parts: impl Iterator<Item = (i128, &'a Term)> + Clone) -> Term {
        let mut linear = Linear { constant, parts: Vec::new() };
        if parts.clone().try_for_each(|(factor, term)| linear.add(factor, term)).is_some() {
            return linear.into_term();
        }
        let products = parts.map(|(factor, term)| Term::raw(Head::Multiply, [Term::number(factor), term.clone()]));
        Term::raw(Head::Add, products.chain([Term::number(constant)]).collect::<Vec<_>>())
    }

    pub fn plus(&self, other: &Term) -> Term {
        Term::sum(0, [(1, self), (1, other)].into_iter())
    }

    pub fn minus(&self, other: &Term) -> Term {
        Term::sum(0, [(1, self), (-1, other)].into_iter())
    }

    pub fn offset(&self, amount: i128) -> Term {
        Term::sum(amount, [(1, self)].into_iter())
    }

    pub fn scaled(&self, factor: i128) -> Term {
        Term::sum(0, [(factor, self)].into_iter())
    }

    pub fn times(&self, other: &Term) -> Term {
        match (self.constant(), other.constant()) {
            (Some(factor), _) => other.scaled(factor),
            (_, Some(factor)) => self.scaled(factor),
            _ => Term::raw(Head::Multiply, [self.clone(), other.clone()]),
        }
    }

    /// `Divide`, `Remainder`, `Min` or `Max`.
    pub fn arithmetic(head: Head, left: &Term, right: &Term) -> Term {
        let folded = match (&head, left.constant(), right.constant()) {
            (Head::Divide, _, Some(1)) => return left.clone(),
            (Head::Divide, Some(left), Some(right)) => left.checked_div(right),
            (Head::Remainder, Some(left), Some(right)) => left.checked_rem(right),
            (Head::Min | Head::Max, ..) => match left.minus(right).constant() {
                Some(excess) => return if (excess > 0) == (head == Head::Max) { left.clone() } else { right.clone() },
                None => None,
            },
            _ => None,
        };
        folded.map_or_else(|| Term::raw(head, [left.clone(), right.clone()]), Term::number)
    }

    pub fn absolute(&self) -> Term {
        self.constant().map_or_else(|| Term::raw(Head::Abs, [self.clone()]), |value| Term::number(value.abs()))
    }

    /// `(coefficient, rest)` such that this is `coefficient * atom + rest`.
    pub fn split_off(&self, atom: &Term) -> (i128, Term) {
        let mut linear = self.linear();
        let found = linear.parts.iter().position(|(_, part)| part.same(atom));
        let coefficient = found.map_or(0, |index| linear.parts.remove(index).0);
        (coefficient, linear.into_term())
    }
}
