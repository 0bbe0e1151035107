//! The propositional core: clauses, unit propagation with two watched literals, and learning from conflicts.

use std::ops::{Not, Range};

use smallvec::SmallVec;

/// A proposition or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Lit(u32);

pub type Lits = SmallVec<[Lit; 8]>;

impl Lit {
    pub const TRUE: Lit = Lit(0);
    pub const FALSE: Lit = Lit(1);

    pub fn proposition(self) -> usize {
        self.0 as usize / 2
    }

    pub fn is_positive(self) -> bool {
        self.0.is_multiple_of(2)
    }

    /// The literal if `positive`, or else its negation.
    pub fn signed(self, positive: bool) -> Lit {
        if positive { self } else { !self }
    }
}

impl Not for Lit {
    type Output = Lit;

    fn not(self) -> Lit {
        Lit(self.0 ^ 1)
    }
}

/// A place in `Clauses::literals`. The first two literals are the watched ones.
#[derive(Clone, Copy, Default)]
struct Clause {
    start: u32,
    end: u32,
}

impl Clause {
    fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Default)]
struct Proposition {
    value: Option<bool>,
    /// Set only while a conflict is analysed.
    seen: bool,
    level: usize,
    /// The clause that forced the value. It is empty for a decision.
    reason: Clause,
    /// The clauses to visit when the positive, or the negative, literal becomes false.
    watches: [SmallVec<[Clause; 2]>; 2],
}

pub struct Clauses {
    propositions: Vec<Proposition>,
    literals: Vec<Lit>,
    trail: Vec<Lit>,
    /// Where each decision is in the trail.
    decisions: Vec<usize>,
    propagated: usize,
    refuted: bool,
    work: usize,
}

impl Clauses {
    pub fn new() -> Self {
        let mut clauses = Clauses {
            propositions: Vec::with_capacity(16),
            literals: Vec::new(),
            trail: Vec::with_capacity(16),
            decisions: Vec::new(),
            propagated: 0,
            refuted: false,
            work: 0,
        };
        let truth = clauses.fresh();
        clauses.assign(truth, Clause::default());
        clauses
    }

    pub fn fresh(&mut self) -> Lit {
        self.propositions.push(Proposition::default());
        Lit(2 * (self.propositions.len() as u32 - 1))
    }

    pub fn value(&self, lit: Lit) -> Option<bool> {
        self.propositions[lit.proposition()].value.map(|value| value == lit.is_positive())
    }

    /// The true literals, oldest first.
    pub fn trail(&self) -> &[Lit] {
        &self.trail
    }

    /// How many decisions are in force.
    pub fn level(&self) -> usize {
        self.decisions.len()
    }

    /// Whether the clauses are known to contradict each other.
    pub fn is_refuted(&self) -> bool {
        self.refuted
    }

    /// The steps taken since the last call.
    pub fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }

    /// Adds a clause without repeated literals. No decision may be in force.
    pub fn add(&mut self, clause: &[Lit]) {
        debug_assert_eq!(self.level(), 0);
        self.work += clause.len();
        if clause.iter().any(|&lit| self.value(lit) == Some(true)) {
            return;
        }
        let open: Lits = clause.iter().copied().filter(|&lit| self.value(lit).is_none()).collect();
        match open[..] {
            [] => self.refuted = true,
            [only] => self.assign(only, Clause::default()),
            _ => _ = self.store(&open),
        }
    }

    pub fn decide(&mut self, lit: Lit) {
        self.decisions.push(self.trail.len());
        self.assign(lit, Clause::default());
    }

    /// Keeps only the first `level` decisions, and what follows from them.
    pub fn backtrack(&mut self, level: usize) {
        let Some(&length) = self.decisions.get(level) else { return };
        self.decisions.truncate(level);
        for lit in self.trail.drain(length..) {
            self.propositions[lit.proposition()].value = None;
        }
        self.propagated = length;
    }

    /// Assigns every literal that a clause forces. Returns a clause that became false, if one did.
    pub fn propagate(&mut self) -> Option<Lits> {
        while let Some(&lit) = self.trail.get(self.propagated) {
            self.propagated += 1;
            let mut watching = std::mem::take(self.watches(!lit));
            self.work += 1 + watching.len();
            let mut conflict = None;
            watching.retain(|&mut clause| conflict.is_some() || self.visit(clause, !lit, &mut conflict));
            *self.watches(!lit) = watching;
            if let Some(clause) = conflict {
                return Some(Lits::from_slice(&self.literals[clause.range()]));
            }
        }
        None
    }

    /// Handles a clause whose watched literal became false. Returns whether it is still watched there.
    fn visit(&mut self, clause: Clause, falsified: Lit, conflict: &mut Option<Clause>) -> bool {
        let Range { start, end } = clause.range();
        if self.literals[start] == falsified {
            self.literals.swap(start, start + 1);
        }
        let other = self.literals[start];
        if self.value(other) == Some(true) {
            return true;
        }
        let spare = (start + 2..end).find(|&place| self.value(self.literals[place]) != Some(false));
        self.work += (spare.unwrap_or(end) - start) / 8;
        if let Some(place) = spare {
            self.literals.swap(start + 1, place);
            self.watches(self.literals[start + 1]).push(clause);
            return false;
        }
        match self.value(other) {
            None => self.assign(other, clause),
            Some(_) => *conflict = Some(clause),
        }
        true
    }

    /// Takes a clause that is valid but false under the decisions. Learns the clause at its first unique
    /// implication point, and goes back to where that forces a literal.
    pub fn learn(&mut self, conflict: &[Lit]) {
        let level = conflict.iter().map(|&lit| self.level_of(lit)).max().unwrap_or(0);
        self.backtrack(level);
        if level == 0 {
            self.refuted = true;
            return;
        }
        let mut earlier = Lits::new();
        let mut pending: usize = conflict.iter().map(|&lit| self.mark(lit, &mut earlier)).sum();
        let mut place = self.trail.len();
        let point = loop {
            place -= 1;
            let lit = self.trail[place];
            let proposition = &mut self.propositions[lit.proposition()];
            if !std::mem::take(&mut proposition.seen) {
                continue;
            }
            pending -= 1;
            if pending == 0 {
                break lit;
            }
            for cause in proposition.reason.range().skip(1) {
                pending += self.mark(self.literals[cause], &mut earlier);
            }
        };
        earlier.iter().for_each(|lit| self.propositions[lit.proposition()].seen = false);
        earlier.sort_unstable_by_key(|&lit| (std::cmp::Reverse(self.level_of(lit)), lit));
        self.backtrack(earlier.first().map_or(0, |&lit| self.level_of(lit)));
        earlier.insert(0, !point);
        let reason = if earlier.len() > 1 { self.store(&earlier) } else { Clause::default() };
        self.assign(!point, reason);
    }

    /// Notes a false literal as a cause of the conflict. Returns 1 if it is new and of the current level.
    fn mark(&mut self, lit: Lit, earlier: &mut Lits) -> usize {
        self.work += 1;
        let current = self.level();
        let proposition = &mut self.propositions[lit.proposition()];
        if proposition.level == 0 || std::mem::replace(&mut proposition.seen, true) {
            return 0;
        }
        if proposition.level < current {
            earlier.push(lit);
        }
        usize::from(proposition.level == current)
    }

    fn level_of(&self, lit: Lit) -> usize {
        self.propositions[lit.proposition()].level
    }

    fn watches(&mut self, lit: Lit) -> &mut SmallVec<[Clause; 2]> {
        &mut self.propositions[lit.proposition()].watches[usize::from(!lit.is_positive())]
    }

    fn store(&mut self, lits: &[Lit]) -> Clause {
        let start = self.literals.len() as u32;
        self.literals.extend_from_slice(lits);
        let clause = Clause { start, end: self.literals.len() as u32 };
        lits[..2].iter().for_each(|&lit| self.watches(lit).push(clause));
        clause
    }

    fn assign(&mut self, lit: Lit, reason: Clause) {
        let level = self.level();
        let proposition = &mut self.propositions[lit.proposition()];
        (proposition.value, proposition.level, proposition.reason) = (Some(lit.is_positive()), level, reason);
        self.trail.push(lit);
    }
}
