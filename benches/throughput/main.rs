//! Messages or threads a second, on each engine. Each program takes a count, and prints it back if all went well.

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use mpds::compile::Compiler;
use mpds::run::{Engine, Options, capture};
use std::time::Duration;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

struct Workload {
    name: &'static str,
    source: &'static str,
    /// What is counted, and how many of those each round makes.
    unit: (&'static str, u64),
    /// Enough that starting the VM and compiling, which each run includes, are a small part of it.
    rounds: u64,
}

macro_rules! workloads {
    ($($name:literal: $rounds:literal rounds of $each:literal $unit:ident,)*) => {
        [$(Workload {
            name: $name,
            source: include_str!(concat!($name, ".mpds")),
            unit: (stringify!($unit), $each),
            rounds: $rounds,
        }),*]
    };
}

const WORKLOADS: [Workload; 8] = workloads! {
    "pingpong": 1_000_000 rounds of 2 messages,
    "stream": 5_000_000 rounds of 1 messages,
    "broadcast": 500_000 rounds of 8 messages,
    "delegation": 500_000 rounds of 3 messages,
    "cut": 200_000 rounds of 1 cuts,
    "spawn": 1_000_000 rounds of 1 threads,
    "fork": 1_000_000 rounds of 1 sessions,
    "service": 1_000_000 rounds of 1 sessions,
};

fn bench(criterion: &mut Criterion) {
    for Workload { name, source, unit: (unit, each), rounds } in WORKLOADS {
        let compilation = Compiler::new().compile_text(name, source);
        let module = compilation.module.as_ref().unwrap_or_else(|| panic!("{}", compilation.render(false)));
        let words = [rounds.to_string()];

        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::Elements(rounds * each));
        for (engine_name, engine) in [("jit", Engine::Jit), ("interp", Engine::Interpreter)] {
            let options = Options { engine, ..Options::default() };
            group.bench_function(BenchmarkId::new(unit, engine_name), |bencher| {
                bencher.iter(|| {
                    let run = capture(module, &words, &options).unwrap();
                    assert_eq!((run.status, run.stdout.trim_end()), (0, words[0].as_str()), "{}", run.stderr);
                });
            });
        }
        group.finish();
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(2));
    targets = bench
}
criterion_main!(benches);
