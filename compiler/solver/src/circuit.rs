//! What each proposition means: a bound on a linear form, a conjunction of others, or nothing more.

use std::hash::BuildHasher;
use std::ops::Range;

use dashu_int::IBig;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::clauses::{Clauses, Lit, Lits};
use crate::linear::{Form, Linear, Unknown, ceil_div, floor_div, is_negative};

pub type ScaleId = usize;

/// A normalized form with every threshold that it is compared to. Clauses link neighbouring thresholds, so bounds
/// and disequalities on one form need only propagation.
pub struct Scale {
    pub form: Form,
    /// The propositions `form >= threshold`, in rising order.
    marks: SmallVec<[(IBig, Lit); 2]>,
}

/// The tightest bound on one side of a form, and the true literal that gives it.
pub type Limit = Option<(IBig, Lit)>;

pub enum Meaning {
    Free,
    AtLeast(ScaleId, IBig),
    All(Range<usize>),
}

pub struct Circuit {
    pub clauses: Clauses,
    meanings: Vec<Meaning>,
    inputs: Vec<Lit>,
    scales: Vec<Scale>,
    /// By the hash of the form. A collision only costs a second scale for one form.
    scale_ids: FxHashMap<u64, ScaleId>,
    /// For each unknown, the scales that mention it.
    uses: Vec<SmallVec<[ScaleId; 4]>>,
}

impl Circuit {
    pub fn new() -> Self {
        let mut meanings = Vec::with_capacity(16);
        meanings.push(Meaning::Free);
        Circuit {
            clauses: Clauses::new(),
            meanings,
            inputs: Vec::new(),
            scales: Vec::with_capacity(8),
            scale_ids: FxHashMap::with_capacity_and_hasher(14, FxBuildHasher),
            uses: Vec::with_capacity(8),
        }
    }

    pub fn fresh_unknown(&mut self) -> Unknown {
        self.uses.push(SmallVec::new());
        self.uses.len() - 1
    }

    pub fn unknown_count(&self) -> usize {
        self.uses.len()
    }

    pub fn proposition(&mut self, meaning: Meaning) -> Lit {
        self.meanings.push(meaning);
        self.clauses.fresh()
    }

    pub fn meaning(&self, lit: Lit) -> &Meaning {
        &self.meanings[lit.proposition()]
    }

    pub fn scales(&self) -> &[Scale] {
        &self.scales
    }

    pub fn uses(&self, unknown: Unknown) -> &[ScaleId] {
        &self.uses[unknown]
    }

    /// The inputs of a conjunction, whatever the sign of `lit`. Other propositions have none.
    pub fn inputs(&self, lit: Lit) -> &[Lit] {
        match self.meaning(lit) {
            Meaning::All(range) => &self.inputs[range.clone()],
            _ => &[],
        }
    }

    /// If the true literal `lit` is a disjunction that no alternative makes true yet, the alternatives left.
    pub fn open_alternatives(&self, lit: Lit) -> Option<Lits> {
        let inputs = self.inputs(lit);
        if lit.is_positive() || inputs.is_empty() || inputs.iter().any(|&i| self.clauses.value(i) == Some(false)) {
            return None;
        }
        Some(inputs.iter().filter(|&&input| self.clauses.value(input).is_none()).map(|&input| !input).collect())
    }

    /// The least and the greatest value that the true literals allow. Propagation must be complete.
    pub fn limits(&self, scale: ScaleId) -> (Limit, Limit) {
        let marks = &self.scales[scale].marks;
        let reached = marks.partition_point(|mark| self.clauses.value(mark.1) == Some(true));
        let possible = marks.partition_point(|mark| self.clauses.value(mark.1) != Some(false));
        (marks[..reached].last().cloned(), marks.get(possible).map(|(threshold, lit)| (threshold - IBig::ONE, !*lit)))
    }

    /// `linear >= 0`
    pub fn non_negative(&mut self, linear: Linear) -> Lit {
        let Linear { mut form, constant } = linear;
        if form.is_empty() {
            return Lit::FALSE.signed(is_negative(&constant));
        }
        let factor = form.normalize();
        let scale = self.scale(form);
        if is_negative(&factor) {
            !self.at_least(scale, floor_div(&-constant, &factor) + IBig::ONE)
        } else {
            self.at_least(scale, ceil_div(&-constant, &factor))
        }
    }

    /// Two literals that are both true exactly when `linear == 0`.
    pub fn zero_bounds(&mut self, linear: Linear) -> [Lit; 2] {
        let Linear { mut form, constant } = linear;
        if form.is_empty() {
            return [Lit::TRUE, Lit::TRUE.signed(constant.is_zero())];
        }
        let (factor, target) = (form.normalize(), -constant);
        let scale = self.scale(form);
        let too_large = floor_div(&target, &factor) + IBig::ONE;
        [self.at_least(scale, ceil_div(&target, &factor)), !self.at_least(scale, too_large)]
    }

    pub fn zero(&mut self, linear: Linear) -> Lit {
        let bounds = self.zero_bounds(linear);
        self.all(bounds)
    }

    pub fn all(&mut self, inputs: impl IntoIterator<Item = Lit>) -> Lit {
        let mut inputs: Lits = inputs.into_iter().filter(|&lit| self.clauses.value(lit) != Some(true)).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let contradictory = inputs.windows(2).any(|pair| pair[0] == !pair[1]);
        if contradictory || inputs.iter().any(|&lit| self.clauses.value(lit) == Some(false)) {
            return Lit::FALSE;
        }
        if inputs.len() < 2 {
            return inputs.pop().unwrap_or(Lit::TRUE);
        }
        let gate = self.proposition(Meaning::All(self.inputs.len()..self.inputs.len() + inputs.len()));
        self.inputs.extend_from_slice(&inputs);
        for input in &mut inputs {
            self.clauses.add(&[!gate, *input]);
            *input = !*input;
        }
        inputs.push(gate);
        self.clauses.add(&inputs);
        gate
    }

    pub fn any(&mut self, alternatives: impl IntoIterator<Item = Lit>) -> Lit {
        !self.all(alternatives.into_iter().map(|lit| !lit))
    }

    pub fn require(&mut self, lit: Lit) {
        self.clauses.add(&[lit]);
    }

    pub fn require_any(&mut self, alternatives: impl IntoIterator<Item = Lit>) {
        let any = self.any(alternatives);
        self.require(any);
    }

    pub fn require_non_negative(&mut self, linear: Linear) {
        let bound = self.non_negative(linear);
        self.require(bound);
    }

    pub fn require_zero(&mut self, linear: Linear) {
        self.zero_bounds(linear).into_iter().for_each(|bound| self.require(bound));
    }

    fn scale(&mut self, form: Form) -> ScaleId {
        let fresh = self.scales.len();
        let known = *self.scale_ids.entry(FxBuildHasher.hash_one(&form)).or_insert(fresh);
        if known != fresh && self.scales[known].form == form {
            return known;
        }
        form.unknowns().for_each(|unknown| self.uses[unknown].push(fresh));
        self.scales.push(Scale { form, marks: SmallVec::new() });
        fresh
    }

    fn at_least(&mut self, scale: ScaleId, threshold: IBig) -> Lit {
        let marks = &self.scales[scale].marks;
        let place = match marks.binary_search_by(|mark| mark.0.cmp(&threshold)) {
            Ok(place) => return marks[place].1,
            Err(place) => place,
        };
        let below = marks[..place].last().map_or(Lit::TRUE, |mark| mark.1);
        let above = marks.get(place).map_or(Lit::FALSE, |mark| mark.1);
        let lit = self.proposition(Meaning::AtLeast(scale, threshold.clone()));
        self.scales[scale].marks.insert(place, (threshold, lit));
        self.clauses.add(&[below, !lit]);
        self.clauses.add(&[!above, lit]);
        lit
    }
}
