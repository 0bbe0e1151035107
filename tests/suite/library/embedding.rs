use mpds::{Error, Program, Value};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

fn program(source: &str) -> Program {
    Program::from_source("main.mpds", source).unwrap_or_else(|error| panic!("{error}"))
}

#[test]
fn each_type_passes_both_ways() {
    let cases = [
        ("fn main() {}", Value::Unit),
        ("fn main() -> Bool { 1 < 2 }", Value::Bool(true)),
        ("fn main() -> Int { 1 << 62 }", Value::Int(1 << 62)),
        ("fn main() -> Float { 0.5 }", Value::Float(0.5)),
    ];
    for (source, value) in cases {
        assert_eq!(program(source).run(&[]).unwrap(), value);
    }
    let mut program = program(
        r#"extern fn show(a: Int, b: Float, c: Bool, d: String) -> String;
           fn main() -> String { println("hi"); show(-1, 0.5, true, "é") }"#,
    );
    program.register("show", |a: i64, b: f64, c: bool, d: String| format!("{a} {b} {c} {d}")).unwrap();
    let (result, stdout) = program.capture(&[]);
    assert_eq!((result.unwrap(), stdout.as_str()), (Value::String("-1 0.5 true é".into()), "hi\n"));
}

#[test]
fn a_program_runs_several_times_at_once() {
    let total = Arc::new(AtomicI64::new(0));
    let mut program = program("extern fn add(n: Int); fn main(n: Int) { for i in 0..n { spawn(|| add(i)); } }");
    let counter = total.clone();
    program.register("add", move |n: i64| _ = counter.fetch_add(n, Relaxed)).unwrap();
    std::thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(|| program.run(&["100"]).unwrap())));
    assert_eq!(total.load(Relaxed), 3 * 4950);
}

#[test]
fn a_host_function_must_be_there_and_fit() {
    let mut program = program("extern fn ready() -> Bool; fn main() -> Bool { ready() }");
    assert!(matches!(program.run(&[]), Err(Error::Host(text)) if text.contains("extern fn ready")));
    let refusal = program.register("ready", || 2_i64).unwrap_err().to_string();
    assert_eq!(refusal, "`ready` is declared as `fn() -> Bool`, but the function is `fn() -> Int`");
    assert!(matches!(program.register("steady", || true), Err(Error::Host(_))));
}

#[test]
fn a_host_function_s_panic_is_a_failure() {
    let mut program = program(
        "extern fn boom(); fn main() -> String { match try(|| boom()) { Ok(_) => \"\", Err(e) => e.message() } }",
    );
    program.register("boom", || assert_eq!("", "loud")).unwrap();
    assert!(matches!(program.run(&[]), Ok(Value::String(text)) if text.contains("`boom` panicked")));
}

#[test]
fn each_error_is_told_apart() {
    assert!(matches!(Program::from_file("none.mpds"), Err(Error::Read(..))));
    let refused = Program::from_source("a.mpds", "fn main() { nothing(); }");
    assert!(matches!(refused, Err(Error::Compile(text)) if text.contains("a.mpds:1:13")));
    let outcome = |source: &str| program(source).capture(&[]).0.unwrap_err();
    assert!(matches!(outcome("fn main(n: Int) {}"), Error::Arguments(_)));
    assert!(matches!(outcome("import std.process; fn main() { process.exit(7); }"), Error::Exited(7)));
    let Error::Failed(failure) = outcome("fn main() { spawn(|| panic(\"no\")); }") else { panic!() };
    assert!(failure.message == "no" && failure.trace.contains("main.mpds:1"), "{failure}");
}
