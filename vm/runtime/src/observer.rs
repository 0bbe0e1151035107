//! Lets a tool follow a run. With an observer every session operation takes its slow path, which is where it is told.

use crate::{Reply, Role, Stop, Value, Worker};
use std::fmt::Debug;

/// An operation that may wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Send { from: Role, to: Role },
    Receive { from: Role, to: Role },
    Broadcast { from: Role },
    ReceiveBroadcast { from: Role },
    Close { at: Role },
    Wait { at: Role },
}

/// Values are lent for the call. A thread or an endpoint is known by its address, which is used again after its end.
#[derive(Clone, Copy, Debug)]
pub enum Event {
    Started {
        thread: usize,
        closure: Value,
    },
    Resumed,
    Stopped(Stop),
    /// Comes before the operation has any effect, and again for each retry.
    Attempted {
        endpoint: Value,
        operation: Operation,
    },
    /// To the last attempt, or through the mailbox on resuming.
    Replied(Reply),
    Opened {
        endpoint: Value,
        cast: Value,
    },
    /// The session's cast is the one with this index in the module.
    Named {
        endpoint: Value,
        cast: u32,
    },
    /// A new endpoint of the same session, at the same point of the protocol.
    Sibling {
        endpoint: Value,
        sibling: Value,
    },
    /// Comes before the sessions are joined.
    Cut {
        residual: Value,
        spent: Value,
    },
    Gone {
        endpoint: Value,
    },
}

pub trait Observer: Debug + Send + Sync {
    /// Called on a worker's OS thread. `thread` is the one that it runs, or 0.
    fn observe(&self, worker: usize, thread: usize, event: Event);
}

impl Worker {
    #[cold]
    pub fn observe(&self, event: Event) {
        if let Some(observer) = &self.config().observer {
            observer.observe(self.index, self.current.addr(), event);
        }
    }
}
