//! Sessions between processes, through a real nats-server.

mod access;
mod examples;
mod failures;
mod liar;
mod meeting;
mod server;
mod sessions;

use crate::support::{MPDS_VM, Output, repository};
use server::{Process, Server};
use std::io::Write;
use std::process::Command;

/// Runs a program of `programs/`, or one with a path from the repository's root.
fn command(options: &[&str], program: &str, args: &[&str]) -> Command {
    let path = if program.contains('/') { program.into() } else { format!("tests/suite/nats/programs/{program}.mpds") };
    let mut command = Command::new(MPDS_VM);
    command.arg("run").args(options).arg(repository(&path)).args(args);
    for variable in ["MPDS_NATS_USER", "MPDS_NATS_PASSWORD", "MPDS_NATS_TOKEN"] {
        command.env_remove(variable);
    }
    command
}

fn start(options: &[&str], program: &str, args: &[&str]) -> Process {
    Process::start(&mut command(options, program, args))
}

impl Server {
    fn run(&self, program: &str, args: &[&str]) -> Process {
        start(&["--nats", &self.url()], program, args)
    }
}

impl Process {
    /// Waits for the end, and gives the output that has not been read.
    #[track_caller]
    fn finish(mut self) -> Output {
        let (status, stdout, stderr) = (self.status(), self.stdout.rest(), self.stderr.rest());
        Output {
            status: status.unwrap_or_else(|| panic!("it did not end by itself:\n{stdout}{stderr}")),
            stdout,
            stderr,
        }
    }

    /// Lets a program go on that waits for a line of input.
    fn resume(&mut self) {
        self.child.stdin.as_mut().unwrap().write_all(b"\n").unwrap();
    }

    /// `STOP` or `CONT`.
    fn signal(&self, name: &str) {
        assert!(
            Command::new("sh").args(["-c", &format!("kill -{name} {}", self.child.id())]).status().unwrap().success()
        );
    }
}
