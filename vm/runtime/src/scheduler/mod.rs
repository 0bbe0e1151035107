//! The scheduler: work stealing with private queues.
//!
//! A worker keeps its threads in queues that need no synchronisation, so threads that talk to each other stay on one
//! core, where a message costs a fraction of a cache miss. An idle worker interrupts the busy ones to ask for work. Each
//! then judges whether any of its threads are being kept waiting, and offers those in a deque that others steal from.

mod idle;
mod queues;
mod sharing;
mod timers;

pub(crate) use idle::Idle;
pub use idle::Poller;
pub(crate) use queues::Queues;
pub(crate) use sharing::Sharing;
pub(crate) use timers::{TimerKey, Timers};

use crate::session::Cursor;
use crate::thread::Task;
use crate::worker::Company;
use crate::{Ending, Engine, Poll, Reply, Stop, Worker};
use idle::interrupt;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

impl Worker {
    /// Runs threads until the program ends.
    pub(crate) fn work(&mut self, engine: &dyn Engine) {
        let _guard = StopOnPanic(self.shared.clone());
        let here = 0u8;
        self.stack_floor = (&raw const here) as usize - crate::layout::NATIVE_STACK_BYTES;
        self.context = engine.context();
        self.limit.store(usize::MAX, Relaxed);
        // The first worker starts out alone, so one that comes later may take nothing but what the search allows.
        let mut next = if self.queues.is_empty() { self.await_work() } else { self.next_task() };
        while let Some(task) = next {
            self.run(task);
            next = self.next_task();
        }
    }

    #[inline]
    pub(crate) fn next_task(&mut self) -> Option<Task> {
        if self.limit.load(Relaxed) != usize::MAX
            && let Some(task) = self.queues.pop()
        {
            return Some(task);
        }
        self.next_task_slowly()
    }

    #[cold]
    fn next_task_slowly(&mut self) -> Option<Task> {
        self.current = null_mut();
        if self.attend() & interrupt::STOP != 0 {
            return None;
        }
        let own = match &mut self.random {
            Some(random) => self.queues.pop_random(random),
            None => self.queues.pop(),
        };
        own.or_else(|| self.queues.take_offered())
            .or_else(|| self.shared.idle.take_injected())
            .or_else(|| self.await_work())
    }

    #[inline]
    pub(crate) fn run(&mut self, task: Task) {
        (self.current, self.held) = (task.0, Cursor::absent());
        self.statistics.switches += 1;
        let stop = if self.watched { self.resume_watched(task) } else { self.resume(task) };
        // Native code may have gone straight on to other threads.
        let task = Task(self.current);
        // Two tests are predicted better than a table of jumps.
        if stop == Stop::Done {
            self.finish(task);
        } else if stop != Stop::Parked {
            self.put_aside(task, stop);
        }
    }

    #[inline(never)]
    fn put_aside(&mut self, task: Task, stop: Stop) {
        match stop {
            Stop::Wait if self.commit(task) => {}
            Stop::Wait => self.queues.push_ready(task),
            Stop::Yield => {
                task.get().mailbox = Reply::WAIT;
                self.queues.push_expired(task);
            }
            _ => self.finish_failed(task),
        }
    }

    #[inline]
    pub(crate) fn resume(&mut self, task: Task) -> Stop {
        if std::ptr::fn_addr_eq(task.get().resume, self.entry) {
            return self.begin(task);
        }
        // SAFETY: this worker holds the thread, and the engine set the function that resumes it.
        unsafe { (task.get().resume)(self, task.0) }
    }

    /// A call of its own, since an indirect one is predicted better if it always goes to the same place.
    #[inline(never)]
    fn begin(&mut self, task: Task) -> Stop {
        // SAFETY: as in `resume`.
        unsafe { (self.entry)(self, task.0) }
    }

    #[inline]
    fn finish(&mut self, task: Task) {
        if self.shared.main.load(Relaxed) == task.0 {
            self.shared.main.store(null_mut(), Relaxed);
        }
        self.free_thread(task);
    }

    #[cold]
    fn finish_failed(&mut self, task: Task) {
        let cause = self.failure.take().expect("a thread that fails has a cause");
        cause.ended_a_thread();
        if self.shared.main.load(Relaxed) == task.0 {
            self.shared.end(Ending::MainFailed(cause.failure()));
            cause.report();
        }
        self.finish(task);
    }

    /// Has the workers run an event loop, and tells whether they will. They can run only one.
    pub fn adopt_poller(&mut self, poller: std::sync::Arc<dyn Poller>) -> bool {
        self.shared.idle.poller.set(poller).is_ok()
    }

    /// Serves an interrupt. The engine calls it when it finds [`Worker::limit`] at its maximum.
    pub fn poll(&mut self) -> Poll {
        let requests = self.attend();
        if requests & interrupt::STOP != 0 {
            return Poll::Yield;
        }
        if self.fail_if_late() {
            return Poll::Failed;
        }
        let over = match &mut self.random {
            Some(random) => self.queues.spend_step(random),
            None => requests & interrupt::TICK != 0,
        };
        if over && !self.queues.is_empty() { Poll::Yield } else { Poll::Continue }
    }

    /// Does what other OS threads have asked for, and tells what that was.
    #[inline]
    fn attend(&mut self) -> u32 {
        if self.random.is_none() {
            // Lowered first: whoever asks after the requests are taken raises it again.
            self.limit.store(self.stack_floor, SeqCst);
        }
        let requests = self.shared.idle.take_requests(self.index);
        if requests != 0 {
            self.serve(requests);
        }
        requests
    }

    #[cold]
    fn serve(&mut self, requests: u32) {
        if requests & interrupt::STOP != 0 {
            self.limit.store(usize::MAX, Relaxed);
            return;
        }
        if requests & interrupt::TICK != 0
            && let Some(poller) = self.shared.idle.poller.get()
        {
            poller.glance();
        }
        if requests & (interrupt::TICK | interrupt::INJECTED) != 0 {
            while let Some(task) = self.shared.idle.take_injected() {
                self.queues.push_ready(task);
            }
        }
        let tick = requests & interrupt::TICK != 0;
        if tick {
            self.begin_flush();
        }
        if self.random.is_some() {
            return;
        }
        if tick {
            self.queues.take_back();
            self.heap.balance();
        }
        if tick || requests & interrupt::HUNGRY != 0 {
            self.consider_sharing();
        }
        if tick {
            self.queues.promote(self.current);
        }
    }

    /// Waits until there is a thread to run, or the program has ended.
    fn await_work(&mut self) -> Option<Task> {
        self.begin_flush();
        self.heap.balance();
        self.company = Company::Others;
        let shared = &self.shared;
        let Some(found) = shared.idle.search(self.index, self.queues.offered()) else {
            shared.end(Ending::Finished);
            return None;
        };
        if found.first_awake {
            shared.timers.start_ticking();
        }
        self.statistics.steals += u64::from(found.stolen);
        self.queues.take_back();
        self.sharing.restart(self.statistics.switches);
        Some(found.task)
    }
}

/// A panic in an engine or a host function must reach the caller of the VM, not leave the other workers waiting.
struct StopOnPanic(std::sync::Arc<crate::vm::Shared>);

impl Drop for StopOnPanic {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.end(Ending::Exited(101));
        }
    }
}
