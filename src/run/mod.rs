//! Runs bytecode in this process. Any number of runs may go on at once.

mod arguments;
mod capture;

pub use capture::{Buffer, Captured, capture};
pub use mpds_engine::{Argument, Builtin, Resolver, Returned};
pub use mpds_library::Library;
pub use mpds_net::{Nats, Options as NatsOptions};
pub use mpds_runtime::{Config, Ending, Outcome, Vm};

use mpds_bytecode::{Extern, Main, Module};
use mpds_engine::{Machine, Program, Tiers};
use mpds_jit::Jit;
use std::{fmt, io};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    /// Interprets, and compiles what turns out to be hot.
    #[default]
    Tiered,
    Interpreter,
    Jit,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub engine: Engine,
    pub config: Config,
}

/// What a run calls first.
#[derive(Clone, Copy, Debug)]
pub enum Target<'a> {
    /// `main`, with the words of a command line.
    Main(&'a [String]),
    /// A function of the module, such as a test.
    Function(u32, &'a [Argument]),
}

#[derive(Clone, Debug)]
pub struct Report {
    pub outcome: Outcome,
    /// What the target gave, if it returned.
    pub returned: Option<Returned>,
    pub compiler: mpds_jit::Statistics,
}

/// Why a program did not start.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// The module is invalid, or needs something that is not there.
    Unusable(String),
    /// The command line does not fit `main`.
    Arguments {
        problem: String,
        /// The parameters, for a usage line: `<k: Int> <n: Nat>`.
        parameters: String,
    },
}

impl Error {
    pub const EXIT_CODE: i32 = 2;
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Error::Unusable(problem) | Error::Arguments { problem, .. } => out.write_str(problem),
        }
    }
}

impl std::error::Error for Error {}

/// Finds the built-in functions, for a run that has no command line and no host functions.
pub fn standard_builtins(wanted: &Extern) -> Result<Builtin, String> {
    Library::new(&[]).resolve(wanted)
}

/// Runs a module until all its threads have ended. `prepare` may give the VM other outputs, or a broker.
pub fn run(
    module: Module,
    target: Target,
    options: &Options,
    resolve: Resolver,
    prepare: impl FnOnce(Vm) -> Vm,
) -> Result<Report, Error> {
    let program = Program::load(module, resolve).map_err(Error::Unusable)?;
    let parsed;
    let (function, arguments) = match target {
        Target::Function(function, arguments) => (function, arguments),
        Target::Main(words) => {
            let main = program.module().main.as_ref().ok_or(Error::Unusable("it has no `main`".into()))?;
            parsed = main_arguments(&program, main, words)?;
            (main.function, &parsed[..])
        }
    };
    let config = &options.config;
    let jit = if options.engine == Engine::Jit { Jit::eager(config) } else { Jit::tiered(config) };
    let tiers = match options.engine {
        Engine::Tiered => Tiers::Hot(&jit),
        Engine::Interpreter => Tiers::None,
        Engine::Jit => Tiers::All(&jit),
    };
    let machine =
        Machine::new(&program, mpds_interp::interpret, tiers, function, arguments).map_err(Error::Unusable)?;
    let (outcome, returned) = machine.run(prepare(Vm::new(options.config.clone())));
    Ok(Report { outcome, returned, compiler: jit.statistics() })
}

fn main_arguments(program: &Program, main: &Main, words: &[String]) -> Result<Vec<Argument>, Error> {
    let mismatch = |problem| Error::Arguments { problem, parameters: arguments::synopsis(&main.params) };
    let takes_more = program.module().externs.iter().any(Library::reads_arguments);
    let words = words.get(..main.params.len()).filter(|_| takes_more).unwrap_or(words);
    let arguments = arguments::parse(&main.params, words).map_err(mismatch)?;
    if let Some(precondition) = &main.precondition {
        // If it overflows it has not been shown to hold, and that is all there is to say.
        let silent = Vm::new(Config { workers: 1, ..Config::default() }).with_output(io::sink(), io::sink());
        let machine = Machine::new(program, mpds_interp::interpret, Tiers::None, precondition.function, &arguments);
        if machine.map_err(Error::Unusable)?.run(silent).1 != Some(Returned::Int(1)) {
            return Err(mismatch(format!("the arguments must satisfy `{}`", precondition.text)));
        }
    }
    Ok(arguments)
}
