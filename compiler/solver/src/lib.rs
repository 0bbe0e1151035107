//! A decision procedure for linear integer arithmetic: the Omega test under a search that learns from its conflicts.
//! `docs/internals/solver.md` has the design.

mod budget;
mod circuit;
mod clauses;
mod encode;
mod formula;
mod hull;
mod linear;
mod omega;
mod opaque;
mod search;

use rustc_hash::FxHashMap;

use budget::{Budget, OutOfBudget};
use encode::Encoder;
pub use formula::{Formula, Term, Var};
use search::Search;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Unsatisfiable,
    Satisfiable(Model),
    /// The question takes too many steps, or is nested too deeply. The same question always does.
    OutOfBudget,
}

/// Values that make the formulas true, for some reading of their opaque products and quotients.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Model {
    ints: FxHashMap<Var, i128>,
    bools: FxHashMap<Var, bool>,
}

impl Model {
    /// `None` if any value will do, or if the value is too large.
    pub fn int(&self, var: Var) -> Option<i128> {
        self.ints.get(&var).copied()
    }

    /// `None` if either value will do.
    pub fn bool(&self, var: Var) -> Option<bool> {
        self.bools.get(&var).copied()
    }
}

/// Decides whether the formulas can all be true at once.
pub fn satisfy(formulas: &[&Formula]) -> Outcome {
    decide(formulas).unwrap_or(Outcome::OutOfBudget)
}

fn decide(formulas: &[&Formula]) -> Result<Outcome, OutOfBudget> {
    let budget = Budget::new();
    let mut encoder = Encoder::new(&budget);
    for formula in formulas {
        encoder.require(formula, true, 0)?;
    }
    let mut search = Search::new(&budget);
    while search.run(&mut encoder.circuit)? {
        if !opaque::refine(&mut encoder.applications, &mut encoder.circuit, search.values(), &budget)? {
            return Ok(Outcome::Satisfiable(encoder.model(search.values())));
        }
    }
    Ok(Outcome::Unsatisfiable)
}
