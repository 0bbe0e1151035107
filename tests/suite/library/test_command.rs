use crate::support::Project;

/// Whether it fails depends on which request arrives first.
const RACE: &str = r#"
roles Desk { Caller, Clerk }
protocol Call for Desk { Caller -> Clerk: Int; end at Caller; }

fn answer(desk: Service(Clerk, Call)) -> Int {
    let c = desk.accept();
    let number = c.recv();
    c.wait();
    number
}

test "it's first come" {
    let desk: Service(Clerk, Call) = service("desk");
    for i in 0..2 {
        spawn(|| desk.request(|c: Chan(Caller, Call)| { c.send(i); c.close(); }));
    }
    let first = answer(desk);
    println("${first} then ${answer(desk)}");
    assert(first == 0);
}

test "quiet" { println("unseen"); }
"#;

#[test]
fn a_failure_comes_with_a_command_that_repeats_it() {
    let project = Project::new(&[("a race.mpds", RACE)]);
    let output = project.mpdsc(&["test", "--seeds", "100"]);
    assert_eq!(output.status, 1);
    let report = output.stdout;
    assert!(report.contains("1 then 0") && report.contains("race.mpds:19") && !report.contains("unseen"), "{report}");
    assert!(report.ends_with("1 passed, 1 failed\n"), "{report}");

    let command = report.lines().find_map(|line| line.split_once("to repeat it: mpdsc ")).unwrap().1;
    let words = shlex::split(command).unwrap();
    for _ in 0..3 {
        let again = project.mpdsc(&words.iter().map(String::as_str).collect::<Vec<_>>()).stdout;
        assert!(again.contains(command) && again.ends_with("0 passed, 1 failed\n"), "{again}");
    }
}

#[test]
fn every_way_of_not_ending_well_fails() {
    let source = r#"
        import std.process;
        import std.time;
        roles Desk { Caller, Clerk }
        protocol Call for Desk { end at Caller; }
        test "thread" { spawn(|| panic("in a thread")); }
        test "loud" { println("x".repeat(1000000)); panic("at last"); }
        test "exit" { process.exit(0); }
        test "stuck" { let desk: Service(Clerk, Call) = service("desk"); desk.accept().wait(); }
        test "endless" { time.sleep(100000); }
    "#;
    let report = Project::new(&[("a.mpds", source)]).mpdsc(&["test", "--timeout", "1"]).stdout;
    for reason in ["in a thread", "exited, with status 0", "every thread waits", "within 1 s", "0 passed, 5 failed"] {
        assert!(report.contains(reason), "{reason}: {report}");
    }
    assert!(report.contains("are not shown") && report.contains("at last") && report.len() < 100_000);
}

#[test]
fn a_project_s_modules_are_tested_and_a_broken_file_holds_up_no_other() {
    let project = Project::new(&[
        ("main.mpds", "fn main() {}"),
        ("shop/prices.mpds", "pub const TEA: Int = 4;"),
        ("shop/till.mpds", "import shop.prices;\ntest \"tea\" { assert(prices.TEA == 4); }"),
        ("broken.mpds", "test \"a\" { nothing(); }"),
    ]);
    let output = project.mpdsc(&["test"]).fails(1, "nothing");
    assert!(output.stdout.ends_with("1 passed, 0 failed, 1 file has errors\n"), "{}", output.stdout);
    assert!(project.mpdsc(&["test", "shop/till.mpds"]).success().contains("tea"));
}

#[test]
fn misuse_is_no_success() {
    let project = Project::new(&[("a.mpds", RACE)]);
    project.mpdsc(&["test", "--only", "loud"]).fails(2, "no test's name contains \"loud\"");
    project.mpdsc(&["test", "b.mpds"]).fails(2, "cannot read b.mpds");
}
