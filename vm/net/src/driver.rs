//! Decides which OS thread does the connection's I/O.
//!
//! Waking another thread costs as much as a trip through the broker. So a worker with nothing to do sleeps in the
//! connection's event loop, and then itself runs the thread that a message wakes. A standby thread takes over only when
//! no worker has come for a while.

use mpds_runtime::Poller;
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::Notify;

/// While all workers compute, a message is held up by at most two of these.
const PATIENCE: Duration = Duration::from_millis(1);

pub struct Driver {
    runtime: Runtime,
    bell: Arc<Bell>,
    turn: Mutex<Turn>,
    standby_alarm: Condvar,
    recall_worker: Notify,
    recall_standby: Notify,
}

#[derive(Default)]
struct Turn {
    worker_drives: bool,
    /// How often a worker has begun to.
    visits: u64,
    standby_drives: bool,
    /// The standby sleeps until the worker leaves, so that an idle VM uses no CPU.
    standby_sleeps: bool,
    stopped: bool,
}

/// Wakes a task. Doing so from outside the event loop takes a system call, so while nobody drives, it is left to
/// whoever comes next.
#[derive(Default)]
pub struct Bell {
    is_due: AtomicBool,
    drivers: AtomicUsize,
    task: Notify,
}

impl Bell {
    pub fn ring(&self) {
        self.is_due.store(true, SeqCst);
        if self.drivers.load(SeqCst) > 0 {
            self.pass_on();
        }
    }

    fn pass_on(&self) {
        if self.is_due.swap(false, SeqCst) {
            self.task.notify_one();
        }
    }

    pub async fn rung(&self) {
        self.task.notified().await;
    }
}

impl Driver {
    pub fn start(bell: Arc<Bell>) -> io::Result<Arc<Driver>> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let (turn, standby_alarm, recall_worker, recall_standby) = Default::default();
        let driver = Arc::new(Driver { runtime, bell, turn, standby_alarm, recall_worker, recall_standby });
        let standby = driver.clone();
        std::thread::Builder::new().name("mpds-nats".into()).spawn(move || standby.stand_by())?;
        Ok(driver)
    }

    /// Runs a task to its end, from outside the workers.
    pub fn complete<T: Send + 'static>(&self, task: impl Future<Output = T> + Send + 'static) -> Option<T> {
        let (sender, receiver) = std::sync::mpsc::channel();
        self.runtime.spawn(async move { sender.send(task.await) });
        receiver.recv().ok()
    }

    pub fn stop(&self) {
        self.turn.lock().stopped = true;
        self.standby_alarm.notify_one();
        self.recall_standby.notify_one();
    }

    fn drive(&self, until: &Notify) {
        self.runtime.block_on(async {
            self.bell.drivers.fetch_add(1, SeqCst);
            self.bell.pass_on();
            until.notified().await;
            self.bell.drivers.fetch_sub(1, SeqCst);
        });
    }

    fn stand_by(&self) {
        let mut turn = self.turn.lock();
        while !turn.stopped {
            let visits = turn.visits;
            self.standby_alarm.wait_for(&mut turn, PATIENCE);
            if turn.visits != visits || turn.stopped {
                continue;
            }
            if turn.worker_drives {
                turn.standby_sleeps = true;
                self.standby_alarm.wait(&mut turn);
                turn.standby_sleeps = false;
            } else {
                turn.standby_drives = true;
                MutexGuard::unlocked(&mut turn, || self.drive(&self.recall_standby));
                turn.standby_drives = false;
            }
        }
    }
}

impl Poller for Driver {
    fn wait(&self) {
        let mut turn = self.turn.lock();
        (turn.worker_drives, turn.visits) = (true, turn.visits + 1);
        if turn.standby_drives {
            self.recall_standby.notify_one();
        }
        MutexGuard::unlocked(&mut turn, || self.drive(&self.recall_worker));
        turn.worker_drives = false;
        if turn.standby_sleeps {
            self.standby_alarm.notify_one();
        }
    }

    fn interrupt(&self) {
        self.recall_worker.notify_one();
    }
}
