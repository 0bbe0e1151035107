//! A session between two processes, beside two plain async-nats clients on the same broker. Runs of the two alternate,
//! and the median of each counts.
//!
//! Each plain client has a single-threaded runtime of its own, so it pays for no hand-over between threads. It numbers
//! and checks nothing, and has no flow control: the streams are short enough for the broker to buffer.

#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/suite/nats/server.rs"]
mod server;

use async_nats::{Client, ConnectOptions, Subject, Subscriber};
use futures_util::StreamExt;
use server::{Process, Server};
use std::process::Command;
use std::sync::Barrier;
use std::time::{Duration, Instant};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RUNS: usize = 7;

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

fn mpds(server: &Server, workload: Workload) -> Duration {
    let start = |kind| {
        let program = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/nats/peers.mpds");
        let args =
            ["run", "--nats", &server.url(), program, kind, &workload.count.to_string(), &workload.bytes.to_string()];
        Process::start(Command::new(env!("CARGO_BIN_EXE_mpds-vm")).args(args))
    };
    let mut processes = [start(if workload.trips { "trips" } else { "stream" }), start("server")];
    let time = processes[0].stdout.line();
    processes.iter_mut().for_each(|process| assert_eq!(process.status(), Some(0), "{}", process.stderr.rest()));
    Duration::from_nanos(time.unwrap().parse().unwrap())
}

fn plain_client<T>(
    url: &str,
    subject: &'static str,
    ready: &Barrier,
    work: impl AsyncFnOnce(&Client, &mut Subscriber) -> T,
) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let client = ConnectOptions::new().subscription_capacity(1 << 20).connect(url).await.unwrap();
        let mut messages = client.subscribe(subject).await.unwrap();
        // Its own message proves that the broker has the subscription.
        client.publish(subject, "".into()).await.unwrap();
        messages.next().await;
        ready.wait();
        let result = work(&client, &mut messages).await;
        client.flush().await.unwrap();
        result
    })
}

fn plain(server: &Server, Workload { trips, count, bytes, .. }: Workload) -> Duration {
    let (url, ready) = (server.url(), Barrier::new(2));
    let is_answered = |index| trips || index == count - 1;
    let serve = async |client: &Client, messages: &mut Subscriber| {
        for index in 0..count {
            let message = messages.next().await.unwrap();
            if is_answered(index) {
                client.publish(Subject::from_static("client"), message.payload).await.unwrap();
            }
        }
    };
    let drive = async |client: &Client, messages: &mut Subscriber| {
        let (start, payload): (_, &'static [u8]) = (Instant::now(), vec![b'x'; bytes].leak());
        for index in 0..count {
            client.publish(Subject::from_static("server"), payload.into()).await.unwrap();
            if is_answered(index) {
                messages.next().await.unwrap();
            }
        }
        start.elapsed()
    };
    std::thread::scope(|scope| {
        scope.spawn(|| plain_client(&url, "server", &ready, serve));
        plain_client(&url, "client", &ready, drive)
    })
}

fn main() {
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
