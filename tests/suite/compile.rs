//! `mpdsc build`, `check` and `dump`: files and bad input.

use crate::support::{MPDSC, Project, run};
use serde_json::Value;
use std::process::Stdio;

const GOOD: &str = "fn größe() -> Int {\n\t42 // 😀\n}\n\nfn main() {\n\tprintln(\"é ${größe()}\");\n}\n";
const BAD: &str = "fn main() {\n\tlet é = \"😀\";\n\tprintln(é + \"😀\" + grösse);\n}\n";

/// The same text as different editors save it.
fn spellings(text: &str) -> Vec<Vec<u8>> {
    let windows = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
    vec![text.into(), text.trim_end().into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), windows.clone().into()]
}

#[test]
fn a_source_means_the_same_however_it_was_saved() {
    let project = Project::new(&[]);
    let mut bytecodes = Vec::new();
    for bytes in spellings(GOOD) {
        project.write("main.mpds", bytes);
        assert_eq!(project.mpds_vm(&["run", "main.mpds"]).success(), "é 42\n");
        project.mpdsc(&["build", "main.mpds"]).success();
        bytecodes.push(std::fs::read(project.path("main.mpdb")).unwrap());
    }
    assert!(bytecodes.iter().all(|bytecode| *bytecode == bytecodes[0]));
}

#[test]
fn an_error_has_the_same_line_and_column_however_the_source_was_saved() {
    let project = Project::new(&[]);
    for bytes in spellings(BAD) {
        project.write("main.mpds", bytes);
        let error: Value = serde_json::from_str(&project.mpdsc(&["check", "--json", "main.mpds"]).stdout).unwrap();
        assert_eq!(error["code"], "name");
        assert_eq!((&error["file"], &error["line"], &error["column"]), (&"main.mpds".into(), &3.into(), &20.into()));
        project.mpdsc(&["check", "main.mpds"]).fails(1, "main.mpds:3:20");
    }
}

#[test]
fn what_is_not_a_program_is_refused_with_its_cause() {
    let brackets = format!("fn main() {{ {}1{} }}", "(".repeat(100_000), ")".repeat(100_000));
    let project = Project::new(&[]);
    for (bytes, cause) in [
        (&b""[..], "the file is empty"),
        (b"\xEF\xBB\xBF \r\n", "the file is empty"),
        (b"\x7FELF\x02\x01\x01\0\0\0", "binary file"),
        (b"fn main() { println(\"caf\xE9\"); }", "not UTF-8"),
        ("fn main() { println(“hi”); }".as_bytes(), "curly quotes"),
        ("fn\u{A0}main() {}".as_bytes(), "no-break space"),
        (brackets.as_bytes(), "nested more than 256 deep"),
    ] {
        project.write("main.mpds", bytes);
        for command in ["build", "check", "dump"] {
            let output = project.mpdsc(&[command, "main.mpds"]).fails(1, cause);
            assert!(output.stderr.len() < 1000, "{}", output.stderr);
        }
        project.mpds_vm(&["run", "main.mpds"]).fails(1, cause);
    }
}

#[test]
fn a_syntax_error_in_one_body_does_not_hide_the_errors_of_others() {
    let codes = |text: &str| {
        let project = Project::new(&[("main.mpds", text)]);
        project.mpdsc(&["build", "main.mpds"]).fails(1, "error[syntax]");
        let lines = project.mpdsc(&["check", "--json", "main.mpds"]).stdout;
        lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["code"].clone()).collect::<Vec<_>>()
    };
    assert_eq!(codes("fn f() -> Int { true }\nfn main() { let x = f() absent; }"), ["type", "syntax"]);
    assert_eq!(codes("fn f(a Int) {}\nfn main() { f(1); }"), ["syntax"]);
    assert_eq!(codes("fn main() { let x = 1 }"), ["syntax"]);
}

#[test]
fn a_missing_file_is_misuse() {
    let project = Project::new(&[]);
    project.mpdsc(&["check", "absent.mpds"]).fails(2, "cannot read absent.mpds");
    project.mpdsc(&["build", "."]).fails(2, "cannot read .");
}

#[test]
fn a_file_with_no_end_is_refused() {
    Project::new(&[]).mpdsc(&["check", "/dev/zero"]).fails(1, "larger than the limit of 64 MiB");
}

#[test]
fn a_failed_build_leaves_the_earlier_output_whole() {
    let project = Project::new(&[("main.mpds", GOOD)]);
    project.mpdsc(&["build", "main.mpds", "-o", "out.mpdb"]).success();
    project.write("main.mpds", BAD);
    project.mpdsc(&["build", "main.mpds", "-o", "out.mpdb"]).fails(1, "error[name]");
    assert_eq!(project.mpds_vm(&["run", "out.mpdb"]).success(), "é 42\n");
    assert_eq!(std::fs::read_dir(project.path(".")).unwrap().count(), 2);
}

#[test]
fn a_build_never_overwrites_a_source() {
    let project =
        Project::new(&[("main.mpds", "import util; fn main() { util.f(); }"), ("util.mpds", "pub fn f() {}")]);
    for output in ["main.mpds", "./util.mpds"] {
        project.mpdsc(&["build", "main.mpds", "-o", output]).fails(2, "it is a source of the program");
    }
    project.mpdsc(&["build", "main.mpds", "-o", "absent/out.mpdb"]).fails(2, "cannot write absent/out.mpdb");
    assert_eq!(project.read("util.mpds"), "pub fn f() {}");
}

#[test]
fn dump_takes_a_source_or_bytecode_and_the_other_commands_only_a_source() {
    let project = Project::new(&[("main.mpds", GOOD)]);
    project.mpdsc(&["build", "main.mpds"]).success();
    assert_eq!(project.mpdsc(&["dump", "main.mpdb"]).success(), project.mpdsc(&["dump", "main.mpds"]).success());
    project.mpdsc(&["check", "main.mpdb"]).fails(2, "it is bytecode");
    let bytes = std::fs::read(project.path("main.mpdb")).unwrap();
    project.write("cut.mpdb", &bytes[..bytes.len() - 1]);
    project.mpdsc(&["dump", "cut.mpdb"]).fails(2, "cannot use cut.mpdb");
}

#[test]
fn only_a_build_needs_a_main() {
    let project = Project::new(&[("util.mpds", "pub fn f() {}")]);
    project.mpdsc(&["check", "util.mpds"]).success();
    project.mpdsc(&["build", "util.mpds"]).fails(1, "`main`");
}

#[test]
fn a_closed_stdout_ends_a_command_quietly() {
    let project = Project::new(&[("main.mpds", GOOD)]);
    for args in [&["dump", "main.mpds"][..], &["explain", "linear"], &["completions", "bash"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = run(project.command(MPDSC, args).stdout(Stdio::from(writer)));
        assert_eq!((output.status, output.stderr.as_str()), (0, ""));
    }
}
