//! Finishes and closes the files that are dropped, on an OS thread of its own: a drop cannot wait, and both can block.

use std::fs::File;
use std::io::{self, Read};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, OnceLock};

type Job = Box<dyn FnOnce() + Send>;

/// Runs jobs in the order in which they come.
#[derive(Default)]
pub struct Closer {
    /// It holds `None` if the system has refused a thread.
    queue: OnceLock<Option<Sender<Job>>>,
    unfinished: Arc<AtomicUsize>,
}

impl Closer {
    pub fn submit(&self, job: impl FnOnce() + Send + 'static) {
        let unfinished = self.unfinished.clone();
        unfinished.fetch_add(1, SeqCst);
        self.send(Box::new(move || {
            job();
            unfinished.fetch_sub(1, SeqCst);
        }));
    }

    /// Blocks until the jobs so far are done. Every call on a file does this first, so it finds dropped files whole.
    pub fn catch_up(&self) {
        if self.unfinished.load(SeqCst) > 0 {
            let (reached, wait) = mpsc::channel::<()>();
            self.send(Box::new(move || drop(reached)));
            _ = wait.recv();
        }
    }

    fn send(&self, job: Job) {
        let start = || {
            let (queue, jobs) = mpsc::channel::<Job>();
            let serve = move || jobs.into_iter().for_each(|job| job());
            std::thread::Builder::new().name("mpds-closer".into()).spawn(serve).ok().map(|_| queue)
        };
        match self.queue.get_or_init(start) {
            Some(queue) => queue.send(job).expect("the thread lives as long as its queue"),
            // Holding up a worker is better than losing data.
            None => job(),
        }
    }
}

/// A file that the closer closes, wherever it is dropped.
pub struct OpenFile {
    file: Option<File>,
    closer: Arc<Closer>,
}

impl OpenFile {
    pub fn new(file: File, closer: &Arc<Closer>) -> OpenFile {
        OpenFile { file: Some(file), closer: closer.clone() }
    }

    pub fn get(&self) -> &File {
        self.file.as_ref().expect("only the drop takes it")
    }

    pub fn closer(&self) -> &Arc<Closer> {
        &self.closer
    }
}

impl Read for OpenFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.closer.catch_up();
        self.get().read(buffer)
    }
}

impl Drop for OpenFile {
    fn drop(&mut self) {
        let file = self.file.take();
        self.closer.submit(move || drop(file));
    }
}
