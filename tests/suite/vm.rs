//! The command line of `mpds-vm`: files, arguments, options and exit statuses.

use crate::support::{MPDS_VM, Project, run};
use std::collections::BTreeSet;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

const HELLO: &str = r#"fn main() { println("hello"); }"#;

fn project(source: &str) -> Project {
    Project::new(&[("main.mpds", source)])
}

#[test]
fn a_source_and_its_bytecode_run_alike() {
    let project = project(HELLO);
    project.mpdsc(&["build", "main.mpds", "-o", "main.mpdb"]).success();
    fs::copy(project.path("main.mpdb"), project.path("unnamed")).unwrap();
    for file in ["main.mpds", "main.mpdb", "unnamed"] {
        assert_eq!(project.mpds_vm(&["run", file]).success(), "hello\n");
    }
}

#[test]
fn errors_in_a_source_give_1_and_a_file_that_cannot_be_read_2() {
    let project = project("fn main() { nowhere(); }");
    project.mpds_vm(&["run", "main.mpds"]).fails(1, "nowhere");
    project.mpds_vm(&["run", "absent.mpdb"]).fails(2, "cannot read absent.mpdb");
    project.mpds_vm(&["run", "."]).fails(2, "cannot read .");
}

#[test]
fn damaged_bytecode_is_refused() {
    let project = project(HELLO);
    project.mpdsc(&["build", "main.mpds", "-o", "main.mpdb"]).success();
    let whole = fs::read(project.path("main.mpdb")).unwrap();
    let refused = |bytes: &[u8]| {
        project.write("damaged.mpdb", bytes);
        let output = project.mpds_vm(&["run", "damaged.mpdb"]).fails(2, "cannot run damaged.mpdb");
        assert_eq!(output.stdout, "");
    };
    for place in (0..24).chain((24..whole.len()).step_by(7)).chain([whole.len() - 1]) {
        refused(&whole[..place]);
        let mut flipped = whole.clone();
        flipped[place] ^= 0x10;
        refused(&flipped);
    }
    refused(&[&whole[..], b"\n"].concat());
}

#[test]
fn main_reads_each_type_of_argument() {
    let project =
        project(r#"fn main(i: Int, n: Nat, x: Float, b: Bool, s: String) { println("${i} ${n} ${x} ${b} ${s}"); }"#);
    let output = project.mpds_vm(&["run", "main.mpds", "-5", "0", "-2", "true", "--sync"]);
    assert_eq!(output.success(), "-5 0 -2.0 true --sync\n");
}

#[test]
fn arguments_that_do_not_fit_give_the_cause_and_a_usage_line() {
    let project = project(r#"fn main(k: Nat, n: Int) requires 2 * k < n { println("ran"); }"#);
    let cases: [(&[&str], &str); 8] = [
        (&["1"], "`n` is missing"),
        (&["1", "5", "6"], "unexpected argument \"6\""),
        (&["1", "5", "--sync"], "options for the VM come before the file"),
        (&["one", "5"], "`k` must be an integer"),
        (&["1", "9223372036854775808"], "fits in 64 bits"),
        (&["-1", "5"], "must satisfy"),
        (&["3", "5"], "2 * k < n"),
        (&["9223372036854775807", "5"], "must satisfy"),
    ];
    for (words, cause) in cases {
        let output = project.mpds_vm(&[&["run", "main.mpds"], words].concat()).fails(2, cause);
        assert_eq!(output.fails(2, "usage: mpds-vm run main.mpds <k: Nat> <n: Int>").stdout, "");
    }
    assert_eq!(project.mpds_vm(&["run", "main.mpds", "2", "5"]).success(), "ran\n");
}

#[test]
fn bad_options_are_misuse() {
    let project = project(HELLO);
    for [option, value] in [["--workers", "0"], ["--workers", "100000"], ["--engine", "fast"], ["--seed", "x"]] {
        project.mpds_vm(&["run", option, value, "main.mpds"]).fails(2, option);
    }
    project.mpds_vm(&["run", "--fast", "main.mpds"]).fails(2, "--fast");
    project.mpds_vm(&["run"]).fails(2, "<FILE>");
}

#[test]
fn a_seed_repeats_its_schedule_and_seeds_differ() {
    let project = project(r#"fn main() { for t in 0..5 { spawn(|| for i in 0..20 { println("${t}"); }); } }"#);
    for engine in ["interp", "jit"] {
        let schedule = |seed| project.mpds_vm(&["run", "--engine", engine, "--seed", seed, "main.mpds"]).success();
        assert_eq!(schedule("1"), schedule("1"));
        assert!(["1", "2", "3", "4"].map(schedule).iter().collect::<BTreeSet<_>>().len() > 1);
    }
}

#[test]
fn a_closed_stdout_ends_an_endless_program_quietly() {
    let project = project(r#"fn main() { spawn(|| loop {}); loop { println("again"); } }"#);
    let mut command = project.command(MPDS_VM, &["run", "main.mpds"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "again");
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn help_has_examples_and_shells_have_completions() {
    let project = project(HELLO);
    for args in [&["--help"][..], &["run", "--help"]] {
        assert!(project.mpds_vm(args).success().contains("Examples:\n  mpds-vm run "));
    }
    assert_eq!(project.mpds_vm(&["--version"]).success(), format!("mpds-vm {}\n", env!("CARGO_PKG_VERSION")));
    for shell in ["bash", "zsh", "fish"] {
        assert!(project.mpds_vm(&["completions", shell]).success().contains("workers"));
    }
}

#[test]
fn colour_is_only_for_those_who_want_it() {
    let project = project("fn main() { nowhere(); }");
    for file in ["main.mpds", "absent.mpds"] {
        let coloured = |variables: &[&str]| {
            let mut command = project.command(MPDS_VM, &["run", file]);
            run(command.envs(variables.iter().map(|name| (name, "1")))).stderr.contains('\x1b')
        };
        assert!(coloured(&["CLICOLOR_FORCE"]));
        assert!(!coloured(&[]) && !coloured(&["CLICOLOR_FORCE", "NO_COLOR"]));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_profiler_is_told_the_names_of_native_functions() {
    let project = project(
        r#"fn collatz(n: Int) -> Int { if n == 1 { 0 } else { 1 + collatz(if n % 2 == 0 { n / 2 } else { 3 * n + 1 }) } }
        fn main(n: Int) { println("${collatz(n)}"); }"#,
    );
    // `perf record` sets this for the command that it starts.
    let mut command = project.command(MPDS_VM, &["run", "--engine", "jit", "main.mpds", "27"]);
    let mut child = command.env("PERF_BUILDID_DIR", project.path("")).stdout(Stdio::null()).spawn().unwrap();
    assert!(child.wait().unwrap().success());
    let path = format!("/tmp/perf-{}.map", child.id());
    let map = fs::read_to_string(&path).unwrap();
    fs::remove_file(path).unwrap();
    assert!(map.lines().any(|line| line.ends_with(" collatz")), "{map}");
}
