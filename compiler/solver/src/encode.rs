//! Turns formulas into a circuit. A term that is not linear becomes a new unknown with a definition.

use dashu_int::IBig;
use dashu_int::ops::Abs;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::budget::{Budget, OutOfBudget};
use crate::circuit::{Circuit, Meaning};
use crate::clauses::{Lit, Lits};
use crate::linear::{Accumulator, Linear, Unknown, cost, times};
use crate::opaque::{Application, Operator};
use crate::{Formula, Model, Term, Var};

/// Deeper formulas are refused, so that the recursion here fits any thread's stack.
const MAX_DEPTH: usize = 2000;
/// The steps that one node of a formula takes.
const NODE_COST: usize = 4;

/// What a new unknown stands for. Equal terms share one.
#[derive(PartialEq, Eq, Hash)]
enum Definition {
    Max(Linear, Linear),
    /// The divisor is 2 or more.
    Quotient(Linear, IBig),
    Opaque(Operator, Linear, Linear),
}

pub struct Encoder<'a> {
    pub circuit: Circuit,
    pub applications: Vec<Application>,
    ints: FxHashMap<Var, Unknown>,
    bools: FxHashMap<Var, Lit>,
    definitions: FxHashMap<Definition, Unknown>,
    budget: &'a Budget,
}

impl<'a> Encoder<'a> {
    pub fn new(budget: &'a Budget) -> Self {
        Encoder {
            circuit: Circuit::new(),
            applications: Vec::new(),
            ints: FxHashMap::with_capacity_and_hasher(14, FxBuildHasher),
            bools: FxHashMap::default(),
            definitions: FxHashMap::default(),
            budget,
        }
    }

    /// Demands that the formula have the given truth value.
    pub fn require(&mut self, formula: &Formula, truth: bool, depth: usize) -> Result<(), OutOfBudget> {
        self.enter(depth)?;
        match (formula, truth) {
            (Formula::Not(inner), _) => self.require(inner, !truth, depth + 1)?,
            (Formula::And(parts), true) | (Formula::Or(parts), false) => {
                parts.iter().try_for_each(|part| self.require(part, truth, depth + 1))?;
            }
            (Formula::Zero(term), true) => {
                let linear = self.term(term, depth)?;
                self.circuit.require_zero(linear);
            }
            _ => {
                let lit = self.formula(formula, depth)?;
                self.circuit.require(lit.signed(truth));
            }
        }
        Ok(())
    }

    pub fn model(&self, values: &[IBig]) -> Model {
        let ints = self.ints.iter().filter_map(|(&var, &unknown)| Some((var, i128::try_from(&values[unknown]).ok()?)));
        let bools = self.bools.iter().filter_map(|(&var, &lit)| Some((var, self.circuit.clauses.value(lit)?)));
        Model { ints: ints.collect(), bools: bools.collect() }
    }

    fn enter(&self, depth: usize) -> Result<(), OutOfBudget> {
        if depth > MAX_DEPTH { Err(OutOfBudget) } else { self.budget.spend(NODE_COST) }
    }

    fn formula(&mut self, formula: &Formula, depth: usize) -> Result<Lit, OutOfBudget> {
        self.enter(depth)?;
        Ok(match formula {
            Formula::Const(truth) => Lit::TRUE.signed(*truth),
            Formula::Var(var) => *self.bools.entry(*var).or_insert_with(|| self.circuit.proposition(Meaning::Free)),
            Formula::NonNegative(term) => self.comparison(term, depth, Circuit::non_negative)?,
            Formula::Zero(term) => self.comparison(term, depth, Circuit::zero)?,
            Formula::Not(inner) => !self.formula(inner, depth + 1)?,
            Formula::And(parts) | Formula::Or(parts) => {
                let conjunction = matches!(formula, Formula::And(_));
                let mut inputs = Lits::new();
                for part in parts {
                    inputs.push(self.formula(part, depth + 1)?.signed(conjunction));
                }
                self.circuit.all(inputs).signed(conjunction)
            }
            Formula::Iff(left, right) => {
                let (left, right) = (self.formula(left, depth + 1)?, self.formula(right, depth + 1)?);
                let cases = [self.circuit.all([left, right]), self.circuit.all([!left, !right])];
                self.circuit.any(cases)
            }
        })
    }

    #[inline(never)] // Keeps the recursive caller's frame small.
    fn comparison(
        &mut self,
        term: &Term,
        depth: usize,
        compare: fn(&mut Circuit, Linear) -> Lit,
    ) -> Result<Lit, OutOfBudget> {
        let linear = self.term(term, depth)?;
        Ok(compare(&mut self.circuit, linear))
    }

    fn term(&mut self, term: &Term, depth: usize) -> Result<Linear, OutOfBudget> {
        let mut sum = Accumulator::default();
        self.add_term(&mut sum, &IBig::ONE, term, depth)?;
        Ok(sum.finish())
    }

    /// Adds `factor * term` to `sum`.
    fn add_term(&mut self, sum: &mut Accumulator, factor: &IBig, term: &Term, depth: usize) -> Result<(), OutOfBudget> {
        self.enter(depth)?;
        self.budget.spend(cost(factor))?;
        let (left, right) = match term {
            Term::Var(var) => {
                sum.add_term(factor.clone(), *self.ints.entry(*var).or_insert_with(|| self.circuit.fresh_unknown()));
                return Ok(());
            }
            Term::Sum(constant, parts) => {
                sum.add_constant(times(factor, &IBig::from(*constant)));
                for (coefficient, part) in parts {
                    self.add_term(sum, &times(factor, &IBig::from(*coefficient)), part, depth + 1)?;
                }
                return Ok(());
            }
            Term::Abs(inner) => (inner, None),
            Term::Multiply(left, right)
            | Term::Divide(left, right)
            | Term::Remainder(left, right)
            | Term::Min(left, right)
            | Term::Max(left, right) => (left, Some(right)),
        };
        // On the heap, to keep this recursive function's frame small.
        let mut operands = vec![Accumulator::default(), Accumulator::default()];
        self.add_term(&mut operands[0], &IBig::ONE, left, depth + 1)?;
        if let Some(right) = right {
            self.add_term(&mut operands[1], &IBig::ONE, right, depth + 1)?;
        }
        self.add_operation(sum, factor, term, &mut operands)
    }

    #[inline(never)] // Keeps the recursive caller's frame small.
    fn add_operation(
        &mut self,
        sum: &mut Accumulator,
        factor: &IBig,
        operation: &Term,
        operands: &mut [Accumulator],
    ) -> Result<(), OutOfBudget> {
        let [left, right] = [0, 1].map(|place| std::mem::take(&mut operands[place]).finish());
        self.budget.spend(8 * (left.cost() + right.cost()))?;
        let negated = |linear: &Linear| linear.scaled(&IBig::NEG_ONE);
        let divisor = right.as_constant().filter(|divisor| !divisor.is_zero());
        let result = match (operation, divisor) {
            (Term::Max(..), _) => self.max(left, right),
            (Term::Min(..), _) => negated(&self.max(negated(&left), negated(&right))),
            (Term::Abs(_), _) => self.max(negated(&left), left),
            (Term::Divide(..), Some(divisor)) => self.quotient(&left, divisor),
            (Term::Remainder(..), Some(divisor)) => left.plus(&-divisor, &self.quotient(&left, divisor)),
            (Term::Divide(..), None) => self.opaque(Operator::Divide, left, right),
            (Term::Remainder(..), None) => self.opaque(Operator::Remainder, left, right),
            _ => match (left.as_constant(), right.as_constant()) {
                (Some(constant), _) => right.scaled(constant),
                (_, Some(constant)) => left.scaled(constant),
                _ => self.opaque(Operator::Multiply, left, right),
            },
        };
        self.budget.spend(result.cost() * cost(factor))?;
        sum.add(factor, &result);
        Ok(())
    }

    /// The unknown for a definition, and whether it is new.
    fn define(&mut self, definition: Definition) -> (Linear, bool) {
        let known = self.circuit.unknown_count();
        let unknown = *self.definitions.entry(definition).or_insert_with(|| self.circuit.fresh_unknown());
        (Linear::unknown(unknown), unknown == known)
    }

    fn max(&mut self, left: Linear, right: Linear) -> Linear {
        if let Some(difference) = left.minus(&right).as_constant() {
            return if *difference > IBig::ZERO { left } else { right };
        }
        let (max, is_new) = self.define(Definition::Max(left.clone(), right.clone()));
        if is_new {
            let reached = [left, right].map(|operand| {
                self.circuit.require_non_negative(max.minus(&operand));
                self.circuit.non_negative(operand.minus(&max))
            });
            self.circuit.require_any(reached);
        }
        max
    }

    fn quotient(&mut self, dividend: &Linear, divisor: &IBig) -> Linear {
        if let Some(constant) = dividend.as_constant() {
            return Linear::constant(constant / divisor);
        }
        let size = divisor.abs();
        if size.is_one() {
            return dividend.scaled(divisor);
        }
        let (quotient, is_new) = self.define(Definition::Quotient(dividend.clone(), size.clone()));
        if is_new {
            // The remainder is smaller than the divisor, and never has the opposite sign to the dividend.
            let remainder = dividend.plus(&-&size, &quotient);
            let largest = Linear::constant(size - IBig::ONE);
            let natural = self.circuit.non_negative(dividend.clone());
            for (case, remainder) in [(!natural, remainder.scaled(&IBig::NEG_ONE)), (natural, remainder)] {
                self.circuit.require_non_negative(largest.minus(&remainder));
                let signed = self.circuit.non_negative(remainder);
                self.circuit.require_any([!case, signed]);
            }
        }
        quotient.scaled(&divisor.signum())
    }

    fn opaque(&mut self, operator: Operator, left: Linear, right: Linear) -> Linear {
        let (result, is_new) = self.define(Definition::Opaque(operator, left.clone(), right.clone()));
        if is_new {
            self.applications.push(Application::new(operator, [left, right], result.clone()));
        }
        result
    }
}
