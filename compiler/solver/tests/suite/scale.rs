//! Long questions. The budget counts steps, so deciding them at all shows that the cost is far from quadratic.

use mpds_solver::{Formula, Term};

use crate::build::*;

const LONG: usize = 10_000;
const BRANCHES: usize = 1000;

fn chain(length: usize, link: impl Fn(usize) -> Formula) -> Vec<Formula> {
    (0..length).map(link).collect()
}

/// Asserts that `term <= bound` follows, and that nothing tighter does.
#[track_caller]
fn assert_greatest(facts: &[Formula], term: Term, bound: Term) {
    assert!(follows(facts, le(term.clone(), bound.clone())));
    assert!(!follows(facts, lt(term, bound)));
}

#[test]
fn equalities() {
    let facts = chain(LONG, |i| Formula::And(vec![eq(x(i + 1), plus(x(i), 1)), le(num(0), x(i))]));
    assert_greatest(&facts, x(LONG), plus(x(0), LONG as i128));
}

#[test]
fn bounds() {
    let facts = chain(LONG, |i| Formula::And(vec![lt(x(i), x(i + 1)), lt(x(i), x(2 * LONG))]));
    assert_greatest(&facts, plus(x(0), LONG as i128), x(LONG));
}

#[test]
fn running_sums() {
    let link = |i| Formula::And(vec![eq(x(i + 1), add(x(i), x(2 * LONG + i))), between(0, x(2 * LONG + i), 9)]);
    assert_greatest(&chain(LONG, link), x(LONG), plus(x(0), 9 * LONG as i128));
}

#[test]
fn conditional_increments() {
    let facts = chain(BRANCHES, |i| if_else(flag(i), eq(x(i + 1), plus(x(i), 1)), eq(x(i + 1), x(i))));
    assert_greatest(&facts, x(BRANCHES), plus(x(0), BRANCHES as i128));
    assert_greatest(&facts, x(0), x(BRANCHES));
    assert!(!follows(&facts, not(eq(x(BRANCHES), plus(x(0), BRANCHES as i128 / 2)))));
}

#[test]
fn increments_by_two_stay_even() {
    let facts = chain(BRANCHES, |i| if_else(flag(i), eq(x(i + 1), plus(x(i), 2)), eq(x(i + 1), x(i))));
    assert!(follows(&facts, not(eq(x(BRANCHES), plus(x(0), 301)))));
    assert!(!follows(&facts, not(eq(x(BRANCHES), plus(x(0), 300)))));
}

#[test]
fn nested_branches() {
    let step = |i, size| eq(x(i + 1), plus(x(i), size));
    let facts = chain(BRANCHES, |i| if_else(flag(2 * i), step(i, 1), if_else(flag(2 * i + 1), step(i, 2), step(i, 3))));
    assert_greatest(&facts, x(BRANCHES), plus(x(0), 3 * BRANCHES as i128));
}

#[test]
fn a_running_maximum() {
    let item = |i| x(2 * BRANCHES + i);
    let by_branches = chain(BRANCHES, |i| if_else(lt(x(i), item(i)), eq(x(i + 1), item(i)), eq(x(i + 1), x(i))));
    let by_max = chain(BRANCHES, |i| eq(x(i + 1), apply(Term::Max, x(i), item(i))));
    for facts in [by_branches, by_max] {
        assert_greatest(&facts, item(3), x(BRANCHES));
    }
}

#[test]
fn a_counter_that_is_reset() {
    let mut facts = chain(BRANCHES, |i| if_else(flag(i), eq(x(i + 1), plus(x(i), 1)), eq(x(i + 1), num(0))));
    facts.push(eq(x(0), num(0)));
    assert_greatest(&facts, x(BRANCHES), num(BRANCHES as i128));
    assert_greatest(&facts, num(0), x(BRANCHES));
}

#[test]
fn independent_disjunctions() {
    let link = |i| {
        let (input, output) = (x(2 * i), x(2 * i + 1));
        let cases = if_else(flag(i), lt(output.clone(), input.clone()), eq(output.clone(), plus(input.clone(), 7)));
        Formula::And(vec![cases, le(input, num(0)), lt(num(0), output)])
    };
    assert_greatest(&chain(BRANCHES, link), x(2 * BRANCHES - 1), num(7));
}

#[test]
fn an_index_distinct_from_many_constants() {
    let mut facts = chain(LONG, |i| not(eq(x(0), num((i * 7919 % LONG) as i128))));
    facts.extend([eq(x(0), plus(x(1), 1)), le(num(-1), x(1))]);
    assert_greatest(&facts, num(LONG as i128), x(0));
}

#[test]
fn an_index_distinct_from_many_unknowns() {
    let facts = chain(BRANCHES, |i| not(eq(x(0), x(i + 1))));
    assert!(!follows(&facts, lt(x(0), x(BRANCHES))));
}
