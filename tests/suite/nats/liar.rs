//! A peer that lies. It is written from `docs/wire-format.md`, and shares no code with the VM.

use super::Server;
use super::server::PATIENCE;
use async_nats::{Client, Subscriber};
use futures_util::StreamExt;
use serde_json::{Value, json};
use std::pin::pin;
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(500);

fn item(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[kind][..], &(body.len() as u32).to_be_bytes(), body].concat()
}

fn message(body: &[u8]) -> Vec<u8> {
    item(0, body)
}

/// The stream of a client that sends 3, chooses a label, sends a payload if there is one, and closes.
fn chosen(label: &str, payload: &[u8]) -> Vec<u8> {
    let payload = if payload.is_empty() { Vec::new() } else { message(payload) };
    [message(&[3]), item(2, label.as_bytes()), payload, item(3, b"")].concat()
}

async fn next(messages: &mut Subscriber) -> async_nats::Message {
    tokio::time::timeout(PATIENCE, messages.next()).await.unwrap().unwrap()
}

struct Liar {
    client: Client,
    inbox: Subscriber,
    /// The server's announcement, whose terms the liar claims as its own.
    open: Value,
    made: u64,
}

impl Liar {
    async fn connect(server: &Server) -> Liar {
        let client = async_nats::connect(server.url()).await.unwrap();
        let inbox = client.subscribe("mpds.strict.Server.Client.liar.>").await.unwrap();
        let open = next(&mut client.subscribe("mpds.strict.Server.all.open").await.unwrap()).await;
        Liar { client, inbox, open: serde_json::from_slice(&open.payload).unwrap(), made: 0 }
    }

    async fn publish(&self, subject: &str, body: impl Into<Vec<u8>>) {
        let address = self.open["address"].as_str().unwrap();
        let subject = format!("mpds.strict.Client.{}", subject.replace("ADDRESS", address));
        self.client.publish(subject, body.into().into()).await.unwrap();
    }

    async fn announce(&self, waiting: u64) {
        let mut want = self.open.clone();
        (want["address"], want["role"], want["made"], want["waiting"]) =
            (json!("liar"), json!(1), json!(self.made), json!(waiting));
        self.publish("all.want", want.to_string()).await;
    }

    /// Gives the name of a new session.
    async fn meet(&mut self) -> String {
        self.made += 1;
        self.announce(1).await;
        let (mut held, start) = (None, Instant::now());
        loop {
            let Ok(heard) = tokio::time::timeout(TICK, self.inbox.next()).await else {
                assert!(start.elapsed() < PATIENCE, "no session has formed");
                self.announce(held.is_none().into()).await;
                continue;
            };
            let Ok(notice) = serde_json::from_slice::<Value>(&heard.unwrap().payload) else { continue };
            if notice["type"] == "invite" {
                self.announce(0).await;
                let hold = json!({"type": "hold", "session": notice["session"], "role": 1});
                self.publish("Server.ADDRESS.meet", hold.to_string()).await;
                held = Some(notice["session"].clone());
            } else if notice["type"] == "start" && held.as_ref() == Some(&notice["session"]) {
                return notice["session"].as_str().unwrap().into();
            }
        }
    }

    async fn frame(&self, session: &str, kind: u8, position: u64, body: &[u8]) {
        let header = [position, 0, 512 << 10].map(u64::to_be_bytes).concat();
        self.publish(&format!("Server.ADDRESS.{session}.1"), [&[kind][..], &header, body].concat()).await;
    }

    /// Sends a whole stream within the credit, unless the server leaves first, and then says that it is done.
    async fn tell(&mut self, stream: &[u8]) {
        let session = self.meet().await;
        let (mut position, mut credit) = (0, 512 << 10);
        for piece in stream.chunks(64 << 10) {
            while position + piece.len() as u64 > credit {
                let frame = next(&mut self.inbox).await;
                match frame.payload[0] {
                    _ if !frame.subject.ends_with(&format!("{session}.0")) => {}
                    3 => return,
                    _ => credit = credit.max(u64::from_be_bytes(frame.payload[17..25].try_into().unwrap())),
                }
            }
            self.frame(&session, 0, position, piece).await;
            position += piece.len() as u64;
        }
        self.frame(&session, 2, position, b"").await;
    }
}

/// Gives the test a way to read the server's next line. That blocks, so another thread runs the connection.
fn with_liar(program: &str, test: impl AsyncFnOnce(&mut Liar, &dyn Fn() -> String)) {
    let server = Server::start("");
    let host = server.run(program, &[]);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let (stop, stopped) = tokio::sync::oneshot::channel::<()>();
    std::thread::scope(|scope| {
        let _stop = stop;
        scope.spawn(|| runtime.block_on(stopped));
        runtime
            .handle()
            .block_on(async { test(&mut Liar::connect(&server).await, &|| host.stdout.line().unwrap()).await });
    });
}

#[test]
fn each_lie_fails_its_session_alone_and_is_named() {
    let first = "`Client -> Server: (Int(n) where 0 < n && n < 10)`";
    let deep = [[0x93, 1, 0xC0].repeat((1 << 21) + 1), vec![0x91, 0]].concat();
    let lies: Vec<(Vec<u8>, &str, &str)> = vec![
        (message(&[0]), first, "`0 < n && n < 10` is false"),
        (message(b"\xA2hi"), first, "a string is not of the type `Int(n)`"),
        (message(b"\xCF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF"), first, "18446744073709551615 is not of the type"),
        (message(&[3, 3]), first, "more bytes follow the value"),
        (message(&[]), first, "nothing is not of the type"),
        (item(2, b"Big"), first, "it sent a choice instead"),
        (item(3, b""), first, "it sent the end instead"),
        (vec![0, 255, 255, 255, 255], first, "4294967295 bytes are more than"),
        (vec![0, 0, 0, 0, 9, 3], first, "it left before this step"),
        (chosen("Huge\x1b", b""), "`choice at Client`", "there is no label `Huge\\u{1b}`"),
        (chosen("Big", b""), "`choice at Client`", "`n > 5` is false"),
        (chosen("Index", &[0x92, 0x92, 7, 8, 0]), "Array(Int, n)", "an array of 2 is not an `Array(Int, n)`"),
        (chosen("Index", &[0x92, 0x93, 7, 8, 9, 3]), "Array(Int, n)", "i < n` is false"),
        (chosen("Index", &[0x92, 0x93, 7, 8, 9, 0xFF]), "Array(Int, n)", "-1 is not a `Nat`"),
        (chosen("Rows", &[0x93, 1, 2, 0]), "Array(", "`x != 0` is false"),
        (chosen("Rows", &[0xDD, 0xFF, 0xFF, 0xFF, 0xFF, 1]), "Array(", "nothing is not of the type"),
        (chosen("Text", &[0xA1, 0xFF]), "String", "a string is not UTF-8"),
        (chosen("Text", &[0xDB, 0xFF, 0xFF, 0xFF, 0xFF]), "String", "it ends within a value"),
        (chosen("Chain", &[0x91, 0]), "Vec(n)", "`n == 0` is false"),
        (chosen("Chain", &[0x91, 2]), "Vec(n)", "is not of the type `Vec(n)`"),
        (chosen("Deep", &deep), "List(())", "it nests more than 2097152 deep"),
        (chosen("Table", b"\x81\xA1a\x00"), "Map(", "`x != 0` is false"),
        (chosen("Table", b"\x82\xA1a\x01\xA1a\x02"), "Map(", "a map has a key twice"),
        (chosen("Table", b"\x81\x01\x01"), "Map(", "1 is not of the type `String`"),
        (chosen("Table", b"\xDF\xFF\xFF\xFF\xFF\xA1a"), "Map(", "nothing is not of the type"),
        (chosen("Members", &[0x92, 1, 0xCC, 1]), "Set(Int)", "a set has a member twice"),
        (chosen("Refer", b"\x94\xA1s\x00\x91\x02\x92\x03\x91\x00"), "Service(", "the value is not a `Service("),
        (chosen("Refer", b"\x94\xA1s\x00\x91\x03\x92\x02\x91\x00"), "Service(", "the value is not a `Service("),
        (chosen("Refer", b"\x94\xA1s\x00\x91\x03\x92\x03\x90"), "Service(", "the value is not a `Service("),
        (chosen("Refer", b"\x94\xA1s\x01\x91\x03\x92\x03\x91\x00"), "Service(", "is not of the type"),
        (chosen("Refer", b"\x94\xA1s\x00\x91\xCD\xFF\xFF\x92\x03\x91\x00"), "Service(", "is not of the type"),
        (chosen("Refer", b"\x94\xA1\0\x00\x91\x03\x92\x03\x91\x00"), "Service(", "stays within its process"),
        ([chosen("Text", b"\xA0"), message(&[1])].concat(), "`end at Client`", "more bytes follow the end"),
    ];
    with_liar("strict", async |liar, verdict| {
        for (stream, step, problem) in lies {
            liar.tell(&stream).await;
            let verdict = verdict();
            let names_all = ["Client of the service \"strict\" broke the protocol at ", step, problem]
                .map(|part| verdict.contains(part));
            assert_eq!(names_all, [true; 3], "{verdict}\nshould name {step} and {problem}");
        }
        liar.tell(&chosen("Index", &[0x92, 0x93, 7, 8, 9, 2])).await;
        assert_eq!(verdict(), "served 9");
    });
}

#[test]
fn nothing_is_believed_because_a_third_party_would_have_checked_it() {
    with_liar("hearsay", async |liar, verdict| {
        for (count, size, expected) in
            [(0xFF, 1, "`n >= 0` is false"), (1, 0, "in all` is false"), (1, 1, "served 150")]
        {
            liar.tell(&[message(&[0x92, 0, count]), message(&[size]), message(&[0]), item(3, b"")].concat()).await;
            let verdict = verdict();
            assert!(verdict.ends_with(expected), "{verdict}");
        }
    });
}

#[test]
fn a_requester_that_never_holds_keeps_nobody_waiting() {
    for declines in [false, true] {
        with_liar("strict", async |liar, verdict| {
            let (client, open) = (liar.client.clone(), liar.open.clone());
            let mut invitations = client.subscribe("mpds.strict.Server.Client.idler.meet").await.unwrap();
            let mut want = open.clone();
            (want["address"], want["role"], want["made"], want["waiting"]) =
                (json!("idler"), json!(1), json!(1u64 << 40), json!(1u64 << 40));
            let announce = async move |client: &Client| {
                client.publish("mpds.strict.Client.all.want", want.to_string().into()).await.unwrap();
            };
            announce(&client).await;
            let first = next(&mut invitations).await;
            let idle = async {
                let mut invitation = first;
                loop {
                    let notice: Value = serde_json::from_slice(&invitation.payload).unwrap();
                    if declines {
                        let decline = json!({"type": "decline", "session": notice["session"], "role": 1});
                        let subject = format!("mpds.strict.Client.Server.{}.meet", open["address"].as_str().unwrap());
                        client.publish(subject, decline.to_string().into()).await.unwrap();
                    }
                    announce(&client).await;
                    invitation = next(&mut invitations).await;
                }
            };
            let honest = chosen("Text", b"\xA0");
            futures_util::future::select(pin!(idle), pin!(liar.tell(&honest))).await;
            assert_eq!(verdict(), "served 33");
        });
    }
}

#[test]
fn frames_count_once_and_in_order_however_they_arrive() {
    with_liar("strict", async |liar, verdict| {
        let (session, stream) = (liar.meet().await, chosen("Chain", &[0x93, 1, 5, 0x93, 1, 6, 0x93, 1, 7, 0x91, 0]));
        for (start, end) in [(8, 12), (0, 6), (0, 6), (3, 9), (20, 25), (9, stream.len())] {
            liar.frame(&session, 0, start as u64, &stream[start..end]).await;
        }
        assert_eq!(verdict(), "served 5");

        let session = liar.meet().await;
        liar.frame(&session, 0, 1 << 40, b"x").await;
        assert!(verdict().ends_with("a frame goes past its credit"));
    });
}

#[test]
fn noise_and_damaged_values_never_stop_the_server() {
    let honest = [
        chosen("Index", &[0x92, 0x93, 7, 8, 9, 2]),
        chosen("Chain", &[0x93, 1, 5, 0x93, 1, 6, 0x93, 1, 7, 0x91, 0]),
        chosen("Table", b"\x82\xA1a\x01\xA1b\x02"),
        chosen("Refer", b"\x94\xA1s\x00\x91\x03\x92\x03\x91\x00"),
    ];
    with_liar("strict", async |liar, verdict| {
        for subject in [
            "all.want",
            "all.open",
            "Server.ADDRESS.meet",
            "Server.ADDRESS.x.1",
            "Server.ADDRESS.x.99",
            "Server.ADDRESS.a.b.c",
        ] {
            for body in
                ["", "{", "[]", r#"{"version":2}"#, r#"{"type":"hold","session":"x","role":18446744073709551615}"#]
            {
                liar.publish(subject, body).await;
            }
        }
        for stream in &honest {
            for (place, byte) in
                (0..stream.len()).flat_map(|place| [0, 1, 0x7F, 0x93, 0xDD, 0xFF].map(|byte| (place, byte)))
            {
                let mut damaged = stream.clone();
                damaged[place] = byte;
                liar.tell(&damaged).await;
                let verdict = verdict();
                assert!(
                    verdict.starts_with("served") || verdict.contains("broke the protocol"),
                    "{damaged:x?}: {verdict}"
                );
            }
        }
        for (stream, result) in honest.iter().zip([9, 5, 50, 33]) {
            liar.tell(stream).await;
            assert_eq!(verdict(), format!("served {result}"));
        }
    });
}
