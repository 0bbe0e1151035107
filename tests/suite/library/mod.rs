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
