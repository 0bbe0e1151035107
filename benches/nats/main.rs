//! A session between two processes, beside two plain async-nats clients on the same broker. Runs of the two alternate,
//! and the median of each counts.
//!
//! Each plain client is a process with a single-threaded runtime, so it pays for no hand-over between threads. It numbers
//! and checks nothing, and has no flow control: the streams are short enough for the broker to buffer.

#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/suite/nats/server.rs"]
mod server;

use async_nats::{ConnectOptions, Subject};
use futures_util::StreamExt;
use server::{Process, Server};
use std::env::{args, current_exe};
use std::process::Command;
use std::time::{Duration, Instant};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RUNS: usize = 7;
const SUBSCRIBED: &str = "subscribed";

#[derive(Clone, Copy)]
struct Workload {
    name: &'static str,
    /// Whether each message is answered.
    trips: bool,
    count: usize,
    bytes: usize,
}

const WORKLOADS: [Workload; 3] = [
    Workload { name: "round trip of an Int", trips: true, count: 10_000, bytes: 8 },
    Workload { name: "stream of Ints", trips: false, count: 500_000, bytes: 8 },
    Workload { name: "stream of 1 KiB strings", trips: false, count: 50_000, bytes: 1024 },
];

/// The time that the client prints.
fn finish(mut client: Process, mut server: Process) -> Duration {
    let time = client.stdout.line();
    for process in [&mut client, &mut server] {
        assert_eq!(process.status(), Some(0), "{}", process.stderr.rest());
    }
    Duration::from_nanos(time.unwrap().parse().unwrap())
}

fn mpds(broker: &Server, workload: Workload) -> Duration {
    let start = |kind| {
        let program = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/nats/peers.mpds");
        let args =
            ["run", "--nats", &broker.url(), program, kind, &workload.count.to_string(), &workload.bytes.to_string()];
        Process::start(Command::new(env!("CARGO_BIN_EXE_mpds-vm")).args(args))
    };
    finish(start(if workload.trips { "trips" } else { "stream" }), start("server"))
}

fn plain(broker: &Server, workload: Workload) -> Duration {
    let start = |side| Process::start(Command::new(current_exe().unwrap()).args([side, workload.name, &broker.url()]));
    let server = start("server");
    server.stdout.find(SUBSCRIBED);
    finish(start("client"), server)
}

/// One end of a plain run, which listens on the subject `side`.
async fn play(side: &str, Workload { trips, count, bytes, .. }: Workload, url: &str) {
    let client = ConnectOptions::new().subscription_capacity(1 << 20).connect(url).await.unwrap();
    let mut messages = client.subscribe(side.to_owned()).await.unwrap();
    // Its own message proves that the broker has the subscription.
    client.publish(side.to_owned(), "".into()).await.unwrap();
    messages.next().await;
    let is_answered = |index| trips || index == count - 1;
    if side == "server" {
        println!("{SUBSCRIBED}");
        for index in 0..count {
            let message = messages.next().await.unwrap();
            if is_answered(index) {
                client.publish(Subject::from_static("client"), message.payload).await.unwrap();
            }
        }
    } else {
        let (start, payload): (_, &'static [u8]) = (Instant::now(), vec![b'x'; bytes].leak());
        for index in 0..count {
            client.publish(Subject::from_static("server"), payload.into()).await.unwrap();
            if is_answered(index) {
                messages.next().await.unwrap();
            }
        }
        println!("{}", start.elapsed().as_nanos());
    }
    client.flush().await.unwrap();
}

fn main() {
    if let [_, side, name, url] = &Vec::from_iter(args())[..] {
        let workload = WORKLOADS.into_iter().find(|workload| workload.name == name).expect("a workload's name");
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        return runtime.block_on(play(side, workload, url));
    }
    let server = Server::start("");
    println!("{:26}{:>14}{:>14}{:>8}", "µs a message", "MPDS", "async-nats", "ratio");
    for workload in WORKLOADS {
        let (own, theirs): (Vec<_>, Vec<_>) =
            (0..RUNS).map(|_| (mpds(&server, workload), plain(&server, workload))).unzip();
        let [own, theirs] = [own, theirs].map(|mut times| {
            times.sort();
            times[RUNS / 2].as_secs_f64() * 1e6 / workload.count as f64
        });
        println!("{:26}{own:14.2}{theirs:14.2}{:8.2}", workload.name, own / theirs);
    }
}
