//! What the compiler has made of one open document.

use super::places;
use crate::commands::files;
use mpds::compile::{Checked, Compiler, Index, Loaded, Options};
use mpds_syntax::ast::Item;
use mpds_syntax::{Diagnostic, FileId, Source, Span};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};
use std::{env, fs};

/// The document that an analysis is about.
pub const OPEN_FILE: FileId = FileId(0);

pub struct Analysis {
    uri: String,
    /// Its diagnostics are those of parsing and of imports.
    pub loaded: Loaded,
    /// The checker's.
    pub diagnostics: Vec<Diagnostic>,
    pub index: Index,
    /// The items that were checked, unless all were.
    only: Option<Vec<Span>>,
}

/// Parses the document, whose text is in the compiler's overlay, and what it imports.
pub fn load(compiler: &Compiler, uri: &str) -> Loaded {
    let path = places::path_of(uri);
    compiler.load(&path, compiler.overlay[&path].as_bytes())
}

pub fn item_at(loaded: &Loaded, offset: u32) -> Option<&Item> {
    loaded.item_at(Span { file: OPEN_FILE, start: offset, end: offset })
}

impl Analysis {
    /// Checks the whole program or, with an index for the editor's questions, `only` some items.
    pub fn of(uri: &str, loaded: Loaded, only: Option<Vec<Span>>) -> Analysis {
        let compiler = Compiler::with_options(Options { index: only.is_some(), only, ..Options::default() });
        let Checked { diagnostics, index, .. } = compiler.analyze(&loaded);
        Analysis { uri: uri.to_string(), loaded, diagnostics, index, only: compiler.options.only }
    }

    pub fn has_checked(&self, item: &Item) -> bool {
        self.only.as_ref().is_none_or(|items| items.contains(&item.span))
    }

    /// Whether it can answer questions about this place.
    pub fn covers(&self, uri: &str, offset: u32) -> bool {
        self.uri == uri && self.item_at(offset).is_none_or(|item| self.has_checked(item))
    }

    pub fn source(&self) -> &Source {
        &self.loaded.sources[OPEN_FILE]
    }

    /// An import that failed may be waiting for any file.
    pub fn may_depend_on(&self, path: &Path) -> bool {
        !self.loaded.diagnostics.is_empty() || self.loaded.paths.iter().flatten().any(|own| own == path)
    }

    /// Whether this is the copy of a library module that [`Analysis::location`] made.
    pub fn is_library_copy(&self) -> bool {
        self.loaded.paths[0].as_ref().zip(library_folder()).is_some_and(|(path, folder)| path.starts_with(folder))
    }

    pub fn item_at(&self, offset: u32) -> Option<&Item> {
        item_at(&self.loaded, offset)
    }

    /// The item whose own name this is.
    pub fn item_named_at(&self, name: Span) -> Option<&Item> {
        self.loaded.item_at(name).filter(|item| item.name.span == name)
    }

    pub fn range(&self, span: Span) -> Value {
        places::range_between(&self.loaded.sources[span.file], span.start, span.end)
    }

    /// The library is inside the binary, so an editor gets a copy of its module. `None` if that cannot be written.
    pub fn location(&self, span: Span) -> Option<Value> {
        let uri = match &self.loaded.paths[span.file.0 as usize] {
            _ if span.file == OPEN_FILE => self.uri.clone(),
            Some(path) => places::uri_of(path),
            None => places::uri_of(&library_copy(&self.loaded.sources[span.file])?),
        };
        Some(json!({ "uri": uri, "range": self.range(span) }))
    }
}

fn library_folder() -> Option<PathBuf> {
    let cache = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    Some(cache.or(env::home_dir().map(|home| home.join(".cache")))?.join("mpds").join(env!("CARGO_PKG_VERSION")))
}

fn library_copy(source: &Source) -> Option<PathBuf> {
    let path = library_folder()?.join(&source.name);
    if !fs::read(&path).is_ok_and(|bytes| bytes == source.text.as_bytes()) {
        fs::create_dir_all(path.parent()?).ok()?;
        files::write(&path, source.text.as_bytes()).ok()?;
    }
    Some(path)
}
