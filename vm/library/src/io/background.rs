//! A file, pipe or terminal whose calls block, and so are made on another OS thread.
//!
//! The outcome of a call stays with the handle, not with the thread that began it, so a `timeout` loses nothing.

use crate::bind::{Step, suspend};
use mpds_runtime::{Waker, Worker};
use parking_lot::Mutex;
use std::io;
use std::sync::Arc;

pub struct Background<Handle, T>(Arc<Mutex<State<Handle, T>>>);

struct State<Handle, T> {
    /// Absent while a call is under way.
    handle: Option<Handle>,
    outcome: Option<io::Result<T>>,
    wakers: Vec<Waker>,
}

impl<Handle: Send + 'static, T: Send + 'static> Background<Handle, T> {
    pub fn new(handle: Handle) -> Self {
        Background(Arc::new(Mutex::new(State { handle: Some(handle), outcome: None, wakers: Vec::new() })))
    }

    /// Waits for the call that is under way, if any, and gives the outcome that nobody has seen yet.
    pub fn finish(&self, worker: &mut Worker) -> Step<Option<io::Result<T>>> {
        let mut state = self.0.lock();
        if state.handle.is_some() {
            return Ok(state.outcome.take());
        }
        // A thread that times out again and again must not fill the list.
        state.wakers.retain(|waker| !waker.is_stale());
        Err(suspend(worker.waker(), |waker| state.wakers.push(waker)))
    }

    /// Begins a call, after `finish` has given `None`.
    pub fn begin(&self, worker: &mut Worker, call: impl FnOnce(&mut Handle) -> io::Result<T> + Send + 'static) {
        let shared = self.0.clone();
        let mut handle = shared.lock().handle.take().expect("no call is under way");
        worker.in_background(move || {
            let outcome = Some(call(&mut handle));
            let before =
                std::mem::replace(&mut *shared.lock(), State { handle: Some(handle), outcome, wakers: Vec::new() });
            before.wakers.into_iter().for_each(Waker::wake);
        });
    }

    /// Whether a call is under way, or has an outcome that nobody has seen.
    pub fn has_news(&self) -> bool {
        let state = self.0.lock();
        state.handle.is_none() || state.outcome.is_some()
    }
}
