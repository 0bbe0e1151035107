//! Runs the cases of this folder, the examples and the manual's code blocks against the built commands.
//! README.md describes how they say what they expect.

mod annotations;
mod manual;
mod markdown;
mod program;
mod scratch;
mod shell;

use libtest_mimic::Arguments;
use scratch::{files_ending, repository};
use std::path::Path;
use std::process::ExitCode;

fn main() -> ExitCode {
    let cases = repository().join("tests/conformance");
    let name = |path: &Path| {
        let short = path.strip_prefix(&cases).or(path.strip_prefix(repository()));
        short.unwrap().with_extension("").display().to_string()
    };
    let mut trials = Vec::new();
    for path in files_ending(repository(), "mpds") {
        let is_example = path.starts_with(repository().join("examples"));
        if is_example || path.starts_with(&cases) || path.starts_with(repository().join("benches/programs")) {
            trials.extend(program::trials(&name(&path), &path, is_example));
        }
    }
    for page in files_ending(repository(), "md") {
        trials.extend(manual::trials(&name(&page), page));
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
