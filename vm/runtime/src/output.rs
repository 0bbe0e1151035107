//! The program's output. One queue keeps what all threads print, on both streams, in order.
//!
//! A reader may be slow, so it is a blocking thread that writes: when a batch is full, at each tick, when a worker runs
//! out of work, and after anything for stderr. Under a seed the worker writes, so that no reader changes the schedule.

use crate::blocking::BlockingPool;
use crate::{Ending, Failure, Reply, Waker, Worker};
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

const BATCH_BYTES: u64 = 64 << 10;
/// With more than this unwritten, threads that print wait.
const MAX_BACKLOG: u64 = 1 << 20;

pub(crate) type Sink = Box<dyn Write + Send>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stream {
    Stdout,
    Stderr,
}

struct Sinks {
    stdout: Sink,
    stderr: Sink,
    /// Why stdout takes no more.
    broken: Option<Ending>,
}

impl Sinks {
    fn write(&mut self, stream: Stream, bytes: &[u8]) {
        let write = |sink: &mut Sink| sink.write_all(bytes).and_then(|()| sink.flush());
        if stream == Stream::Stderr {
            // There is nowhere left to say that stderr is broken.
            let _ = write(&mut self.stderr);
        } else if self.broken.is_none()
            && let Err(error) = write(&mut self.stdout)
        {
            self.broken = Some(if error.kind() == io::ErrorKind::BrokenPipe {
                Ending::OutputClosed
            } else {
                self.write(Stream::Stderr, format!("error: cannot write to stdout: {error}\n").as_bytes());
                Ending::Exited(1)
            });
        }
    }
}

pub(crate) struct Output {
    queue: Mutex<Queue>,
    /// Tells that the sinks are back in the queue.
    idle: Condvar,
    /// These let a worker skip the lock: whether some output is not yet due, some is not yet written, and too much is.
    pending: AtomicBool,
    unwritten: AtomicBool,
    full: AtomicBool,
}

#[derive(Default)]
struct Queue {
    runs: Vec<(Stream, Vec<u8>)>,
    /// How many bytes have been printed in all, how many of those are due to be written, and how many are written.
    printed: u64,
    due: u64,
    written: u64,
    /// Absent while somebody writes.
    sinks: Option<Sinks>,
    /// Without one, whoever makes output due writes it.
    pool: Option<Arc<BlockingPool>>,
    waiting: Vec<Waker>,
    broken: Option<Ending>,
    first_failure: Option<Failure>,
}

impl Output {
    pub fn new(stdout: Sink, stderr: Sink, pool: Option<Arc<BlockingPool>>) -> Output {
        let queue = Queue { sinks: Some(Sinks { stdout, stderr, broken: None }), pool, ..Queue::default() };
        let (idle, pending, unwritten, full) = Default::default();
        Output { queue: Mutex::new(queue), idle, pending, unwritten, full }
    }

    /// This and the flushes tell how the program must end if stdout is broken.
    fn print(self: &Arc<Self>, stream: Stream, parts: &[&[u8]]) -> Option<Ending> {
        let mut queue = self.queue.lock();
        if queue.runs.last().is_none_or(|run| run.0 != stream) {
            queue.runs.push((stream, Vec::new()));
        }
        let Queue { runs, printed, .. } = &mut *queue;
        let run = &mut runs.last_mut().expect("there is one now").1;
        for part in parts {
            run.extend_from_slice(part);
            *printed += part.len() as u64;
        }
        self.pending.store(true, Relaxed);
        self.unwritten.store(true, Relaxed);
        if stream == Stream::Stderr || queue.printed - queue.due >= BATCH_BYTES {
            self.make_due(&mut queue);
        }
        queue.broken.clone()
    }

    fn make_due(self: &Arc<Self>, queue: &mut MutexGuard<Queue>) {
        let is_under_way = queue.written < queue.due;
        queue.due = queue.printed;
        self.pending.store(false, Relaxed);
        self.full.store(queue.printed - queue.written > MAX_BACKLOG, Relaxed);
        match queue.pool.clone() {
            None => self.write_due(queue),
            Some(_) if is_under_way => {}
            Some(pool) => {
                let output = self.clone();
                MutexGuard::unlocked(queue, || {
                    pool.submit(Box::new(move || output.write_due(&mut output.queue.lock())))
                });
            }
        }
    }

    fn write_due(&self, queue: &mut MutexGuard<Queue>) {
        while queue.written < queue.due {
            let Some(mut sinks) = queue.sinks.take() else {
                self.idle.wait(queue);
                continue;
            };
            let (runs, printed) = (std::mem::take(&mut queue.runs), queue.printed);
            queue.due = printed;
            MutexGuard::unlocked(queue, || runs.into_iter().for_each(|(stream, bytes)| sinks.write(stream, &bytes)));
            (queue.written, queue.broken) = (printed, sinks.broken.clone());
            queue.sinks = Some(sinks);
            self.unwritten.store(queue.printed > printed, Release);
            self.full.store(queue.due - printed > MAX_BACKLOG, Relaxed);
            self.idle.notify_all();
            queue.waiting.clear();
        }
    }

    fn begin_flush(self: &Arc<Self>) -> Option<Ending> {
        let mut queue = self.pending.load(Relaxed).then(|| self.queue.lock())?;
        self.make_due(&mut queue);
        queue.broken.clone()
    }

    /// Writes everything, and whatever comes later at once.
    pub fn finish(&self) -> Option<Ending> {
        let mut queue = self.queue.lock();
        (queue.pool, queue.due) = (None, queue.printed);
        self.write_due(&mut queue);
        queue.broken.clone()
    }

    pub fn write_error(self: &Arc<Self>, text: &str) {
        self.print(Stream::Stderr, &[text.as_bytes()]);
    }

    pub fn report_failure(self: &Arc<Self>, failure: Failure) {
        self.write_error(&format!("error: {failure}\n"));
        self.queue.lock().first_failure.get_or_insert(failure);
    }

    pub fn first_failure(&self) -> Option<Failure> {
        self.queue.lock().first_failure.clone()
    }
}

/// A run's stderr, for what is not one of its threads.
pub struct Stderr(pub(crate) Arc<Output>);

impl Stderr {
    /// Writes after all that has been printed, and waits for no reader.
    pub fn write(&self, text: &str) {
        self.0.write_error(text);
    }
}

/// How many bytes must be written for a waiting thread to go on.
struct Awaited(u64);

impl Worker {
    pub fn println(&mut self, line: &str) {
        self.write_out(Stream::Stdout, &[line.as_bytes(), b"\n"]);
    }

    /// Writes to stdout, in one piece.
    pub fn print(&mut self, bytes: &[u8]) {
        self.write_out(Stream::Stdout, &[bytes]);
    }

    /// Writes to stderr, in one piece, and after all that has been printed.
    pub fn print_error(&mut self, text: impl AsRef<[u8]>) {
        self.write_out(Stream::Stderr, &[text.as_ref()]);
    }

    /// Makes the running thread wait while the reader is far behind. Printing itself never waits.
    #[inline]
    pub fn await_room_to_print(&mut self) -> Result<(), Reply> {
        if !self.shared.output.full.load(Relaxed) {
            return Ok(());
        }
        self.await_writer(|queue| queue.due - queue.written > MAX_BACKLOG)
    }

    /// Makes the running thread wait until what has been printed so far is written.
    pub fn await_output(&mut self) -> Result<(), Reply> {
        let earlier = self.unstash();
        if !self.shared.output.unwritten.load(Acquire) {
            return Ok(());
        }
        let awaited = earlier.unwrap_or_else(|| Awaited(self.shared.output.queue.lock().printed));
        self.begin_flush();
        let outcome = self.await_writer(|queue| queue.written < awaited.0);
        if outcome == Err(Reply::WAIT) {
            self.stash(awaited);
        }
        outcome
    }

    fn await_writer(&mut self, must_wait: impl FnOnce(&Queue) -> bool) -> Result<(), Reply> {
        let output = self.shared.output.clone();
        // Making a waker may fail the thread, and a failure may print, so the lock is not held meanwhile.
        let written = match &*output.queue.lock() {
            queue if must_wait(queue) => queue.written,
            _ => return Ok(()),
        };
        let waker = self.waker()?;
        let mut queue = output.queue.lock();
        if queue.waiting.len() == queue.waiting.capacity() {
            queue.waiting.retain(|waker| !waker.is_stale());
        }
        if queue.written == written {
            queue.waiting.push(waker);
        }
        Err(Reply::WAIT)
    }

    /// Has what has been printed written soon.
    pub(crate) fn begin_flush(&mut self) {
        self.end_if(self.shared.output.begin_flush());
    }

    fn write_out(&mut self, stream: Stream, parts: &[&[u8]]) {
        if !self.shared.has_ended() {
            self.end_if(self.shared.output.print(stream, parts));
        }
    }

    fn end_if(&self, ending: Option<Ending>) {
        if let Some(ending) = ending {
            self.shared.end(ending);
        }
    }
}
