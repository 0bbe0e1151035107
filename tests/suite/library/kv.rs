//! `examples/kv.mpds`, over real sockets.

use super::Running;
use crate::support::{MPDS_VM, Project, repository};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::time::Duration;

struct Server {
    _process: Running,
    address: String,
}

impl Server {
    fn start() -> Server {
        let mut command = Command::new(MPDS_VM);
        command.arg("run").arg(repository("examples/kv.mpds")).arg("0").stdout(Stdio::piped());
        let (mut process, mut line) = (Running(command.spawn().unwrap()), String::new());
        BufReader::new(process.0.stdout.take().unwrap()).read_line(&mut line).unwrap();
        Server { _process: process, address: line.trim().strip_prefix("listening on ").unwrap().to_owned() }
    }

    fn connect(&self) -> Client {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        stream.set_write_timeout(Some(Duration::from_secs(30))).unwrap();
        Client(BufReader::new(stream))
    }
}

struct Client(BufReader<TcpStream>);

impl Client {
    fn send(&mut self, bytes: &[u8]) -> &mut Client {
        self.0.get_mut().write_all(bytes).unwrap();
        self
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        line
    }

    #[track_caller]
    fn expect(&mut self, reply: &[u8]) {
        let mut got = vec![0; reply.len()];
        self.0.read_exact(&mut got).unwrap();
        assert!(got == reply, "got {}", got[..got.len().min(200)].escape_ascii());
    }
}

fn bulk(word: &[u8]) -> Vec<u8> {
    [format!("${}\r\n", word.len()).as_bytes(), word, b"\r\n"].concat()
}

fn request(words: &[&[u8]]) -> Vec<u8> {
    format!("*{}\r\n", words.len()).into_bytes().into_iter().chain(words.iter().flat_map(|word| bulk(word))).collect()
}

#[test]
fn the_commands_answer_as_redis_does() {
    let server = Server::start();
    let mut client = server.connect();
    for (command, reply) in [
        ("PING", "+PONG"),
        ("ping hello", "$5\r\nhello"),
        ("GET a", "$-1"),
        ("SET a 41", "+OK"),
        ("INCR a", ":42"),
        ("Get a", "$2\r\n42"),
        ("INCR b", ":1"),
        ("DEL a b c a", ":2"),
        ("SET a x", "+OK"),
        ("INCR a", "-ERR value is not an integer or out of range"),
        ("GET", "-ERR wrong number of arguments for 'get' command"),
        ("FLY", "-ERR unknown command"),
    ] {
        let words: Vec<_> = command.split(' ').map(str::as_bytes).collect();
        client.send(&request(&words)).expect(format!("{reply}\r\n").as_bytes());
    }
    client.send(b"\r\n*0\r\nGET a\n").expect(b"$1\r\nx\r\n");
}

#[test]
fn keys_and_values_are_any_bytes_and_may_arrive_in_any_pieces() {
    let server = Server::start();
    let mut client = server.connect();
    let (key, large) = (b"\xFF\r\n\0", (0..=255).cycle().take(20 << 20).collect::<Vec<u8>>());
    request(&[b"SET", key, b""]).iter().for_each(|&byte| _ = client.send(&[byte]));
    client.send(&request(&[b"GET", key])).expect(b"+OK\r\n$0\r\n\r\n");
    client.send(&request(&[b"SET", key, &large])).expect(b"+OK\r\n");
    client.send(&request(&[b"GET", key])).expect(&bulk(&large));
}

#[test]
fn a_pipeline_may_be_sent_whole_before_any_reply_is_read() {
    let server = Server::start();
    let word = [b'x'; 1000];
    server.connect().send(&request(&[b"PING", &word]).repeat(12_000)).expect(&bulk(&word).repeat(12_000));
}

#[test]
fn fifty_clients_lose_no_increment() {
    let server = Server::start();
    std::thread::scope(|scope| {
        for mut client in (0..50).map(|_| server.connect()) {
            scope.spawn(move || (0..1000).for_each(|_| assert!(client.send(b"INCR n\r\n").line().starts_with(':'))));
        }
    });
    server.connect().send(b"GET n\r\n").expect(b"$5\r\n50000\r\n");
}

#[test]
fn bad_clients_affect_nobody_else() {
    let server = Server::start();
    let mut good = server.connect();
    good.send(&request(&[b"SET", b"big", &[b'x'; 1 << 20]])).expect(b"+OK\r\n");
    let endless_line = [b'x'; 65_538];
    for rubbish in
        [&b"*x\r\n"[..], b"*1\r\n$-5\r\n", b"*1\r\n$9999999999\r\n", b"*1\r\n$1\r\nab\r\n", b"\xC3(\n", &endless_line]
    {
        let mut client = server.connect();
        assert!(client.send(rubbish).line().starts_with("-ERR Protocol error"));
        assert_eq!(client.line(), "");
    }
    let (mut deaf, mut slow) = (server.connect(), server.connect());
    deaf.send(&b"GET big\r\n".repeat(1000));
    slow.send(b"*2\r\n$3\r\nGET\r\n$500000000\r\nab");
    server.connect().send(&b"GET big\r\n".repeat(1000));
    server.connect().send(b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$5\r\nab");
    good.send(b"GET k\r\n").expect(b"$-1\r\n");
}

#[test]
fn a_port_that_cannot_be_had_is_reported() {
    let (server, project, kv) = (Server::start(), Project::new(&[]), repository("examples/kv.mpds"));
    let run = |port: &str| project.mpds_vm(&["run", kv.to_str().unwrap(), port]);
    run(server.address.split_once(':').unwrap().1).fails(1, &format!("cannot listen on {}", server.address));
    run("65536").fails(2, "usage:");
}
