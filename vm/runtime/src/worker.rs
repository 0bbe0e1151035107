//! The state of one OS thread that runs green threads. Its methods, in the other modules, are the operations.

use crate::failure::Cause;
use crate::scheduler::{Queues, Sharing};
use crate::session::{Cursor, control};
use crate::thread::Task;
use crate::value::Heap;
use crate::vm::Shared;
use crate::wait::{Commit, Ticket};
use crate::{Config, Ending, Reply, Resume, Statistics, Thread, Value};
use std::marker::PhantomPinned;
use std::ptr::{null, null_mut};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

#[repr(u64)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Company {
    Alone = control::VACANT,
    Others = Reply::FAILED.0,
}

impl Company {
    pub fn alone_if(alone: bool) -> Company {
        if alone { Company::Alone } else { Company::Others }
    }
}

#[repr(C, align(128))]
pub struct Worker {
    /// `stack_floor`, or `usize::MAX` to make the running thread call [`Worker::poll`]. Other OS threads write it.
    pub limit: AtomicUsize,
    /// The lowest address of the native stack that a thread's frames may use.
    pub stack_floor: usize,
    pub current: *mut Thread,
    /// What [`Engine::context`](crate::Engine::context) gave.
    pub context: *const (),
    /// For the engine to use as it likes.
    pub engine: [u64; 4],
    pub(crate) company: Company,
    pub(crate) sync: bool,
    /// Operations are audited, observed or scheduled by a seed, so none may take a short cut.
    pub(crate) watched: bool,
    /// A slot whose other end belongs to one of the ready threads, which cannot race with the running thread for it.
    pub(crate) held: Cursor,
    /// The sender that a receive has just found waiting, and made ready. It is only a hint, and may be gone.
    pub(crate) relieved: *mut Thread,
    pub(crate) queues: Queues,
    pub(crate) statistics: Statistics,
    pub(crate) commit: Commit,
    /// Of the wait that is being set up, if it needs one.
    pub(crate) ticket: Option<Arc<Ticket>>,
    pub(crate) heap: Heap,
    /// Objects without references, yet to be freed.
    pub(crate) garbage: Vec<Value>,
    /// The failure that the running thread is unwinding.
    pub(crate) failure: Option<Arc<Cause>>,
    pub(crate) entry: Resume,
    /// How many threads have ended here.
    pub(crate) finished: u64,
    pub(crate) sharing: Sharing,
    pub(crate) random: Option<fastrand::Rng>,
    pub(crate) index: usize,
    pub(crate) shared: Arc<Shared>,
    /// Tells the compiler that `&mut Worker` does not exclude the writers of `limit`.
    _aliased: PhantomPinned,
}

// SAFETY: a worker moves between OS threads only before it starts and after it ends.
unsafe impl Send for Worker {}

impl Worker {
    pub(crate) fn new(
        shared: Arc<Shared>,
        index: usize,
        offered: crossbeam_deque::Worker<Task>,
        entry: Resume,
    ) -> Box<Worker> {
        let config = &shared.config;
        let mut worker = Box::new(Worker {
            limit: AtomicUsize::new(0),
            stack_floor: 0,
            current: null_mut(),
            context: null(),
            engine: [0; 4],
            company: Company::alone_if(index == 0),
            sync: config.sync,
            watched: config.is_watched(),
            held: Cursor::absent(),
            relieved: null_mut(),
            queues: Queues::new(offered),
            statistics: Statistics::default(),
            commit: Commit::Retry,
            ticket: None,
            heap: Heap::new(shared.pool.clone()),
            garbage: Vec::new(),
            failure: None,
            entry,
            finished: 0,
            sharing: Sharing::new(),
            random: config.seed.map(fastrand::Rng::with_seed),
            index,
            shared,
            _aliased: PhantomPinned,
        });
        worker.queues.clear_ready();
        worker
    }

    /// No other worker runs a thread, or will before this one allows it, so nothing needs a read-modify-write.
    #[inline]
    pub(crate) fn is_alone(&self) -> bool {
        self.company == Company::Alone
    }

    pub fn config(&self) -> &Config {
        &self.shared.config
    }

    /// Ends the program. The reply unwinds the running thread, and nothing that it prints after this comes out.
    pub fn exit(&mut self, status: i32) -> Reply {
        self.shared.end(Ending::Exited(status));
        self.fail_quietly()
    }
}
