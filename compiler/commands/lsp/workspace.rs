//! The editor's buffers, and which of them have yet to be checked.

use super::analysis::{Analysis, OPEN_FILE};
use super::{diagnostics, places};
use mpds::compile::{Compiler, Options};
use mpds_syntax::Span;
use serde_json::Value;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

/// A smaller document is checked whole so soon that a preview would gain nothing.
const FEWEST_BYTES_TO_PREVIEW: usize = 10_000;

#[derive(Default)]
pub struct Workspace {
    texts: HashMap<PathBuf, String>,
    documents: BTreeMap<String, Document>,
    /// Counts the changes to any file.
    clock: u64,
    /// The last query's, with its document and offset. Editors ask several things about one place.
    focused: Option<(String, u32, Analysis)>,
}

#[derive(Default)]
struct Document {
    version: Option<i64>,
    /// The time of the last change that can affect it, unless it has been checked since.
    stale_since: Option<u64>,
    /// Of the whole program. Only the document's own text may have changed since.
    last_check: Option<Analysis>,
}

/// A check of a whole program, which can run beside the server.
pub struct Job {
    pub uri: String,
    started: u64,
    compiler: Compiler,
}

impl Job {
    pub fn run(&self) -> Analysis {
        Analysis::of(&self.compiler, &self.uri)
    }
}

impl Workspace {
    pub fn edit(&mut self, uri: &str, text: &str, version: Option<i64>) {
        let path = places::path_of(uri);
        self.texts.insert(path.clone(), text.to_string());
        let last_check = self.documents.remove(uri).and_then(|document| document.last_check);
        self.file_changed(Some(&path));
        self.clock += 1;
        self.documents.insert(uri.to_string(), Document { version, stale_since: Some(self.clock), last_check });
    }

    /// From now on the file is read from the disk, unless it is open under another URI too.
    pub fn close(&mut self, uri: &str) {
        let path = places::path_of(uri);
        self.documents.remove(uri);
        if !self.documents.keys().any(|other| places::path_of(other) == path) {
            self.texts.remove(&path);
        }
        self.file_changed(Some(&path));
    }

    /// With no path, any file may have changed.
    pub fn file_changed(&mut self, path: Option<&Path>) {
        self.clock += 1;
        self.focused = None;
        for document in self.documents.values_mut() {
            if document.last_check.as_ref().zip(path).is_none_or(|(check, path)| check.may_depend_on(path))
                || document.stale_since.is_some()
            {
                (document.stale_since, document.last_check) = (Some(self.clock), None);
            }
        }
    }

    pub fn version(&self, uri: &str) -> Option<i64> {
        self.documents.get(uri)?.version
    }

    fn compiler(&self, options: Options) -> Compiler {
        let mut compiler = Compiler::with_options(options);
        compiler.overlay = self.texts.clone();
        compiler
    }

    /// For the stale document that was edited last.
    pub fn next_job(&self) -> Option<Job> {
        let (_, uri) = self.documents.iter().filter_map(|(uri, document)| Some((document.stale_since?, uri))).max()?;
        Some(Job { uri: uri.clone(), started: self.clock, compiler: self.compiler(Options::default()) })
    }

    /// Takes a job's result, which is `None` if the compiler failed. Gives the diagnostics, unless they are outdated.
    pub fn finish(&mut self, job: &Job, result: Option<Analysis>) -> Option<Value> {
        let document = self.documents.get_mut(&job.uri)?;
        document.stale_since.take_if(|changed| *changed <= job.started)?;
        document.last_check = result;
        document.last_check.as_ref().map(|check| diagnostics::of(check, &check.diagnostics))
    }

    /// An analysis of the declarations and of the one item at `offset`. The document must be open.
    pub fn focus(&mut self, uri: &str, offset: u32) -> &Analysis {
        let same_item = |analysis: &Analysis, other: u32| {
            let [one, other] = [offset, other].map(|offset| analysis.item_at(offset).map(|item| item.span));
            one == other
        };
        self.focused.take_if(|(document, other, analysis)| document != uri || !same_item(analysis, *other));
        if self.focused.is_none() {
            let only = Some(Span { file: OPEN_FILE, start: offset, end: offset });
            let compiler = self.compiler(Options { index: true, only, ..Options::default() });
            self.focused = Some((uri.to_string(), offset, Analysis::of(&compiler, uri)));
        }
        &self.focused.as_ref().expect("it was just made").2
    }

    /// The text as the compiler sees it.
    pub fn text(&self, uri: &str) -> Option<String> {
        self.documents.get(uri).map(|_| mpds_syntax::normalize(&self.texts[&places::path_of(uri)]))
    }

    /// A large document's diagnostics, if all its edits since the last whole check are inside one function's body.
    pub fn preview(&mut self, uri: &str) -> Option<Value> {
        let text = self.text(uri).filter(|text| text.len() >= FEWEST_BYTES_TO_PREVIEW)?;
        let edit = diagnostics::Edit::between(&self.documents[uri].last_check.as_ref()?.source().text, &text);
        self.focus(uri, edit.start);
        diagnostics::preview(self.documents[uri].last_check.as_ref()?, &self.focused.as_ref()?.2, edit)
    }
}
