//! Finds bounds that hold whichever alternative of a disjunction does.
//!
//! From `y == x || y == x + 1` it adds `0 <= y - x <= 1`. A chain of n such disjunctions then takes one Omega test.
//! Learning alone would take 2^n, because no clause over the given comparisons sums up a part of the chain.

use dashu_int::IBig;

use crate::budget::{Budget, OutOfBudget};
use crate::circuit::{Circuit, Meaning, ScaleId};
use crate::clauses::Lit;
use crate::linear::{Form, Linear, Unknown, gcd};
use crate::omega::{self, Constraint, Interval};

/// These keep the work for one disjunction bounded. Past them less is found, and the search does the rest.
const MAX_CASES: usize = 64;
const MAX_BOUNDS: usize = 24;
const MAX_NESTING: usize = 16;
const MAX_CONTEXT: usize = 32;

/// One way for a disjunction to be true: the range that it gives to each scale that it tightens.
type Case = Vec<(ScaleId, Interval)>;

/// Drops all decisions, and adds the hull of each disjunction that must be true.
pub fn strengthen(circuit: &mut Circuit, budget: &Budget) -> Result<(), OutOfBudget> {
    circuit.clauses.backtrack(0);
    if !settle(circuit) {
        return Ok(());
    }
    let mut disjunctions = circuit.clauses.trail().to_vec();
    disjunctions.retain(|&lit| is_worth_splitting(circuit, lit));
    // The order in which they were stated, so that ranges flow forward along a chain.
    disjunctions.sort_unstable();
    for disjunction in disjunctions {
        if !budget.is_ample() || !settle(circuit) {
            break;
        }
        let mut cases = Vec::new();
        let start = circuit.clauses.trail().len();
        if is_worth_splitting(circuit, disjunction) && split(circuit, disjunction, start, start, &mut cases, budget)? {
            add_hull(circuit, &cases, budget)?;
        }
    }
    Ok(())
}

/// Propagates with no decision in force. Returns whether the clauses may still be satisfiable.
fn settle(circuit: &mut Circuit) -> bool {
    if let Some(conflict) = circuit.clauses.propagate() {
        circuit.clauses.learn(&conflict);
    }
    !circuit.clauses.is_refuted()
}

fn scale_of(circuit: &Circuit, lit: Lit) -> Option<ScaleId> {
    match circuit.meaning(lit) {
        Meaning::AtLeast(scale, _) => Some(*scale),
        _ => None,
    }
}

/// Whether the true literal is an open disjunction, other than a disequality, which has no hull.
fn is_worth_splitting(circuit: &Circuit, lit: Lit) -> bool {
    circuit.open_alternatives(lit).is_some_and(|alternatives| {
        let first = scale_of(circuit, alternatives[0]);
        first.is_none() || alternatives.iter().any(|&other| scale_of(circuit, other) != first)
    })
}

/// Tries each alternative, and those of the disjunctions that it brings in. A case's literals begin at `start` in the
/// trail, and those before `next` need no splitting. Returns whether the cases cover every way.
fn split(
    circuit: &mut Circuit,
    disjunction: Lit,
    start: usize,
    next: usize,
    cases: &mut Vec<Case>,
    budget: &Budget,
) -> Result<bool, OutOfBudget> {
    let level = circuit.clauses.level();
    for alternative in circuit.open_alternatives(disjunction).unwrap_or_default() {
        circuit.clauses.decide(alternative);
        let possible = circuit.clauses.propagate().is_none();
        let trail = circuit.clauses.trail();
        let nested = (next..trail.len()).find(|&place| possible && is_worth_splitting(circuit, trail[place]));
        let covered = match nested {
            Some(place) if level < MAX_NESTING => split(circuit, trail[place], start, place + 1, cases, budget)?,
            _ if possible => {
                let mut scales: Vec<_> = trail[start..].iter().filter_map(|&lit| scale_of(circuit, lit)).collect();
                scales.sort_unstable();
                scales.dedup();
                cases.push(scales.into_iter().take(MAX_BOUNDS).map(|id| (id, interval(circuit, id))).collect());
                cases.len() <= MAX_CASES
            }
            _ => true,
        };
        budget.spend(circuit.clauses.take_work() + circuit.clauses.trail().len() - start)?;
        circuit.clauses.backtrack(level);
        if !covered {
            return Ok(false);
        }
    }
    Ok(true)
}

fn interval(circuit: &Circuit, scale: ScaleId) -> Interval {
    let (low, high) = circuit.limits(scale);
    Interval { low: low.map(|limit| limit.0), high: high.map(|limit| limit.0) }
}

fn add_hull(circuit: &mut Circuit, cases: &[Case], budget: &Budget) -> Result<(), OutOfBudget> {
    let form = |scale: ScaleId| &circuit.scales()[scale].form;
    let mentions = |case: &Case, unknown| case.iter().any(|bound| form(bound.0).unknowns().any(|x| x == unknown));
    let mut unknowns: Vec<Unknown> = cases.iter().flatten().flat_map(|bound| form(bound.0).unknowns()).collect();
    budget.spend(unknowns.len())?;
    unknowns.sort_unstable();
    unknowns.dedup();
    if unknowns.len() > MAX_CONTEXT {
        return Ok(());
    }
    let shared: Vec<Unknown> = unknowns.iter().copied().filter(|&x| cases.iter().all(|c| mentions(c, x))).collect();

    // What is worth bounding: each form that a case bounds, its part that all cases share, and each shared unknown.
    let mut candidates: Vec<Form> = shared.iter().map(|&unknown| Form::unknown(unknown)).collect();
    for whole in cases.iter().flatten().map(|bound| form(bound.0)) {
        let part = whole.terms().iter().filter(|term| shared.contains(&term.0)).cloned().collect();
        for candidate in [whole.clone(), part] {
            if !candidate.is_empty() && candidates.len() < MAX_BOUNDS && !candidates.contains(&candidate) {
                candidates.push(candidate);
            }
        }
    }

    let mut context: Vec<ScaleId> =
        unknowns.iter().flat_map(|&unknown| circuit.uses(unknown).iter().copied().take(MAX_CONTEXT)).collect();
    context.sort_unstable();
    context.dedup();
    context.retain(|&scale| form(scale).unknowns().all(|unknown| unknowns.contains(&unknown)));
    let systems: Vec<Vec<Constraint>> = cases
        .iter()
        .map(|case| {
            let own = case.iter().map(|(scale, range)| Constraint::within(form(*scale), range));
            own.chain(context.iter().filter_map(|&scale| Constraint::on(circuit, scale))).collect()
        })
        .collect();

    let mut hulls = Vec::new();
    for candidate in candidates {
        let mut ranges = Vec::new();
        for system in &systems {
            ranges.extend(omega::range(&candidate, &unknowns, system, budget)?);
            if ranges.last().is_some_and(|range| range.low.is_none() && range.high.is_none()) {
                break;
            }
        }
        hulls.push((candidate, ranges));
    }
    hulls.into_iter().for_each(|(form, ranges)| require_union(circuit, form, &ranges));
    Ok(())
}

/// States what follows from the form lying in one of the ranges.
fn require_union(circuit: &mut Circuit, form: Form, ranges: &[Interval]) {
    if ranges.is_empty() {
        return circuit.require(Lit::FALSE);
    }
    let value = Linear { form, constant: IBig::ZERO };
    let highs: Option<Vec<_>> = ranges.iter().map(|range| range.high.clone()).collect();
    if let Some(high) = highs.and_then(|highs| highs.into_iter().max()) {
        circuit.require_non_negative(Linear::constant(high).minus(&value));
    }
    let Some(low) = ranges.iter().map(|range| range.low.clone()).min().flatten() else { return };
    let excess = value.minus(&Linear::constant(low.clone()));
    // Single values may also share a stride: a counter that goes up by 0 or 2 stays even.
    if ranges.iter().all(|range| range.low == range.high) {
        let points = ranges.iter().filter_map(|range| range.low.as_ref());
        let stride = points.fold(IBig::ZERO, |stride, point| gcd(&stride, &(point - &low)));
        if stride > IBig::ONE {
            let strides = Linear::unknown(circuit.fresh_unknown());
            circuit.require_zero(excess.plus(&-stride, &strides));
        }
    }
    circuit.require_non_negative(excess);
}
