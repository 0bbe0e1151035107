//! The time to answer questions like the checker's, and to give up on one that is too hard.

#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../tests/suite/build.rs"]
mod build;

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use mpds_solver::{Formula, Term};

use build::*;

fn questions() -> Vec<(&'static str, Vec<Formula>)> {
    let (i, k, w) = (|| x(0), || x(1), || x(2));
    let index = || vec![le(num(0), i()), lt(i(), k()), le(k(), num(i64::MAX.into()))];
    let with = |more: &[Formula]| [&index(), more].concat();
    let neighbour = Formula::Or(vec![eq(w(), i()), eq(plus(w(), 1), i())]);
    let middle = add(i(), apply(Term::Divide, Term::Sum(0, vec![(1, k()), (-1, i())]), num(2)));
    let branches = |count| {
        let links = (0..count).map(|n| if_else(flag(n), eq(x(n + 1), plus(x(n), 1)), eq(x(n + 1), x(n))));
        links.chain([lt(x(count), x(0))]).collect()
    };
    let dense = |row: i128| {
        Term::Sum(0, (1..=7).map(|n: i128| ((row + 3).pow(5) * n.pow(7) % 1009 - 500, x(n as usize))).collect())
    };
    vec![
        ("same form", with(&[le(k(), i())])),
        ("transitive", with(&[le(k(), num(0))])),
        ("counterexample", with(&[le(k(), plus(i(), 1))])),
        ("roles", with(&[between(0, w(), 1000), lt(w(), plus(i(), -1)), not(eq(w(), k())), neighbour])),
        ("midpoint", with(&[le(k(), middle)])),
        ("100 branches", branches(100)),
        ("1000 branches", branches(1000)),
        ("give up on cases", pigeons(14)),
        ("give up on shadows", (0..12).map(|row| between(100, dense(row), 900)).collect()),
    ]
}

fn bench(criterion: &mut Criterion) {
    for (name, formulas) in questions() {
        criterion.bench_function(name, |bencher| bencher.iter(|| solve(&formulas)));
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(100)).measurement_time(Duration::from_millis(400));
    targets = bench
}
criterion_main!(benches);
