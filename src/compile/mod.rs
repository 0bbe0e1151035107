//! The compile driver: it reads a program's files and takes them through the compiler's stages.

mod load;
mod read;

pub use load::{Loaded, STANDARD_LIBRARY, body_of, imported_module, module_file, read_source};
pub use mpds_check::{Checked, Index, Options};
pub use read::read_program;

use mpds_syntax::{Diagnostic, Sources, on_large_stack};
use std::collections::HashMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub struct Compiler {
    pub options: Options,
    /// Texts that stand in for files, such as an editor's unsaved buffers.
    pub overlay: HashMap<PathBuf, String>,
}

/// What came of compiling a program.
pub struct Compilation {
    pub sources: Sources,
    /// Errors and warnings, in the order of the files and of their text.
    pub diagnostics: Vec<Diagnostic>,
    /// The bytecode, unless there were errors or the program was only checked.
    pub module: Option<mpds_bytecode::Module>,
}

impl Default for Compiler {
    fn default() -> Compiler {
        Compiler::new()
    }
}

impl Compiler {
    /// A compiler of programs that have a `main`.
    pub fn new() -> Compiler {
        Compiler::with_options(Options { require_main: true, ..Options::default() })
    }

    pub fn with_options(options: Options) -> Compiler {
        Compiler { options, overlay: HashMap::new() }
    }

    /// The error is that the main file cannot be read. All else is a diagnostic.
    pub fn compile_file(&self, path: &Path) -> io::Result<Compilation> {
        Ok(self.compile_bytes(path, &self.read(path)?))
    }

    /// Compiles `text` as if it were the file `name`.
    pub fn compile_text(&self, name: &str, text: &str) -> Compilation {
        self.compile_bytes(Path::new(name), text.as_bytes())
    }

    /// Compiles a main file that has been read already.
    pub fn compile_bytes(&self, path: &Path, bytes: &[u8]) -> Compilation {
        self.compile_and_inspect(path, bytes, |_| {})
    }

    /// Shows the checked program to `inspect`, since bytecode has forgotten its types.
    pub(crate) fn compile_and_inspect(
        &self,
        path: &Path,
        bytes: &[u8],
        inspect: impl FnOnce(&mpds_core::Program) + Send,
    ) -> Compilation {
        on_large_stack(|| {
            let (mut compilation, program) = self.check(path, bytes);
            program.as_ref().map(inspect);
            match program.map(|program| mpds_lower::lower(&program, &compilation.sources)) {
                Some(Ok(module)) => compilation.module = Some(module),
                Some(Err(error)) => compilation.diagnostics.push(error),
                None => {}
            }
            compilation
        })
    }

    /// Finds the errors and warnings, and generates no code.
    pub fn check_bytes(&self, path: &Path, bytes: &[u8]) -> Compilation {
        on_large_stack(|| self.check(path, bytes).0)
    }

    /// A declaration that does not parse or an import that fails would make every later error doubtful, so they end it.
    fn check(&self, path: &Path, bytes: &[u8]) -> (Compilation, Option<mpds_core::Program>) {
        let mut loaded = self.load(path, bytes);
        if loaded.diagnostics.is_empty() {
            loaded.diagnostics.extend(load::emptiness(&loaded.modules[0]));
        }
        let (mut found, mut program) = (Vec::new(), None);
        if loaded.diagnostics.iter().all(|error| loaded.is_in_a_body(error.span)) {
            let checked = self.analyze(&loaded);
            (found, program) = (checked.diagnostics, checked.program.filter(|_| loaded.diagnostics.is_empty()));
        }
        let mut diagnostics: Vec<Diagnostic> = loaded.diagnostics_with(&found).cloned().collect();
        diagnostics.sort_by_key(|diagnostic| (diagnostic.span.file, diagnostic.span.start));
        (Compilation { sources: loaded.sources, diagnostics, module: None }, program)
    }

    /// Checks whatever has been loaded, even if it is unfinished. Like [`Compiler::load`], it needs a large stack.
    pub fn analyze(&self, loaded: &Loaded) -> Checked {
        mpds_check::check(&loaded.modules, &self.options)
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.overlay.get(path).map_or_else(|| read_source(path), |text| Ok(text.clone().into_bytes()))
    }
}

impl Compilation {
    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// Every diagnostic as `mpdsc` shows it, each followed by an empty line.
    pub fn render(&self, colour: bool) -> String {
        self.diagnostics.iter().map(|diagnostic| diagnostic.render(&self.sources, colour) + "\n\n").collect()
    }

    /// Writes the diagnostics to stderr, in colour if that is a terminal and the environment does not forbid it.
    pub fn print_diagnostics(&self) {
        let colour = anstream::AutoStream::choice(&io::stderr()) != anstream::ColorChoice::Never;
        // If stderr is closed, there is nowhere to say so.
        _ = anstream::stderr().write_all(self.render(colour).as_bytes());
    }
}
