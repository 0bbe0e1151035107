//! Writing. `put` takes the data and never waits; `settle` and `flush` wait, and can be run again.

use super::background::Background;
use super::closer::OpenFile;
use super::error::{Io, cannot};
use super::socket::Outgoing;
use mpds_runtime::{Opaque, Worker};
use parking_lot::Mutex;
use std::io::{self, Write};
use std::sync::Arc;

/// How much a writer holds back before it waits.
const BUFFER_BYTES: usize = 64 << 10;

pub enum Writer {
    Stdout,
    Stderr,
    File(FileWriter),
    Socket { name: String, outgoing: Outgoing },
}

impl Opaque for Writer {}

impl Writer {
    pub fn file(name: &str, file: OpenFile) -> Writer {
        Writer::File(FileWriter::new(name, file))
    }

    pub fn put(&mut self, worker: &mut Worker, data: &[u8]) {
        match self {
            Writer::Stdout => worker.print(data),
            Writer::Stderr => worker.print_error(data),
            Writer::File(writer) => writer.buffer.extend_from_slice(data),
            Writer::Socket { outgoing, .. } => outgoing.put(data),
        }
    }

    pub fn settle(&mut self, worker: &mut Worker, lazily: bool) -> Io<()> {
        let may_hold = match self {
            Writer::Stdout | Writer::Stderr => return Ok(worker.await_room_to_print()?),
            Writer::File(writer) => writer.buffered && !writer.calls.has_news() && writer.buffer.len() < BUFFER_BYTES,
            Writer::Socket { outgoing, .. } => lazily && outgoing.may_hold(BUFFER_BYTES),
        };
        if may_hold { Ok(()) } else { self.flush(worker) }
    }

    pub fn flush(&mut self, worker: &mut Worker) -> Io<()> {
        match self {
            Writer::Stdout | Writer::Stderr => Ok(worker.await_output()?),
            Writer::File(writer) => writer.flush(worker),
            Writer::Socket { name, outgoing } => outgoing.flush(worker)?.map_err(cannot("write to", name)),
        }
    }
}

pub struct FileWriter {
    name: String,
    sink: Arc<Sink>,
    calls: Background<(), ()>,
    buffer: Vec<u8>,
    buffered: bool,
}

/// What is due stays here until it is written, so a drop can finish a call that a `timeout` or the run's end left.
struct Sink {
    file: OpenFile,
    due: Mutex<Vec<u8>>,
    writing: Mutex<()>,
}

impl Sink {
    fn add(&self, buffer: &mut Vec<u8>) {
        let mut due = self.due.lock();
        if due.is_empty() { *due = std::mem::take(buffer) } else { due.append(buffer) }
    }

    fn write_due(&self) -> io::Result<()> {
        let _alone = self.writing.lock();
        let due = std::mem::take(&mut *self.due.lock());
        self.file.get().write_all(&due)
    }
}

impl FileWriter {
    fn new(name: &str, file: OpenFile) -> FileWriter {
        // A pipe or a device could make the last write, which all later calls on files wait for, block for ever.
        let buffered = file.get().metadata().is_ok_and(|metadata| metadata.is_file());
        let sink = Arc::new(Sink { file, due: Mutex::default(), writing: Mutex::default() });
        FileWriter { name: name.to_owned(), sink, calls: Background::new(()), buffer: Vec::new(), buffered }
    }

    fn flush(&mut self, worker: &mut Worker) -> Io<()> {
        loop {
            self.calls.finish(worker)?.transpose().map_err(cannot("write", &self.name))?;
            if self.buffer.is_empty() {
                return Ok(());
            }
            self.sink.add(&mut self.buffer);
            let sink = self.sink.clone();
            self.calls.begin(worker, move |()| {
                sink.file.closer().catch_up();
                sink.write_due()
            });
        }
    }
}

impl Drop for FileWriter {
    fn drop(&mut self) {
        if self.buffered && (!self.buffer.is_empty() || self.calls.has_news()) {
            self.sink.add(&mut self.buffer);
            let sink = self.sink.clone();
            // Only `close` can report an error.
            self.sink.file.closer().submit(move || _ = sink.write_due());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Read;

    #[test]
    fn a_drop_leaves_the_last_write_to_the_closer() {
        let (mut output, input) = io::pipe().unwrap();
        let closer = Arc::default();
        let mut writer = FileWriter::new("slow", OpenFile::new(std::os::fd::OwnedFd::from(input).into(), &closer));
        // More than a pipe holds, so the write cannot end before the reading below: it stands for a slow disk.
        let data = vec![7; 4 << 20];
        (writer.buffered, writer.buffer) = (true, data.clone());
        drop(writer);
        let mut written = Vec::new();
        output.read_to_end(&mut written).unwrap();
        assert!(written == data);
    }
}
