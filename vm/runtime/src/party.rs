//! Threads that are written in Rust, such as the stand-in for a party on another machine.

use crate::thread::Extra;
use crate::vm::Shared;
use crate::wait::{Commit, Ticket};
use crate::{Stop, Thread, Value, Worker};
use parking_lot::Mutex;
use std::sync::Arc;

/// A state machine that the scheduler runs as it does any thread, and that uses the same operations.
pub trait Party: Send {
    /// Goes on until it has to stop. It must return [`Stop::Wait`] at once when an operation replies `WAIT`, and is then
    /// resumed with the result if that operation has `completed`. Otherwise it may run it again, or do something else.
    /// After a `FAILED` it releases its values, and then either catches the failure or returns [`Stop::Failed`].
    fn resume(&mut self, worker: &mut Worker, completed: Option<Value>) -> Stop;

    /// Releases its values and `completed`, because the program has ended first. It may still use operations, which
    /// fail where they would wait.
    fn discard(&mut self, worker: &mut Worker, completed: Option<Value>);

    /// What it is, for the report of a program that is stuck.
    fn describe(&self) -> String {
        "a built-in thread".into()
    }
}

/// Resumes a party from any OS thread, whatever it waits for. A program with such a party is never stuck.
#[derive(Clone)]
pub struct Signal(Arc<SignalState>);

struct SignalState {
    shared: Arc<Shared>,
    /// Whether it has been raised since the party was last resumed, and the ticket of the party's wait.
    state: Mutex<(bool, Option<Arc<Ticket>>)>,
}

impl Signal {
    /// The party will be resumed after this call, once for any number of calls.
    pub fn raise(&self) {
        let (_, ticket) = std::mem::replace(&mut *self.0.state.lock(), (true, None));
        if let Some(ticket) = ticket {
            self.0.shared.fire(&ticket);
        }
    }

    pub(crate) fn attach(&self, ticket: &Arc<Ticket>) {
        let mut state = self.0.state.lock();
        if state.0 {
            ticket.claim();
        } else {
            state.1 = Some(ticket.clone());
        }
    }
}

unsafe extern "C" fn resume_party(worker: *mut Worker, thread: *mut Thread) -> Stop {
    // SAFETY: the scheduler lends both for this call.
    let (worker, completed) = unsafe { (&mut *worker, (*thread).mailbox.value()) };
    let extra = worker.make_extra();
    if let Some(signal) = &extra.signal {
        *signal.0.state.lock() = (false, None);
    }
    let mut party = extra.party.take().expect("`spawn_party` put it there");
    // An ordinary party then waits as cheaply as any thread.
    worker.tidy_extra();
    let stop = party.resume(worker, completed);
    worker.make_extra().party = Some(party);
    stop
}

impl Worker {
    /// Runs a party in a new thread. It must have been given its values by [`Value::share`], if any may have other
    /// references.
    pub fn spawn_party(&mut self, party: Box<dyn Party>) {
        let task = self.new_thread(resume_party, &[]);
        task.get().extra = Some(Box::new(Extra { party: Some(party), ..Extra::default() }));
    }

    /// The signal of the running party.
    pub fn signal(&mut self) -> Signal {
        let new = || Signal(Arc::new(SignalState { shared: self.shared.clone(), state: Mutex::default() }));
        self.make_extra().signal.get_or_insert_with(new).clone()
    }

    /// Makes the running party wait for its signal and nothing else. It must return the result.
    pub fn await_signal(&mut self) -> Stop {
        self.signal();
        self.commit = if self.waiter().is_some() { Commit::Nothing } else { Commit::Retry };
        Stop::Wait
    }
}
