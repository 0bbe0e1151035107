//! Products and quotients of unknowns. Each is an unknown of its own, and a true lemma about it is added only
//! when a model gets it wrong.

use std::collections::hash_map::Entry;

use dashu_int::IBig;
use dashu_int::ops::Abs;
use rustc_hash::FxHashMap;

use crate::budget::{Budget, OutOfBudget};
use crate::circuit::Circuit;
use crate::clauses::Lit;
use crate::linear::{Linear, cost};

/// How often an application is made exact for its operands' current values. An operand that is provably constant
/// shows its value in the first model, unless that rests on other products: each level of those needs one more.
const MAX_PINS: usize = 4;
/// The steps that examining an application, or stating a lemma about it, takes for each term of its operands.
const LEMMA_COST: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operator {
    Multiply,
    Divide,
    Remainder,
}

pub struct Application {
    operator: Operator,
    operands: [Linear; 2],
    result: Linear,
    pins: usize,
}

/// Adds lemmas that rule out what `values` gets wrong. Returns whether there were any.
pub fn refine(
    applications: &mut [Application],
    circuit: &mut Circuit,
    values: &[IBig],
    budget: &Budget,
) -> Result<bool, OutOfBudget> {
    let mut refined = false;
    let mut first_with_arguments = FxHashMap::default();
    for index in 0..applications.len() {
        let application = &mut applications[index];
        let mut arguments = application.operands.each_ref().map(|operand| operand.evaluate(values));
        let result = application.result.evaluate(values);
        let size = application.operands.iter().map(Linear::cost).chain(arguments.iter().map(cost)).sum::<usize>();
        budget.spend(LEMMA_COST * size)?;
        if application.pins < MAX_PINS && application.operator.apply(&arguments).is_some_and(|exact| exact != result) {
            refined = true;
            circuit.clauses.backtrack(0);
            if application.pins == 0 {
                application.state_signs(circuit);
            }
            application.pin(circuit, &arguments);
        }
        let swapped = application.operator == Operator::Multiply && arguments[0] > arguments[1];
        if swapped {
            arguments.swap(0, 1);
        }
        match first_with_arguments.entry((application.operator, arguments)) {
            Entry::Vacant(entry) => _ = entry.insert((index, swapped, result)),
            Entry::Occupied(entry) => {
                let (first, first_swapped, first_result) = entry.get();
                if *first_result != result {
                    refined = true;
                    circuit.clauses.backtrack(0);
                    applications[index].state_congruence(circuit, &applications[*first], swapped != *first_swapped);
                }
            }
        }
    }
    Ok(refined)
}

impl Operator {
    fn apply(self, [left, right]: &[IBig; 2]) -> Option<IBig> {
        match self {
            Operator::Multiply => Some(left * right),
            _ if right.is_zero() => None,
            Operator::Divide => Some(left / right),
            Operator::Remainder => Some(left % right),
        }
    }
}

impl Application {
    pub fn new(operator: Operator, operands: [Linear; 2], result: Linear) -> Self {
        Application { operator, operands, result, pins: 0 }
    }

    fn state_signs(&self, circuit: &mut Circuit) {
        let [left, right] = &self.operands;
        for (left_sign, right_sign) in [(1, 1), (1, -1), (-1, 1), (-1, -1)] {
            // Each rule is a margin for each operand and for the result: `sign * value >= margin`.
            let (result_sign, rules): (i8, &[[i8; 3]]) = match self.operator {
                Operator::Multiply => (left_sign * right_sign, &[[0, 0, 0], [1, 1, 1]]),
                Operator::Divide => (left_sign * right_sign, &[[0, 1, 0]]),
                Operator::Remainder => (left_sign, &[[0, 1, 0]]),
            };
            for &[left_margin, right_margin, result_margin] in rules {
                let lemma = [
                    has_sign(circuit, &self.result, result_sign, result_margin),
                    !has_sign(circuit, left, left_sign, left_margin),
                    !has_sign(circuit, right, right_sign, right_margin),
                ];
                circuit.require_any(lemma);
            }
        }
        if self.operator == Operator::Remainder {
            let below_divisor = has_sign(circuit, &right.minus(&self.result), 1, 1);
            let lemma = [below_divisor, !has_sign(circuit, left, 1, 0), !has_sign(circuit, right, 1, 1)];
            circuit.require_any(lemma);
        }
    }

    /// States what the result is whenever an operand has its present value, which makes the operation linear.
    fn pin(&mut self, circuit: &mut Circuit, arguments: &[IBig; 2]) {
        self.pins += 1;
        let pinned = if self.operator == Operator::Multiply { 0..2 } else { 1..2 };
        for place in pinned {
            let (value, other) = (&arguments[place], &self.operands[1 - place]);
            let exact = match self.operator {
                Operator::Multiply => circuit.zero(self.result.plus(&-value, other)),
                Operator::Divide => is_remainder(circuit, &other.plus(&-value, &self.result), other, value),
                Operator::Remainder => {
                    let quotient = Linear::unknown(circuit.fresh_unknown());
                    let divides = circuit.zero(other.plus(&-value, &quotient).minus(&self.result));
                    let in_range = is_remainder(circuit, &self.result, other, value);
                    circuit.all([divides, in_range])
                }
            };
            let has_value = circuit.zero(self.operands[place].minus(&Linear::constant(value.clone())));
            circuit.require_any([exact, !has_value]);
        }
    }

    fn state_congruence(&self, circuit: &mut Circuit, other: &Application, commuted: bool) {
        let lemma = [
            circuit.zero(self.result.minus(&other.result)),
            !circuit.zero(self.operands[0].minus(&other.operands[usize::from(commuted)])),
            !circuit.zero(self.operands[1].minus(&other.operands[usize::from(!commuted)])),
        ];
        circuit.require_any(lemma);
    }
}

/// `sign * linear >= margin`
fn has_sign(circuit: &mut Circuit, linear: &Linear, sign: i8, margin: i8) -> Lit {
    circuit.non_negative(Linear::constant((-margin).into()).plus(&sign.into(), linear))
}

/// Whether `remainder` is smaller than `divisor` and does not have the opposite sign to `dividend`.
fn is_remainder(circuit: &mut Circuit, remainder: &Linear, dividend: &Linear, divisor: &IBig) -> Lit {
    let cases = [1, -1].map(|sign: i8| {
        let room = Linear::constant(divisor.abs()).plus(&(-sign).into(), remainder);
        let conditions = [(dividend, sign, 0), (remainder, sign, 0), (&room, 1, 1)];
        let conditions = conditions.map(|(linear, sign, margin)| has_sign(circuit, linear, sign, margin));
        circuit.all(conditions)
    });
    circuit.any(cases)
}
