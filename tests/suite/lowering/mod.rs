//! Code generation: that it keeps a program's meaning and frees all that it allocates, what it emits, and its limits.

mod emitted;
mod generator;
mod journeys;
mod limits;
mod model;

use crate::support::repository;
use mpds::compile::Compiler;
use mpds::run::{Captured, Config, Engine, Options, capture};
use mpds_bytecode::Module;
use std::{env, fs};

/// `MPDS_PROGRAMS=100..5000` tries other seeds.
const SEEDS: &str = "0..60";

/// Native code for a generated program takes long to make, so only one in so many gets it.
const NATIVE_EVERY: u64 = 10;

#[track_caller]
pub fn compile(text: &str) -> Module {
    let compilation = Compiler::new().compile_text("main.mpds", text);
    let errors = compilation.diagnostics.iter().filter(|diagnostic| diagnostic.is_error());
    let errors: Vec<String> = errors.map(|error| error.render(&compilation.sources, false)).collect();
    compilation.module.unwrap_or_else(|| panic!("{}", errors.join("\n")))
}

fn run_counting(module: &Module, engine: Engine) -> Captured {
    let config = Config { workers: 1, count_leaks: true, ..Config::default() };
    capture(module, &[], &Options { engine, config }).unwrap()
}

/// Runs the program of each seed that has one.
fn try_programs(name: &str, program: impl Fn(u64) -> Option<(String, String)>) {
    let seeds = env::var("MPDS_PROGRAMS").unwrap_or(SEEDS.into());
    let (first, end) = seeds.split_once("..").expect("a range of seeds");
    let seeds = first.parse::<u64>().unwrap()..end.parse().unwrap();
    let mut tried = 0;
    for seed in seeds.clone() {
        let Some((text, expected)) = program(seed) else { continue };
        // It stays behind if the test crashes.
        let (path, text) = (format!("{}/{name}.mpds", env!("CARGO_TARGET_TMPDIR")), format!("// seed {seed}\n{text}"));
        fs::write(&path, &text).unwrap();
        let module = compile(&text);
        for engine in [Engine::Interpreter].into_iter().chain((seed % NATIVE_EVERY == 0).then_some(Engine::Jit)) {
            let run = run_counting(&module, engine);
            let difference =
                run.stdout.lines().zip(expected.lines()).enumerate().find(|(_, (ours, meant))| ours != meant);
            assert!(run.stdout == expected, "{path}, {engine:?}: {difference:?} {}", run.stderr);
            assert_eq!(run.report.outcome.leaked, Some(0), "{path}, {engine:?}");
        }
        tried += 1;
    }
    assert!(tried > seeds.count() / 2, "most programs are too costly to check");
}

#[test]
fn random_programs_print_what_they_mean_and_free_everything() {
    try_programs("random-program", generator::program);
}

#[test]
fn random_programs_cancel_their_endpoints_with_the_cause() {
    try_programs("random-journey", |seed| Some(journeys::program(seed)));
}

/// The conformance harness compares what these print.
#[test]
fn the_lowering_cases_free_everything() {
    let cases: Vec<_> = fs::read_dir(repository("tests/conformance/lowering")).unwrap().collect();
    assert!(!cases.is_empty());
    for path in cases.into_iter().map(|entry| entry.unwrap().path()) {
        let module = compile(&fs::read_to_string(&path).unwrap());
        for engine in [Engine::Interpreter, Engine::Jit] {
            let run = run_counting(&module, engine);
            assert_eq!((run.status, run.report.outcome.leaked), (0, Some(0)), "{path:?}, {engine:?}: {}", run.stderr);
        }
    }
}
