//! What the runtime and an engine say to each other.

use crate::{Role, Thread, Value, Worker};

/// Runs a thread until it stops.
pub type Resume = unsafe extern "C" fn(*mut Worker, *mut Thread) -> Stop;

/// Why a thread gave its worker back.
#[repr(u64)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Done = 0,
    /// An operation replied [`Reply::WAIT`], and the thread has done nothing since but save its frames.
    Wait = 1,
    /// Its frames are saved, and it can run again at any time.
    Yield = 2,
    /// A failure was not caught, and all frames are released.
    Failed = 3,
    /// Native code has put it where its waker will find it, so it may already be running elsewhere.
    Parked = 4,
}

/// What a thread must do after an interrupt.
#[repr(u64)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Poll {
    Continue = 0,
    Yield = 1,
    Failed = 2,
}

/// The result of an operation that may wait or fail. Only one that completes uses up its operands.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reply(pub u64);

impl Reply {
    /// Stop with [`Stop::Wait`]. On resuming, a value in the thread's mailbox is the result of the operation, which has
    /// completed. Without one, run the operation again.
    pub const WAIT: Reply = Reply(0b0110);
    /// Unwind.
    pub const FAILED: Reply = Reply(0b1110);
    /// Completed, with `()`.
    pub const DONE: Reply = Reply(Value::UNIT.0);

    /// The result, if the operation completed.
    #[inline]
    pub fn value(self) -> Option<Value> {
        Value::from_word(self.0)
    }
}

impl From<Value> for Reply {
    #[inline]
    fn from(value: Value) -> Reply {
        Reply(value.0)
    }
}

/// Executes threads, and alone knows what their stacks hold.
pub trait Engine: Sync {
    /// Starts a thread whose stack holds a closure and, if it takes one, its endpoint.
    fn entry(&self) -> Resume;

    /// What [`Worker::context`] shall be. Called once for each worker, on its OS thread.
    fn context(&self) -> *const () {
        std::ptr::null()
    }

    /// Where a waiting thread stands, as in `serve at shop.mpds:12`.
    fn position(&self, thread: &Thread) -> String;

    /// Releases the frames of a thread, started or not, that will never run again. If its mailbox holds a value, the
    /// operation that it waited in has used up its operands. The runtime releases that value.
    fn discard(&self, worker: &mut Worker, thread: *mut Thread);

    /// The name of a role in the cast of a service's protocol.
    fn role_name(&self, protocol: u32, role: Role) -> String;
}
