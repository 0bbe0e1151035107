//! The connection to the broker, and the tasks that run on it. Nothing else in the crate does I/O or keeps time.

use crate::driver::Bell;
use crate::link::Link;
use crate::meeting::{Lobbies, Lobby};
use crate::options::{Options, explain};
use crate::text::printable;
use async_nats::connection::State;
use async_nats::{Client, Event, ServerError, Subject};
use bytes::Bytes;
use futures_util::StreamExt;
use mpds_runtime::Stderr;
use parking_lot::Mutex;
use std::collections::HashSet;
use std::io::Write;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use tokio::sync::oneshot;
use tokio::time::{MissedTickBehavior, interval, sleep, sleep_until, timeout};

/// Heartbeats and announcements are repeated this often, and every time limit is a number of these.
const TICK: Duration = Duration::from_millis(500);
const CONNECT_TIME: Duration = Duration::from_secs(5);
/// Short, since a session survives only if both its ends are back before they give each other up.
const RECONNECT_PAUSE: Duration = Duration::from_millis(100);
/// How long a program that ends at once waits for its peers to confirm what it sent.
const PARTING_TIME: Duration = Duration::from_secs(1);

pub enum Job {
    Listen(Arc<Lobby>),
    /// The announcement is composed when its turn comes, so that one stands for any number of changes.
    Announce(Arc<Lobby>),
    Revisit(Arc<Lobby>, Instant),
    Notice(Subject, Bytes),
    Frames(Arc<Link>),
    Flush(oneshot::Sender<()>),
}

/// What the connection is to do, in order.
#[derive(Default)]
pub struct Outbox {
    jobs: Mutex<Vec<Job>>,
    pub bell: Arc<Bell>,
    /// Once the program runs.
    pub stderr: OnceLock<Stderr>,
}

impl Outbox {
    pub fn push(&self, job: Job) {
        self.jobs.lock().push(job);
        self.bell.ring();
    }

    /// A worker may be driving the connection, so this must not wait for a reader of stderr.
    pub fn warn(&self, text: &str) {
        let line = format!("warning: {text}\n");
        match self.stderr.get() {
            Some(stderr) => stderr.write(&line),
            // There is nowhere left to say that stderr is broken.
            None => _ = std::io::stderr().write_all(line.as_bytes()),
        }
    }

    /// Jobs refer to the outbox, so any that are left would keep it alive.
    pub fn clear(&self) {
        drop(std::mem::take(&mut *self.jobs.lock()));
    }
}

/// Connects, and starts the tasks.
pub async fn open(options: Options, lobbies: Arc<Lobbies>) -> Result<(), String> {
    let (servers, options) = options.resolve()?;
    let (watched, said) = (lobbies.clone(), Mutex::default());
    let options = options
        .name("mpds-vm")
        .ping_interval(4 * TICK)
        .connection_timeout(CONNECT_TIME)
        .reconnect_delay_callback(|attempts| RECONNECT_PAUSE * attempts.saturating_sub(1).min(3) as u32)
        .event_callback(move |event| {
            notice(event, &watched, &mut said.lock());
            async {}
        });
    let attempt = timeout(CONNECT_TIME * servers.len() as u32, options.connect(&servers[..])).await;
    let client = attempt.map_err(|_| explain(&servers, None))?.map_err(|error| explain(&servers, Some(&error)))?;
    tokio::spawn(work_off(client, lobbies.outbox.clone()));
    tokio::spawn(keep_time(lobbies));
    Ok(())
}

/// `said` holds the warnings since the connection was last made, which are not repeated.
fn notice(event: Event, lobbies: &Lobbies, said: &mut HashSet<String>) {
    let warning = match event {
        Event::Connected if said.is_empty() => return,
        Event::Connected => {
            said.clear();
            return lobbies.outbox.warn("the NATS server is back");
        }
        Event::Disconnected => "the connection to the NATS server is lost; trying to make it again".into(),
        Event::ServerError(ServerError::Other(text)) if lobbies.forbid(&text) => return,
        // What follows the quote is a subject, which differs for every session.
        Event::ServerError(error) => {
            format!(
                "the NATS server says: {}",
                printable(error.to_string().split('"').next().unwrap_or_default().as_bytes())
            )
        }
        _ => return,
    };
    if said.insert(warning.clone()) {
        lobbies.outbox.warn(&warning);
    }
}

async fn keep_time(lobbies: Arc<Lobbies>) {
    let mut ticks = interval(TICK);
    // A process that was suspended must not count its own absence against its peers.
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        lobbies.tick();
    }
}

/// Whatever fails here is like a message that the broker dropped, which every party must expect.
async fn work_off(client: Client, outbox: Arc<Outbox>) {
    let (mut jobs, mut messages) = (Vec::new(), Vec::new());
    loop {
        outbox.bell.rung().await;
        std::mem::swap(&mut jobs, &mut *outbox.jobs.lock());
        for job in jobs.drain(..) {
            match job {
                Job::Listen(lobby) => listen(&client, &lobby).await,
                Job::Announce(lobby) => messages.push(lobby.announcement()),
                Job::Revisit(lobby, due) => drop(tokio::spawn(async move {
                    sleep_until(due.into()).await;
                    lobby.revisit();
                })),
                Job::Notice(subject, body) => messages.push((subject, body)),
                Job::Frames(link) => link.take_frames(client.max_payload(), &mut messages),
                Job::Flush(done) => _ = client.flush().await.map(|()| done.send(())),
            }
            for (subject, body) in messages.drain(..) {
                if client.connection_state() == State::Connected {
                    _ = client.publish(subject, body).await;
                }
            }
        }
    }
}

async fn listen(client: &Client, lobby: &Arc<Lobby>) {
    for subject in lobby.seat.subscriptions() {
        let Ok(mut messages) = client.subscribe(subject).await else { continue };
        let listener = Arc::downgrade(lobby);
        let task = tokio::spawn(async move {
            while let Some((message, lobby)) = messages.next().await.zip(listener.upgrade()) {
                lobby.receive(&message.subject, &message.payload);
            }
        });
        lobby.own(task.abort_handle());
    }
}

/// Gives the last frames a moment to arrive.
pub async fn part(lobbies: Arc<Lobbies>) {
    let settle = async {
        while !lobbies.are_settled() {
            sleep(Duration::from_millis(1)).await;
        }
    };
    _ = timeout(PARTING_TIME, settle).await;
    let (done, flushed) = oneshot::channel();
    lobbies.outbox.push(Job::Flush(done));
    _ = timeout(PARTING_TIME, flushed).await;
}
