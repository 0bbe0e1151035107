//! Parties and brokers that fail, die or stall.

use super::{Server, start};
use std::time::Duration;

#[test]
fn a_failure_reaches_the_peer_with_its_cause() {
    let server = Server::start("");
    let host = server.run("echo", &["server", "a", "2"]);
    server.run("echo", &["unguarded client", "panic", "1"]).finish().fails(1, "the client gives up");
    server.run("echo", &["client", "hi", "1"]).finish().success();
    assert_eq!(host.finish().success(), "heard panic\nfailed: the client gives up\nheard hi\nthen bye\n");
}

#[test]
fn what_main_sent_before_it_failed_still_arrives() {
    let server = Server::start("");
    let (host, client) =
        (server.run("echo", &["doomed server", "a", "1"]), server.run("echo", &["unguarded client", "hi", "1"]));
    host.finish().fails(1, "the server gives up");
    let output = client.finish().fails(1, "the server gives up\n  in Server of the service \"echo\"");
    assert_eq!((output.stdout.as_str(), output.stderr.matches("error").count()), ("last words to hi\n", 1));
}

#[test]
fn what_was_sent_before_the_program_ended_at_once_still_arrives_in_order() {
    let server = Server::start("");
    let run = |size| {
        (server.run("stream", &["hasty source", "300", size]), server.run("stream", &["requesting sink", "999", size]))
    };
    let (source, sink) = run("1");
    assert_eq!(sink.finish().success(), "got 300\n");
    source.finish().success();
    let (source, sink) = run("0");
    sink.finish().fails(1, "the source gives up");
    source.finish().fails(1, "the source gives up");
}

#[test]
fn a_killed_party_fails_its_session_and_the_server_goes_on() {
    let server = Server::start("");
    let (host, mut victim) = (server.run("echo", &["server", "a", "2"]), server.run("echo", &["client", "pause", "1"]));
    victim.stdout.find("a: pause");
    victim.kill();
    host.stdout.find("failed: Client of the service \"echo\" is lost at `Client -> Server: String`");
    assert_eq!(server.run("echo", &["client", "hi", "1"]).finish().success(), "a: hi\n");
    assert_eq!(host.finish().success(), "heard hi\nthen bye\n");
}

#[test]
fn a_sender_that_has_finished_still_learns_that_its_messages_were_not_taken() {
    let server = Server::start("");
    let (source, mut sink) =
        (server.run("stream", &["source", "3000", "400"]), server.run("stream", &["sink", "0", "400"]));
    sink.stdout.find("paused");
    sink.kill();
    source.finish().fails(1, "Sink of the service \"pipe\" is lost");
}

#[test]
fn a_stream_survives_a_quick_restart_of_the_broker() {
    let mut server = Server::start("");
    let (source, mut sink) =
        (server.run("stream", &["source", "100000", "100"]), server.run("stream", &["sink", "10", "100"]));
    sink.stdout.find("paused");
    // The broker takes the next frames and the new credit with it.
    server.process.signal("STOP");
    sink.resume();
    std::thread::sleep(Duration::from_millis(100));
    server.restart();
    assert_eq!(sink.finish().success(), "got 100000\n");
    assert!(source.finish().stderr.contains("warning: the NATS server is back"));
}

#[test]
fn a_long_outage_fails_the_sessions_and_the_service_resumes() {
    let mut server = Server::start("");
    let (host, mut client) = (server.run("echo", &["server", "a", "2"]), server.run("echo", &["client", "pause", "2"]));
    client.stdout.find("a: pause");
    server.process.kill();
    client.resume();
    for process in [&host, &client] {
        process.stdout.find("its process, the broker or the network has been silent");
    }
    server.restart();
    client.resume();
    assert_eq!(client.finish().success(), "a: pause\n");
    assert_eq!(host.finish().success(), "heard pause\nthen bye\n");
}

#[test]
fn nothing_is_lost_when_the_broker_drops_a_slow_consumer() {
    let server = Server::start("max_payload: 16384, max_pending: 32768");
    let (source, sink) =
        (server.run("stream", &["source", "20", "100000"]), server.run("stream", &["sink", "99", "100000"]));
    server.process.stderr.find("Slow Consumer");
    assert_eq!(sink.finish().success(), "got 20\n");
    source.finish().success();
}

#[test]
fn a_message_past_the_limit_fails_the_session_on_either_side() {
    let server = Server::start("");
    let limited = |args| start(&["--nats", &server.url(), "--nats-max-message", "1"], "stream", args);
    let (source, sink) = (["source", "1", "2000000"], ["sink", "9", "2000000"]);
    for process in [limited(&source), server.run("stream", &sink)] {
        process.finish().fails(1, "cannot send `Source -> Sink: (Int, String)`: it is larger than");
    }
    for process in [server.run("stream", &source), limited(&sink)] {
        process.finish().fails(1, "its 2000007 bytes are more than --nats-max-message allows");
    }
}
