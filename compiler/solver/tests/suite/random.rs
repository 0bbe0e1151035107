//! Random formulas.

use fastrand::Rng;
use mpds_solver::{Formula, Term};

use crate::build::{apply, flag, not, num, x};

pub const FLAGS: usize = 2;

pub struct Generator {
    pub rng: Rng,
    pub unknowns: usize,
    /// One number in this many is large. With 0, none is.
    pub large_rarity: u32,
    pub nonlinear: bool,
}

impl Generator {
    pub fn formulas(&mut self) -> Vec<Formula> {
        let depth = self.rng.usize(0..=2);
        (0..self.rng.usize(2..=7 - depth)).map(|_| self.formula(depth)).collect()
    }

    fn formula(&mut self, depth: usize) -> Formula {
        match self.rng.usize(if depth == 0 { 0..11 } else { 6..20 }) {
            0..=6 => Formula::NonNegative(self.sum(1)),
            7 | 8 => Formula::Zero(self.sum(1)),
            9 => not(Formula::Zero(self.sum(1))),
            10 => flag(self.rng.usize(..FLAGS)),
            11 | 12 => not(self.formula(depth - 1)),
            13..=15 => Formula::And(self.parts(depth - 1)),
            16..=18 => Formula::Or(self.parts(depth - 1)),
            _ => Formula::Iff(Box::new(self.formula(depth - 1)), Box::new(self.formula(depth - 1))),
        }
    }

    fn parts(&mut self, depth: usize) -> Vec<Formula> {
        (0..self.rng.usize(2..=3)).map(|_| self.formula(depth)).collect()
    }

    fn sum(&mut self, depth: usize) -> Term {
        let parts = (0..self.rng.usize(1..=2 + depth)).map(|_| (self.number(5), self.term(depth))).collect();
        Term::Sum(self.number(12), parts)
    }

    fn term(&mut self, depth: usize) -> Term {
        if depth == 0 || self.rng.usize(..if self.nonlinear { 3 } else { 7 }) > 0 {
            return x(self.rng.usize(..self.unknowns));
        }
        let left = self.sum(depth - 1);
        let factor = if self.nonlinear { self.sum(depth - 1) } else { num(self.number(9)) };
        match self.rng.usize(..6) {
            0 => apply(Term::Divide, left, factor),
            1 => apply(Term::Remainder, left, factor),
            2 => apply(Term::Multiply, left, factor),
            3 => apply(Term::Min, left, self.sum(depth - 1)),
            4 => apply(Term::Max, left, self.sum(depth - 1)),
            _ => Term::Abs(Box::new(left)),
        }
    }

    /// Never zero.
    fn number(&mut self, small: i128) -> i128 {
        let size = if self.large_rarity > 0 && self.rng.u32(..self.large_rarity) == 0 {
            let bits = self.rng.u32(8..=63);
            [i64::MAX.into(), 1 << bits, self.rng.i128(1..1 << bits)][self.rng.usize(..3)]
        } else if self.rng.bool() {
            1
        } else {
            self.rng.i128(1..=small)
        };
        if self.rng.bool() { size } else { -size }
    }
}
