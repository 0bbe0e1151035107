//! `build`, `check` and `dump`.

use super::{Failure, Outcome, files};
use clap::Args;
use mpds::compile::{Compilation, Compiler, Options};
use mpds_bytecode::{Module, is_bytecode};
use std::path::{Path, PathBuf};

/// Check a program and compile it to bytecode
#[derive(Args)]
#[command(after_help = "Examples:\n  mpdsc build main.mpds\n  mpdsc build main.mpds -o shop.mpdb")]
pub struct Build {
    /// The main file
    file: PathBuf,
    /// Where to write the bytecode [default: FILE, ending in .mpdb]
    #[arg(short, long, value_name = "FILE.mpdb")]
    output: Option<PathBuf>,
}

impl Build {
    pub fn run(self) -> Outcome {
        let compilation = Compiler::new().compile_bytes(&self.file, &read_source(&self.file)?);
        let output = self.output.unwrap_or_else(|| self.file.with_extension("mpdb"));
        files::write_output(&output, &bytecode(&compilation)?.to_bytes(), &compilation.sources)
    }
}

/// Report a program's errors and warnings
#[derive(Args)]
#[command(after_help = "Examples:\n  mpdsc check main.mpds\n  mpdsc check --json main.mpds")]
pub struct Check {
    /// The main file, or a module that has no `main`
    file: PathBuf,
    /// Print one JSON object a line, on stdout
    #[arg(long)]
    json: bool,
}

impl Check {
    pub fn run(self) -> Outcome {
        let checked = Compiler::with_options(Options::default()).check_bytes(&self.file, &read_source(&self.file)?);
        if self.json {
            let lines = checked.diagnostics.iter().map(|diagnostic| diagnostic.to_json(&checked.sources) + "\n");
            files::print(lines.collect::<String>())?;
        } else {
            checked.print_diagnostics();
        }
        if checked.has_errors() { Err(Failure::Program) } else { Ok(()) }
    }
}

/// List a program's bytecode
#[derive(Args)]
#[command(after_help = "Examples:\n  mpdsc dump main.mpds\n  mpdsc dump main.mpdb")]
pub struct Dump {
    /// A source or a bytecode file
    file: PathBuf,
}

impl Dump {
    pub fn run(self) -> Outcome {
        let read = mpds::compile::read_program(&self.file);
        let (bytes, is_bytecode) = read.map_err(|error| files::cannot("read", &self.file, error))?;
        if !is_bytecode {
            let compilation = Compiler::with_options(Options::default()).compile_bytes(&self.file, &bytes);
            return files::print(bytecode(&compilation)?.listing());
        }
        files::print(Module::from_bytes(&bytes).map_err(|error| files::cannot("use", &self.file, error))?.listing())
    }
}

pub fn read_source(path: &Path) -> Outcome<Vec<u8>> {
    let bytes = files::read(path)?;
    if is_bytecode(&bytes) {
        return Err(files::cannot("use", path, "it is bytecode, and this command takes a source file"));
    }
    Ok(bytes)
}

/// Shows the diagnostics, and gives the module if there is one.
fn bytecode(compilation: &Compilation) -> Outcome<&Module> {
    compilation.print_diagnostics();
    compilation.module.as_ref().ok_or(Failure::Program)
}
