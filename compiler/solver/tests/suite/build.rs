//! Short ways to write formulas.

use mpds_solver::{Formula, Outcome, Term, Var, satisfy};

/// Spreads the numbers out, as the checker's are.
pub fn int_var(index: usize) -> Var {
    Var(index as u32 * 1014 + 7)
}

pub fn bool_var(index: usize) -> Var {
    Var(index as u32 * 1014 + 8)
}

pub fn x(index: usize) -> Term {
    Term::Var(int_var(index))
}

pub fn flag(index: usize) -> Formula {
    Formula::Var(bool_var(index))
}

pub fn num(value: i128) -> Term {
    Term::Sum(value, Vec::new())
}

pub fn plus(term: Term, constant: i128) -> Term {
    Term::Sum(constant, vec![(1, term)])
}

pub fn add(a: Term, b: Term) -> Term {
    Term::Sum(0, vec![(1, a), (1, b)])
}

pub fn apply(operator: fn(Box<Term>, Box<Term>) -> Term, a: Term, b: Term) -> Term {
    operator(Box::new(a), Box::new(b))
}

pub fn le(a: Term, b: Term) -> Formula {
    Formula::NonNegative(Term::Sum(0, vec![(-1, a), (1, b)]))
}

pub fn lt(a: Term, b: Term) -> Formula {
    not(le(b, a))
}

pub fn eq(a: Term, b: Term) -> Formula {
    Formula::Zero(Term::Sum(0, vec![(1, a), (-1, b)]))
}

pub fn not(formula: Formula) -> Formula {
    Formula::Not(Box::new(formula))
}

pub fn between(low: i128, term: Term, high: i128) -> Formula {
    Formula::And(vec![le(num(low), term.clone()), le(term, num(high))])
}

pub fn if_else(condition: Formula, then: Formula, otherwise: Formula) -> Formula {
    Formula::Or(vec![Formula::And(vec![condition.clone(), then]), Formula::And(vec![not(condition), otherwise])])
}

/// Distinct numbers, with one value too few to go round.
pub fn pigeons(count: usize) -> Vec<Formula> {
    let distinct = (0..count).flat_map(|i| (0..i).map(move |j| not(eq(x(i), x(j)))));
    (0..count).map(|i| between(1, x(i), count as i128 - 1)).chain(distinct).collect()
}

pub fn solve(formulas: &[Formula]) -> Outcome {
    satisfy(&formulas.iter().collect::<Vec<_>>())
}

/// Whether the goal follows from the facts. The solver must decide it.
#[track_caller]
pub fn follows(facts: &[Formula], goal: Formula) -> bool {
    let denial = not(goal);
    let outcome = satisfy(&facts.iter().chain([&denial]).collect::<Vec<_>>());
    assert_ne!(outcome, Outcome::OutOfBudget);
    outcome == Outcome::Unsatisfiable
}
