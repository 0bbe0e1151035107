//! A real nats-server on loopback, and processes that end with their test. The benchmark uses this too.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;
use tempfile::TempDir;
use wait_timeout::ChildExt;

/// Only a test that has already failed waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub struct Process {
    pub child: Child,
    pub stdout: Lines,
    pub stderr: Lines,
}

pub struct Lines(Receiver<String>);

impl Lines {
    fn of(stream: impl Read + Send + 'static) -> Lines {
        let (sender, receiver) = channel();
        std::thread::spawn(move || {
            BufReader::new(stream).lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Lines(receiver)
    }

    /// `None` at the end of the stream.
    #[track_caller]
    pub fn line(&self) -> Option<String> {
        let line = self.0.recv_timeout(PATIENCE);
        assert_ne!(line, Err(RecvTimeoutError::Timeout), "no line came");
        line.ok()
    }

    /// Reads up to the first line that holds the text.
    #[track_caller]
    pub fn find(&self, text: &str) -> String {
        let mut passed = Vec::new();
        while let Some(line) = self.line() {
            if line.contains(text) {
                return line;
            }
            passed.push(line);
        }
        panic!("no line holds {text:?}: {passed:#?}")
    }

    pub fn so_far(&self) -> Vec<String> {
        self.0.try_iter().collect()
    }

    pub fn rest(&self) -> String {
        std::iter::from_fn(|| self.line()).map(|line| line + "\n").collect()
    }
}

impl Process {
    pub fn start(command: &mut Command) -> Process {
        let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child =
            started.unwrap_or_else(|error| panic!("cannot start {command:?}; `. scripts/tools` provides it: {error}"));
        let (stdout, stderr) = (Lines::of(child.stdout.take().unwrap()), Lines::of(child.stderr.take().unwrap()));
        Process { child, stdout, stderr }
    }

    /// As `kill -9` does.
    pub fn kill(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }

    /// Its exit status, or `None` if it had to be killed.
    pub fn status(&mut self) -> Option<i32> {
        let status = self.child.wait_timeout(PATIENCE).unwrap();
        self.kill();
        status?.code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

pub struct Server {
    pub process: Process,
    pub port: u16,
    folder: TempDir,
}

impl Server {
    pub fn start(configuration: &str) -> Server {
        let folder = TempDir::new().unwrap();
        std::fs::write(folder.path().join("nats.conf"), format!("host: 127.0.0.1\n{configuration}")).unwrap();
        let (process, port) = Server::launch(&folder, "-1");
        Server { process, port, folder }
    }

    fn launch(folder: &TempDir, port: &str) -> (Process, u16) {
        let process =
            Process::start(Command::new("nats-server").args(["-c", "nats.conf", "-p", port]).current_dir(folder));
        let port = process.stderr.find("Listening for client connections").rsplit(':').next().unwrap().parse().unwrap();
        process.stderr.find("Server is ready");
        (process, port)
    }

    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Server::launch(&self.folder, &self.port.to_string()).0;
    }

    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}", self.port)
    }
}
