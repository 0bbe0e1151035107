//! The editor's buffers, and what the compiler has made of each.

use super::places;
use crate::commands::files;
use mpds::compile::{Compiler, Index, Loaded, Options};
use mpds_syntax::ast::Item;
use mpds_syntax::{Diagnostic, FileId, Source, Span};
use serde_json::{Value, json};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::{env, fs};

/// The document that an analysis is about.
pub const OPEN_FILE: FileId = FileId(0);

pub struct Workspace {
    /// Its overlay holds the documents' texts.
    compiler: Compiler,
    documents: HashMap<String, Document>,
    last_changed: Option<String>,
}

struct Document {
    path: PathBuf,
    version: Option<i64>,
    analysis: Option<Analysis>,
}

pub struct Analysis {
    uri: String,
    /// Its diagnostics are those of parsing and of imports.
    pub loaded: Loaded,
    /// The checker's.
    pub diagnostics: Vec<Diagnostic>,
    pub index: Index,
}

impl Default for Workspace {
    fn default() -> Workspace {
        let compiler = Compiler::with_options(Options { index: true, ..Options::default() });
        Workspace { compiler, documents: HashMap::new(), last_changed: None }
    }
}

impl Workspace {
    /// Takes a document's new text, and gives the documents whose diagnostics may change.
    pub fn edit(&mut self, uri: &str, text: &str, version: Option<i64>) -> Vec<String> {
        let path = places::path_of(uri);
        self.compiler.overlay.insert(path.clone(), text.to_string());
        self.documents.insert(uri.to_string(), Document { path: path.clone(), version, analysis: None });
        self.last_changed = Some(uri.to_string());
        self.forget(|analysis| analysis.may_depend_on(&path))
    }

    /// From now on the file is read from the disk. This too gives the documents that are affected.
    pub fn close(&mut self, uri: &str) -> Vec<String> {
        let Some(Document { path, .. }) = self.documents.remove(uri) else { return Vec::new() };
        self.compiler.overlay.remove(&path);
        self.forget(|analysis| analysis.may_depend_on(&path))
    }

    /// For when any file may have changed on the disk.
    pub fn forget_analyses(&mut self) -> Vec<String> {
        self.forget(|_| true)
    }

    fn forget(&mut self, is_affected: impl Fn(&Analysis) -> bool) -> Vec<String> {
        for document in self.documents.values_mut() {
            document.analysis.take_if(|analysis| is_affected(analysis));
        }
        let unknown = self.documents.iter().filter(|(_, document)| document.analysis.is_none());
        unknown.map(|(uri, _)| uri.clone()).collect()
    }

    pub fn last_changed(&self) -> Option<&str> {
        self.last_changed.as_deref()
    }

    pub fn version(&self, uri: &str) -> Option<i64> {
        self.documents.get(uri)?.version
    }

    /// `None` if the document is not open.
    pub fn analysis(&mut self, uri: &str) -> Option<&Analysis> {
        let Document { path, analysis, .. } = self.documents.get_mut(uri)?;
        let text = self.compiler.overlay.get(path)?;
        Some(analysis.get_or_insert_with(|| {
            let loaded = self.compiler.load(path, text.as_bytes());
            let checked = self.compiler.analyze(&loaded);
            Analysis { uri: uri.to_string(), loaded, diagnostics: checked.diagnostics, index: checked.index }
        }))
    }
}

impl Analysis {
    pub fn source(&self) -> &Source {
        &self.loaded.sources[OPEN_FILE]
    }

    /// An import that failed may be waiting for any file.
    fn may_depend_on(&self, path: &Path) -> bool {
        !self.loaded.diagnostics.is_empty() || self.loaded.paths.iter().flatten().any(|own| own == path)
    }

    /// Whether this is the copy of a library module that [`Analysis::location`] made.
    pub fn is_library_copy(&self) -> bool {
        self.loaded.paths[0].as_ref().zip(library_folder()).is_some_and(|(path, folder)| path.starts_with(folder))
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
