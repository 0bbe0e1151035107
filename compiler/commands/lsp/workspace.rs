//! The editor's buffers, and which of them have yet to be checked.

use super::analysis::{self, Analysis};
use super::preview::Plan;
use super::{diagnostics, places};
use mpds::compile::Compiler;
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
    /// That of the last query or preview. Editors ask several things about the place of an edit.
    focused: Option<Analysis>,
}

#[derive(Default)]
struct Document {
    version: Option<i64>,
    /// The time of the last change that can affect it, unless it has been checked since.
    stale_since: Option<u64>,
    /// Of the whole program. Only the document's own text may have changed since.
    last_check: Option<Analysis>,
}

pub struct Preview {
    pub diagnostics: Value,
    /// Every item that the edits can affect was checked.
    pub is_complete: bool,
}

/// A check of a whole program, which can run beside the server.
pub struct Job {
    pub uri: String,
    started: u64,
    compiler: Compiler,
}

impl Job {
    pub fn run(&self) -> Analysis {
        Analysis::of(&self.uri, analysis::load(&self.compiler, &self.uri), None)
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

    fn compiler(&self) -> Compiler {
        Compiler { overlay: self.texts.clone(), ..Compiler::new() }
    }

    /// For the stale document that was edited last.
    pub fn next_job(&self) -> Option<Job> {
        let (_, uri) = self.documents.iter().filter_map(|(uri, document)| Some((document.stale_since?, uri))).max()?;
        Some(Job { uri: uri.clone(), started: self.clock, compiler: self.compiler() })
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
        let kept = self.focused.take().filter(|analysis| analysis.covers(uri, offset));
        let analysis = kept.unwrap_or_else(|| {
            let loaded = analysis::load(&self.compiler(), uri);
            let item = analysis::item_at(&loaded, offset).map(|item| item.span);
            Analysis::of(uri, loaded, Some(Vec::from_iter(item)))
        });
        self.focused.insert(analysis)
    }

    /// The text as the compiler sees it.
    pub fn text(&self, uri: &str) -> Option<String> {
        self.documents.get(uri).map(|_| mpds_syntax::normalize(&self.texts[&places::path_of(uri)]))
    }

    /// A large document's diagnostics, from its last whole check and a check of what has been edited since.
    pub fn preview(&mut self, uri: &str) -> Option<Preview> {
        let earlier = self.documents.get(uri)?.last_check.as_ref();
        let earlier = earlier.filter(|check| check.source().text.len() >= FEWEST_BYTES_TO_PREVIEW)?;
        let loaded = analysis::load(&self.compiler(), uri);
        let plan = Plan::new(&earlier.loaded, &loaded)?;
        let focused = self.focused.insert(Analysis::of(uri, loaded, Some(plan.items.clone())));
        let diagnostics = diagnostics::of(focused, &plan.merge(earlier, focused));
        Some(Preview { diagnostics, is_complete: plan.is_complete })
    }
}
