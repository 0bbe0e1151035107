//! Decides which OS thread does the connection's I/O.
//!
//! Waking another thread costs as much as a trip through the broker. So a worker with nothing to do sleeps in the
//! connection's event loop, and then itself runs the thread that a message wakes. Busy workers look in at each tick. A standby
//! thread takes over only when no worker has come for a while, as when all are in a long built-in.

use mpds_runtime::Poller;
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::Notify;
use tokio::task::yield_now;

/// While no worker comes, a message is held up by at most two of these. Each costs a wake-up.
const PATIENCE: Duration = Duration::from_millis(20);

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
    /// How many drive, or wait for their turn to.
    workers: usize,
    /// How often a worker has come.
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

    fn drive(&self, until: impl Future) {
        self.runtime.block_on(async {
            self.bell.drivers.fetch_add(1, SeqCst);
            self.bell.pass_on();
            until.await;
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
            if turn.workers > 0 {
                turn.standby_sleeps = true;
                self.standby_alarm.wait(&mut turn);
                turn.standby_sleeps = false;
            } else {
                turn.standby_drives = true;
                MutexGuard::unlocked(&mut turn, || self.drive(self.recall_standby.notified()));
                turn.standby_drives = false;
            }
        }
    }

    /// Has a worker drive, in the standby's place.
    fn visit(&self, mut turn: MutexGuard<Turn>, until: impl Future) {
        (turn.workers, turn.visits) = (turn.workers + 1, turn.visits + 1);
        if turn.standby_drives {
            self.recall_standby.notify_one();
        }
        MutexGuard::unlocked(&mut turn, || self.drive(until));
        turn.workers -= 1;
        if turn.standby_sleeps {
            self.standby_alarm.notify_one();
        }
    }
}

impl Poller for Driver {
    fn wait(&self) {
        self.visit(self.turn.lock(), self.recall_worker.notified());
    }

    fn interrupt(&self) {
        self.recall_worker.notify_one();
    }

    fn glance(&self) {
        let turn = self.turn.lock();
        if turn.workers == 0 {
            // The first round writes and finds what has arrived, and the second hands that on.
            self.visit(turn, async {
                yield_now().await;
                yield_now().await;
            });
        }
    }
}
