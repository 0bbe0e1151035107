//! Failures. One cause is shared by every thread and endpoint that it reaches, and reports itself when the last
//! reference to it goes, which is when nobody can catch it any more.

use crate::output::Output;
use crate::wait::after;
use crate::{Opaque, Reply, Value, Worker};
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

/// A failure as it is reported.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    pub message: String,
    /// The position and the call stack of its first cause.
    pub trace: String,
}

impl Failure {
    /// The text of a lent value, if it is a program's `Failure`.
    pub fn message_of<'a>(value: Value) -> Option<&'a str> {
        value.as_opaque::<Caught>().map(|caught| caught.0.as_str())
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(format!("{}\n{}", self.message, self.trace).trim_end())
    }
}

pub(crate) struct Cause {
    message: String,
    trace: OnceLock<String>,
    /// It has ended a thread.
    fatal: AtomicBool,
    caught: AtomicBool,
    reported: AtomicBool,
    output: Arc<Output>,
}

impl Cause {
    pub fn failure(&self) -> Failure {
        Failure { message: self.message.clone(), trace: self.trace.get().cloned().unwrap_or_default() }
    }

    pub fn ended_a_thread(&self) {
        self.fatal.store(true, Relaxed);
    }

    /// Reports it now, caught elsewhere or not.
    pub fn report(&self) {
        if !self.reported.swap(true, Relaxed) {
            self.output.report_failure(self.failure());
        }
    }
}

impl Drop for Cause {
    fn drop(&mut self) {
        if *self.fatal.get_mut() && !*self.caught.get_mut() {
            self.report();
        }
    }
}

/// What `try` gives the program.
struct Caught(String);

impl Opaque for Caught {}

impl Worker {
    pub(crate) fn cause(&self, message: String) -> Arc<Cause> {
        let (fatal, caught, reported) = Default::default();
        Arc::new(Cause { message, trace: OnceLock::new(), fatal, caught, reported, output: self.shared.output.clone() })
    }

    /// Starts a failure of the running thread.
    #[cold]
    pub fn fail(&mut self, message: impl Into<String>) -> Reply {
        self.fail_with(self.cause(message.into()))
    }

    /// Unwinds the running thread with no report, because the program has ended.
    pub(crate) fn fail_quietly(&mut self) -> Reply {
        let cause = self.cause("the program has ended".into());
        cause.reported.store(true, Relaxed);
        self.fail_with(cause)
    }

    #[cold]
    pub(crate) fn fail_with(&mut self, cause: Arc<Cause>) -> Reply {
        self.failure = Some(cause);
        if let Some(extra) = self.extra() {
            extra.stash = None;
        }
        Reply::FAILED
    }

    /// The text of the failure that is being unwound.
    pub fn failure_text(&self) -> Option<&str> {
        self.failure.as_ref().map(|cause| cause.message.as_str())
    }

    /// Gives the failure that is being unwound its position and call stack, unless it has them from another thread.
    pub fn trace_failure(&mut self, trace: impl FnOnce() -> String) {
        if let Some(cause) = &self.failure {
            cause.trace.get_or_init(trace);
        }
    }

    /// Ends the unwinding at a `try`, and gives the program's `Failure`.
    pub fn catch(&mut self) -> Value {
        let cause = self.failure.take().expect("a failure is being unwound");
        cause.caught.store(true, Relaxed);
        if self.overdue().is_some() {
            // A `try` inside a `timeout` must not buy more time.
            self.limit.store(usize::MAX, Relaxed);
        }
        self.opaque(Caught(cause.message.clone()))
    }

    /// Ends the unwinding of a party that only passes a failure on, so that it neither counts as caught nor is reported.
    pub fn forget_failure(&mut self) {
        self.failure = None;
    }

    /// A `Failure` that was caught elsewhere.
    pub fn caught(&mut self, message: &str) -> Value {
        self.opaque(Caught(message.into()))
    }

    /// The text of a lent `Failure`.
    pub fn failure_message(&mut self, failure: Value) -> Value {
        self.string(Failure::message_of(failure).expect("the value is a Failure"))
    }

    /// Releases a value, and cancels the endpoints in it with a cause of their own.
    pub fn cancel(&mut self, value: Value, message: impl Into<String>) {
        let unwinding = self.failure.replace(self.cause(message.into()));
        self.release(value);
        self.failure = unwinding;
    }

    /// From now until `end_timeout`, the running thread fails at any wait or poll once the time is up.
    pub fn begin_timeout(&mut self, milliseconds: i64) {
        let deadlines = &mut self.make_extra().deadlines;
        let own = (after(milliseconds), milliseconds);
        deadlines.push(deadlines.last().map_or(own, |&outer| own.min(outer)));
    }

    pub fn end_timeout(&mut self) {
        self.make_extra().deadlines.pop();
        self.tidy_extra();
    }

    /// The milliseconds of the `timeout` that has run out.
    fn overdue(&self) -> Option<i64> {
        let &(deadline, milliseconds) = self.extra()?.deadlines.last()?;
        (Instant::now() >= deadline).then_some(milliseconds)
    }

    pub(crate) fn fail_if_late(&mut self) -> bool {
        self.overdue().map(|milliseconds| self.fail(format!("timed out after {milliseconds} ms"))).is_some()
    }
}
