//! Random questions over a small box, in which every point can be tried.

use fastrand::Rng;
use mpds_solver::{Formula, Outcome, Var};

use crate::build::{between, bool_var, eq, flag, if_else, int_var, le, not, num, plus, solve, x};
use crate::evaluate::{Assignment, is_model};
use crate::random::{FLAGS, Generator};

const UNKNOWNS: usize = 3;
const RADIUS: i128 = 3;

fn has_solution(formulas: &[Formula]) -> bool {
    let side = 2 * RADIUS + 1;
    (0..side.pow(UNKNOWNS as u32) << FLAGS).any(|point| {
        let place = |var: Var, name: fn(usize) -> Var| (0..).find(|&index| name(index) == var).unwrap() as u32;
        let int = |var| (point >> FLAGS) / side.pow(place(var, int_var)) % side - RADIUS;
        let assignment = Assignment { int: &int, bool: &|var| point >> place(var, bool_var) & 1 == 1 };
        formulas.iter().all(|formula| assignment.holds(formula))
    })
}

fn boxed_questions(count: u64, large_rarity: u32, nonlinear: bool) -> impl Iterator<Item = (u64, Vec<Formula>)> {
    (0..count).map(move |seed| {
        let mut formulas =
            Generator { rng: Rng::with_seed(seed), unknowns: UNKNOWNS, large_rarity, nonlinear }.formulas();
        formulas.extend((0..UNKNOWNS).map(|index| between(-RADIUS, x(index), RADIUS)));
        (seed, formulas)
    })
}

#[test]
fn linear_questions_are_decided_exactly() {
    let mut refuted = 0;
    for (seed, formulas) in boxed_questions(6000, 0, false).chain(boxed_questions(3000, 6, false)) {
        match solve(&formulas) {
            Outcome::Satisfiable(model) => assert_eq!(is_model(&model, &formulas), Some(true), "seed {seed}"),
            Outcome::Unsatisfiable => {
                refuted += 1;
                assert!(!has_solution(&formulas), "seed {seed}: {formulas:?}");
            }
            Outcome::OutOfBudget => panic!("seed {seed} is undecided: {formulas:?}"),
        }
    }
    assert!(refuted > 1000, "only {refuted} questions had no solution");
}

#[test]
fn nonlinear_questions_are_never_refuted_wrongly() {
    let refuted = boxed_questions(2000, 0, true).filter(|(_, formulas)| solve(formulas) == Outcome::Unsatisfiable);
    let checked = refuted.inspect(|(seed, formulas)| assert!(!has_solution(formulas), "seed {seed}: {formulas:?}"));
    assert!(checked.count() > 300);
}

/// Long enough for hulls to be taken. Running the chain gives every value that its last unknown can have.
#[test]
fn chains_of_branches_reach_exactly_the_values_that_running_them_does() {
    const LENGTH: usize = 9;
    for seed in 0..150 {
        let mut rng = Rng::with_seed(seed);
        let mut facts = vec![between(0, x(0), 1)];
        let mut reachable = vec![0, 1];
        for step in 0..LENGTH {
            let threshold = rng.bool().then(|| rng.i128(-2..6));
            let arms = [(); 2].map(|()| (rng.usize(..6) > 0, rng.i128(-2..=4)));
            let [then, otherwise] =
                arms.map(|(keeps, added)| eq(x(step + 1), if keeps { plus(x(step), added) } else { num(added) }));
            facts.push(if_else(threshold.map_or(flag(step), |limit| le(x(step), num(limit))), then, otherwise));
            let successors = |value: i128| {
                let taken = (0..2).filter(move |&arm| threshold.is_none_or(|limit| (value <= limit) == (arm == 0)));
                taken.map(move |arm| arms[arm].1 + if arms[arm].0 { value } else { 0 })
            };
            reachable = reachable.into_iter().flat_map(successors).collect();
        }
        for target in -4..16 {
            let missed = crate::build::follows(&facts, not(eq(x(LENGTH), num(target))));
            assert_eq!(missed, !reachable.contains(&target), "seed {seed}, target {target}");
        }
    }
}
