//! Sessions and the scheduler under load: long enough for code to go native, on more workers than cores, with every
//! allocation counted. The races themselves are explored by the models of `vm/runtime`.

use crate::support::repository;
use mpds::compile::Compiler;
use mpds::run::{Captured, Config, Engine, Options, capture};
use mpds_bytecode::Module;
use mpds_runtime::{Elements, Event, Observer, Value, tag};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A program, its arguments and what it prints.
const LOADS: [(&str, &str, &str); 13] = [
    ("benches/programs/pingpong", "5000", "12502500"),
    ("benches/programs/ring", "100 100", "10000"),
    ("benches/programs/stream", "20000", "199990000"),
    ("benches/programs/broadcast", "16 2000", "32256000"),
    ("benches/programs/skynet", "4", "49995000"),
    ("benches/programs/sieve", "2000", "303"),
    ("benches/programs/pairs", "16 2000", "32016000"),
    ("benches/programs/farm", "2 4", "299275"),
    ("benches/programs/idle", "3000", "3000"),
    ("tests/suite/runtime/words", "4000", "4000"),
    ("tests/suite/runtime/relays", "20 5000", "5000"),
    ("tests/suite/runtime/collapse", "60", "60"),
    ("tests/suite/runtime/market", "1000", "4498500"),
];

const PAIR: &str = "
    roles Pair { Ping, Pong }
    protocol Rally(n: int) for Pair { for i in 0..n { Ping -> Pong: Int; Pong -> Ping: Int; } end at Ping; }";

#[track_caller]
fn compile(source: &str) -> Module {
    let compilation = Compiler::new().compile_text("main.mpds", source);
    compilation.module.clone().unwrap_or_else(|| panic!("{}", compilation.render(false)))
}

#[track_caller]
fn load(name: &str) -> Module {
    compile(&std::fs::read_to_string(repository(&format!("{name}.mpds"))).unwrap())
}

fn on(workers: usize) -> Config {
    Config { workers, count_leaks: true, ..Config::default() }
}

fn modes() -> [Config; 5] {
    let seeded = |seed, sync| Config { seed: Some(seed), audit: true, sync, ..on(1) };
    [on(1), on(8), Config { sync: true, ..on(8) }, seeded(1, false), seeded(2, true)]
}

#[track_caller]
fn run(module: &Module, arguments: &str, engine: Engine, config: &Config) -> Captured {
    let words: Vec<_> = arguments.split_whitespace().map(String::from).collect();
    let run = capture(module, &words, &Options { engine, config: config.clone() }).unwrap();
    assert_eq!(run.report.outcome.leaked, Some(0), "{arguments} {engine:?} {config:?}\n{}", run.stderr);
    run
}

fn check_load(module: &Module, (name, arguments, printed): (&str, &str, &str), engine: Engine, config: &Config) {
    let run = run(module, arguments, engine, config);
    let found = (run.status, run.stdout.trim_end(), run.stderr.as_str());
    assert_eq!(found, (0, printed, ""), "{name} {engine:?} {config:?}");
}

#[test]
fn every_load_gives_its_result_in_every_mode_and_leaves_nothing_allocated() {
    for case in LOADS {
        let module = load(case.0);
        modes().iter().for_each(|config| check_load(&module, case, Engine::Tiered, config));
        check_load(&module, case, Engine::Interpreter, &on(8));
        check_load(&module, case, Engine::Jit, &on(8));
    }
}

#[test]
#[ignore = "takes ten minutes"]
fn soak() {
    let modules = LOADS.map(|case| load(case.0));
    let cores = Config::default().workers;
    let (start, mut runs) = (Instant::now(), 0);
    for round in (0..).take_while(|_| start.elapsed() < Duration::from_secs(600)) {
        let engine = [Engine::Tiered, Engine::Jit, Engine::Interpreter][round % 3];
        let config = Config { sync: round % 4 == 0, ..on(cores + 1 + round % 7) };
        modules.iter().zip(LOADS).for_each(|(module, case)| check_load(module, case, engine, &config));
        runs += LOADS.len();
    }
    println!("{runs} runs");
}

fn heap_bytes(name: &str, arguments: &str) -> usize {
    let run = run(&load(name), arguments, Engine::Tiered, &on(1));
    assert_eq!((run.status, run.stderr.as_str()), (0, ""));
    run.report.outcome.statistics.heap_bytes
}

#[test]
fn memory_does_not_grow_with_a_backlog_or_with_sessions_that_are_over() {
    for name in ["benches/properties/backlog", "benches/properties/sessions"] {
        let (few, many) = (heap_bytes(name, "20000"), heap_bytes(name, "200000"));
        assert!(many < 2 * few, "{name}: {few} and then {many} bytes");
    }
}

#[test]
fn the_memory_of_a_ring_is_linear_in_its_parties() {
    let [few, many] = ["5000 1", "50000 1"].map(|arguments| heap_bytes("benches/programs/ring", arguments));
    assert!(many < 11 * few, "{few} and then {many} bytes");
}

/// Counts the strings in the arrays that are received: those whose counts are atomic, and those whose are not.
#[derive(Debug, Default)]
struct Strings([AtomicUsize; 2]);

impl Strings {
    fn count(&self, value: Value) {
        if value.has_tag(tag::STRING) {
            self.0[usize::from(value.is_unique())].fetch_add(1, Relaxed);
        } else if value.has_tag(tag::ARRAY) && value.array_elements() == Elements::Values {
            value.array_words().iter().for_each(|&word| self.count(Value(word)));
        }
    }
}

impl Observer for Strings {
    fn observe(&self, _: usize, _: usize, event: Event) {
        if let Event::Replied(reply) = event {
            reply.value().into_iter().for_each(|value| self.count(value));
        }
    }
}

#[test]
fn whatever_was_stored_in_an_array_since_it_was_last_sent_is_shared_when_it_is_sent_again() {
    let module = load("tests/suite/runtime/stores");
    for engine in [Engine::Interpreter, Engine::Jit] {
        let strings = Arc::new(Strings::default());
        let run = run(&module, "", engine, &Config { observer: Some(strings.clone()), ..on(1) });
        assert_eq!((run.status, run.stderr.as_str()), (0, ""));
        let [shared, local] = strings.0.each_ref().map(|count| count.load(Relaxed));
        assert!(shared >= 12 * 200 && local == 0, "{engine:?}: {shared} shared, {local} not");
    }
}

#[test]
fn a_long_array_of_objects_is_not_looked_through_at_each_send() {
    // That would be 10¹² looks.
    let run = run(&load("benches/properties/strings"), "1000000 500000", Engine::Tiered, &on(1));
    assert_eq!((run.status, run.stderr.as_str()), (0, ""));
}

#[test]
fn the_benchmarks_of_properties_run() {
    for (name, arguments) in
        [("array", "9 9"), ("asleep", "1"), ("cuts", "999 9"), ("latency", "1 2"), ("parties", "99 9")]
    {
        let run = run(&load(&format!("benches/properties/{name}")), arguments, Engine::Tiered, &on(2));
        assert_eq!((run.status, run.stderr.as_str()), (0, ""), "{name}");
    }
}

#[test]
fn a_line_printed_before_a_send_comes_out_before_one_printed_after_its_receipt() {
    let source = r#"
        fn main() {
            let c = fork(|p: Chan(Pong, Rally(2000))| {
                for i in 0..2000 { println("${p.recv()}"); p.send(0); }
                p.wait();
            });
            for i in 0..2000 { println("${2 * i}"); c.send(2 * i + 1); c.recv(); }
            c.close();
        }"#;
    let module = compile(&format!("{source}{PAIR}"));
    let expected: String = (0..4000).map(|line| format!("{line}\n")).collect();
    modes().iter().for_each(|config| assert_eq!(run(&module, "", Engine::Tiered, config).stdout, expected));
}

#[test]
fn threads_that_talk_get_whole_slices_beside_threads_that_compute_or_breed() {
    let source = r#"
        fn breed() { spawn(breed); }
        fn main() {
            for i in 0..3 { spawn(|| loop {}); }
            spawn(breed);
            let c = fork(|p: Chan(Pong, Rally(100000))| {
                for i in 0..100000 { p.send(p.recv()); }
                p.wait();
            });
            for i in 0..100000 { c.send(i); c.recv(); }
            c.close();
            panic("done");
        }"#;
    // At a message a slice this would take minutes, and a thread that starved would never end it.
    let run = run(&compile(&format!("{source}{PAIR}")), "", Engine::Tiered, &on(1));
    assert!(run.status == 1 && run.stderr.contains("done"), "{run:?}");
}

#[test]
fn a_failure_that_ends_many_threads_is_reported_once_and_others_go_on() {
    let source = r#"
        protocol Word for Pair { Pong -> Ping: Int; end at Pong; }
        fn link(left: Int, up: Chan(Pong, Word)) {
            if left == 0 { panic("the root cause"); }
            let down = fork(|c: Chan(Pong, Word)| link(left - 1, c));
            up.send(down.recv());
            down.wait();
            up.close();
        }
        fn main() {
            spawn(|| { let c = fork(|c: Chan(Pong, Word)| link(1000, c)); c.recv(); c.wait(); });
            println("unconnected");
        }"#;
    let module = compile(&format!("{source}{PAIR}"));
    for config in modes() {
        let run = run(&module, "", Engine::Tiered, &config);
        assert_eq!((run.status, run.stdout.as_str()), (1, "unconnected\n"), "{config:?}");
        assert!(run.stderr.starts_with("error: the root cause\n  in link at main.mpds:4:"), "{}", run.stderr);
        assert_eq!(run.stderr.matches("error").count(), 1, "{}", run.stderr);
    }
}

#[test]
fn a_stuck_program_says_who_waits_for_what() {
    let source = r#"
        fn clerk(up: Chan(Pong, Rally(1))) {
            let desk: Service(Ping, Rally(0)) = service("desk");
            desk.accept().close();
            up.send(up.recv());
            up.wait();
        }
        fn main() {
            let c = fork(clerk);
            c.send(1);
            c.recv();
            c.close();
        }"#;
    let expected = "\
error: every thread waits, and nothing can wake one
  at the service \"desk\": Ping came, but not Pong
  a thread waits in clerk at main.mpds:4
  a thread waits in main at main.mpds:";
    let module = compile(&format!("{source}{PAIR}"));
    for config in modes() {
        let run = run(&module, "", Engine::Tiered, &config);
        assert!(run.status == 3 && run.stderr.starts_with(expected), "{config:?}\n{}", run.stderr);
    }
}
