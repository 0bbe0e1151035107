//! The two directions of a connection.

use super::reactor::{Events, Side, Watch};
use crate::bind::Step;
use mio::net::TcpStream;
use mpds_runtime::Worker;
use parking_lot::Mutex;
use std::cell::RefCell;
use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::sync::Arc;

const PIECE: usize = 64 << 10;
/// What the queue of an idle connection may keep.
const IDLE_CAPACITY: usize = 4 << 10;
/// How far a peer may fall behind what is enqueued. Many clients send a whole pipeline before they read any reply.
const MAX_BACKLOG: usize = 16 << 20;

thread_local! {
    /// Reads land here first, so that a connection holds only as much memory as it was sent.
    static LANDING: RefCell<Vec<u8>> = RefCell::new(vec![0; PIECE]);
}

struct Socket {
    stream: TcpStream,
    watch: Watch,
    queue: Mutex<Queue>,
}

/// What has been written and not yet handed to the kernel begins at `sent`.
#[derive(Default)]
struct Queue {
    data: Vec<u8>,
    sent: usize,
    /// An error that the reader met when it sent for the writer.
    error: Option<io::Error>,
    /// The count of events when the kernel last took no more.
    refused_at: Option<u64>,
}

impl Queue {
    fn unsent(&self) -> usize {
        self.data.len() - self.sent
    }

    /// Sends what the kernel takes, and tells whether that was all. After an error nothing is left.
    fn send(&mut self, mut stream: &TcpStream) -> bool {
        while self.sent < self.data.len() {
            match stream.write(&self.data[self.sent..]) {
                Ok(length) => self.sent += length,
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    if self.sent > self.unsent() {
                        self.data.drain(..std::mem::take(&mut self.sent));
                    }
                    return false;
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => (self.error, self.sent) = (Some(error), self.data.len()),
            }
        }
        self.sent = 0;
        self.data.clear();
        self.data.shrink_to(IDLE_CAPACITY);
        true
    }
}

pub fn halves(stream: TcpStream, watch: Watch) -> (Incoming, Outgoing) {
    let socket = Arc::new(Socket { stream, watch, queue: Mutex::default() });
    (Incoming { socket: socket.clone(), drained_at: None }, Outgoing(socket))
}

pub struct Incoming {
    socket: Arc<Socket>,
    /// The count of events when a read last left nothing behind. Until it changes, another would be a wasted call.
    drained_at: Option<u64>,
}

impl Incoming {
    /// Shows the next bytes to `receive`, or none at the end.
    pub fn read(&mut self, worker: &mut Worker, receive: impl FnOnce(&[u8])) -> Step<io::Result<()>> {
        let Socket { stream, watch, queue } = &*self.socket;
        let seen: Events = watch.events();
        if seen.closed || self.drained_at != Some(seen.readable) {
            let outcome = LANDING.with_borrow_mut(|landing| {
                let length = (&*stream).read(landing)?;
                receive(&landing[..length]);
                io::Result::Ok(length)
            });
            self.drained_at = (!matches!(outcome, Ok(PIECE))).then_some(seen.readable);
            if !outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::WouldBlock) {
                return Ok(outcome.map(drop));
            }
        }
        // The peer may be waiting for what was enqueued before it says more.
        let side = if queue.lock().send(stream) { Side::Reader } else { Side::ReaderThatSends };
        Err(watch.wait(worker, side, seen))
    }
}

pub struct Outgoing(Arc<Socket>);

impl Outgoing {
    pub fn put(&self, data: &[u8]) {
        self.0.queue.lock().data.extend_from_slice(data);
    }

    /// Whether the writer need not wait. Past `batch` bytes, what the kernel takes is sent first.
    pub fn may_hold(&self, batch: usize) -> bool {
        let mut queue = self.0.queue.lock();
        if queue.unsent() >= batch {
            let writable = Some(self.0.watch.events().writable);
            if queue.refused_at != writable && !queue.send(&self.0.stream) {
                queue.refused_at = writable;
            }
        }
        queue.error.is_none() && queue.unsent() < MAX_BACKLOG
    }

    pub fn flush(&self, worker: &mut Worker) -> Step<io::Result<()>> {
        let Socket { stream, watch, queue } = &*self.0;
        let (seen, mut queue) = (watch.events(), queue.lock());
        if queue.send(stream) {
            Ok(queue.error.take().map_or(Ok(()), Err))
        } else {
            Err(watch.wait(worker, Side::Writer, seen))
        }
    }
}

impl Drop for Outgoing {
    fn drop(&mut self) {
        std::mem::take(&mut *self.0.queue.lock()).send(&self.0.stream);
        // It fails only if the connection is gone already.
        let _ = self.0.stream.shutdown(Shutdown::Write);
    }
}
