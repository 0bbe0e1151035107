//! Runs the manual's `sh` and `console` blocks, a line at a time, as a reader types them.

use crate::markdown::Block;
use crate::scratch::{PATIENCE, Scratch, Verdict, ensure, files, repository};
use libtest_mimic::Failed;
use std::fs;
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

/// Copies in what the commands may name of a clone or of the release archive.
pub fn furnish(scratch: &Scratch) -> Verdict {
    for path in ["examples", "editors", "LICENSE"].iter().flat_map(|name| files(&repository().join(name))) {
        scratch.write(path.strip_prefix(repository())?, fs::read(&path)?)?;
    }
    Ok(())
}

/// Every line must succeed.
pub fn script(scratch: &Scratch, block: &Block) -> Verdict {
    let mut shell = Shell::new(scratch, block)?;
    for line in block.text.lines() {
        let (status, printed) = shell.enter(line)?;
        ensure(status == 0, || {
            format!("`{line}` exits with {status}; if no test can run it, add `,exempt=REASON`\n{printed}")
        })?;
    }
    Ok(())
}

/// Runs each line that starts with `$ `, and gives the session as a terminal would show it.
pub fn session(scratch: &Scratch, block: &Block) -> Result<String, Failed> {
    let mut shell = Shell::new(scratch, block)?;
    let lines = block.text.lines().filter_map(|line| line.strip_prefix("$ "));
    lines.map(|line| Ok(format!("$ {line}\n{}", shell.enter(line)?.1))).collect()
}

struct Shell<'a> {
    scratch: &'a Scratch,
    /// The port that the page names, and the free one that takes its place.
    port: Option<(&'a str, u16)>,
    /// They end with the block.
    jobs: Vec<Child>,
}

impl<'a> Shell<'a> {
    fn new(scratch: &'a Scratch, block: &'a Block) -> Result<Shell<'a>, Failed> {
        let port = match block.option("port") {
            Some(shown) => Some((shown, TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?.port())),
            None => None,
        };
        Ok(Shell { scratch, port, jobs: Vec::new() })
    }

    /// Gives the exit status, and stdout and stderr together.
    fn enter(&mut self, line: &str) -> Result<(i32, String), Failed> {
        let line = self.port.map_or(line.to_string(), |(shown, free)| line.replace(shown, &free.to_string()));
        if let Some(job) = line.strip_suffix(" &") {
            return self.start(job).map(|()| (0, String::new()));
        }
        let output = self.scratch.execute("sh", &["-c", &format!("exec 2>&1; {line}")])?;
        Ok((output.status, output.stdout))
    }

    /// The first job is the block's server. A reader types too slowly to overtake it, but a test must wait.
    fn start(&mut self, job: &str) -> Verdict {
        let (_, port) = self.port.ok_or("a block that starts a job needs the option `port=N`")?;
        let mut command = self.scratch.command("sh", &["-c", &format!("exec {job}")])?;
        self.jobs.push(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?);
        let start = Instant::now();
        while TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_err() {
            let may_come = self.jobs[0].try_wait()?.is_none() && start.elapsed() < PATIENCE;
            ensure(may_come, || format!("`{job}` does not listen; `. scripts/tools` provides the servers"))?;
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(())
    }
}

impl Drop for Shell<'_> {
    fn drop(&mut self) {
        for job in &mut self.jobs {
            _ = job.kill();
            _ = job.wait();
        }
    }
}
