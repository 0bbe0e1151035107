//! Tells threads when their sockets are ready.
//!
//! Events are edges, and each socket counts them. A thread notes the counts, tries its call, and waits only if they
//! are still the same, so no event is lost between the two.

use crate::bind::suspend;
use mio::event::{Event, Source};
use mio::{Interest, Poll, Registry, Token};
use mpds_runtime::{Reply, Waker, Worker};
use parking_lot::Mutex;
use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const STOP: Token = Token(0);
const EVENTS_AT_ONCE: usize = 1024;

type Sockets = Mutex<HashMap<Token, Arc<Mutex<Readiness>>, foldhash::fast::FixedState>>;

#[derive(Clone, Copy, Default)]
pub struct Events {
    pub readable: u64,
    pub writable: u64,
    /// The peer has finished, or the connection is broken. No further event will say so.
    pub closed: bool,
}

/// Who waits, and so for what.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Reader,
    /// A reader that also has output to get rid of.
    ReaderThatSends,
    Writer,
}

impl Side {
    fn has_news(self, seen: Events, now: Events) -> bool {
        self != Side::Writer && seen.readable != now.readable || self != Side::Reader && seen.writable != now.writable
    }
}

#[derive(Default)]
struct Readiness {
    events: Events,
    /// The reader and the writer, which may be different threads.
    waiting: [Option<(Side, Waker)>; 2],
}

impl Readiness {
    fn note(&mut self, event: &Event, woken: &mut Vec<Waker>) {
        let before = self.events;
        let closed = event.is_read_closed() || event.is_error();
        self.events.closed |= closed;
        self.events.readable += u64::from(event.is_readable() || closed);
        self.events.writable += u64::from(event.is_writable() || event.is_write_closed() || event.is_error());
        let due = |(side, _): &mut (Side, Waker)| side.has_news(before, self.events);
        woken.extend(self.waiting.iter_mut().filter_map(|waiter| waiter.take_if(due)).map(|(_, waker)| waker));
    }
}

/// Its OS thread ends when it is dropped.
pub struct Reactor {
    registry: Registry,
    sockets: Arc<Sockets>,
    /// No token is used twice, so a late event cannot reach another socket.
    next_token: AtomicUsize,
    stop: Arc<mio::Waker>,
}

impl Reactor {
    pub fn start() -> io::Result<Arc<Reactor>> {
        raise_open_file_limit();
        let poll = Poll::new()?;
        let registry = poll.registry().try_clone()?;
        let stop = Arc::new(mio::Waker::new(&registry, STOP)?);
        let sockets = Arc::<Sockets>::default();
        let shared = (sockets.clone(), stop.clone());
        // The thread keeps `stop` open, since closing it would take its event back.
        std::thread::Builder::new().name("mpds-sockets".into()).spawn(move || serve(poll, &shared.0, &shared.1))?;
        Ok(Arc::new(Reactor { registry, sockets, next_token: AtomicUsize::new(STOP.0 + 1), stop }))
    }

    pub fn watch(self: &Arc<Self>, socket: &mut impl Source) -> io::Result<Watch> {
        let token = Token(self.next_token.fetch_add(1, Relaxed));
        let watch = Watch { reactor: self.clone(), token, readiness: Arc::default() };
        self.sockets.lock().insert(token, watch.readiness.clone());
        self.registry.register(socket, token, Interest::READABLE | Interest::WRITABLE)?;
        Ok(watch)
    }
}

impl Drop for Reactor {
    fn drop(&mut self) {
        // If this fails, the thread only sleeps on until the process ends.
        let _ = self.stop.wake();
    }
}

fn serve(mut poll: Poll, sockets: &Sockets, _stop: &mio::Waker) {
    let (mut events, mut woken) = (mio::Events::with_capacity(EVENTS_AT_ONCE), Vec::new());
    while !events.iter().any(|event| event.token() == STOP) {
        // The only error that can occur is an interruption, which leaves no events.
        let _ = poll.poll(&mut events, None);
        let sockets = sockets.lock();
        for event in &events {
            if let Some(readiness) = sockets.get(&event.token()) {
                readiness.lock().note(event, &mut woken);
            }
        }
        drop(sockets);
        woken.drain(..).for_each(Waker::wake);
    }
}

/// The soft limit is often 1,024, for the sake of `select`, which nothing here uses.
fn raise_open_file_limit() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls get a valid `rlimit`. If either fails, the limit stays as it was.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &raw mut limit) == 0 {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_NOFILE, &raw const limit);
        }
    }
}

/// One socket's place in the reactor.
pub struct Watch {
    reactor: Arc<Reactor>,
    token: Token,
    readiness: Arc<Mutex<Readiness>>,
}

impl Watch {
    pub fn reactor(&self) -> &Arc<Reactor> {
        &self.reactor
    }

    pub fn events(&self) -> Events {
        self.readiness.lock().events
    }

    /// Makes the running thread try again when something has happened since `seen`.
    pub fn wait(&self, worker: &mut Worker, side: Side, seen: Events) -> Reply {
        suspend(worker.waker(), |waker| {
            let mut readiness = self.readiness.lock();
            if side.has_news(seen, readiness.events) {
                worker.wake(waker);
            } else {
                readiness.waiting[usize::from(side == Side::Writer)] = Some((side, waker));
            }
        })
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.reactor.sockets.lock().remove(&self.token);
    }
}
