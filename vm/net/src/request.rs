//! A request, from when it is made until its session starts.

use crate::link::{Fate, Link};
use crate::meeting::Seat;
use crate::stand_in::StandIn;
use mpds_runtime::{Party, Signal, Stop, Value, Worker};
use parking_lot::Mutex;
use std::sync::Arc;

/// The link of the session, or why there will be none.
type Answer = Result<Arc<Link>, String>;

/// A request's place in the queue of its lobby.
#[derive(Default)]
pub struct Ticket(Mutex<(Option<Answer>, Option<Signal>)>);

impl Ticket {
    pub fn settle(&self, answer: Answer) {
        let (_, signal) = std::mem::replace(&mut *self.0.lock(), (Some(answer), None));
        signal.inspect(Signal::raise);
    }
}

/// The thread that keeps the closure, and so keeps the program running.
pub struct Request {
    pub seat: Arc<Seat>,
    pub ticket: Arc<Ticket>,
    pub closure: Value,
}

impl Party for Request {
    fn resume(&mut self, worker: &mut Worker, _: Option<Value>) -> Stop {
        let (answer, _) = std::mem::replace(&mut *self.ticket.0.lock(), (None, Some(worker.signal())));
        let Some(answer) = answer else { return worker.await_signal() };
        let (cast, role) = (worker.role_set(self.seat.service.cast.clone()), worker.set_of(&[self.seat.role().word()]));
        let others = worker.fork(cast, role, self.closure);
        worker.release(cast);
        worker.release(role);
        match answer {
            Ok(link) => {
                worker.spawn_party(Box::new(StandIn::new(self.seat.clone(), link, others)));
                Stop::Done
            }
            // The closure still runs, so that a `try` in it can handle the refusal.
            Err(cause) => {
                worker.fail(cause);
                worker.release(others);
                Stop::Failed
            }
        }
    }

    fn discard(&mut self, worker: &mut Worker, _: Option<Value>) {
        if let (Some(Ok(link)), _) = &*self.ticket.0.lock() {
            link.leave(Fate::Failed(worker.failure_text().unwrap_or_default().into()));
        }
        worker.release(self.closure);
    }

    fn describe(&self) -> String {
        format!("a request for {}", self.seat.party(self.seat.place))
    }
}
