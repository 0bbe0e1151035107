//! `mpds-vm run`

use super::watch::{Times, Watch};
use super::{load::load, refuse};
use clap::{Args, ValueEnum, ValueHint};
use mpds::run::{self, Config, Engine, Error, Nats, NatsOptions, Options, Target, Vm};
use std::ffi::OsString;
use std::path::Path;
use std::time::Instant;

/// Each is an OS thread with a stack of its own.
const MAX_WORKERS: i64 = 1024;

#[derive(Args)]
#[command(override_usage = "mpds-vm run [OPTIONS] <FILE> [ARGS]...")]
pub struct Run {
    /// Use only this engine [default: interpret, and run hot code native]
    #[arg(long)]
    engine: Option<OnlyEngine>,
    /// How many OS threads run the program's threads [default: the cores available]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_WORKERS))]
    workers: Option<u16>,
    /// Buffer no messages: a send returns when it has been received
    #[arg(long)]
    sync: bool,
    /// Use one worker and a repeatable pseudo-random schedule
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Test what the checker proved: the partition of roles, the forest of sessions, indices and divisors
    #[arg(long)]
    audit: bool,
    /// A source or bytecode file. All that follows it is for the program's main
    #[arg(value_name = "FILE", required = true, trailing_var_arg = true, value_hint = ValueHint::CommandWithArguments)]
    file_and_arguments: Vec<OsString>,
    #[command(flatten)]
    watch: Watch,
    #[command(flatten)]
    nats: NatsOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum OnlyEngine {
    /// Compile each function to native code before it runs, unless it is too large
    Jit,
    /// Interpret everything
    Interp,
}

impl Run {
    pub(super) fn execute(&self) -> i32 {
        self.run().unwrap_or_else(|status| status)
    }

    fn run(&self) -> Result<i32, i32> {
        let (file, words) = self.file_and_arguments.split_first().expect("clap requires the file");
        let path = Path::new(file);
        let text = |word: &OsString| word.clone().into_string();
        let words: Vec<String> = words
            .iter()
            .map(text)
            .collect::<Result<_, _>>()
            .map_err(|word| refuse(&format!("the argument {word:?} is not UTF-8")))?;

        let start = Instant::now();
        let module = load(path)?;
        let load = start.elapsed();
        let recorder = self.watch.start(&module)?;
        let mut options = self.options();
        options.config.observer = recorder.clone().map(|recorder| recorder as _);

        let nats = self.nats.url.as_ref().map(|_| Nats::connect(&self.nats, &module.contracts)).transpose();
        let nats = nats.map_err(|problem| refuse(&problem))?;
        let prepare = |vm: Vm| match nats {
            Some(nats) => vm.with_broker(nats),
            None => vm,
        };

        let library = run::Library::new(&words);
        let report = run::run(module, Target::Main(&words), &options, &|wanted| library.resolve(wanted), prepare);
        if let Some(recorder) = recorder {
            self.watch.finish(&recorder, report.as_ref().ok(), &Times { load, run: start.elapsed() - load })?;
        }
        let report = report.map_err(|error| match error {
            Error::Unusable(problem) => refuse(&format!("cannot run {}: {problem}", path.display())),
            Error::Arguments { problem, parameters } => {
                refuse(format!("{problem}\nusage: mpds-vm run {} {parameters}", path.display()).trim_end())
            }
        })?;
        Ok(report.outcome.exit_code())
    }

    fn options(&self) -> Options {
        let engine = match self.engine {
            None => Engine::Tiered,
            Some(OnlyEngine::Jit) => Engine::Jit,
            Some(OnlyEngine::Interp) => Engine::Interpreter,
        };
        let defaults = Config::default();
        let workers = self.workers.map_or(defaults.workers, usize::from);
        Options { engine, config: Config { workers, sync: self.sync, seed: self.seed, audit: self.audit, ..defaults } }
    }
}
