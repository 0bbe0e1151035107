//! Programs that stop and resume in every way that a frame can. Each runs in every mode, and must leak nothing.

use mpds::compile::Compiler;
use mpds::run::{Captured, Config, Engine, Options, capture};
use mpds_bytecode::Module;

const ENGINES: [Engine; 3] = [Engine::Interpreter, Engine::Jit, Engine::Tiered];

const PAIR: &str = "
roles Pair { Giver, Taker }
protocol Gift for Pair { Giver -> Taker: Int; end at Giver; }
fn take(c: Chan(Taker, Gift)) -> Int { let n = c.recv(); c.wait(); n }
fn show(result: Result(Int, Failure)) { match result { Ok(n) => println(\"${n}\"), Err(e) => println(e.message()) } }
";

#[track_caller]
fn compile(source: &str) -> Module {
    let compilation = Compiler::new().compile_text("main.mpds", &format!("{source}\n{PAIR}"));
    compilation.module.clone().unwrap_or_else(|| panic!("{}", compilation.render(false)))
}

fn run(module: &Module, engine: Engine, config: Config) -> Captured {
    capture(module, &[], &Options { engine, config: Config { count_leaks: true, ..config } }).unwrap()
}

fn two_workers() -> Config {
    Config { workers: 2, ..Config::default() }
}

/// Gives stderr, which must be the same in every mode too.
#[track_caller]
fn check_in(configs: &[Config], source: &str, status: i32, stdout: &str) -> String {
    let module = compile(source);
    let mut stderr = None;
    for config in configs {
        for engine in ENGINES {
            let run = run(&module, engine, config.clone());
            let found = (run.status, run.stdout.as_str(), run.report.outcome.leaked);
            assert_eq!(found, (status, stdout, Some(0)), "{engine:?} {config:?}\n{}", run.stderr);
            assert_eq!(*stderr.get_or_insert(run.stderr.clone()), run.stderr, "{engine:?} {config:?}");
        }
    }
    stderr.unwrap()
}

#[track_caller]
fn check(source: &str, status: i32, stdout: &str) -> String {
    let configs = [
        two_workers(),
        Config { workers: 1, sync: true, ..Config::default() },
        Config { seed: Some(3), audit: true, ..Config::default() },
    ];
    check_in(&configs, source, status, stdout)
}

#[test]
fn calls_nest_a_million_deep_and_a_thread_can_wait_there() {
    let source = r#"
        fn descend(depth: Int, name: String, c: Chan(Taker, Gift)) -> Int {
            if depth == 0 { return take(c); }
            let below = descend(depth - 1, name, c);
            if name == "" { 0 } else { below + 1 }
        }
        fn main() {
            let c = fork(|g: Chan(Giver, Gift)| { g.send(7); g.close(); });
            println("${descend(1_000_000, "a" + "${1}", c)}");
        }"#;
    check_in(&[two_workers()], source, 0, "1000007\n");
}

#[test]
fn tail_calls_through_closures_and_with_many_arguments_use_no_stack() {
    let source = r#"
        fn narrow(n: Int, next: fn(Int) -> Int) -> Int { if n == 0 { 0 } else { next(n - 1) } }
        fn wide(n: Int, a: Int, b: Int, c: Int, d: Int, e: Int, f: Int, g: Int, h: Int, x: Float) -> Int {
            if n < 0 { wide(n + 1, h, a, b, c, d, e, f, g, x) + a + b + c + d + e + f + g + (x as Int) } else { narrow(n, again) }
        }
        fn again(n: Int) -> Int { wide(n, n, n, n, n, n, n, n, n, 0.5) }
        fn main() { println("${again(5_000_000)}"); }"#;
    check_in(&[two_workers()], source, 0, "0\n");
}

#[test]
fn an_exhausted_stack_is_a_failure_that_try_catches() {
    let source = r#"
        fn forever(held: List(Int)) -> Int { forever(Cons(1, held)) - forever(held) }
        fn main() {
            match try(|| forever(Nil)) { Ok(n) => println("${n}"), Err(_) => println("caught") }
            forever(Nil);
        }"#;
    let stderr = check_in(&[two_workers()], &source.replace("forever(Nil);", ""), 0, "caught\n");
    assert_eq!(stderr, "");
    let run = run(&compile(source), Engine::Tiered, two_workers());
    assert!(run.status == 1 && run.stderr.contains("stack exhausted") && run.stderr.lines().count() < 40, "{run:?}");
}

#[test]
fn a_failure_names_its_position_and_every_call_inlined_or_not() {
    let source = "\
fn double(n: Int) -> Int { n * 2 }
fn grow(n: Int) -> Int {
    1 + grow(double(n))
}
fn main() { println(\"${grow(1)}\"); }";
    let expected = "\
error: integer overflow
  in double at main.mpds:1:28
  in grow at main.mpds:3:14
  in grow at main.mpds:3:9 (62 times)
  in main at main.mpds:5:24
";
    assert_eq!(check(source, 1, ""), expected);
}

#[test]
fn unwinding_frees_what_each_frame_owns_and_stops_at_the_innermost_try() {
    let source = r#"
        fn dig(depth: Int, trail: List(String)) -> Int {
            let here = ["level ${depth}"];
            if depth == 0 { panic(here[0]); }
            let below = dig(depth - 1, Cons(here[0], trail));
            here.push("back");
            match trail { Nil => below, Cons(_, _) => below + here.len() }
        }
        fn main() {
            let kept = "kept ${1}";
            var caught = 0;
            for round in 0..3000 {
                match try(|| match try(|| dig(round % 50, Nil)) { Ok(n) => n, Err(e) => panic(e.message() + "!") }) {
                    Ok(_) => println("returned"),
                    Err(e) => if e.message() == "level 0!" { caught += 1; },
                }
            }
            println("${kept} ${caught}");
        }"#;
    assert_eq!(check(source, 0, "kept 1 3000\n"), "");
}

#[test]
fn a_timeout_ends_a_loop_a_recursion_and_a_wait() {
    let source = r#"
        fn spin(text: String, n: Int) -> Int { if text == "" { n } else { spin(text, 1 - n) } }
        fn branch(n: Int) -> Int { if n == 0 { 0 } else { branch(n - 1) | branch(n - 1) } }
        protocol Silence for Pair { Taker -> Giver: Int; Giver -> Taker: Int; end at Giver; }
        fn main() {
            show(timeout(5, || { let held = [1]; loop { held[0] = 1 - held[0]; } }));
            show(timeout(5, || spin("a${1}", 0)));
            show(timeout(5, || branch(100)));
            let c = fork(|t: Chan(Taker, Silence)| {
                timeout(20, || { t.send(spin("b", 0)); t.recv(); t.wait(); });
            });
            match timeout(5, || { c.send(c.recv()); c.close(); }) { Ok(_) => println("sent"), Err(_) => println("late") }
            show(timeout(60_000, || 42));
        }"#;
    check(source, 0, &("timed out after 5 ms\n".repeat(3) + "late\n42\n"));
}

#[test]
fn a_recursion_through_try_alone_is_preempted() {
    let source = r#"
        import std.time;
        fn branch(n: Int) { if n > 0 { let deeper = || branch(n - 1); try(deeper); try(deeper); } }
        fn main() {
            spawn(|| { branch(100); println("never"); });
            time.sleep(5);
            panic("woken");
        }"#;
    let one_worker = Config { workers: 1, ..Config::default() };
    assert!(check_in(&[one_worker], source, 1, "").starts_with("error: woken\n"));
}

#[test]
fn a_try_inside_a_timeout_gains_no_time() {
    let source = r#"
        fn spin(n: Int) -> Int { spin(1 - n) }
        fn main() {
            show(timeout(5, || { loop { try(|| spin(0)); } }));
            show(timeout(5, || { loop { timeout(60_000, || spin(0)); } }));
            show(timeout(60_000, || match timeout(5, || spin(0)) { Ok(n) => n, Err(_) => 1 }));
        }"#;
    check(source, 0, "timed out after 5 ms\ntimed out after 5 ms\n1\n");
}

#[test]
fn numbers_that_need_a_box_survive_a_send_that_waits() {
    let source = r#"
        protocol Numbers(n: int) for Pair {
            for i in 0..n { Giver -> Taker: Int; Giver -> *: Float; }
            end at Giver;
        }
        fn main() {
            let c = fork(|g: Chan(Giver, Numbers(5000))| {
                for i in 0..5000 { g.send(9223372036854775807 - i); g.bsend(1e300); }
                g.close();
            });
            var wrong = 0;
            for i in 0..5000 {
                if c.recv() != 9223372036854775807 - i { wrong += 1; }
                if c.brecv() != 1e300 { wrong += 1; }
            }
            c.wait();
            println("${wrong}");
        }"#;
    check(source, 0, "0\n");
}

#[test]
fn threads_that_never_end_are_freed_when_main_fails() {
    let source = r#"
        fn spin(text: String) -> Int { if text == "" { 0 } else { spin(text) } }
        fn main() {
            for i in 0..3 {
                spawn(|| { take(fork(|g: Chan(Giver, Gift)| { g.send(spin("a${i}")); g.close(); })); });
            }
            take(fork(|g: Chan(Giver, Gift)| { g.send(1); g.close(); }));
            panic("enough");
        }"#;
    assert!(check(source, 1, "").starts_with("error: enough\n"));
}

#[test]
fn only_hot_code_becomes_native_by_default() {
    let units = |source: &str, engine| run(&compile(source), engine, two_workers()).report.compiler.units;
    let cold = r#"fn main() { var n = 0; for i in 0..10 { n += i; } println("${n}"); }"#;
    assert_eq!(units(cold, Engine::Tiered), 0);
    assert!(units(cold, Engine::Jit) > 0);

    let hot_loop = r#"fn main() { var n = 0; for i in 0..1_000_000 { n = n ^ i; } println("${n}"); }"#;
    let hot_function = r#"
        fn fib(n: Int) -> Int { if n < 2 { n } else { fib(n - 1) + fib(n - 2) } }
        fn main() { println("${fib(27)}"); }"#;
    for hot in [hot_loop, hot_function] {
        assert!(units(hot, Engine::Tiered) > 0);
        assert_eq!(units(hot, Engine::Interpreter), 0);
    }
}

#[test]
fn a_function_with_many_places_to_wait_resumes_at_each() {
    let steps = "Giver -> Taker: Int; Taker -> Giver: Int;".repeat(12);
    let (ask, answer) = ("c.send(n); n = c.recv();".repeat(12), "t.send(t.recv() + 1);".repeat(12));
    let source = format!(
        "protocol Chat for Pair {{ for i in 0..4000 {{ {steps} }} end at Giver; }}
        fn main() {{
            let c = fork(|t: Chan(Taker, Chat)| {{ for i in 0..4000 {{ {answer} }} t.wait(); }});
            var n = 0;
            for i in 0..4000 {{ {ask} }}
            c.close();
            println(\"${{n}}\");
        }}"
    );
    check(&source, 0, "48000\n");
}

#[test]
fn an_unrolled_loop_can_be_left_in_any_round() {
    let source = r#"
        fn first_multiple(of: Int, from: Int) -> Int {
            var n = from;
            loop { n += 1; if n & 1 == 1 { continue; } if n & of == 0 { break; } }
            n
        }
        fn doubled(times: Int) -> Int { var n = 1; for i in 0..times { n *= 2; } n }
        fn main() {
            var sum = 0;
            for from in 0..10_000 { sum += first_multiple(14, from) + doubled(from % 9); }
            println("${sum}");
            for times in 61..66 { show(try(|| doubled(times))); }
        }"#;
    let sum: i64 = (0..10_000).map(|from| (from / 16 + 1) * 16 + (1 << (from % 9))).sum();
    check(source, 0, &format!("{sum}\n{}\n{}\n{}", 1i64 << 61, 1i64 << 62, "integer overflow\n".repeat(3)));
}
