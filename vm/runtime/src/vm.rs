//! One run of a program: its options, what its workers share, and how it ends.

use crate::blocking::BlockingPool;
use crate::output::{Output, Sink, Stderr};
use crate::scheduler::{Idle, Timers};
use crate::service::{Broker, LocalBroker};
use crate::session::Audit;
use crate::thread::Task;
use crate::value::Pool;
use crate::worker::Company;
use crate::{Engine, Failure, Observer, Resume, Thread, Value, Worker};
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// Cranelift and built-ins run on what the threads' frames leave of it.
const WORKER_STACK_BYTES: usize = 16 << 20;
/// How many different waits the report of a stuck program lists.
const MAX_REPORTED_WAITS: usize = 20;

#[derive(Clone, Debug)]
pub struct Config {
    pub workers: usize,
    /// Nothing is buffered.
    pub sync: bool,
    /// One worker, and a repeatable pseudo-random schedule.
    pub seed: Option<u64>,
    /// Test what the checker proved.
    pub audit: bool,
    /// Fill in [`Outcome::leaked`], which takes a walk over the heap.
    pub count_leaks: bool,
    pub observer: Option<Arc<dyn Observer>>,
}

impl Default for Config {
    fn default() -> Config {
        let workers = std::thread::available_parallelism().map_or(1, usize::from);
        Config { workers, sync: false, seed: None, audit: false, count_leaks: false, observer: None }
    }
}

impl Config {
    /// Whether every session operation must go through the runtime, with no inline fast path.
    pub fn is_watched(&self) -> bool {
        self.audit || self.seed.is_some() || self.observer.is_some()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Every thread has ended.
    Finished,
    MainFailed(Failure),
    /// Every thread waits, and nothing outside can wake one.
    Stuck,
    Exited(i32),
    /// Nobody reads stdout any more.
    OutputClosed,
    /// Something that the checker proved is false.
    AuditFailed(String),
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Statistics {
    /// How often a worker began or resumed a thread.
    pub switches: u64,
    pub threads: u64,
    /// How often a worker took threads from another.
    pub steals: u64,
    /// The most memory that small objects have needed.
    pub heap_bytes: usize,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub ending: Ending,
    /// The first failure that was reported on stderr.
    pub unhandled: Option<Failure>,
    pub statistics: Statistics,
    /// How many allocations were never freed, if [`Config::count_leaks`] asks.
    pub leaked: Option<isize>,
}

impl Outcome {
    pub fn exit_code(&self) -> i32 {
        match self.ending {
            Ending::Finished | Ending::OutputClosed => self.unhandled.is_some().into(),
            Ending::MainFailed(_) | Ending::AuditFailed(_) => 1,
            Ending::Stuck => 3,
            Ending::Exited(status) => status,
        }
    }
}

pub(crate) struct Shared {
    pub config: Config,
    pub idle: Idle,
    pub timers: Timers,
    pub pool: Arc<Mutex<Pool>>,
    pub output: Arc<Output>,
    pub broker: Arc<dyn Broker>,
    pub blocking: Arc<BlockingPool>,
    pub audit: Mutex<Audit>,
    /// The thread of `main`, until it ends.
    pub main: AtomicPtr<Thread>,
    ending: OnceLock<Ending>,
}

impl Shared {
    /// Stops every worker. The first reason counts.
    pub fn end(&self, ending: Ending) {
        self.ending.get_or_init(|| ending);
        self.idle.stop();
        self.timers.nudge();
    }

    pub fn has_ended(&self) -> bool {
        self.ending.get().is_some()
    }
}

/// Runs one program. Any number can exist in a process.
pub struct Vm {
    config: Config,
    stdout: Sink,
    stderr: Sink,
    broker: Arc<dyn Broker>,
}

impl Vm {
    pub fn new(mut config: Config) -> Vm {
        config.workers = if config.seed.is_some() { 1 } else { config.workers.max(1) };
        Vm {
            config,
            stdout: Box::new(io::stdout()),
            stderr: Box::new(io::stderr()),
            broker: Arc::new(LocalBroker::default()),
        }
    }

    pub fn with_output(self, stdout: impl Write + Send + 'static, stderr: impl Write + Send + 'static) -> Vm {
        Vm { stdout: Box::new(stdout), stderr: Box::new(stderr), ..self }
    }

    /// Replaces the meeting place of services, which by default is within the process.
    pub fn with_broker(self, broker: Arc<dyn Broker>) -> Vm {
        Vm { broker, ..self }
    }

    #[expect(clippy::vec_box, reason = "other threads hold the address of a worker's `limit`")]
    pub(crate) fn into_workers(self, entry: Resume) -> Vec<Box<Worker>> {
        let deques: Vec<_> = (0..self.config.workers).map(|_| crossbeam_deque::Worker::new_fifo()).collect();
        let blocking = Arc::<BlockingPool>::default();
        let printers = self.config.seed.is_none().then(|| blocking.clone());
        let mut idle = Idle::new(&deques);
        idle.poller = self.broker.poller().map(OnceLock::from).unwrap_or_default();
        let shared = Arc::new(Shared {
            config: self.config,
            idle,
            timers: Timers::default(),
            pool: Pool::new(),
            output: Arc::new(Output::new(self.stdout, self.stderr, printers)),
            broker: self.broker,
            blocking,
            audit: Mutex::default(),
            main: AtomicPtr::default(),
            ending: OnceLock::new(),
        });
        shared.broker.begin(Stderr(shared.output.clone()));
        let new = |(index, deque)| Worker::new(shared.clone(), index, deque, entry);
        let workers: Vec<_> = deques.into_iter().enumerate().map(new).collect();
        workers.iter().for_each(|worker| shared.idle.register(worker));
        workers
    }

    /// Runs the closure that `main` makes, and all threads that come of it. The calling thread keeps the time.
    pub fn run(self, engine: &dyn Engine, main: impl FnOnce(&mut Worker) -> Value) -> Outcome {
        let mut workers = self.into_workers(engine.entry());
        let shared = workers[0].shared.clone();
        let closure = main(&mut workers[0]);
        shared.main.store(workers[0].start(&[closure]).0, Relaxed);
        std::thread::scope(|scope| {
            for worker in &mut workers {
                let builder = std::thread::Builder::new().name(format!("mpds-worker-{}", worker.index));
                if let Err(error) = builder.stack_size(WORKER_STACK_BYTES).spawn_scoped(scope, || worker.work(engine)) {
                    shared.output.write_error(&format!("error: cannot start a worker: {error}\n"));
                    shared.end(Ending::Exited(2));
                    break;
                }
            }
            shared.keep_time();
        });
        conclude(&mut workers, engine)
    }
}

/// Reports and frees what is left when the workers have stopped.
pub(crate) fn conclude(workers: &mut [Box<Worker>], engine: &dyn Engine) -> Outcome {
    let shared = workers[0].shared.clone();
    let mut statistics = Statistics::default();
    let mut finished = 0;
    for worker in workers.iter_mut() {
        worker.heap.retire();
        statistics.switches += worker.statistics.switches;
        statistics.threads += worker.statistics.threads;
        statistics.steals += worker.statistics.steals;
        finished += worker.finished;
    }
    let left = if finished == statistics.threads { Vec::new() } else { shared.pool.lock().threads() };
    let mut ending = shared.ending.get().cloned().unwrap_or(Ending::Finished);
    if ending == Ending::Finished {
        ending = shared.output.finish().unwrap_or(ending);
        let unmet = shared.broker.unmet(engine);
        if !left.is_empty() || !unmet.is_empty() {
            shared.output.write_error(&stuck_report(&left, unmet, engine));
            ending = Ending::Stuck;
        }
    }
    shared.output.finish();
    shared.blocking.close();
    workers[0].discard_all(&left, engine);
    statistics.heap_bytes = shared.pool.lock().bytes();
    let leaked = shared.config.count_leaks.then(|| shared.pool.lock().live());
    Outcome { ending, unhandled: shared.output.first_failure(), statistics, leaked }
}

fn stuck_report(threads: &[*mut Thread], unmet: Vec<String>, engine: &dyn Engine) -> String {
    let mut waits = BTreeMap::<String, usize>::new();
    for &thread in threads {
        let thread = Task(thread).get();
        let party = thread.extra.as_ref().and_then(|extra| extra.party.as_ref());
        *waits.entry(party.map_or_else(|| engine.position(thread), |party| party.describe())).or_default() += 1;
    }
    let waits = waits.into_iter().map(|(position, count)| match count {
        1 => format!("a thread waits in {position}"),
        _ => format!("{count} threads wait in {position}"),
    });
    let mut report = String::from("error: every thread waits, and nothing can wake one\n");
    for lines in [unmet, waits.collect()] {
        lines.iter().take(MAX_REPORTED_WAITS).for_each(|line| report += &format!("  {line}\n"));
        if lines.len() > MAX_REPORTED_WAITS {
            report += &format!("  and {} more\n", lines.len() - MAX_REPORTED_WAITS);
        }
    }
    report
}

impl Worker {
    /// Frees the threads that will never run, so that their handles close and their failures are reported.
    fn discard_all(&mut self, threads: &[*mut Thread], engine: &dyn Engine) {
        (self.company, self.current) = (Company::Alone, null_mut());
        for &thread in threads {
            self.fail_quietly();
            let completed = Task(thread).get().mailbox.value();
            if let Some(mut party) = Task(thread).get().extra.as_mut().and_then(|extra| extra.party.take()) {
                self.current = thread;
                self.begin_timeout(0);
                party.discard(self, completed);
                self.current = null_mut();
                continue;
            }
            engine.discard(self, thread);
            completed.into_iter().for_each(|result| self.release(result));
        }
        self.fail_quietly();
        self.shared.broker.clone().close(self);
        threads.iter().for_each(|&thread| self.free_thread(Task(thread)));
        self.failure = None;
        self.heap.retire();
    }
}
