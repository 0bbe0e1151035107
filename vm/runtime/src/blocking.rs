//! OS threads for calls that block, so that they hold up no worker.

use crate::{Reply, Worker};
use parking_lot::{Condvar, Mutex};
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

/// Further jobs queue up. A job may block for as long as it likes, so this is far above the number of cores.
const MAX_THREADS: usize = 512;
const IDLE_LIFE: Duration = Duration::from_secs(5);

type Job = Box<dyn FnOnce() + Send>;

#[derive(Default)]
pub(crate) struct BlockingPool {
    state: Mutex<State>,
    wake: Condvar,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    threads: usize,
    idle: usize,
    closed: bool,
}

impl BlockingPool {
    pub fn submit(self: &Arc<Self>, job: Job) {
        let mut state = self.state.lock();
        state.jobs.push_back(job);
        self.wake.notify_one();
        if state.jobs.len() > state.idle && state.threads < MAX_THREADS {
            let pool = self.clone();
            if std::thread::Builder::new().name("mpds-blocking".into()).spawn(move || pool.serve()).is_ok() {
                state.threads += 1;
            } else if state.threads == 0 {
                // Holding up a worker is better than never running the job.
                let jobs = std::mem::take(&mut state.jobs);
                drop(state);
                jobs.into_iter().for_each(|job| job());
            }
        }
    }

    fn serve(&self) {
        let mut state = self.state.lock();
        while !state.closed {
            if let Some(job) = state.jobs.pop_front() {
                parking_lot::MutexGuard::unlocked(&mut state, job);
                continue;
            }
            state.idle += 1;
            let timed_out = self.wake.wait_for(&mut state, IDLE_LIFE).timed_out();
            state.idle -= 1;
            if timed_out && state.jobs.is_empty() {
                break;
            }
        }
        state.threads -= 1;
    }

    /// Lets the threads go. One that is inside a call is not waited for.
    pub fn close(&self) {
        let mut state = self.state.lock();
        state.closed = true;
        let jobs = std::mem::take(&mut state.jobs);
        drop(state);
        self.wake.notify_all();
        drop(jobs);
    }
}

impl Worker {
    /// Starts a job on another OS thread, and does not wait for it.
    pub fn in_background(&mut self, job: impl FnOnce() + Send + 'static) {
        self.shared.blocking.submit(Box::new(job));
    }

    /// Runs the job that `prepare` makes on another OS thread. The first call gives the `Err` that the operation must
    /// reply; when the operation is run again, this gives the job's result and does not call `prepare`.
    pub fn blocking<T, F>(&mut self, prepare: impl FnOnce(&mut Worker) -> F) -> Result<T, Reply>
    where
        T: Send + 'static,
        F: FnOnce() -> T + Send + 'static,
    {
        let earlier = self.unstash::<Arc<Mutex<Option<T>>>>();
        if let Some(result) = earlier.as_ref().and_then(|result| result.lock().take()) {
            return Ok(result);
        }
        if earlier.is_some() {
            return Err(self.fail("a blocking call ended without a result"));
        }
        let waker = self.waker()?;
        let (job, result) = (prepare(self), Arc::new(Mutex::new(None::<T>)));
        self.stash(result.clone());
        self.shared.blocking.submit(Box::new(move || {
            let value = job();
            *result.lock() = Some(value);
            waker.wake();
        }));
        Err(Reply::WAIT)
    }
}
