//! `std.io`, `std.fs` and `std.tcp`. Sockets never block, and files are used on the runtime's blocking threads.

mod background;
mod closer;
mod encoding;
mod error;
pub mod fs;
mod reactor;
mod reader;
mod socket;
pub mod tcp;
mod writer;

use crate::bind::{Binding, Data, Lent, New, Text, bind};
use closer::Closer;
use mpds_runtime::Worker;
use parking_lot::Mutex;
use reactor::Reactor;
use reader::Reader;
use std::sync::{Arc, OnceLock};
use writer::Writer;

/// What all handles of a run share. Each part is made when it is first needed.
#[derive(Default)]
pub struct Outside {
    stdin: OnceLock<Reader>,
    closer: Arc<Closer>,
    reactor: Mutex<Option<Arc<Reactor>>>,
}

impl Outside {
    fn reactor(&self, worker: &mut Worker) -> std::io::Result<Arc<Reactor>> {
        let mut reactor = self.reactor.lock();
        match &*reactor {
            Some(started) => Ok(started.clone()),
            None => Ok(reactor.insert(Reactor::start(worker)?).clone()),
        }
    }
}

impl Drop for Outside {
    fn drop(&mut self) {
        self.reactor.get_mut().iter().for_each(|reactor| reactor.stop());
        self.closer.catch_up();
    }
}

pub fn find(function: &str, outside: &Arc<Outside>) -> Option<Binding> {
    let outside = outside.clone();
    Some(match function {
        "stdin" => bind(move || New(outside.stdin.get_or_init(|| Reader::blocking("stdin", std::io::stdin())).clone())),
        "stdout" => bind(|| New(Writer::Stdout)),
        "stderr" => bind(|| New(Writer::Stderr)),
        "print" => bind(|worker: &mut Worker, text: Data| worker.await_room_to_print().map(|()| worker.print(text))),
        "eprintln" => bind(|worker: &mut Worker, line: Text| {
            worker.await_room_to_print().map(|()| worker.print_error(format!("{line}\n")))
        }),
        "read_line" => bind(|worker: &mut Worker, reader: Lent<Reader>| reader.input().read_line(worker)),
        "read_text" => bind(|worker: &mut Worker, reader: Lent<Reader>| reader.input().read_text(worker)),
        "read_all_text" => bind(|worker: &mut Worker, reader: Lent<Reader>| reader.input().read_all_text(worker)),
        "limit_lines" => bind(|reader: Lent<Reader>, limit: usize| reader.input().line_limit = limit),
        "limit_size" => bind(|reader: Lent<Reader>, limit: usize| reader.input().size_limit = limit),
        "read" => bind(|worker: &mut Worker, reader: Lent<Reader>| reader.input().read(worker)),
        "read_exact" => {
            bind(|worker: &mut Worker, reader: Lent<Reader>, n: usize| reader.input().read_exact(worker, n))
        }
        "read_all" => bind(|worker: &mut Worker, reader: Lent<Reader>| reader.input().read_all(worker)),
        "put" => bind(|worker: &mut Worker, writer: Lent<Writer>, data: Data| writer.put(worker, data)),
        "settle" => bind(|worker: &mut Worker, writer: Lent<Writer>, lazily: bool| writer.settle(worker, lazily)),
        "flush" => bind(|worker: &mut Worker, writer: Lent<Writer>| writer.flush(worker)),
        _ => return None,
    })
}
