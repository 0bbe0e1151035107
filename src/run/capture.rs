//! A run whose output is kept in memory.

use super::{Error, Library, Options, Report, Target, run};
use mpds_bytecode::Module;
use parking_lot::Mutex;
use std::io;
use std::sync::Arc;

/// An output for [`Vm::with_output`](super::Vm::with_output). Its clones share their contents.
#[derive(Clone, Debug, Default)]
pub struct Buffer(Arc<Mutex<Vec<u8>>>);

impl Buffer {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.0.lock()).into_owned()
    }
}

impl io::Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[derive(Clone, Debug)]
pub struct Captured {
    pub stdout: String,
    pub stderr: String,
    /// The exit status that `mpds-vm` would have.
    pub status: i32,
    pub report: Report,
}

/// Runs `main` with the words of a command line.
pub fn capture(module: &Module, words: &[String], options: &Options) -> Result<Captured, Error> {
    let (stdout, stderr) = (Buffer::default(), Buffer::default());
    let redirect = |vm: super::Vm| vm.with_output(stdout.clone(), stderr.clone());
    let library = Library::new(words);
    let report = run(module.clone(), Target::Main(words), options, &|wanted| library.resolve(wanted), redirect)?;
    Ok(Captured { stdout: stdout.text(), stderr: stderr.text(), status: report.outcome.exit_code(), report })
}
