//! `mpds-vm run --trace` and `--stats`.

use crate::support::Project;
use serde_json::Value;
use std::collections::BTreeMap;

const MODES: [&[&str]; 4] = [&["--engine", "interp"], &["--engine", "jit"], &["--sync"], &["--seed", "5"]];

/// The second cast has the shape of the first, so only the program can tell their names apart.
const SHOP: &str = r#"
roles Shop { Buyer, Seller }
roles Depot { Clerk, Keeper }
roles Crew(k: nat) { Boss, Worker[k] }
protocol Sale for Shop { Buyer -> Seller: String; Seller -> Buyer: Int; end at Seller; }
protocol Stock for Depot { Keeper -> Clerk: Int; end at Keeper; }
protocol Call for Crew(2) { Boss -> *: Int; for w in 0..2 { Worker[w] -> Boss: Int; } end at Boss; }

fn keeper(c: Chan(Keeper, Stock)) { c.send(3); c.close(); }
fn seller(c: Chan(Seller, Sale)) {
    c.recv();
    let stock = fork(keeper);
    c.send(stock.recv());
    stock.wait();
    c.close();
}
fn first(c: Chan(Worker[0], Call)) { c.send(c.brecv()); c.wait(); }
fn second(c: Chan(Worker[1], Call)) { c.send(c.brecv()); c.wait(); }

fn main() {
    let c = fork(seller);
    c.send("tea");
    println("${c.recv()}");
    c.wait();
    let crew = fork(first);
    crew.split(second);
    crew.bsend(1);
    println("${crew.recv() + crew.recv()}");
    crew.close();
}"#;

const MIDDLEMAN: &str = r#"
roles Pipe { Source, Sink }
protocol Rest for Pipe { Source -> Sink: Int; Source -> *: Int; end at Source; }
protocol Whole for Pipe { Source -> Sink: Int; Source -> *: Int; Rest; }
fn source(c: Chan(Source, Rest)) { c.send(3); c.bsend(4); c.close(); }
fn sink(c: Chan(Sink, Whole)) { println("${c.recv() + c.brecv() + c.recv() + c.brecv()}"); c.wait(); }
fn main() {
    let (up, down) = (fork(source), fork(sink));
    down.send(1);
    down.bsend(2);
    cut(up, down).elim();
}"#;

fn trace(source: &str, mode: &[&str]) -> Vec<Value> {
    let project = Project::new(&[("main.mpds", source)]);
    project.mpds_vm(&[&["run", "--trace", "run.json"], mode, &["main.mpds"]].concat()).success();
    let trace: Value = serde_json::from_str(&project.read("run.json")).unwrap();
    trace["traceEvents"].as_array().unwrap().clone()
}

/// Each as `sender => receiver: roles`, sorted.
fn arrows(events: &[Value]) -> Vec<String> {
    let find = |phase: &str, key: &str, like: &Value| {
        events.iter().find(|event| event["ph"] == phase && event[key] == like[key]).unwrap()
    };
    let track = |event| find("M", "tid", event)["args"]["name"].as_str().unwrap();
    let arrow = |start: &Value| {
        let finish = find("f", "id", start);
        assert!(start["ts"].as_f64() < finish["ts"].as_f64());
        format!("{} => {}: {}", track(find("s", "id", start)), track(finish), start["name"].as_str().unwrap())
    };
    let mut arrows: Vec<_> = events.iter().filter(|event| event["ph"] == "s").map(arrow).collect();
    arrows.sort();
    arrows
}

#[test]
fn each_message_is_an_arrow_between_its_threads_with_its_roles() {
    let expected = [
        "first => main: Worker[0] -> Boss",
        "keeper => seller: Keeper -> Clerk",
        "main => first: Boss -> *",
        "main => second: Boss -> *",
        "main => seller: Buyer -> Seller",
        "second => main: Worker[1] -> Boss",
        "seller => main: Seller -> Buyer",
    ];
    for mode in MODES {
        assert_eq!(arrows(&trace(SHOP, mode)), expected, "{mode:?}");
    }
}

#[test]
fn arrows_follow_messages_through_a_cut() {
    let expected = [
        "main => sink: Source -> *",
        "main => sink: Source -> Sink",
        "source => sink: Source -> *",
        "source => sink: Source -> Sink",
    ];
    for mode in MODES {
        assert_eq!(arrows(&trace(MIDDLEMAN, mode)), expected, "{mode:?}");
    }
}

#[test]
fn waits_are_slices_and_every_slice_ends() {
    let events = trace(SHOP, &["--workers", "1"]);
    assert!(events.iter().any(|event| event["ph"] == "B" && event["name"] == "wait to receive Seller -> Buyer"));
    let mut open = BTreeMap::<u64, i32>::new();
    for event in events.iter().filter(|event| event["ph"] == "B" || event["ph"] == "E") {
        let depth = open.entry(event["tid"].as_u64().unwrap()).or_default();
        *depth += if event["ph"] == "B" { 1 } else { -1 };
        assert!(matches!(depth, 0 | 1), "{event}");
    }
    assert_eq!(open.into_values().collect::<Vec<_>>(), [0; 5]);
}

#[test]
fn a_run_that_fails_leaves_a_whole_trace() {
    let project = Project::new(&[("main.mpds", r#"fn main() { spawn(|| loop {}); panic("no"); }"#)]);
    project.mpds_vm(&["run", "--trace", "run.json", "main.mpds"]).fails(1, "error: no");
    let trace: Value = serde_json::from_str(&project.read("run.json")).unwrap();
    assert!(trace["traceEvents"].as_array().unwrap().iter().any(|event| event["name"] == "fail"));
}

#[cfg(unix)]
#[test]
fn a_server_that_is_told_to_end_leaves_a_whole_trace() {
    use std::io::Read;
    use std::os::unix::process::ExitStatusExt;

    let source = r#"import std.time; fn main() { println("ready"); time.sleep(60_000); }"#;
    let project = Project::new(&[("main.mpds", source)]);
    let mut command = project.command(crate::support::MPDS_VM, &["run", "--trace", "run.json", "main.mpds"]);
    let mut child = command.stdout(std::process::Stdio::piped()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0; 6]).unwrap();
    // SAFETY: it touches no memory, and the child has not been waited for.
    unsafe { libc::kill(child.id() as i32, libc::SIGTERM) };
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
    let trace: Value = serde_json::from_str(&project.read("run.json")).unwrap();
    assert!(trace["traceEvents"].as_array().unwrap().iter().any(|event| event["ph"] == "B"));
}

#[test]
fn a_trace_never_replaces_a_program_and_must_be_writable() {
    let project = Project::new(&[("main.mpds", SHOP)]);
    project.mpds_vm(&["run", "--trace", "main.mpds", "main.mpds"]).fails(2, "named like a program");
    assert_eq!(project.read("main.mpds"), SHOP);
    let output = project.mpds_vm(&["run", "--trace", "absent/run.json", "main.mpds"]);
    assert_eq!(output.fails(2, "cannot write absent/run.json").stdout, "");
}

#[test]
fn statistics_count_messages_and_threads_in_every_mode() {
    let project = Project::new(&[("main.mpds", SHOP)]);
    for mode in MODES {
        let output = project.mpds_vm(&[&["run", "--stats"], mode, &["main.mpds"]].concat());
        let row = |name: &str| output.stderr.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
        assert_eq!((row("messages"), row("threads")), (Some("7"), Some("5")), "{mode:?}");
        assert!(row("steals").is_some() && row("compile time").is_some(), "{output:?}");
        assert_eq!(output.success(), "3\n2\n");
    }
}
