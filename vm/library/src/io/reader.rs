//! Buffered reading. An operation takes nothing from the buffer until it is complete, so it can be run again.

use super::background::Background;
use super::encoding::{Encoding, without_crlf};
use super::error::{Halt, Io, cannot};
use super::socket::Incoming;
use crate::data::string::is_space;
use mpds_runtime::{Opaque, Value, Worker};
use parking_lot::{Mutex, MutexGuard};
use std::io::{self, ErrorKind, Read};
use std::sync::Arc;

/// Large enough that the trip to a blocking thread does not count, and small enough to stay in a core's cache.
const FILE_PIECE: usize = 128 << 10;
/// Of a line, and of what is read in one piece.
const DEFAULT_LIMIT: usize = 1 << 30;
/// What an empty buffer may keep while its reader waits. A server has one for each connection.
const IDLE_CAPACITY: usize = 4 << 10;

enum Source {
    Blocking(Background<Box<dyn Read + Send>, Vec<u8>>),
    Socket(Incoming),
}

/// Only stdin has more than one reader.
#[derive(Clone)]
pub struct Reader(Arc<Mutex<Input>>);

impl Opaque for Reader {}

impl Reader {
    pub fn blocking(name: &str, source: impl Read + Send + 'static) -> Reader {
        Reader::new(name, Source::Blocking(Background::new(Box::new(source))))
    }

    pub fn socket(name: &str, incoming: Incoming) -> Reader {
        Reader::new(name, Source::Socket(incoming))
    }

    fn new(name: &str, source: Source) -> Reader {
        Reader(Arc::new(Mutex::new(Input {
            name: name.to_owned(),
            source,
            encoding: Encoding::Unknown,
            buffer: Vec::new(),
            start: 0,
            ended: false,
            line: 1,
            line_limit: DEFAULT_LIMIT,
            size_limit: DEFAULT_LIMIT,
            searched_for_newline: 0,
            searched_for_space: 0,
        })))
    }

    pub fn input(&self) -> MutexGuard<'_, Input> {
        self.0.lock()
    }
}

pub struct Input {
    name: String,
    source: Source,
    encoding: Encoding,
    /// What is unread begins at `start`.
    buffer: Vec<u8>,
    start: usize,
    ended: bool,
    /// The number of the line in which `start` lies.
    line: usize,
    pub line_limit: usize,
    pub size_limit: usize,
    /// How many unread bytes a search has passed in vain. Without these, a long line would take quadratic time.
    searched_for_newline: usize,
    searched_for_space: usize,
}

impl Input {
    pub fn read(&mut self, worker: &mut Worker) -> Io<Option<Value>> {
        self.fill_to(worker, 1)?;
        let length = self.unread().len();
        Ok((length > 0).then(|| self.take_bytes(worker, length)))
    }

    pub fn read_exact(&mut self, worker: &mut Worker, length: usize) -> Io<Value> {
        if length > self.size_limit {
            return Err(self.too_large(&format!("{length} bytes")));
        }
        self.fill_to(worker, length)?;
        let left = self.unread().len();
        if left < length {
            let message = format!("cannot read {length} bytes of {}: only {left} are left", self.name);
            return Err(Halt::Error(ErrorKind::UnexpectedEof, message));
        }
        Ok(self.take_bytes(worker, length))
    }

    pub fn read_all(&mut self, worker: &mut Worker) -> Io<Value> {
        self.fill_to_end(worker)?;
        Ok(self.take_bytes(worker, self.unread().len()))
    }

    pub fn read_all_text(&mut self, worker: &mut Worker) -> Io<Value> {
        self.begin_text(worker)?;
        self.fill_to_end(worker)?;
        let length = self.unread().len();
        self.take_text(worker, length, length)
    }

    pub fn read_line(&mut self, worker: &mut Worker) -> Io<Option<Value>> {
        self.begin_text(worker)?;
        let taken = loop {
            let (unread, searched) = (self.unread(), self.searched_for_newline);
            match memchr::memchr(b'\n', &unread[searched..]) {
                Some(found) => break searched + found + 1,
                None if self.ended => break unread.len(),
                None => self.searched_for_newline = unread.len(),
            }
            // The last byte may be the first of a CRLF.
            self.within_limit(self.searched_for_newline.saturating_sub(1), "line")?;
            self.fill(worker)?;
        };
        let length = match &self.unread()[..taken] {
            [] => return Ok(None),
            [line @ .., b'\r', b'\n'] | [line @ .., b'\n'] | line => line.len(),
        };
        self.within_limit(length, "line")?;
        self.take_text(worker, length, taken).map(Some)
    }

    pub fn read_text(&mut self, worker: &mut Worker) -> Io<Option<Value>> {
        self.begin_text(worker)?;
        let length = loop {
            let (unread, searched) = (self.unread(), self.searched_for_space);
            let settled = unread.strip_suffix(b"\r").unwrap_or(unread);
            match settled[searched..].iter().rposition(|&byte| is_space(byte)) {
                Some(found) => break searched + found + 1,
                None if self.ended => break unread.len(),
                None => self.searched_for_space = settled.len(),
            }
            self.within_limit(self.searched_for_space, "word")?;
            self.fill(worker)?;
        };
        (length > 0).then(|| self.take_text(worker, length, length)).transpose()
    }

    fn unread(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    fn within_limit(&self, length: usize, what: &str) -> Io<()> {
        if length <= self.line_limit {
            return Ok(());
        }
        Err(self.invalid(0, &format!("a {what} is longer than {} bytes", self.line_limit)))
    }

    fn too_large(&self, wanted: &str) -> Halt {
        let message = format!("cannot read {wanted} of {} at once: the limit is {} bytes", self.name, self.size_limit);
        Halt::Error(ErrorKind::InvalidData, message)
    }

    /// The error for a fault at this place in the unread bytes.
    fn invalid(&self, place: usize, fault: &str) -> Halt {
        let line = self.line + newlines(&self.unread()[..place]);
        Halt::Error(ErrorKind::InvalidData, format!("{}, line {line}: {fault}", self.name))
    }

    fn take_bytes(&mut self, worker: &mut Worker, length: usize) -> Value {
        if matches!(self.encoding, Encoding::Unknown) && length > 0 {
            self.encoding = Encoding::Utf8;
        }
        let bytes = worker.bytes(&self.unread()[..length]);
        self.consume(length);
        bytes
    }

    /// Passes `taken` bytes, of which the first `length` are the text.
    fn take_text(&mut self, worker: &mut Worker, length: usize, taken: usize) -> Io<Value> {
        let text = match std::str::from_utf8(&self.unread()[..length]) {
            Ok(text) => Ok(worker.string(&without_crlf(text))),
            Err(error) => Err(self.invalid(error.valid_up_to(), &format!("invalid {}", self.encoding.name()))),
        };
        self.consume(taken);
        text
    }

    fn consume(&mut self, length: usize) {
        self.line += newlines(&self.unread()[..length]);
        self.start += length;
        (self.searched_for_newline, self.searched_for_space) = (0, 0);
    }

    fn begin_text(&mut self, worker: &mut Worker) -> Io<()> {
        while matches!(self.encoding, Encoding::Unknown) {
            let Some((encoding, mark)) = Encoding::detect(self.unread(), self.ended) else {
                self.fill(worker)?;
                continue;
            };
            self.encoding = encoding;
            let raw = std::mem::take(&mut self.buffer);
            self.encoding.append(&raw[mark..], &mut self.buffer);
            if self.ended {
                self.encoding.append(&[], &mut self.buffer);
            }
        }
        Ok(())
    }

    fn fill_to(&mut self, worker: &mut Worker, length: usize) -> Io<()> {
        while self.unread().len() < length && !self.ended {
            self.fill(worker)?;
        }
        Ok(())
    }

    fn fill_to_end(&mut self, worker: &mut Worker) -> Io<()> {
        self.fill_to(worker, self.size_limit.saturating_add(1))?;
        if self.unread().len() > self.size_limit { Err(self.too_large("all")) } else { Ok(()) }
    }

    /// Adds to the buffer, or finds the end.
    fn fill(&mut self, worker: &mut Worker) -> Io<()> {
        if self.start > self.unread().len() {
            self.buffer.drain(..std::mem::take(&mut self.start));
        }
        let Input { source, encoding, buffer, ended, name, .. } = self;
        if buffer.is_empty() {
            buffer.shrink_to(IDLE_CAPACITY);
        } else if buffer.len() >= FILE_PIECE {
            // The input decides how far it grows, so that must not abort. UTF-16 gets up to half as long again.
            buffer.try_reserve(2 * FILE_PIECE).map_err(|error| cannot("read", &name)(error.into()))?;
        }
        let mut append = |bytes: &[u8]| {
            *ended = bytes.is_empty();
            encoding.append(bytes, buffer);
        };
        let outcome = match source {
            Source::Socket(incoming) => incoming.read(worker, append)?,
            Source::Blocking(file) => loop {
                match file.finish(worker)? {
                    Some(outcome) => break outcome.map(|bytes| append(&bytes)),
                    None => file.begin(worker, read_piece),
                }
            },
        };
        outcome.map_err(cannot("read", name))
    }
}

fn newlines(bytes: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', bytes).count()
}

fn read_piece(source: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut piece = vec![0; FILE_PIECE];
    let length = loop {
        match source.read(&mut piece) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            outcome => break outcome?,
        }
    };
    piece.truncate(length);
    Ok(piece)
}
