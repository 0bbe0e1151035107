//! Random questions with large coefficients, put to the `z3` binary as well.
//! `MPDS_SOLVER_CASES` sets how many.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use fastrand::Rng;
use mpds_solver::{Formula, Outcome, Term};

use crate::build::{bool_var, int_var, solve};
use crate::evaluate::is_model;
use crate::random::{FLAGS, Generator};

const MAX_UNKNOWNS: usize = 5;

/// SMT-LIB's `div` rounds so that the remainder is never negative. The limit on effort is a count, like ours.
const PRELUDE: &str = "
(set-option :rlimit 300000)
(define-fun quot ((a Int) (b Int)) Int (ite (>= a 0) (div a b) (- (div (- a) b))))
(define-fun rest ((a Int) (b Int)) Int (ite (>= a 0) (mod a b) (- (mod (- a) b))))
(define-fun least ((a Int) (b Int)) Int (ite (< a b) a b))
(define-fun most ((a Int) (b Int)) Int (ite (< a b) b a))
";

fn number(value: i128) -> String {
    if value < 0 { format!("(- {})", -value) } else { value.to_string() }
}

fn term(t: &Term) -> String {
    let call = |name, a, b| format!("({name} {} {})", term(a), term(b));
    match t {
        Term::Var(var) => format!("v{}", var.0),
        Term::Sum(constant, parts) if parts.is_empty() => number(*constant),
        Term::Sum(constant, parts) => {
            let parts: Vec<_> =
                parts.iter().map(|(factor, t)| format!("(* {} {})", number(*factor), term(t))).collect();
            format!("(+ {} {})", number(*constant), parts.join(" "))
        }
        Term::Multiply(a, b) => call("*", a, b),
        Term::Divide(a, b) => call("quot", a, b),
        Term::Remainder(a, b) => call("rest", a, b),
        Term::Min(a, b) => call("least", a, b),
        Term::Max(a, b) => call("most", a, b),
        Term::Abs(a) => format!("(abs {})", term(a)),
    }
}

fn formula(f: &Formula) -> String {
    match f {
        Formula::Const(truth) => truth.to_string(),
        Formula::Var(var) => format!("v{}", var.0),
        Formula::NonNegative(t) => format!("(>= {} 0)", term(t)),
        Formula::Zero(t) => format!("(= {} 0)", term(t)),
        Formula::Not(inner) => format!("(not {})", formula(inner)),
        Formula::And(parts) => connect("and", parts),
        Formula::Or(parts) => connect("or", parts),
        Formula::Iff(left, right) => format!("(= {} {})", formula(left), formula(right)),
    }
}

fn connect(connective: &str, parts: &[Formula]) -> String {
    format!("({connective} {})", parts.iter().map(formula).collect::<Vec<_>>().join(" "))
}

/// One answer for each question: `sat`, `unsat` or `unknown`.
fn ask_z3(questions: &[Vec<Formula>]) -> Vec<String> {
    let mut z3 =
        Command::new("z3").arg("-in").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect(
            "z3 must be on PATH: run the tests with scripts/test, which fetches it, or `pip install z3-solver`",
        );
    let mut script = PRELUDE.to_owned();
    script.extend((0..MAX_UNKNOWNS).map(|index| format!("(declare-const v{} Int)\n", int_var(index).0)));
    script.extend((0..FLAGS).map(|index| format!("(declare-const v{} Bool)\n", bool_var(index).0)));
    script.extend(questions.iter().map(|q| format!("(push) (assert {}) (check-sat) (pop)\n", connect("and", q))));
    let (mut input, output) = (z3.stdin.take().unwrap(), z3.stdout.take().unwrap());
    let writer = std::thread::spawn(move || input.write_all(script.as_bytes()));
    let answers: Vec<_> = BufReader::new(output).lines().map(Result::unwrap).collect();
    writer.join().unwrap().unwrap();
    z3.wait().unwrap();
    assert_eq!(answers.len(), questions.len(), "{:?}", answers.iter().find(|line| line.starts_with('(')));
    answers
}

fn question(seed: u64) -> Vec<Formula> {
    let mut rng = Rng::with_seed(seed);
    let (unknowns, large_rarity) = (rng.usize(1..=MAX_UNKNOWNS), [0, 20, 6][rng.usize(..3)]);
    Generator { rng, unknowns, large_rarity, nonlinear: false }.formulas()
}

#[test]
fn z3_never_disagrees() {
    const BATCH: u64 = 250;
    let cases: u64 = std::env::var("MPDS_SOLVER_CASES").map_or(1000, |count| count.parse().expect("a number of cases"));
    let (mut satisfiable, mut refuted, mut we_gave_up, mut z3_gave_up) = (0, 0, 0, 0);
    for start in (0..cases).step_by(BATCH as usize) {
        let questions: Vec<_> = (start..cases.min(start + BATCH)).map(question).collect();
        for ((seed, formulas), answer) in (start..).zip(&questions).zip(ask_z3(&questions)) {
            z3_gave_up += u64::from(answer == "unknown");
            let text = || format!("seed {seed}: {}", connect("and", formulas));
            match solve(formulas) {
                Outcome::Satisfiable(model) => {
                    satisfiable += 1;
                    assert_ne!(answer, "unsat", "{}", text());
                    assert_ne!(is_model(&model, formulas), Some(false), "{}", text());
                }
                Outcome::Unsatisfiable => {
                    refuted += 1;
                    assert_ne!(answer, "sat", "{}", text());
                }
                Outcome::OutOfBudget => we_gave_up += 1,
            }
        }
    }
    println!("{satisfiable} satisfiable, {refuted} not, {we_gave_up} past our budget, {z3_gave_up} past z3's");
    assert!(satisfiable > cases / 10 && refuted > cases / 10);
    assert!(we_gave_up <= cases / 100 && z3_gave_up <= cases / 20);
}
