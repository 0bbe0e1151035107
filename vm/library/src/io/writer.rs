//! Writing. `put` takes the data and never waits; `settle` and `flush` wait, and can be run again.

use super::background::Background;
use super::error::{Io, cannot};
use super::socket::Outgoing;
use mpds_runtime::{Opaque, Worker};
use std::fs::File;
use std::io::Write;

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
    pub fn file(name: &str, file: File) -> Writer {
        // A pipe or a device could make the last write, which a drop cannot wait for, block for ever.
        let buffered = file.metadata().is_ok_and(|metadata| metadata.is_file());
        Writer::File(FileWriter { name: name.to_owned(), file: Background::new(file), buffer: Vec::new(), buffered })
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
            Writer::File(writer) => writer.buffered && !writer.file.has_news() && writer.buffer.len() < BUFFER_BYTES,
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
    file: Background<File, ()>,
    buffer: Vec<u8>,
    buffered: bool,
}

impl FileWriter {
    fn flush(&mut self, worker: &mut Worker) -> Io<()> {
        loop {
            self.file.finish(worker)?.transpose().map_err(cannot("write", &self.name))?;
            if self.buffer.is_empty() {
                return Ok(());
            }
            let data = std::mem::take(&mut self.buffer);
            self.file.begin(worker, move |file| file.write_all(&data));
        }
    }
}

impl Drop for FileWriter {
    fn drop(&mut self) {
        // Done here and now, so that whatever opens the file next finds it whole. Only `close` can report an error.
        if self.buffered
            && let Some(mut file) = self.file.take_handle()
        {
            let _ = file.write_all(&self.buffer);
        }
    }
}
