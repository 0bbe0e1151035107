//! `test`.

use super::{Failure, Outcome, compile::read_source, files, fmt::sources_in};
use clap::Args;
use mpds::compile::{Compiler, Options as CompileOptions};
use mpds::run::{self, Config, Ending, Engine, Options, Target};
use mpds_bytecode::{Module, Test as TestBlock};
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// How much of a failed test's output is shown. One that prints in an endless loop must not fill the memory.
const MAX_OUTPUT: usize = 64 << 10;

/// Run `test` blocks, each under several schedules
#[derive(Args)]
#[command(after_help = "Examples:
  mpdsc test                                     every test in and below this folder
  mpdsc test main.mpds --seeds 1000              try many more schedules
  mpdsc test main.mpds --only refund --seed 7    repeat a failure")]
pub struct Test {
    /// Files, or folders to search for .mpds files
    #[arg(default_value = ".")]
    paths: Vec<PathBuf>,
    /// Run only the tests whose names contain this
    #[arg(long, value_name = "TEXT")]
    only: Option<String>,
    /// Run each test under the seeds 1 to N, and then once as native code on all cores
    #[arg(long, value_name = "N", default_value_t = 8)]
    seeds: u64,
    /// Run under this seed only. With an even one, messages are not buffered
    #[arg(long, value_name = "N", conflicts_with = "seeds")]
    seed: Option<u64>,
    /// Fail a test if one run of it takes longer
    #[arg(long, value_name = "SECONDS", default_value_t = 60, value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
}

#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
    broken_files: usize,
}

impl Test {
    pub fn run(self) -> Outcome {
        let mut tally = Tally::default();
        for file in self.paths.iter().flat_map(|path| sources_in(path)) {
            self.file(&file?, &mut tally)?;
        }
        let Tally { passed, failed, broken_files } = tally;
        if let Some(text) = self.only.filter(|_| passed + failed + broken_files == 0) {
            return Err(Failure::Misuse(format!("no test's name contains {text:?}")));
        }
        let broken = match broken_files {
            0 => String::new(),
            1 => ", 1 file has errors".to_owned(),
            _ => format!(", {broken_files} files have errors"),
        };
        files::print(format!("{passed} passed, {failed} failed{broken}\n"))?;
        if failed + broken_files == 0 { Ok(()) } else { Err(Failure::Program) }
    }

    fn file(&self, path: &Path, tally: &mut Tally) -> Outcome {
        let compilation = Compiler::with_options(CompileOptions::default()).compile_bytes(path, &read_source(path)?);
        compilation.print_diagnostics();
        let Some(module) = compilation.module else {
            tally.broken_files += 1;
            return Ok(());
        };
        for test in module.tests.iter().filter(|test| self.only.as_ref().is_none_or(|text| test.name.contains(text))) {
            let title = format!("{}: {}", path.display(), test.name);
            match self.schedules().find_map(|seed| Some((seed, self.attempt(&module, test, seed).err()?))) {
                None => {
                    tally.passed += 1;
                    files::print(format!("ok      {title}\n"))?;
                }
                Some((seed, account)) => {
                    tally.failed += 1;
                    files::print(format!("FAILED  {title}\n{}", explain(path, test, seed, &account)))?;
                }
            }
        }
        Ok(())
    }

    /// `None` is the schedule that real workers happen to make.
    fn schedules(&self) -> impl Iterator<Item = Option<u64>> {
        let seeds = self.seed.map_or(1..=self.seeds, |seed| seed..=seed);
        seeds.map(Some).chain(self.seed.is_none().then_some(None))
    }

    /// The error is what the run printed, and why it failed.
    fn attempt(&self, module: &Module, test: &TestBlock, seed: Option<u64>) -> Result<(), String> {
        let output = Tail::default();
        let (sender, receiver) = mpsc::channel();
        let (module, function, sink) = (module.clone(), test.function, output.clone());
        // A run that is over time cannot be stopped, so it is left behind until the command ends.
        std::thread::spawn(move || sender.send(run_once(module, function, seed, &sink)));
        let verdict = match receiver.recv_timeout(Duration::from_secs(self.timeout.into())) {
            Ok(verdict) => verdict,
            Err(RecvTimeoutError::Timeout) => Err(format!("error: the test did not end within {} s", self.timeout)),
            Err(RecvTimeoutError::Disconnected) => Err("error: the VM crashed".to_owned()),
        };
        verdict.map_err(|reason| output.text() + &reason)
    }
}

/// The end of what a run printed, and how many bytes came before that.
#[derive(Clone, Default)]
struct Tail(Arc<Mutex<(usize, VecDeque<u8>)>>);

impl Tail {
    fn text(&self) -> String {
        let (dropped, kept) = &mut *self.0.lock();
        let note = if *dropped > 0 { format!("[{dropped} earlier bytes are not shown]\n") } else { String::new() };
        note + &String::from_utf8_lossy(kept.make_contiguous())
    }
}

impl io::Write for Tail {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (dropped, kept) = &mut *self.0.lock();
        kept.extend(bytes);
        *dropped += kept.drain(..kept.len().saturating_sub(MAX_OUTPUT)).len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The error is empty if the VM has said why already.
fn run_once(module: Module, function: u32, seed: Option<u64>, output: &Tail) -> Result<(), String> {
    let sync = seed.is_some_and(|seed| seed % 2 == 0);
    let engine = if seed.is_some() { Engine::Tiered } else { Engine::Jit };
    let config = Config { seed, sync, audit: seed.is_some(), ..Config::default() };
    let options = Options { engine, config };
    let library = run::Library::new(&[]);
    let redirect = |vm: run::Vm| vm.with_output(output.clone(), output.clone());
    let report = run::run(module, Target::Function(function, &[]), &options, &|name| library.resolve(name), redirect);
    let outcome = report.map_err(|error| format!("error: {error}"))?.outcome;
    match outcome.ending {
        Ending::Exited(status) => Err(format!("error: the test exited, with status {status}")),
        _ if outcome.exit_code() == 0 => Ok(()),
        _ => Err(String::new()),
    }
}

fn explain(path: &Path, test: &TestBlock, seed: Option<u64>, account: &str) -> String {
    let (schedule, option) = match seed {
        Some(seed) => (format!("under seed {seed}; to repeat it"), format!("--seed {seed}")),
        None => ("as native code on all cores; to try that again".to_owned(), "--seeds 0".to_owned()),
    };
    let (path, name) = (for_shell(&path.to_string_lossy()), for_shell(&format!("--only={}", test.name)));
    let advice = format!("It failed {schedule}: mpdsc test {path} {name} {option}");
    account.lines().chain([advice.as_str()]).map(|line| format!("        {line}\n")).collect()
}

fn for_shell(word: &str) -> String {
    shlex::try_quote(word).map_or_else(|_| format!("{word:?}"), String::from)
}
