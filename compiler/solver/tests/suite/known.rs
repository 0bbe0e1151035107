//! Small questions whose answers are known.

use mpds_solver::Term::{Divide, Multiply, Remainder};
use mpds_solver::{Formula, Outcome, Term};

use crate::build::*;

fn sum(constant: i128, a: i128, b: i128) -> Term {
    Term::Sum(constant, vec![(a, x(0)), (b, x(1))])
}

#[test]
fn a_region_with_real_points_may_have_no_integer_one() {
    let region = |top| [between(27, sum(0, 11, 13), 45), between(-10, sum(0, 7, -9), top)];
    assert_eq!(solve(&region(4)), Outcome::Unsatisfiable);
    assert!(matches!(solve(&region(5)), Outcome::Satisfiable(_)));
}

#[test]
fn division_truncates_toward_zero() {
    for (dividend, divisor) in [(7, 2), (-7, 2), (7, -2), (-7, -2), (i64::MIN.into(), -1)] {
        let facts = [eq(x(0), num(dividend)), eq(x(1), num(divisor))];
        for by in [num(divisor), x(1)] {
            assert!(follows(&facts, eq(apply(Divide, x(0), by.clone()), num(dividend / divisor))));
            assert!(follows(&facts, eq(apply(Remainder, x(0), by), num(dividend % divisor))));
        }
    }
}

#[test]
fn division_by_zero_is_an_unknown_function() {
    let by_zero = |index| apply(Divide, x(index), num(0));
    assert!(!follows(&[eq(x(0), num(0))], eq(by_zero(0), num(0))));
    assert!(follows(&[eq(x(0), x(1))], eq(by_zero(0), by_zero(1))));
}

#[test]
fn numbers_never_wrap() {
    let facts: Vec<_> = (0..6).map(|i| eq(x(i + 1), Term::Sum(0, vec![(i128::MAX, x(i))]))).collect();
    assert!(follows(&facts, Formula::Iff(Box::new(lt(num(0), x(0))), Box::new(lt(x(5), x(6))))));
    let Outcome::Satisfiable(model) = solve(&[Formula::And(facts), eq(x(0), num(1))]) else { panic!() };
    assert_eq!([1, 2].map(|index| model.int(int_var(index))), [Some(i128::MAX), None]);
}

#[test]
fn equal_operands_give_equal_results() {
    let facts = [le(x(0), x(2)), le(x(2), x(0)), eq(x(1), plus(x(3), 1))];
    for operator in [Multiply, Divide, Remainder] {
        assert!(follows(&facts, eq(apply(operator, x(0), x(1)), apply(operator, x(2), plus(x(3), 1)))));
        assert!(!follows(&facts, eq(apply(operator, x(0), x(1)), apply(operator, x(2), x(3)))));
    }
    assert!(follows(&facts, eq(apply(Multiply, x(0), x(1)), apply(Multiply, x(1), x(2)))));
    assert!(!follows(&facts, eq(apply(Divide, x(0), x(1)), apply(Divide, x(1), x(2)))));
}

#[test]
fn a_provably_constant_factor_makes_a_product_exact() {
    let facts = [between(3, x(0), 3), eq(x(2), apply(Multiply, x(0), x(0)))];
    assert!(follows(&facts, eq(apply(Multiply, x(1), x(2)), sum(0, 0, 9))));
}

#[test]
fn the_rules_of_signs_hold() {
    let (product, quotient) = (apply(Multiply, x(0), x(1)), apply(Divide, x(0), x(1)));
    assert!(follows(&[], le(num(0), apply(Multiply, x(0), x(0)))));
    assert!(follows(&[lt(x(0), num(0)), lt(x(1), num(0))], lt(num(0), product.clone())));
    assert!(follows(&[not(eq(x(0), num(0))), not(eq(x(1), num(0)))], not(eq(product.clone(), num(0)))));
    assert!(!follows(&[le(num(0), x(0))], le(num(0), product)));
    assert!(follows(&[le(num(0), x(0)), lt(x(1), num(0))], le(quotient.clone(), num(0))));
    assert!(!follows(&[lt(num(0), x(0)), lt(num(0), x(1))], lt(num(0), quotient)));
}

#[test]
fn a_remainder_is_below_its_divisor() {
    let remainder = apply(Remainder, x(0), x(1));
    let in_range = Formula::And(vec![le(num(0), remainder.clone()), lt(remainder, x(1))]);
    assert!(follows(&[le(num(0), x(0)), lt(num(0), x(1))], in_range.clone()));
    assert!(!follows(&[lt(num(0), x(1))], in_range));
}

#[test]
fn counterexamples_are_small() {
    let in_range = |index| between(i64::MIN.into(), x(index), i64::MAX.into());
    let facts = [in_range(0), in_range(1), lt(num(0), x(1)), lt(x(1), x(0)), flag(0)];
    let Outcome::Satisfiable(model) = solve(&facts) else { panic!() };
    assert_eq!([0, 1, 2].map(|index| model.int(int_var(index))), [Some(2), Some(1), None]);
    assert_eq!([0, 1].map(|index| model.bool(bool_var(index))), [Some(true), None]);
}

#[test]
fn a_hard_question_runs_out_of_budget() {
    assert_eq!(solve(&pigeons(14)), Outcome::OutOfBudget);
}

#[test]
fn deep_nesting_is_decided_or_refused() {
    let nested = |depth| (0..depth).fold(x(0), |inner, _| Term::Abs(Box::new(inner)));
    assert!(follows(&[], le(x(0), nested(1900))));
    assert_eq!(solve(&[le(x(0), nested(2100))]), Outcome::OutOfBudget);
}
