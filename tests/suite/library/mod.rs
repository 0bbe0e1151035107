//! The standard library, the programs that prove it, `mpdsc test` and the embedding API.

mod embedding;
mod kv;
mod programs;
mod reference;
mod streams;
mod test_command;

use crate::support::{Project, repository};
use mpds::compile::{Compiler, Options, STANDARD_LIBRARY};
use mpds::run::{self, Config, Target};
use std::process::Child;

/// A process that does not outlive its test.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

#[test]
fn every_module_checks_without_a_warning() {
    for (name, _) in STANDARD_LIBRARY {
        let compiler = Compiler::with_options(Options { whole_library: true, ..Options::default() });
        let checked = compiler.check_bytes("main.mpds".as_ref(), format!("import {name};").as_bytes());
        let in_library: Vec<_> = checked.diagnostics.iter().filter(|it| it.is_error() || it.span.file.0 > 0).collect();
        assert!(in_library.is_empty(), "{}", checked.render(false));
    }
}

/// Built-ins trust their signatures, so each of these would corrupt memory or lose a session.
#[test]
fn misuse_is_refused() {
    let imports = "import std.map.{Map}; import std.bytes.{Bytes}; import std.parallel.{Task};";
    for (code, module, function) in [
        ("linear", "map", "fn f(tasks: Map(Int, Task(Int))) {}"),
        ("linear", "stream", "fn f() { let numbers = stream.range(0, 1); }"),
        ("linear", "fs", r#"fn f() { let a = fs.open("a").unwrap(); let b = a; a.read(); }"#),
        ("type", "map", "fn f(m: &Map(Int, Nat)) { map.insert::[Int, Int](m, 1, -1); }"),
        ("type", "map", "fn f() { let m = map.new(); m.insert([1], 1); }"),
        ("name", "map", "fn f(m: &Map(Int, Int)) -> Int { m.key_at(3) }"),
        ("unproved", "bytes", "fn f(data: Bytes) -> Int { data.at(0) }"),
        ("unproved", "bytes", "fn f(data: Bytes(2)) -> Bytes { data.slice(1, 3) }"),
        ("unproved", "random", "fn f() -> Int { random.new().int(1, 1) }"),
        ("unproved", "math", "fn f() -> String { math.to_radix(1, 37) }"),
    ] {
        let source = format!("import std.{module}; {imports} {function}");
        let checked = Compiler::with_options(Options::default()).check_bytes("main.mpds".as_ref(), source.as_bytes());
        assert!(checked.render(false).contains(&format!("error[{code}]")), "{function}: {}", checked.render(false));
    }
}

#[test]
fn its_own_tests_pass() {
    let report = Project::new(&[]).mpdsc(&["test", repository("tests/library").to_str().unwrap()]).success();
    assert!(report.contains("ok ") && report.ends_with(" 0 failed\n"), "{report}");
}

#[test]
fn built_ins_leak_nothing() {
    let options = run::Options { config: Config { count_leaks: true, ..Config::default() }, ..Default::default() };
    for file in std::fs::read_dir(repository("tests/library")).unwrap() {
        let compiled = Compiler::with_options(Options::default()).compile_file(&file.unwrap().path()).unwrap();
        let module = compiled.module.as_ref().unwrap_or_else(|| panic!("{}", compiled.render(false)));
        for test in &module.tests {
            let (library, target) = (run::Library::new(&[]), Target::Function(test.function, &[]));
            let report = run::run(module.clone(), target, &options, &|it| library.resolve(it), |vm| vm).unwrap();
            assert_eq!((report.outcome.exit_code(), report.outcome.leaked), (0, Some(0)), "{}", test.name);
        }
    }
}
