//! The program's output. One buffer keeps the lines of all threads in the order in which they were printed. It is
//! written when it is full, at each tick, when a worker runs out of work, and before anything goes to stderr.

use crate::{Ending, Failure, Worker};
use parking_lot::Mutex;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const BUFFER_BYTES: usize = 32 << 10;

pub(crate) type Sink = Box<dyn Write + Send>;

pub(crate) struct Output {
    streams: Mutex<Streams>,
    /// Lets a worker skip the lock, which a writer to a full pipe may hold for long.
    pending: AtomicBool,
}

struct Streams {
    buffer: Vec<u8>,
    stdout: Sink,
    stderr: Sink,
    /// Why stdout takes no more.
    broken: Option<Ending>,
    first_failure: Option<Failure>,
}

impl Streams {
    fn flush(&mut self) {
        if self.broken.is_none()
            && !self.buffer.is_empty()
            && let Err(error) = self.stdout.write_all(&self.buffer).and_then(|()| self.stdout.flush())
        {
            self.broken = Some(if error.kind() == io::ErrorKind::BrokenPipe {
                Ending::OutputClosed
            } else {
                self.write_error(format!("error: cannot write to stdout: {error}\n").as_bytes());
                Ending::Exited(1)
            });
        }
        self.buffer.clear();
        self.buffer.shrink_to(2 * BUFFER_BYTES);
    }

    fn write_error(&mut self, text: &[u8]) {
        // There is nowhere left to say that stderr is broken.
        let _ = self.stderr.write_all(text).and_then(|()| self.stderr.flush());
    }
}

impl Output {
    pub fn new(stdout: Sink, stderr: Sink) -> Output {
        let streams = Streams { buffer: Vec::new(), stdout, stderr, broken: None, first_failure: None };
        Output { streams: Mutex::new(streams), pending: AtomicBool::new(false) }
    }

    /// This and `flush` tell how the program must end if stdout is broken.
    fn write(&self, parts: &[&[u8]]) -> Option<Ending> {
        let mut streams = self.streams.lock();
        parts.iter().for_each(|part| streams.buffer.extend_from_slice(part));
        self.pending.store(true, Relaxed);
        if streams.buffer.len() >= BUFFER_BYTES {
            streams.flush();
        }
        streams.broken.clone()
    }

    pub fn flush(&self) -> Option<Ending> {
        if !self.pending.load(Relaxed) {
            return None;
        }
        let mut streams = self.streams.lock();
        streams.flush();
        self.pending.store(false, Relaxed);
        streams.broken.clone()
    }

    pub fn write_error(&self, text: &str) {
        self.write_error_bytes(text.as_bytes());
    }

    fn write_error_bytes(&self, text: &[u8]) {
        let mut streams = self.streams.lock();
        streams.flush();
        streams.write_error(text);
    }

    pub fn report_failure(&self, failure: Failure) {
        self.write_error(&format!("error: {failure}\n"));
        self.streams.lock().first_failure.get_or_insert(failure);
    }

    pub fn first_failure(&self) -> Option<Failure> {
        self.streams.lock().first_failure.clone()
    }
}

impl Worker {
    pub fn println(&mut self, line: &str) {
        self.write_out(&[line.as_bytes(), b"\n"]);
    }

    /// Writes to stdout, in one piece.
    pub fn print(&mut self, bytes: &[u8]) {
        self.write_out(&[bytes]);
    }

    /// Writes to stderr, in one piece, and after all that has been printed.
    pub fn print_error(&mut self, text: impl AsRef<[u8]>) {
        if !self.shared.has_ended() {
            self.shared.output.write_error_bytes(text.as_ref());
        }
    }

    /// Writes what has been printed now, as is due before another process hears from this one.
    pub fn flush_output(&mut self) {
        if let Some(ending) = self.shared.output.flush() {
            self.shared.end(ending);
        }
    }

    fn write_out(&mut self, parts: &[&[u8]]) {
        if !self.shared.has_ended()
            && let Some(ending) = self.shared.output.write(parts)
        {
            self.shared.end(ending);
        }
    }
}
