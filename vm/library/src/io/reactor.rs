//! Tells threads when their sockets are ready.
//!
//! Events are edges, and each socket counts them. A thread notes the counts, tries its call, and waits only if they
//! are still the same, so no event is lost between the two.

use crate::bind::suspend;
use mio::event::{Event, Source};
use mio::{Interest, Poll, Registry, Token};
use mpds_runtime::{Poller, Reply, Waker, Worker};
use parking_lot::Mutex;
use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

const ALARM: Token = Token(0);
const EVENTS_AT_ONCE: usize = 1024;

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

/// What the OS thread in [`Poller::wait`] is doing, so that only a sleeper costs a system call to interrupt.
const ABSENT: u8 = 0;
const ASLEEP: u8 = 1;
const LEAVING: u8 = 2;

pub struct Reactor {
    registry: Registry,
    poll: Mutex<(Poll, mio::Events)>,
    sockets: Mutex<HashMap<Token, Arc<Mutex<Readiness>>, foldhash::fast::FixedState>>,
    /// No token is used twice, so a late event cannot reach another socket.
    next_token: AtomicUsize,
    alarm: mio::Waker,
    waiter: AtomicU8,
    stopped: AtomicBool,
}

impl Reactor {
    /// The workers themselves wait for events, unless they have another event loop. Then an OS thread does, until `stop`.
    pub fn start(worker: &mut Worker) -> io::Result<Arc<Reactor>> {
        raise_open_file_limit();
        let poll = Poll::new()?;
        let reactor = Arc::new(Reactor {
            registry: poll.registry().try_clone()?,
            alarm: mio::Waker::new(poll.registry(), ALARM)?,
            poll: Mutex::new((poll, mio::Events::with_capacity(EVENTS_AT_ONCE))),
            sockets: Mutex::default(),
            next_token: AtomicUsize::new(ALARM.0 + 1),
            waiter: AtomicU8::new(ABSENT),
            stopped: AtomicBool::new(false),
        });
        if !worker.adopt_poller(reactor.clone()) {
            let reactor = reactor.clone();
            std::thread::Builder::new().name("mpds-sockets".into()).spawn(move || {
                while !reactor.stopped.load(SeqCst) {
                    reactor.wait();
                }
            })?;
        }
        Ok(reactor)
    }

    pub fn stop(&self) {
        self.stopped.store(true, SeqCst);
        self.interrupt();
    }

    fn dispatch(&self, events: &mio::Events) {
        let (sockets, mut woken) = (self.sockets.lock(), Vec::new());
        for event in events {
            if let Some(readiness) = sockets.get(&event.token()) {
                readiness.lock().note(event, &mut woken);
            }
        }
        drop(sockets);
        woken.into_iter().for_each(Waker::wake);
    }

    pub fn watch(self: &Arc<Self>, socket: &mut impl Source) -> io::Result<Watch> {
        let token = Token(self.next_token.fetch_add(1, SeqCst));
        let watch = Watch { reactor: self.clone(), token, readiness: Arc::default() };
        self.sockets.lock().insert(token, watch.readiness.clone());
        self.registry.register(socket, token, Interest::READABLE | Interest::WRITABLE)?;
        Ok(watch)
    }
}

// The only error that a poll can have is a signal's interruption, which leaves no events.
impl Poller for Reactor {
    fn wait(&self) {
        let (poll, events) = &mut *self.poll.lock();
        let interrupted = self.waiter.swap(ASLEEP, SeqCst) == LEAVING;
        let _ = poll.poll(events, interrupted.then_some(Duration::ZERO));
        self.waiter.store(LEAVING, SeqCst);
        self.dispatch(events);
        self.waiter.store(ABSENT, SeqCst);
    }

    fn interrupt(&self) {
        if self.waiter.swap(LEAVING, SeqCst) == ASLEEP {
            self.alarm.wake().expect("an open event counter can be written");
        }
    }

    fn glance(&self) {
        if let Some((poll, events)) = self.poll.try_lock().as_deref_mut() {
            let _ = poll.poll(events, Some(Duration::ZERO));
            self.dispatch(events);
        }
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
