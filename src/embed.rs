//! The embedding API. The crate's front page shows its use.

use crate::compile::{Compilation, Compiler};
use crate::run::{self, Buffer, Ending, Library, Options, Returned, Target, Vm};
use mpds_bytecode::Module;
use mpds_core::Ty;
use mpds_library::{HostFunction, HostType, Hosted};
use mpds_runtime::Failure;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::{fmt, io};

/// A checked and compiled program. It can be run any number of times, also from several threads at once.
#[derive(Clone)]
pub struct Program {
    module: Module,
    result: Option<HostType>,
    /// The parameters and the result of each of the program's own `extern fn`s.
    externs: HashMap<String, (Vec<HostType>, HostType)>,
    hosted: HashMap<String, Hosted>,
}

/// What `main` returned.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    Unit,
    Bool(bool),
    Int(i64),
    Float(f64),
    String(String),
    /// A value of another type, which stays inside the program.
    Other,
}

/// Why there is no program, or no result.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The main file cannot be read.
    Read(PathBuf, io::Error),
    /// The source has errors, given here as `mpdsc` shows them.
    Compile(String),
    /// A host function is missing, or is not one that the program declares.
    Host(String),
    /// The arguments do not fit `main`.
    Arguments(String),
    /// `main` failed, or another thread did and nobody caught it.
    Failed(Failure),
    /// The program called `process.exit`, with this status.
    Exited(i32),
    /// Every thread waited for a partner at a service, and none could come.
    Stuck,
    /// Nobody read the program's output any more.
    OutputClosed,
}

impl Program {
    /// Compiles `text` as if it were the file `name`, which appears in messages and says where imports are sought.
    pub fn from_source(name: &str, text: &str) -> Result<Program, Error> {
        Program::compile(Path::new(name), text.as_bytes())
    }

    /// Compiles a main file, with all that it imports.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Program, Error> {
        let path = path.as_ref();
        Program::compile(path, &crate::compile::read_source(path).map_err(|error| Error::Read(path.into(), error))?)
    }

    fn compile(path: &Path, bytes: &[u8]) -> Result<Program, Error> {
        let (mut result, mut externs) = (None, HashMap::new());
        let compilation = Compiler::new().compile_and_inspect(path, bytes, |checked| {
            result = checked.main.as_ref().and_then(|main| host_type(&checked.functions[main.function.index()].result));
            let own = checked.functions.iter().filter(|it| it.body.is_none() && !it.name.starts_with("std."));
            externs.extend(own.filter_map(|function| Some((function.name.clone(), signature(function)?))));
        });
        match compilation {
            Compilation { module: Some(module), .. } => Ok(Program { module, result, externs, hosted: HashMap::new() }),
            failed => Err(Error::Compile(failed.render(false).trim_end().to_owned())),
        }
    }

    /// Implements the program's `extern fn` of that name, which is `a.b.f` if it stands in the module `a.b`.
    ///
    /// `function` takes up to eight `bool`s, `i64`s, `f64`s and `String`s, and returns one of those or `()`. It may
    /// return a `Result`: an `Err`, like a panic, fails the calling thread. Any worker may call it, several at once, and
    /// that worker runs no other thread meanwhile.
    pub fn register<Params>(&mut self, name: &str, function: impl HostFunction<Params>) -> Result<&mut Program, Error> {
        let hosted = function.into_hosted();
        let (params, result) =
            self.externs.get(name).ok_or_else(|| Error::Host(format!("the program has no `extern fn {name}`")))?;
        let (declared, given) = (describe((params, *result)), describe(hosted.signature()));
        if declared != given {
            return Err(Error::Host(format!("`{name}` is declared as `{declared}`, but the function is `{given}`")));
        }
        self.hosted.insert(name.to_owned(), hosted);
        Ok(self)
    }

    /// Runs `main` with arguments as on a command line, until all threads have ended. The program uses the process's
    /// own standard streams.
    pub fn run(&self, arguments: &[&str]) -> Result<Value, Error> {
        self.run_with(arguments, &Options::default(), |vm| vm)
    }

    /// Like [`run`](Program::run), but gives what the program printed on stdout too, and drops what went to stderr.
    pub fn capture(&self, arguments: &[&str]) -> (Result<Value, Error>, String) {
        let stdout = Buffer::default();
        let result = self.run_with(arguments, &Options::default(), |vm| vm.with_output(stdout.clone(), io::sink()));
        (result, stdout.text())
    }

    /// Like [`run`](Program::run), with a choice of engine, workers and seed. `prepare` may redirect the output.
    pub fn run_with(
        &self,
        arguments: &[&str],
        options: &Options,
        prepare: impl FnOnce(Vm) -> Vm,
    ) -> Result<Value, Error> {
        let words: Vec<String> = arguments.iter().map(|&word| word.to_owned()).collect();
        let mut library = Library::new(&words);
        self.hosted.iter().for_each(|(name, function)| library.add_host_function(name, function.clone()));
        let report = run::run(self.module.clone(), Target::Main(&words), options, &|it| library.resolve(it), prepare);
        let report = report.map_err(|error| match error {
            run::Error::Unusable(problem) => Error::Host(problem),
            run::Error::Arguments { problem, .. } => Error::Arguments(problem),
        })?;
        match (report.outcome.ending, report.outcome.unhandled) {
            (Ending::Finished, None) => Ok(self.value(report.returned)),
            (Ending::MainFailed(failure), _) | (Ending::Finished, Some(failure)) => Err(Error::Failed(failure)),
            (Ending::AuditFailed(message), _) => Err(Error::Failed(Failure { message, trace: String::new() })),
            (Ending::Exited(status), _) => Err(Error::Exited(status)),
            (Ending::Stuck, _) => Err(Error::Stuck),
            (Ending::OutputClosed, _) => Err(Error::OutputClosed),
        }
    }

    fn value(&self, returned: Option<Returned>) -> Value {
        match (self.result, returned) {
            (Some(HostType::Unit), _) => Value::Unit,
            (Some(HostType::Bool), Some(Returned::Int(truth))) => Value::Bool(truth != 0),
            (Some(HostType::Int), Some(Returned::Int(number))) => Value::Int(number),
            (Some(HostType::Float), Some(Returned::Float(number))) => Value::Float(number),
            (Some(HostType::String), Some(Returned::String(text))) => Value::String(text),
            _ => Value::Other,
        }
    }
}

fn host_type(ty: &Ty) -> Option<HostType> {
    Some(match ty {
        Ty::Unit => HostType::Unit,
        Ty::Bool => HostType::Bool,
        Ty::Int => HostType::Int,
        Ty::Float => HostType::Float,
        Ty::String => HostType::String,
        _ => return None,
    })
}

fn signature(function: &mpds_core::Function) -> Option<(Vec<HostType>, HostType)> {
    let params = function.params.iter().map(|param| host_type(&function.locals[param.index()].ty));
    Some((params.collect::<Option<_>>()?, host_type(&function.result)?))
}

fn describe((params, result): (&[HostType], HostType)) -> String {
    format!("fn({}) -> {result}", params.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "))
}

impl fmt::Debug for Program {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Program").field("externs", &self.externs).finish_non_exhaustive()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Error::Read(path, error) => write!(out, "cannot read {}: {error}", path.display()),
            Error::Compile(text) | Error::Host(text) | Error::Arguments(text) => out.write_str(text),
            Error::Failed(failure) => failure.fmt(out),
            Error::Exited(status) => write!(out, "the program exited with status {status}"),
            Error::Stuck => out.write_str("every thread waits, and nothing can wake one"),
            Error::OutputClosed => out.write_str("the program's output was closed"),
        }
    }
}

impl std::error::Error for Error {}
