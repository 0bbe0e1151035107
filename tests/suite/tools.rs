//! `mpdsc fmt`, `diagram`, `new` and `explain`, and help, completions and colour.

use crate::support::{MPDSC, Project, repository, run};
use mpds::compile::Compiler;
use mpds_syntax::{Code, FileId};
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use walkdir::WalkDir;

const MESSY: &str = "fn main(){println( \"hi\" ) ;// why\n}";
const TIDY: &str = "fn main() {\n    println(\"hi\"); // why\n}\n";

#[test]
fn fmt_rewrites_the_sources_of_a_folder_and_check_only_lists_them() {
    let project = Project::new(&[("a.mpds", MESSY), ("b/c.mpds", MESSY), ("b/ok.mpds", TIDY)]);
    let others = [".hidden/d.mpds", "notes.txt"];
    others.iter().for_each(|name| project.write(name, MESSY));
    let listed = project.mpdsc(&["fmt", "--check", "."]).fails(1, "").stdout;
    assert_eq!(listed, "./a.mpds is not formatted\n./b/c.mpds is not formatted\n");
    assert_eq!(project.read("a.mpds"), MESSY);
    project.mpdsc(&["fmt", "."]).success();
    assert_eq!(["a.mpds", "b/c.mpds"].map(|name| project.read(name)), [TIDY; 2]);
    assert_eq!(others.map(|name| project.read(name)), [MESSY; 2]);
    project.mpdsc(&["fmt", "--check", "."]).success();
}

#[test]
fn fmt_leaves_a_broken_file_untouched_and_goes_on() {
    let project = Project::new(&[("a.mpds", "fn   main( {"), ("b.mpds", MESSY)]);
    project.write("latin.mpds", b"fn   f() {} // caf\xE9");
    project.mpdsc(&["fmt", "."]).fails(1, "a.mpds:1:").fails(1, "not UTF-8");
    assert_eq!([project.read("a.mpds"), project.read("b.mpds")], ["fn   main( {", TIDY]);
    assert_eq!(fs::read(project.path("latin.mpds")).unwrap(), b"fn   f() {} // caf\xE9");
    project.mpdsc(&["fmt", "absent", "b.mpds"]).fails(2, "cannot read absent");
}

#[test]
fn fmt_keeps_links_and_permissions() {
    let project = Project::new(&[("real.mpds", MESSY)]);
    fs::set_permissions(project.path("real.mpds"), PermissionsExt::from_mode(0o750)).unwrap();
    symlink("real.mpds", project.path("link.mpds")).unwrap();
    project.mpdsc(&["fmt", "link.mpds"]).success();
    assert!(project.path("link.mpds").is_symlink());
    assert_eq!(project.read("real.mpds"), TIDY);
    assert_eq!(fs::metadata(project.path("real.mpds")).unwrap().permissions().mode() & 0o777, 0o750);
}

#[test]
fn fmt_is_a_filter() {
    let project = Project::new(&[("a.mpds", MESSY)]);
    let stdin = fs::File::open(project.path("a.mpds")).unwrap();
    assert_eq!(run(project.command(MPDSC, &["fmt", "-"]).stdin(stdin)).success(), TIDY);
}

#[test]
fn fmt_never_changes_the_bytecode() {
    let paths = WalkDir::new(repository("tests/conformance")).into_iter().map(|entry| entry.unwrap().into_path());
    let sources: Vec<_> = paths.filter(|path| path.extension().is_some_and(|ending| ending == "mpds")).collect();
    let cases = sources.iter().map(|path| (path, fs::read_to_string(path).unwrap()));
    let mut compared = 0;
    for (path, text) in cases.filter(|(_, text)| text.contains("//> ")) {
        let listing = |text: &str| Compiler::new().compile_bytes(path, text.as_bytes()).module.unwrap().listing();
        assert!(listing(&mpds_syntax::format(FileId(0), &text).unwrap()) == listing(&text), "{}", path.display());
        compared += 1;
    }
    assert!(compared > 30);
}

const SHOP: &str = "roles Shop { Buyer, Seller, Bank }
protocol Buy for Shop { Buyer -> Seller: String; Seller -> Bank: (n: Int where n > 0); end at Seller; }
fn unfinished(c: Chan(Buyer, Buy)) { c.recv(); }
fn half_typed() { let }";

#[test]
fn diagram_draws_a_protocol_whose_functions_are_unfinished() {
    let project = Project::new(&[("shop.mpds", SHOP)]);
    let diagram = |more: &[&str]| project.mpdsc(&[&["diagram", "shop.mpds", "Buy"], more].concat());
    assert!(diagram(&[]).success().contains("Seller->>Bank: (n: Int where n > 0)"));
    assert!(!diagram(&["--role", "Buyer"]).success().contains("Bank"));
    diagram(&["-o", "buy.svg"]).success();
    assert!(project.read("buy.svg").starts_with("<svg "));
    diagram(&["-o", "buy.png"]).fails(2, "must end in .svg");
    diagram(&["--role", "Clerk"]).fails(2, "`Buy` has no role `Clerk`; it has Buyer, Seller, Bank");
    project.mpdsc(&["diagram", "shop.mpds", "Sell"]).fails(2, "has no protocol `Sell`; it has Buy");
    project.write("shop.mpds", SHOP.replace("-> Bank", "-> Seller"));
    diagram(&[]).fails(1, "error[ill-formed]");
}

#[test]
fn new_makes_a_project_that_runs_and_has_a_test() {
    let project = Project::new(&[]);
    project.mpdsc(&["new", "my shop"]).success();
    assert_eq!(project.mpds_vm(&["run", "my shop/main.mpds"]).success(), "Hello, world!\n");
    assert!(project.mpdsc(&["test", "my shop/main.mpds"]).success().contains("1 passed"));
    assert_eq!(project.mpdsc(&["check", "my shop/main.mpds"]).stderr, "");
    project.mpdsc(&["fmt", "--check", "my shop"]).success();
    project.write("my shop/main.mpds", "mine");
    project.mpdsc(&["new", "my shop"]).fails(2, "not empty");
    assert_eq!(project.read("my shop/main.mpds"), "mine");
}

#[test]
fn explain_knows_every_code() {
    let project = Project::new(&[]);
    for code in Code::all() {
        let text = project.mpdsc(&["explain", code.name()]).success();
        assert!(text.starts_with(code.name()) && text.lines().count() > 5 && !text.contains("```"), "{text}");
    }
    project.mpdsc(&["explain", "E0308"]).fails(2, "possible values: syntax, name");
}

#[test]
fn every_command_has_help_with_an_example_and_is_completed() {
    let project = Project::new(&[]);
    let help = project.mpdsc(&["--help"]).success();
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<&str> = listed.map_while(|line| line.split_whitespace().next()).collect();
    assert!(commands.len() >= 10, "{help}");
    let scripts = ["bash", "zsh", "fish"].map(|shell| project.mpdsc(&["completions", shell]).success());
    for command in commands.into_iter().filter(|&command| command != "help") {
        assert!(project.mpdsc(&[command, "--help"]).success().contains(&format!("  mpdsc {command}")), "{command}");
        assert!(scripts.iter().all(|script| script.contains(command)));
    }
    assert_eq!(project.mpdsc(&["--version"]).success(), format!("mpdsc {}\n", env!("CARGO_PKG_VERSION")));
    project.mpdsc(&[]).fails(2, "Usage:");
}

#[test]
fn colour_is_for_terminals_and_can_be_refused() {
    let project = Project::new(&[("a.mpds", "fn")]);
    let is_coloured = |args: &[&str], variables: &[&str]| {
        let mut command = project.command(MPDSC, &[&["check", "a.mpds"], args].concat());
        run(command.envs(variables.iter().map(|name| (name, "1")))).fails(1, "error").stderr.contains('\x1B')
    };
    assert!(!is_coloured(&[], &[]));
    assert!(is_coloured(&["--color", "always"], &[]));
    assert!(is_coloured(&[], &["CLICOLOR_FORCE"]));
    assert!(!is_coloured(&[], &["CLICOLOR_FORCE", "NO_COLOR"]));
    assert!(!is_coloured(&["--color", "never"], &["CLICOLOR_FORCE"]));
}
