//! Sparse linear expressions over integers of any size.

use std::cmp::Ordering;

use dashu_int::IBig;
use dashu_int::ops::{DivEuclid, Gcd};
use smallvec::{SmallVec, smallvec};

/// An integer unknown. They are numbered densely.
pub type Unknown = usize;

/// A sum of multiples of unknowns, sorted by unknown. No coefficient is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Form(SmallVec<[(Unknown, IBig); 3]>);

impl Form {
    pub fn unknown(unknown: Unknown) -> Form {
        Form(smallvec![(unknown, IBig::ONE)])
    }

    pub fn terms(&self) -> &[(Unknown, IBig)] {
        &self.0
    }

    pub fn unknowns(&self) -> impl Iterator<Item = Unknown> {
        self.0.iter().map(|term| term.0)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn coefficient(&self, unknown: Unknown) -> &IBig {
        &self.0[self.0.partition_point(|term| term.0 < unknown)].1
    }

    /// `m * self + n * other`, where neither factor is zero.
    pub fn combine(&self, m: &IBig, other: &Form, n: &IBig) -> Form {
        let (mut left, mut right) = (self.terms(), other.terms());
        let mut sum = SmallVec::new();
        while let ([(x, a), left_rest @ ..], [(y, b), right_rest @ ..]) = (left, right) {
            let term;
            (term, left, right) = match x.cmp(y) {
                Ordering::Less => ((*x, times(m, a)), left_rest, right),
                Ordering::Greater => ((*y, times(n, b)), left, right_rest),
                Ordering::Equal => ((*x, times(m, a) + times(n, b)), left_rest, right_rest),
            };
            if !term.1.is_zero() {
                sum.push(term);
            }
        }
        sum.extend(left.iter().map(|(x, a)| (*x, times(m, a))));
        sum.extend(right.iter().map(|(y, b)| (*y, times(n, b))));
        Form(sum)
    }

    /// Divides by the factor that leaves the coefficients coprime and the first one positive, and returns it.
    /// The form must not be empty.
    pub fn normalize(&mut self) -> IBig {
        let mut factor = IBig::ONE;
        if !self.0.iter().any(|term| is_unit(&term.1)) {
            factor = self.0.iter().fold(IBig::ZERO, |divisor, term| gcd(&divisor, &term.1));
        }
        if is_negative(&self.0[0].1) {
            factor = -factor;
        }
        if factor == IBig::NEG_ONE {
            self.0.iter_mut().for_each(|term| term.1 = -std::mem::take(&mut term.1));
        } else if !factor.is_one() {
            self.0.iter_mut().for_each(|term| term.1 /= &factor);
        }
        factor
    }

    /// An unknown past the end of `values` counts as zero.
    pub fn evaluate(&self, values: &[IBig]) -> IBig {
        let known = self.0.iter().filter_map(|(x, a)| Some((a, values.get(*x).filter(|value| !value.is_zero())?)));
        known.fold(IBig::ZERO, |sum, (a, value)| sum + times(a, value))
    }

    /// The steps that one pass of arithmetic over the form takes.
    pub fn cost(&self) -> usize {
        self.0.iter().map(|term| cost(&term.1)).sum()
    }

    fn tidy(&mut self) {
        self.0.sort_unstable_by_key(|term| term.0);
        self.0.dedup_by(|later, kept| {
            let same = later.0 == kept.0;
            if same {
                kept.1 += &later.1;
            }
            same
        });
        self.0.retain(|term| !term.1.is_zero());
    }
}

impl FromIterator<(Unknown, IBig)> for Form {
    /// Adds up terms that come in any order.
    fn from_iter<I: IntoIterator<Item = (Unknown, IBig)>>(terms: I) -> Form {
        let mut form = Form(terms.into_iter().collect());
        form.tidy();
        form
    }
}

/// A form plus a constant.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear {
    pub form: Form,
    pub constant: IBig,
}

impl Linear {
    pub fn constant(constant: IBig) -> Linear {
        Linear { form: Form::default(), constant }
    }

    pub fn unknown(unknown: Unknown) -> Linear {
        Linear { form: Form::unknown(unknown), constant: IBig::ZERO }
    }

    pub fn as_constant(&self) -> Option<&IBig> {
        self.form.is_empty().then_some(&self.constant)
    }

    /// `self + factor * other`
    pub fn plus(&self, factor: &IBig, other: &Linear) -> Linear {
        if factor.is_zero() {
            return self.clone();
        }
        let form = self.form.combine(&IBig::ONE, &other.form, factor);
        Linear { form, constant: &self.constant + times(factor, &other.constant) }
    }

    pub fn minus(&self, other: &Linear) -> Linear {
        self.plus(&IBig::NEG_ONE, other)
    }

    pub fn scaled(&self, factor: &IBig) -> Linear {
        Linear::default().plus(factor, self)
    }

    pub fn evaluate(&self, values: &[IBig]) -> IBig {
        self.form.evaluate(values) + &self.constant
    }

    pub fn cost(&self) -> usize {
        self.form.cost() + cost(&self.constant)
    }
}

/// Gathers a long sum, and sorts it only once.
#[derive(Default)]
pub struct Accumulator(Linear);

impl Accumulator {
    pub fn add_constant(&mut self, constant: IBig) {
        self.0.constant += constant;
    }

    pub fn add_term(&mut self, coefficient: IBig, unknown: Unknown) {
        self.0.form.0.push((unknown, coefficient));
    }

    pub fn add(&mut self, factor: &IBig, linear: &Linear) {
        self.add_constant(times(factor, &linear.constant));
        linear.form.terms().iter().for_each(|(x, a)| self.add_term(times(factor, a), *x));
    }

    pub fn finish(mut self) -> Linear {
        self.0.form.tidy();
        self.0
    }
}

/// A product that is quick for the commonest factors.
pub fn times(factor: &IBig, number: &IBig) -> IBig {
    match (is_unit(factor), is_negative(factor)) {
        (true, false) => number.clone(),
        (true, true) => -number,
        (false, _) => factor * number,
    }
}

pub fn is_unit(number: &IBig) -> bool {
    matches!(number.as_sign_words().1, [1])
}

pub fn is_negative(number: &IBig) -> bool {
    number.sign() == IBig::NEG_ONE.sign()
}

pub fn gcd(a: &IBig, b: &IBig) -> IBig {
    if a.is_zero() && b.is_zero() { IBig::ZERO } else { a.gcd(b).into() }
}

/// The quotient rounded down.
pub fn floor_div(a: &IBig, b: &IBig) -> IBig {
    match (is_unit(b), is_negative(b)) {
        (true, _) => times(b, a),
        (false, false) => a.div_euclid(b),
        (false, true) => (-a).div_euclid(-b),
    }
}

/// The quotient rounded up.
pub fn ceil_div(a: &IBig, b: &IBig) -> IBig {
    -floor_div(&-a, b)
}

/// The steps that an operation on the number takes. Products and divisors are quadratic in its length.
pub fn cost(number: &IBig) -> usize {
    match number.as_sign_words().1 {
        [] | [1] => 1,
        [_] => 3,
        words => words.len() * (8 + words.len() / 4),
    }
}
