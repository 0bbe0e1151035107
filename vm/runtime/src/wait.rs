//! How a thread waits, and is woken.
//!
//! An operation that cannot go on only notes what it waits for. The engine then saves the thread's frames, and only
//! after that does `commit` let anybody find the thread.
//!
//! Most waits have one possible waker, who simply takes the thread. Where several may race, as under a `timeout`, each
//! is given a [`Ticket`], and the first to claim it has the thread.

use crate::session::Cursor;
use crate::sync::{AtomicUsize, SpinLock};
use crate::thread::Task;
use crate::vm::Shared;
use crate::{Reply, Thread, Worker};
use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::time::{Duration, Instant};

const UNARMED: usize = 0;
const CLAIMED: usize = 1;

/// Longer sleeps and timeouts are cut to a century, which an `Instant` can hold.
const MAX_MILLISECONDS: i64 = 100 * 365 * 24 * 3600 * 1000;

/// The right to wake a thread from one wait.
pub(crate) struct Ticket {
    state: AtomicUsize,
    /// Something other than a thread may claim it, so until then the program is not stuck. Fixed before it is armed.
    outside: AtomicBool,
}

impl Ticket {
    /// The thread, for the first claimant. One that comes before the thread is parked gets nothing, and the thread
    /// then runs its operation again.
    pub fn claim(&self) -> Option<Task> {
        let state = self.state.swap(CLAIMED, AcqRel);
        (state > CLAIMED).then_some(Task(state as *mut Thread))
    }

    pub fn is_outside(&self) -> bool {
        self.outside.load(Relaxed)
    }

    fn is_claimed(&self) -> bool {
        self.state.load(Acquire) == CLAIMED
    }

    fn arm(&self, task: Task) -> bool {
        self.state.compare_exchange(UNARMED, task.0 as usize, AcqRel, Acquire).is_ok()
    }
}

/// A waiting thread, as whoever is to wake it finds it.
pub(crate) enum Waiter {
    Thread(Task),
    Ticket(Arc<Ticket>),
}

impl Waiter {
    /// Whether something else has woken the thread.
    pub fn is_stale(&self) -> bool {
        matches!(self, Waiter::Ticket(ticket) if ticket.is_claimed())
    }
}

/// What is left to do once the running thread's frames are saved.
pub(crate) enum Commit {
    /// Replace `old` by the waiter, or run again if the slot has changed.
    Slot { slot: Cursor, old: u64, new: u64 },
    /// The waiter is already in a list under this lock.
    Unlock(*const SpinLock),
    /// Only its ticket can wake it.
    Nothing,
    /// It need not wait at all.
    Retry,
}

/// Wakes a thread from any OS thread, which makes it run its operation again. Dropping it does so too.
pub struct Waker {
    ticket: Option<Arc<Ticket>>,
    shared: Arc<Shared>,
}

impl Waker {
    pub fn wake(self) {}

    /// Whether something else, such as a `timeout`, has ended the wait.
    pub fn is_stale(&self) -> bool {
        self.ticket.as_ref().is_none_or(|ticket| ticket.is_claimed())
    }
}

impl Drop for Waker {
    fn drop(&mut self) {
        if let Some(ticket) = &self.ticket {
            self.shared.fire(ticket);
        }
    }
}

struct SleepUntil(Instant);

pub(crate) fn after(milliseconds: i64) -> Instant {
    Instant::now() + Duration::from_millis(milliseconds.clamp(0, MAX_MILLISECONDS) as u64)
}

impl Worker {
    /// The running thread as a waiter, unless its time is up and it has failed.
    #[inline]
    pub(crate) fn waiter(&mut self) -> Option<Waiter> {
        let task = Task(self.current);
        if task.get().extra.is_none() { Some(Waiter::Thread(task)) } else { self.contested_waiter() }
    }

    #[cold]
    fn contested_waiter(&mut self) -> Option<Waiter> {
        (!self.fail_if_late()).then(|| Waiter::Ticket(self.ticket()))
    }

    fn ticket(&mut self) -> Arc<Ticket> {
        self.ticket
            .get_or_insert_with(|| {
                Arc::new(Ticket { state: AtomicUsize::new(UNARMED), outside: AtomicBool::new(false) })
            })
            .clone()
    }

    /// Makes the running thread wait for something outside the program. The operation must reply [`Reply::WAIT`], or
    /// the `Err` if a `timeout` has run out.
    pub fn waker(&mut self) -> Result<Waker, Reply> {
        let waker = self.inside_waker()?;
        self.ticket().outside.store(true, Relaxed);
        Ok(waker)
    }

    /// Like `waker`, for a wait that only another thread of the program can end, so that it may be reported as stuck.
    pub fn inside_waker(&mut self) -> Result<Waker, Reply> {
        if self.fail_if_late() {
            return Err(Reply::FAILED);
        }
        self.commit = Commit::Nothing;
        Ok(Waker { ticket: Some(self.ticket()), shared: self.shared.clone() })
    }

    /// Wakes a thread of this VM onto this worker, which takes no lock.
    pub fn wake(&mut self, mut waker: Waker) {
        if let Some(ticket) = waker.ticket.take() {
            self.wake_waiter(Waiter::Ticket(ticket));
        }
    }

    /// Keeps what an operation that is about to wait needs when it is run again. A failure drops it.
    pub fn stash<T: Any + Send>(&mut self, state: T) {
        self.make_extra().stash = Some(Box::new(state));
    }

    /// A state of another type stays, so that an operation can wait in several stages.
    pub fn unstash<T: Any + Send>(&mut self) -> Option<T> {
        let state = self.extra()?.stash.take_if(|state| state.is::<T>())?.downcast().ok()?;
        self.tidy_extra();
        Some(*state)
    }

    pub fn sleep(&mut self, milliseconds: i64) -> Reply {
        let until = self.unstash().map_or_else(|| after(milliseconds), |SleepUntil(until)| until);
        if self.fail_if_late() {
            return Reply::FAILED;
        }
        if Instant::now() >= until {
            return Reply::DONE;
        }
        self.stash(SleepUntil(until));
        self.ticket();
        self.commit = Commit::Nothing;
        Reply::WAIT
    }

    /// Makes the running thread, which replies this, run its operation again without waiting.
    pub fn retry(&mut self) -> Reply {
        self.commit = Commit::Retry;
        Reply::WAIT
    }

    /// Parks a thread whose frames are saved. If this returns true, it may already be running elsewhere.
    #[inline]
    pub(crate) fn commit(&mut self, task: Task) -> bool {
        task.get().mailbox = Reply::WAIT;
        if self.ticket.is_some() { self.commit_contested(task) } else { self.publish() }
    }

    #[inline]
    fn publish(&mut self) -> bool {
        match self.commit {
            Commit::Slot { slot, old, new } => self.park_in(slot, old, new),
            Commit::Unlock(lock) => {
                // SAFETY: the waiter in its list keeps the lock's owner alive.
                unsafe { (*lock).unlock() };
                true
            }
            Commit::Nothing => true,
            Commit::Retry => false,
        }
    }

    /// The ticket is armed last, since a claimant may at once run the thread and free all that it waited on.
    #[cold]
    fn commit_contested(&mut self, task: Task) -> bool {
        let ticket = self.ticket.take().expect("the caller has seen it");
        if let Some(extra) = &mut task.get().extra {
            let sleep = extra.stash.as_ref().and_then(|state| state.downcast_ref()).map(|&SleepUntil(until)| until);
            let due = extra.deadlines.last().map(|&(deadline, _)| deadline).into_iter().chain(sleep).min();
            self.shared.timers.cancel(extra.timer);
            extra.timer = due.map(|due| self.shared.timers.set(due, ticket.clone()));
            if let Some(signal) = &extra.signal {
                signal.attach(&ticket);
            }
            ticket.outside.fetch_or(due.is_some() || extra.signal.is_some(), Relaxed);
        }
        self.shared.idle.expect_wake(&ticket);
        let parked = self.publish() && ticket.arm(task);
        if !parked {
            ticket.claim();
            self.shared.idle.woken(&ticket);
        }
        parked
    }

    /// The waiting thread, unless something else has woken it.
    #[inline]
    pub(crate) fn claim(&mut self, waiter: Waiter) -> Option<Task> {
        match waiter {
            Waiter::Thread(task) => Some(task),
            Waiter::Ticket(ticket) => ticket.claim().inspect(|_| self.shared.idle.woken(&ticket)),
        }
    }

    /// Makes a waiting thread run its operation again.
    #[inline]
    pub(crate) fn wake_waiter(&mut self, waiter: Waiter) -> bool {
        self.claim(waiter).map(|task| self.queues.push_ready(task)).is_some()
    }

    #[inline]
    pub(crate) fn resume_with(&mut self, task: Task, reply: Reply) {
        task.get().mailbox = reply;
        self.queues.push_ready(task);
    }
}

impl Shared {
    /// Wakes the thread of a ticket from outside the workers.
    pub(crate) fn fire(&self, ticket: &Ticket) {
        self.idle.inject(ticket);
    }
}
