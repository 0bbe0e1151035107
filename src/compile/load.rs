//! Reads and parses a main file and all that it imports.

use super::Compiler;
use mpds_check::{IMPLICIT_MODULES, Module};
use mpds_syntax::limits::MAX_FILE_BYTES;
use mpds_syntax::{Code, Diagnostic, Sources, Span, ast};
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// The name and the source of each `std` module.
pub const STANDARD_LIBRARY: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/stdlib.rs"));

/// A program's parsed files. An import that failed has been reported, and is gone from its module.
#[derive(Default)]
pub struct Loaded {
    pub sources: Sources,
    /// The main file is the first. Each module's place is its file's id, as in `paths`.
    pub modules: Vec<Module>,
    /// Where each file is. Those of the standard library are nowhere.
    pub paths: Vec<Option<PathBuf>>,
    /// The folder that imports are paths from.
    pub root: PathBuf,
    pub diagnostics: Vec<Diagnostic>,
}

impl Loaded {
    /// The item in which `span` starts.
    pub fn item_at(&self, span: Span) -> Option<&ast::Item> {
        let items = &self.modules[span.file.0 as usize].ast.items;
        let before = items.partition_point(|item| item.span.start <= span.start);
        items[..before].last().filter(|item| span.start <= item.span.end)
    }

    /// Whether `span` starts in the body of a function or a test, on which no other item depends.
    pub fn is_in_a_body(&self, span: Span) -> bool {
        self.item_at(span).and_then(body_of).is_some_and(|body| body.start < span.start)
    }

    /// This program's own errors, and those of the checker's findings that are unlikely to be mere consequences of them.
    pub fn diagnostics_with<'a>(&'a self, found: &'a [Diagnostic]) -> impl Iterator<Item = &'a Diagnostic> {
        let holder = |diagnostic: &Diagnostic| self.item_at(diagnostic.span).map(|item| item.span);
        let unfinished: HashSet<Span> = self.diagnostics.iter().filter_map(holder).collect();
        let lacks_a_module = self.diagnostics.iter().any(|error| error.code == Code::Name);
        let is_reliable = move |diagnostic: &&Diagnostic| match diagnostic.code {
            Code::Name if lacks_a_module => false,
            _ if diagnostic.is_error() => holder(diagnostic).is_none_or(|item| !unfinished.contains(&item)),
            _ => self.diagnostics.is_empty(),
        };
        self.diagnostics.iter().chain(found.iter().filter(is_reliable))
    }
}

/// That of a function or a test.
pub fn body_of(item: &ast::Item) -> Option<Span> {
    match &item.kind {
        ast::ItemKind::Function(function) => function.body.as_ref().map(|body| body.span),
        ast::ItemKind::Test { body } => Some(body.span),
        _ => None,
    }
}

/// Reads just past the limit on a source's size, so that an endless file is refused too.
pub fn read_source(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The file of the module `a.b`, from the root folder.
pub fn module_file(module: &str) -> PathBuf {
    module.split('.').collect::<PathBuf>().with_extension("mpds")
}

/// The name of the module that an import asks for.
pub fn imported_module(import: &ast::Import) -> String {
    import.path.iter().map(|part| part.name.as_str()).collect::<Vec<_>>().join(".")
}

fn is_standard(module: &str) -> bool {
    module == "std" || module.starts_with("std.")
}

/// The main file's folder. A file with no `main` may be a module further down, so for it this is the nearest folder
/// from which one of its imports can be found.
fn root_of(path: &Path, file: &ast::Module) -> PathBuf {
    let folder = path.parent().unwrap_or(Path::new(""));
    let own_modules: Vec<String> = file.imports.iter().map(imported_module).filter(|it| !is_standard(it)).collect();
    let is_root = |root: &&Path| own_modules.iter().any(|module| root.join(module_file(module)).is_file());
    if own_modules.is_empty() || file.items.iter().any(|item| item.name.name == "main") {
        return folder.to_path_buf();
    }
    // The written folders come first, for short names in messages. But what stands before a `..` is not above it.
    let written = folder
        .ancestors()
        .scan(false, |has_turned, above| (!std::mem::replace(has_turned, above.ends_with(".."))).then_some(above));
    let real = folder.join(".").canonicalize().unwrap_or_default();
    written.chain(real.ancestors()).find(is_root).unwrap_or(folder).to_path_buf()
}

pub(super) fn emptiness(main: &Module) -> Option<Diagnostic> {
    (main.ast.items.is_empty() && main.ast.imports.is_empty()).then(|| {
        Diagnostic::new(Code::Syntax, Span { file: main.file, start: 0, end: 0 }, "the file is empty: it has no code")
            .help("a program starts at `fn main() { .. }`")
    })
}

impl Compiler {
    /// Parses the program. Call it, and use what it gives, on [`mpds_syntax::on_large_stack`].
    pub fn load(&self, path: &Path, bytes: &[u8]) -> Loaded {
        let (loaded, finished, open) = Default::default();
        let mut loader = Loader { compiler: self, main: path, loaded, finished, open };
        loader.add("", Some(path.to_path_buf()), bytes);
        for &module in IMPLICIT_MODULES {
            let outcome = loader.require(module, Span::default());
            loader.loaded.diagnostics.extend(outcome.err().map(|error| *error));
        }
        loader.loaded
    }
}

struct Loader<'a> {
    compiler: &'a Compiler,
    main: &'a Path,
    loaded: Loaded,
    finished: HashSet<String>,
    /// The chain of modules whose imports are being loaded, each with its place in the chain.
    open: HashMap<String, usize>,
}

impl Loader<'_> {
    fn add(&mut self, module: &str, path: Option<PathBuf>, bytes: &[u8]) {
        let file = self.loaded.sources.next_id();
        let (text, undecodable) = mpds_syntax::decode(file, bytes);
        let (mut ast, errors) = match undecodable {
            Some(error) => (ast::Module::default(), vec![error]),
            None => mpds_syntax::parse(file, &text),
        };
        if module.is_empty() {
            self.loaded.root = root_of(self.main, &ast);
        }
        let name = path.clone().unwrap_or_else(|| module_file(module));
        self.loaded.sources.add(name.to_string_lossy(), text);
        self.loaded.paths.push(path);
        self.loaded.diagnostics.extend(errors);

        let mut imports = std::mem::take(&mut ast.imports);
        self.loaded.modules.push(Module { path: module.to_string(), file, ast });
        self.open.insert(module.to_string(), self.open.len());
        imports.retain(|import| self.import(import));
        self.open.remove(module);
        self.finished.insert(module.to_string());
        self.loaded.modules[file.0 as usize].ast.imports = imports;
    }

    /// Whether the imported module is there.
    fn import(&mut self, import: &ast::Import) -> bool {
        // The parser has reported a name that is missing.
        if import.path.iter().any(|part| part.name.is_empty()) {
            return false;
        }
        let span = import.path[0].span.to(import.path[import.path.len() - 1].span);
        self.require(&imported_module(import), span).map_err(|error| self.loaded.diagnostics.push(*error)).is_ok()
    }

    fn require(&mut self, module: &str, span: Span) -> Result<(), Box<Diagnostic>> {
        if self.finished.contains(module) {
            return Ok(());
        }
        let path = self.loaded.root.join(module_file(module));
        let is_standard = is_standard(module);
        if let Some(&start) = self.open.get(if path == self.main && !is_standard { "" } else { module }) {
            return Err(self.cycle(start, module, span).into());
        }
        if is_standard {
            let embedded = STANDARD_LIBRARY.iter().find(|(name, _)| *name == module);
            let (_, text) = embedded.ok_or_else(|| not_in_the_library(module, span))?;
            self.add(module, None, text.as_bytes());
        } else {
            let bytes = self.compiler.read(&path).map_err(|error| self.unreadable(module, &path, &error, span))?;
            self.add(module, Some(path), &bytes);
        }
        Ok(())
    }

    fn cycle(&self, start: usize, module: &str, span: Span) -> Diagnostic {
        let mut chain: Vec<_> = self.open.iter().filter(|&(_, &place)| place > start).collect();
        chain.sort_by_key(|&(_, place)| place);
        let between: String = chain.iter().map(|(name, _)| format!("`{name}`, which imports ")).collect();
        Diagnostic::new(Code::Name, span, format!("import cycle: `{module}` imports {between}`{module}`"))
            .help("move what they share, such as the protocols, into a module of its own")
    }

    fn unreadable(&self, module: &str, path: &Path, error: &io::Error, span: Span) -> Diagnostic {
        let missing = Diagnostic::new(Code::Name, span, format!("cannot find the module `{module}`"));
        if error.kind() != io::ErrorKind::NotFound {
            return missing.note(format!("cannot read {}: {error}", path.display()));
        }
        let is_module = |name: &str| self.loaded.root.join(module_file(name)).is_file();
        let in_library = STANDARD_LIBRARY.iter().any(|(name, _)| name.strip_prefix("std.") == Some(module));
        let help = match module.rsplit_once('.') {
            Some((outer, item)) if is_module(outer) => braces_help(outer, item),
            None if in_library => format!("the library's is `std.{module}`"),
            _ => "a module's name is its path from the main file's folder".to_string(),
        };
        missing.note(format!("there is no file {}", path.display())).help(help)
    }
}

fn not_in_the_library(module: &str, span: Span) -> Diagnostic {
    let names: Vec<&str> = STANDARD_LIBRARY.iter().map(|&(name, _)| name).collect();
    let help = match module.rsplit_once('.') {
        Some((outer, item)) if names.contains(&outer) => braces_help(outer, item),
        _ => format!("the library has {}", names.join(", ")),
    };
    Diagnostic::new(Code::Name, span, format!("cannot find the module `{module}`")).help(help)
}

fn braces_help(module: &str, item: &str) -> String {
    format!("to import an item of `{module}`, write `import {module}.{{{item}}};`")
}
