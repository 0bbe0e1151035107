//! Who meets whom.

use super::{Process, Server, start};
use crate::support::{MPDS_VM, Project, repository};

/// Runs `echo.mpds` with some of its text replaced.
fn edited(server: &Server, project: &Project, edits: &[(&str, &str)], args: &[&str]) -> Process {
    let original = std::fs::read_to_string(repository("tests/suite/nats/programs/echo.mpds")).unwrap();
    let edit = |text: String, (old, new): &(&str, &str)| {
        assert!(text.contains(old), "{old}");
        text.replace(old, new)
    };
    project.write("echo.mpds", edits.iter().fold(original, edit));
    Process::start(project.command(MPDS_VM, &["run", "--nats", &server.url(), "echo.mpds"]).args(args))
}

#[test]
fn acceptors_share_the_requests() {
    let server = Server::start("");
    let _hosts = ["a", "b", "c"].map(|id| server.run("echo", &["server", id, "1000000"]));
    let client = server.run("echo", &["client", "hi", "1000000"]);
    // One of them may be slow to start. From then on each must get its share.
    for id in ["a:", "b:", "c:"] {
        client.stdout.find(id);
    }
    let answers: Vec<String> = (0..300).filter_map(|_| client.stdout.line()).collect();
    for id in ["a:", "b:", "c:"] {
        assert!(answers.iter().filter(|answer| answer.starts_with(id)).count() >= 30, "{answers:?}");
    }
}

#[test]
fn requests_for_several_roles_are_not_stranded_at_different_acceptors() {
    let server = Server::start("");
    let sellers = [(); 3].map(|()| server.run("trio", &["shop", "seller", "20"]));
    let requesters = ["buyer", "courier"].map(|part| [(); 2].map(|()| server.run("trio", &["shop", part, "30"])));
    sellers.into_iter().for_each(|seller| assert_eq!(seller.finish().success().lines().count(), 20));
    requesters.into_iter().flatten().for_each(|requester| drop(requester.finish().success()));
}

#[test]
fn an_accept_that_timed_out_takes_no_request() {
    let server = Server::start("");
    let mut impatient = server.run("echo", &["impatient server", "a", "1"]);
    impatient.stdout.find("timed out");
    let client = server.run("echo", &["client", "hi", "1"]);
    std::thread::sleep(std::time::Duration::from_millis(300));
    server.run("echo", &["server", "b", "1"]).finish().success();
    assert_eq!(client.finish().success(), "b: hi\n");
    impatient.resume();
    impatient.finish().success();
}

#[test]
fn parties_whose_protocols_differ_are_both_told() {
    let (server, project) = (Server::start(""), Project::new(&[]));
    let host = server.run("echo", &["server", "a", "1"]);
    let edits = [
        ("Server -> Client: String", "Server -> Client: Int"),
        ("c.send(\"${id}: ${word}\")", "c.send(1)"),
        ("c.send(\"last words to ${c.recv()}\")", "c.recv()"),
        ("println(c.recv())", "c.recv()"),
    ];
    let stranger = edited(&server, &project, &edits, &["unguarded client", "hi", "1"]);
    stranger.finish().fails(1, "cannot meet an acceptor of the service \"echo\": its protocol differs");
    host.stderr.find("warning: cannot meet a requester of the service \"echo\": its protocol differs");

    let edits = [("    end at Server;", "  // The server hangs up.\n\n end   at Server ;"), ("Echo", "Renamed")];
    assert_eq!(edited(&server, &project, &edits, &["client", "hi", "1"]).finish().success(), "a: hi\n");
    assert_eq!(host.finish().success(), "heard hi\nthen bye\n");
}

#[test]
fn parties_whose_statics_differ_are_both_told_and_wait_for_others() {
    let server = Server::start("");
    let (boss, stranger) = (server.run("crew", &["1", "0", "0"]), server.run("crew", &["2", "0", "2"]));
    boss.stderr.find("it has the statics [2] and the sizes [2], not the statics [1] and the sizes [1]");
    stranger.stderr.find("it has the statics [1] and the sizes [1], not the statics [2] and the sizes [2]");
    assert_eq!(server.run("crew", &["2", "0", "0"]).finish().success(), "201\n");
    stranger.finish().success();
}

#[test]
fn a_name_stays_text() {
    let server = Server::start("");
    let long = "n".repeat(10_000);
    let names = ["a.b", "a.*", ">", "a b\r\nPUB x 0", "", &long];
    // Each name has its own number of sessions, so all end only if none takes another's request.
    let run = |(name, sessions): (&&str, usize)| {
        ["seller", "buyer", "courier"].map(|part| server.run("trio", &[name, part, &sessions.to_string()]))
    };
    let all: Vec<_> = names.iter().zip(1..).map(run).collect();
    for ([seller, buyer, courier], sessions) in all.into_iter().zip(1..) {
        assert_eq!(
            seller.finish().success(),
            (1..=sessions).map(|count| format!("sent {count} to street {count}\n")).collect::<String>()
        );
        buyer.finish().success();
        courier.finish().success();
    }
}

#[test]
fn without_the_flag_a_service_stays_in_its_process() {
    start(&[], "echo", &["server", "a", "1"]).finish().fails(3, "Server came, but not Client");
}
