//! Workers without work: how they look for it, sleep, are woken, and find that the program is over.
//!
//! One lock decides all of it. Work is made visible under that lock, and a worker looks for work under it last thing
//! before it sleeps, so no wake-up is lost. None of this is on the path of a message.

use crate::Worker;
use crate::sync::{self, Condvar, Mutex};
use crate::thread::Task;
use crate::wait::Ticket;
use crossbeam_deque::{self as deque, Injector, Steal, Stealer};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// Why a worker is interrupted.
pub(super) mod interrupt {
    /// The slice is over.
    pub const TICK: u32 = 1;
    /// Another worker has nothing to do.
    pub const HUNGRY: u32 = 2;
    /// A thread was woken from outside, and no other worker may take it.
    pub const INJECTED: u32 = 4;
    pub const STOP: u32 = 8;
}

/// How long an idle worker keeps asking before it sleeps. It bridges the serial parts of a parallel program.
const WATCH_TIME: Duration = Duration::from_micros(500);
/// An interrupt costs the busy worker about 2% of this.
const ASK_INTERVAL: Duration = Duration::from_micros(6);

/// An event loop in which one idle worker sleeps, so that the thread which an event wakes needs no other OS thread woken.
pub trait Poller: Send + Sync {
    /// Handles events until `interrupt` is called, or has been since this last returned.
    fn wait(&self);

    fn interrupt(&self);

    /// Handles the events that are there already. Busy workers call it at each tick.
    fn glance(&self) {}
}

/// The part of a worker that others touch.
#[repr(align(128))]
struct Remote {
    requests: AtomicU32,
    /// Its `Worker::limit`. The workers live until `stop`, after which nobody follows this.
    limit: AtomicPtr<AtomicUsize>,
    busy: AtomicBool,
    stealer: Stealer<Task>,
}

impl Remote {
    fn interrupt(&self, request: u32) {
        self.requests.fetch_or(request, SeqCst);
        // SAFETY: the callers are workers or the timekeeper, which end together, or hold the lock before `stop`.
        unsafe { (*self.limit.load(Relaxed)).store(usize::MAX, SeqCst) };
    }
}

struct State {
    busy: usize,
    /// The worker that runs without atomic operations. No other may become busy until it gives that up.
    alone: Option<usize>,
    /// An idle worker is awake and asking. One is enough, since it wakes another when it finds work.
    watching: bool,
    /// An idle worker sleeps in the poller. It is the first to be woken.
    polling: bool,
    stopped: bool,
}

pub(crate) struct Idle {
    state: Mutex<State>,
    sleep: Condvar,
    pub poller: OnceLock<Arc<dyn Poller>>,
    remotes: Box<[Remote]>,
    /// Threads that were woken from outside.
    injected: Injector<Task>,
    /// How many threads wait for something outside.
    expected: sync::AtomicUsize,
    /// A copy of `State::busy`, for hints.
    busy: AtomicUsize,
}

pub(super) struct Found {
    pub task: Task,
    pub stolen: bool,
    /// All workers were idle, so nobody is keeping time.
    pub first_awake: bool,
}

fn steal(mut attempt: impl FnMut() -> Steal<Task>) -> Option<Task> {
    std::iter::repeat_with(&mut attempt).find(|result| !result.is_retry())?.success()
}

impl Idle {
    pub fn new(deques: &[deque::Worker<Task>]) -> Idle {
        let remote = |deque: &deque::Worker<Task>| Remote {
            requests: AtomicU32::new(0),
            limit: AtomicPtr::default(),
            busy: AtomicBool::new(true),
            stealer: deque.stealer(),
        };
        Idle {
            state: Mutex::new(State {
                busy: deques.len(),
                alone: Some(0),
                watching: false,
                polling: false,
                stopped: false,
            }),
            sleep: Condvar::new(),
            poller: OnceLock::new(),
            remotes: deques.iter().map(remote).collect(),
            injected: Injector::new(),
            expected: sync::AtomicUsize::new(0),
            busy: AtomicUsize::new(deques.len()),
        }
    }

    pub fn register(&self, worker: &Worker) {
        self.remotes[worker.index].limit.store((&raw const worker.limit).cast_mut(), Relaxed);
    }

    /// A request to stop stays.
    #[inline]
    pub(super) fn take_requests(&self, worker: usize) -> u32 {
        let requests = &self.remotes[worker].requests;
        if requests.load(SeqCst) == 0 { 0 } else { requests.fetch_and(interrupt::STOP, SeqCst) }
    }

    pub(super) fn interrupt_busy(&self, request: u32) {
        self.remotes.iter().filter(|remote| remote.busy.load(Relaxed)).for_each(|remote| remote.interrupt(request));
    }

    pub(super) fn any_busy(&self) -> bool {
        self.busy.load(Relaxed) > 0
    }

    pub(super) fn any_idle(&self) -> bool {
        self.busy.load(Relaxed) < self.remotes.len()
    }

    pub fn expect_wake(&self, ticket: &Ticket) {
        if ticket.is_outside() {
            self.expected.fetch_add(1, Relaxed);
        }
    }

    /// The count changes only on a busy worker or under the lock, so it is settled when the last worker goes idle.
    pub fn woken(&self, ticket: &Ticket) {
        if ticket.is_outside() {
            self.expected.fetch_sub(1, Relaxed);
        }
    }

    /// Schedules the thread of a ticket, from outside the workers.
    pub fn inject(&self, ticket: &Ticket) {
        let state = self.state.lock();
        // After the end, the thread may be gone.
        let Some(task) = (!state.stopped).then(|| ticket.claim()).flatten() else { return };
        self.injected.push(task);
        self.woken(ticket);
        match state.alone {
            Some(worker) => self.remotes[worker].interrupt(interrupt::INJECTED),
            None => self.call_for_help(&state),
        }
    }

    pub(super) fn take_injected(&self) -> Option<Task> {
        steal(|| self.injected.steal())
    }

    fn call_for_help(&self, state: &State) {
        if let Some(poller) = self.poller.get().filter(|_| state.polling && !state.watching) {
            poller.interrupt();
        } else if !state.watching {
            self.sleep.notify_one();
        }
    }

    /// Lets other workers run, and take what `fill` puts in the caller's deque.
    pub(super) fn offer(&self, fill: impl FnOnce()) {
        let mut state = self.state.lock();
        state.alone = None;
        fill();
        self.call_for_help(&state);
    }

    /// Keeps all other workers idle, if they are. The caller must have nothing on offer.
    pub(crate) fn go_alone(&self, worker: usize) -> bool {
        if self.busy.load(Relaxed) > 1 {
            return false;
        }
        let mut state = self.state.lock();
        if state.busy == 1 && self.injected.is_empty() {
            state.alone = Some(worker);
        }
        state.alone == Some(worker)
    }

    pub fn stop(&self) {
        let mut state = self.state.lock();
        if !std::mem::replace(&mut state.stopped, true) {
            self.remotes.iter().for_each(|remote| remote.interrupt(interrupt::STOP));
            self.sleep.notify_all();
            self.poller.get().into_iter().for_each(|poller| poller.interrupt());
        }
    }

    fn set_busy(&self, state: &mut State, worker: usize, busy: bool) {
        state.busy = if busy { state.busy + 1 } else { state.busy - 1 };
        self.busy.store(state.busy, Relaxed);
        self.remotes[worker].busy.store(busy, Relaxed);
    }

    /// Waits for a thread, and puts more in `own` if there are many. Gives nothing once no thread can run again.
    pub(super) fn search(&self, worker: usize, own: &deque::Worker<Task>) -> Option<Found> {
        let mut state = self.state.lock();
        self.set_busy(&mut state, worker, false);
        state.alone.take_if(|alone| *alone == worker);
        let mut watch_until = Instant::now() + WATCH_TIME;
        // What one poll wakes stays here until the next tick. A second worker would cost more to wake than it saves.
        let mut polled = false;
        while !state.stopped {
            if state.alone.is_none()
                && let Some((task, stolen)) = self.take_any(own)
            {
                self.set_busy(&mut state, worker, true);
                // A tick that was meant for its last thread must not cut this one short.
                self.take_requests(worker);
                if stolen || !polled && self.has_work() {
                    self.call_for_help(&state);
                }
                return Some(Found { task, stolen, first_awake: state.busy == 1 });
            }
            if state.busy == 0 && self.expected.load(Relaxed) == 0 {
                return None;
            }
            if !sync::MODELLED && state.busy > 0 && !state.watching && Instant::now() < watch_until {
                state.watching = true;
                drop(state);
                self.watch(watch_until);
                state = self.state.lock();
                state.watching = false;
            } else if let Some(poller) = self.poller.get().filter(|_| !state.polling) {
                state.polling = true;
                drop(state);
                poller.wait();
                state = self.state.lock();
                (state.polling, polled) = (false, true);
                watch_until = Instant::now() + WATCH_TIME;
            } else {
                self.sleep.wait(&mut state);
                watch_until = Instant::now() + WATCH_TIME;
            }
        }
        None
    }

    fn take_any(&self, own: &deque::Worker<Task>) -> Option<(Task, bool)> {
        let stolen = || self.remotes.iter().find_map(|remote| steal(|| remote.stealer.steal_batch_and_pop(own)));
        self.take_injected().map(|task| (task, false)).or_else(|| Some((stolen()?, true)))
    }

    fn has_work(&self) -> bool {
        !self.injected.is_empty() || self.remotes.iter().any(|remote| !remote.stealer.is_empty())
    }

    /// Asks the busy workers for threads until there are some, or there is no point.
    fn watch(&self, until: Instant) {
        let mut next_ask = Instant::now();
        while !self.has_work() && self.any_busy() {
            let now = Instant::now();
            if now >= until {
                break;
            }
            if now >= next_ask {
                self.interrupt_busy(interrupt::HUNGRY);
                next_ask = now + ASK_INTERVAL;
                // With more workers than cores, the one that has work may be waiting for this core.
                std::thread::yield_now();
            }
            std::hint::spin_loop();
        }
    }
}
