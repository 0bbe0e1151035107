//! Sessions in which nothing goes wrong.

use super::server::PATIENCE;
use super::{Server, start};
use crate::support::{Project, repository};
use mpds::compile::Compiler;
use mpds::run::{self, Buffer, Config, Nats, NatsOptions, Options, Target, Vm};
use std::io::{self, Write};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

#[test]
fn three_processes_share_a_session_whatever_order_they_start_in() {
    let server = Server::start("");
    for order in [["seller", "buyer", "courier"], ["courier", "buyer", "seller"], ["buyer", "seller", "courier"]] {
        let processes = order.map(|part| (part, server.run("trio", &["shop", part, "3"])));
        for (part, process) in processes {
            let output = process.finish().success();
            match part {
                "seller" => assert_eq!(output, "sent 1 to street 1\nsent 2 to street 2\nsent 3 to street 3\n"),
                "buyer" => assert_eq!(output.matches("paid").count(), 3),
                _ => assert_eq!(output, ""),
            }
        }
    }
}

#[test]
fn every_kind_of_value_arrives_as_it_does_in_one_process() {
    let server = Server::start("");
    let (here, there) = (server.run("values", &["here"]), server.run("values", &["there"]));
    let expected = "true true 0.25 -9223372036854775808 9223372036854775807\n-200 true false\n1.5\n-0.0\n\
        row of 0\nrow of 2\n499999500000\n00ff80\nab.\ncaught\n\
        true false\na key that is not short: 1\nb: 0\n2 true false\nmet\n";
    assert_eq!(here.finish().success(), expected);
    there.finish().success();
    assert_eq!(start(&[], "values", &["both"]).finish().success(), expected);
}

#[test]
fn a_remote_endpoint_can_be_split_sent_and_cut_in_every_mode() {
    let server = Server::start("");
    let modes: [&[&str]; 6] = [
        &[],
        &["--engine", "jit"],
        &["--engine", "interp"],
        &["--workers", "4"],
        &["--sync"],
        &["--seed", "1", "--audit"],
    ];
    for mode in modes {
        let url = server.url();
        let [client, host] =
            ["client", "server"].map(|part| start(&[&["--nats", &url], mode].concat(), "mobile", &[part]));
        assert_eq!(client.finish().success(), "42\n", "{mode:?}");
        assert_eq!(host.finish().success(), "overheard 2\n", "{mode:?}");
    }
}

#[test]
fn a_family_is_spread_over_processes() {
    let server = Server::start("");
    let workers = [server.run("crew", &["20", "0", "15"]), server.run("crew", &["20", "15", "20"])];
    assert_eq!(server.run("crew", &["20", "0", "0"]).finish().success(), "2190\n");
    workers.into_iter().for_each(|worker| drop(worker.finish().success()));
    server.run("crew", &["256", "0", "0"]).finish().fails(1, "has 257 roles, and across machines the limit is 256");
}

#[test]
fn a_message_of_20_mb_is_split_to_fit_the_broker() {
    let server = Server::start("max_payload: 10000");
    let (source, sink) =
        (server.run("stream", &["source", "1", "20000000"]), server.run("stream", &["sink", "9", "20000000"]));
    assert_eq!(sink.finish().success(), "got 1\n");
    source.finish().success();
}

#[test]
fn a_slow_consumer_holds_its_producer_back_and_loses_nothing() {
    let server = Server::start("");
    let (mut source, mut sink) =
        (server.run("stream", &["source", "50000", "1000"]), server.run("stream", &["sink", "0", "1000"]));
    sink.stdout.find("paused");
    source.stdout.find("sent 1000");
    // Longer than a peer may be silent: one that is only slow is not taken for dead.
    std::thread::sleep(Duration::from_millis(4500));
    assert!(source.child.try_wait().unwrap().is_none());
    assert!(source.stdout.so_far().len() < 4, "the source ran ahead by more than the buffers and the credit");
    sink.resume();
    assert_eq!(sink.finish().success(), "got 50000\n");
    source.finish().success();
}

#[test]
fn the_monitor_passes_an_honest_party_of_any_protocol_that_the_checker_does() {
    let server = Server::start("");
    let expected = "C: 3 1 1 true 4\n";
    assert_eq!(server.run("subtle", &[]).finish().success(), expected);
    assert_eq!(start(&[], "subtle", &[]).finish().success(), expected);
}

/// A stdout that takes nothing until its sender is dropped.
struct Clogged(Receiver<()>);

impl Write for Clogged {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        _ = self.0.recv();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_send_waits_for_what_was_printed_and_holds_up_no_worker() {
    let source = r#"
        import std.fs;
        import std.time;
        roles Call { Server, Client }
        protocol Echo for Call {
            Client -> Server: String;
            Server -> Client: String;
            Client -> Server: String;
            end at Server;
        }
        fn main(marker: String) {
            let echo: Service(Server, Echo) = service("echo");
            echo.request(|c: Chan(Client, Echo)| {
                println("before the send");
                c.send("hello");
                time.sleep(300);
                assert(fs.write(marker, "").is_ok());
                c.send(c.recv());
                c.wait();
            });
        }"#;
    let (server, folder) = (Server::start(""), Project::new(&[]));
    let (host, marker) = (server.run("echo", &["server", "a", "1"]), folder.path("marker"));
    let module = Compiler::new().compile_text("main.mpds", source).module.unwrap();
    let nats = Nats::connect(&NatsOptions { url: Some(server.url()), ..NatsOptions::default() }, &module.contracts);
    let (words, (clog, stdout)) = ([marker.to_str().unwrap().to_owned()], channel());
    let client = std::thread::spawn(move || {
        let options = Options { config: Config { workers: 1, ..Config::default() }, ..Options::default() };
        let prepare = |vm: Vm| vm.with_broker(nats.unwrap()).with_output(Clogged(stdout), io::stderr());
        run::run(module, Target::Main(&words), &options, &run::standard_builtins, prepare).unwrap().outcome.exit_code()
    });
    let start = Instant::now();
    while !marker.exists() {
        assert!(start.elapsed() < PATIENCE, "the only worker is held up");
        std::thread::sleep(Duration::from_millis(10));
    }
    assert_eq!(host.stdout.so_far(), [""; 0], "the message has overtaken the line");
    drop(clog);
    assert_eq!(host.finish().success(), "heard hello\nthen a: hello\n");
    assert_eq!(client.join().unwrap(), 0);
}

/// One process plays every role, through the broker.
#[test]
fn nothing_leaks_whether_a_session_ends_well_or_not() {
    let server = Server::start("");
    let limited = NatsOptions { url: Some(server.url()), max_message_mib: Some(1), ..NatsOptions::default() };
    for (program, words, status) in [("subtle", vec![], 0), ("values", vec!["both".to_owned()], 1)] {
        let source = std::fs::read_to_string(repository(&format!("tests/suite/nats/programs/{program}.mpds"))).unwrap();
        let module = Compiler::new().compile_text(program, &source).module.unwrap();
        let nats = Nats::connect(&limited, &module.contracts).unwrap();
        let options = Options { config: Config { count_leaks: true, ..Config::default() }, ..Options::default() };
        let prepare = |vm: Vm| vm.with_broker(nats).with_output(Buffer::default(), Buffer::default());
        let outcome =
            run::run(module, Target::Main(&words), &options, &run::standard_builtins, prepare).unwrap().outcome;
        assert_eq!((outcome.exit_code(), outcome.leaked), (status, Some(0)), "{program}");
    }
}

#[test]
fn a_trace_can_be_taken_of_a_remote_session() {
    let (server, folder) = (Server::start(""), Project::new(&[]));
    let (url, trace) = (server.url(), folder.path("trace.json"));
    let host = start(&["--nats", &url, "--trace", trace.to_str().unwrap()], "echo", &["server", "a", "1"]);
    start(&["--nats", &url, "--stats"], "echo", &["client", "hi", "1"]).finish().success();
    host.finish().success();
    serde_json::from_str::<serde_json::Value>(&folder.read("trace.json")).unwrap();
    assert!(folder.read("trace.json").contains("Client"));
}
