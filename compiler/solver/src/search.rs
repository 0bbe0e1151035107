//! The case-splitting search. It keeps a value for every unknown, picks the alternatives that those values already
//! satisfy, and calls the Omega test only when it has had to pick against them.

use dashu_int::IBig;

use crate::budget::{Budget, OutOfBudget};
use crate::circuit::{Circuit, Meaning, ScaleId};
use crate::clauses::{Lit, Lits};
use crate::hull;
use crate::linear::{Unknown, cost};
use crate::omega::{self, Constraint};

/// Small questions end before this many conflicts, and so never pay for hulls.
const CONFLICTS_BEFORE_HULLS: usize = 6;
/// How far into nested conjunctions an alternative is compared with the values.
const LOOKAHEAD: usize = 3;

pub struct Search<'a> {
    values: Vec<IBig>,
    conflicts: usize,
    /// For each decision, the place in the trail of the disjunction that it settles. All before it are settled.
    settled: Vec<usize>,
    budget: &'a Budget,
}

impl<'a> Search<'a> {
    pub fn new(budget: &'a Budget) -> Self {
        Search { values: Vec::new(), conflicts: 0, settled: Vec::new(), budget }
    }

    pub fn values(&self) -> &[IBig] {
        &self.values
    }

    /// Whether the circuit can be satisfied. If so, the values and the true literals do it.
    pub fn run(&mut self, circuit: &mut Circuit) -> Result<bool, OutOfBudget> {
        // The values are mended after `patience` decisions against them. That doubles while all goes well, so a long
        // chain of free choices needs only a logarithmic number of tests.
        let (mut patience, mut contrary) = (0, 0);
        while !circuit.clauses.is_refuted() {
            let mut conflict = circuit.clauses.propagate();
            self.budget.spend(circuit.clauses.take_work())?;
            if conflict.is_none() {
                let open = self.next_disjunction(circuit)?;
                if open.is_none() || contrary >= patience {
                    conflict = self.mend_values(circuit)?;
                    (patience, contrary) = ((2 * patience).max(1), 0);
                }
                if conflict.is_none() {
                    let Some((place, alternatives)) = open else { return Ok(true) };
                    let agreeable = self.first_agreeable(circuit, &alternatives)?;
                    contrary += usize::from(agreeable.is_none());
                    self.settled.push(place);
                    circuit.clauses.decide(agreeable.unwrap_or(alternatives[0]));
                }
            }
            if let Some(conflict) = conflict {
                circuit.clauses.learn(&conflict);
                (patience, contrary) = (0, 0);
                self.conflicts += 1;
                if self.conflicts == CONFLICTS_BEFORE_HULLS {
                    hull::strengthen(circuit, self.budget)?;
                }
            }
        }
        Ok(false)
    }

    /// The oldest true disjunction that no alternative makes true yet, with its place in the trail.
    fn next_disjunction(&mut self, circuit: &Circuit) -> Result<Option<(usize, Lits)>, OutOfBudget> {
        let level = circuit.clauses.level();
        self.settled.truncate(level);
        let start = self.settled.last().map_or(0, |place| place + 1);
        for (place, &lit) in circuit.clauses.trail().iter().enumerate().skip(start) {
            self.budget.spend(1 + circuit.inputs(lit).len() / 4)?;
            if let Some(alternatives) = circuit.open_alternatives(lit) {
                return Ok(Some((place, alternatives)));
            }
        }
        Ok(None)
    }

    fn first_agreeable(&self, circuit: &Circuit, alternatives: &[Lit]) -> Result<Option<Lit>, OutOfBudget> {
        let mut work = 0;
        let found = alternatives.iter().copied().find(|&lit| self.agrees(circuit, lit, LOOKAHEAD, &mut work));
        self.budget.spend(work)?;
        Ok(found)
    }

    /// Whether the literal looks able to be true with the present values. This only guides the search.
    fn agrees(&self, circuit: &Circuit, lit: Lit, lookahead: usize, work: &mut usize) -> bool {
        *work += 1;
        match (circuit.clauses.value(lit), circuit.meaning(lit)) {
            (Some(false), _) => false,
            (_, Meaning::AtLeast(scale, threshold)) => {
                let form = &circuit.scales()[*scale].form;
                *work += form.cost();
                (form.evaluate(&self.values) >= *threshold) == lit.is_positive()
            }
            (_, Meaning::All(_)) if lookahead > 0 => {
                let mut inputs = circuit.inputs(lit).iter();
                let agrees = |input: &Lit| self.agrees(circuit, input.signed(lit.is_positive()), lookahead - 1, work);
                if lit.is_positive() { inputs.all(agrees) } else { inputs.any(agrees) }
            }
            _ => true,
        }
    }

    /// Makes the values meet every true bound, or returns a false clause that says why none can. Only the groups of
    /// connected unknowns in which a bound is broken are solved again.
    fn mend_values(&mut self, circuit: &Circuit) -> Result<Option<Lits>, OutOfBudget> {
        self.values.resize(circuit.unknown_count(), IBig::ZERO);
        let mut visited = Visited::default();
        for (id, scale) in circuit.scales().iter().enumerate() {
            let value = scale.form.evaluate(&self.values);
            self.budget.spend(scale.form.cost() + cost(&value))?;
            let (low, high) = circuit.limits(id);
            if low.is_none_or(|low| low.0 <= value) && high.is_none_or(|high| value <= high.0) {
                continue;
            }
            let (unknowns, constraints) = visited.group(circuit, id);
            match omega::solve(&unknowns, &constraints, self.budget)? {
                Ok(values) => unknowns.iter().zip(values).for_each(|(&unknown, value)| self.values[unknown] = value),
                Err(core) => return Ok(Some(core.into_iter().map(|lit| !lit).collect())),
            }
        }
        Ok(None)
    }
}

#[derive(Default)]
struct Visited {
    scales: Vec<bool>,
    unknowns: Vec<bool>,
}

impl Visited {
    /// The bounds that are linked to a scale through shared unknowns, and those unknowns in order.
    fn group<'c>(&mut self, circuit: &'c Circuit, start: ScaleId) -> (Vec<Unknown>, Vec<Constraint<'c>>) {
        self.scales.resize(circuit.scales().len(), false);
        self.unknowns.resize(circuit.unknown_count(), false);
        let (mut unknowns, mut constraints) = (Vec::with_capacity(8), Vec::with_capacity(8));
        let mut scales = &[start][..];
        for next in 0.. {
            for &id in scales.iter().filter(|&&id| !std::mem::replace(&mut self.scales[id], true)) {
                let Some(constraint) = Constraint::on(circuit, id) else { continue };
                let is_new = |unknown: &Unknown| !std::mem::replace(&mut self.unknowns[*unknown], true);
                unknowns.extend(constraint.form.unknowns().filter(is_new));
                constraints.push(constraint);
            }
            let Some(&unknown) = unknowns.get(next) else { break };
            scales = circuit.uses(unknown);
        }
        unknowns.sort_unstable();
        (unknowns, constraints)
    }
}
