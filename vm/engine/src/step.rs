//! What an engine reports when it leaves off.

use mpds_runtime::{Poll, Worker};

/// On all but `Returned`, the engine has saved its frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Exit {
    /// The value is the result.
    Returned = 0,
    /// The thread goes on at once, from its top frame.
    Saved,
    /// The value is a function to call, whose arguments are in the [`Context`](crate::Context).
    Call,
    Wait,
    Yield,
    /// The worker holds the failure.
    Failed,
    Overflow,
    /// The value is a [`Fault`].
    Fault,
    /// The thread waits where its waker will find it, and is no longer this worker's.
    Parked,
    /// The same, and another has become the running thread, which is yet to be resumed.
    Switched,
}

/// Native functions return this, in two registers.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Step {
    pub value: u64,
    pub exit: Exit,
}

impl Step {
    #[inline]
    pub fn returned(value: u64) -> Step {
        Step { value, exit: Exit::Returned }
    }
}

impl From<Exit> for Step {
    #[inline]
    fn from(exit: Exit) -> Step {
        Step { value: 0, exit }
    }
}

/// Something that the checker proved impossible.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Index,
    Divisor,
    Unreachable,
}

impl Fault {
    pub(crate) fn describe(step: Step) -> &'static str {
        match step.value {
            fault if fault == Fault::Index as u64 => "an index is out of bounds",
            fault if fault == Fault::Divisor as u64 => "a divisor is zero",
            _ => "control reached a place that was proved unreachable",
        }
    }
}

impl From<Fault> for Step {
    #[inline]
    fn from(fault: Fault) -> Step {
        Step { value: fault as u64, exit: Exit::Fault }
    }
}

/// Answers an interrupt. [`Exit::Returned`] means that the thread goes on.
#[inline]
pub fn poll(worker: &mut Worker) -> Exit {
    match worker.poll() {
        Poll::Continue => Exit::Returned,
        Poll::Yield => Exit::Yield,
        Poll::Failed => Exit::Failed,
    }
}
