//! The errors and warnings of one open document.

use super::analysis::{Analysis, OPEN_FILE};
use mpds::compile::{body_of, imported_module};
use mpds_syntax::{Code, Diagnostic, FileId, Span};
use serde_json::{Value, json};
use std::collections::HashSet;

const ERROR: u8 = 1;
const WARNING: u8 = 2;
/// Editors fade the text that has this tag.
const UNNECESSARY: u8 = 1;

/// A text and a later one differ from `start` to their own ends.
#[derive(Clone, Copy)]
pub struct Edit {
    pub start: u32,
    old_end: u32,
    new_end: u32,
}

impl Edit {
    pub fn between(old: &str, new: &str) -> Edit {
        let start = old.bytes().zip(new.bytes()).take_while(|(old, new)| old == new).count();
        let rests = old.bytes().skip(start).rev().zip(new.bytes().skip(start).rev());
        let kept = rests.take_while(|(old, new)| old == new).count();
        Edit { start: start as u32, old_end: (old.len() - kept) as u32, new_end: (new.len() - kept) as u32 }
    }

    /// Where a place outside the edit has moved.
    fn follow(self, span: &mut Span) {
        for offset in [&mut span.start, &mut span.end] {
            if span.file == OPEN_FILE && *offset >= self.old_end {
                *offset = *offset - self.old_end + self.new_end;
            }
        }
    }
}

/// What is said of one body does not depend on another. So after an edit inside a body, the diagnostics are those of
/// the new body and the earlier ones of the rest. Only what needs the whole program, such as unused items, can be off.
pub fn preview(earlier: &Analysis, focused: &Analysis, edit: Edit) -> Option<Value> {
    let holder = |analysis: &Analysis, end: u32| {
        let item = analysis.item_at(edit.start)?;
        body_of(item).filter(|body| body.start < edit.start && end < body.end).map(|_| item.span)
    };
    let (old_item, new_item) = (holder(earlier, edit.old_end)?, holder(focused, edit.new_end)?);
    // An open brace or quote can swallow the items that follow.
    if old_item.end - edit.old_end != new_item.end - edit.new_end {
        return None;
    }
    let is_in = |item: Span, span: Span| span.file == OPEN_FILE && (item.start..item.end).contains(&span.start);
    let mut found: Vec<_> = earlier.diagnostics.iter().filter(|it| !is_in(old_item, it.span)).cloned().collect();
    for diagnostic in &mut found {
        edit.follow(&mut diagnostic.span);
        diagnostic.labels.iter_mut().for_each(|label| edit.follow(&mut label.span));
    }
    found.extend(focused.diagnostics.iter().filter(|it| is_in(new_item, it.span)).cloned());
    if found.iter().any(Diagnostic::is_error) {
        found.retain(|diagnostic| diagnostic.code != Code::Unused);
    }
    found.sort_by_key(|diagnostic| diagnostic.span);
    Some(of(focused, &found))
}

/// The errors of parsing and of imports, and those of the checker's findings that can be relied on.
pub fn of(analysis: &Analysis, found: &[Diagnostic]) -> Value {
    if analysis.is_library_copy() {
        return json!([]);
    }
    let mut blamed = HashSet::new();
    let shown = analysis.loaded.diagnostics_with(found).filter_map(|diagnostic| match diagnostic.span.file {
        OPEN_FILE => Some(encode(analysis, diagnostic)),
        file if diagnostic.is_error() && blamed.insert(file) => {
            Some(encode(analysis, &at_import(analysis, diagnostic)))
        }
        _ => None,
    });
    shown.collect()
}

/// The first error of another file is shown at the import that leads to it.
fn at_import(analysis: &Analysis, error: &Diagnostic) -> Diagnostic {
    let modules = &analysis.loaded.modules;
    // Files are numbered depth first, so an import brings in those from its own number up to the next import's.
    let (mut latest, mut span) = (FileId(0), Span::default());
    for import in &modules[0].ast.imports {
        let name = imported_module(import);
        let file = modules.iter().find(|module| module.path == name).map(|module| module.file);
        if let Some(file) = file.filter(|&file| latest < file && file <= error.span.file) {
            (latest, span) = (file, import.span);
        }
    }
    let module = &modules[error.span.file.0 as usize].path;
    Diagnostic::new(error.code, span, format!("in `{module}`: {}", error.message)).label(error.span, &error.message)
}

fn encode(analysis: &Analysis, diagnostic: &Diagnostic) -> Value {
    let mut message = diagnostic.message.clone();
    message.extend(diagnostic.notes.iter().map(|note| format!("\nnote: {note}")));
    message.extend(diagnostic.help.iter().map(|help| format!("\nhelp: {help}")));
    let labels = diagnostic.labels.iter();
    let related = labels.filter_map(|it| Some(json!({ "location": analysis.location(it.span)?, "message": it.text })));
    json!({
        "range": analysis.range(diagnostic.span),
        "severity": if diagnostic.is_error() { ERROR } else { WARNING },
        "tags": if diagnostic.is_error() { json!([]) } else { json!([UNNECESSARY]) },
        "code": diagnostic.code.name(),
        "source": "mpdsc",
        "message": message,
        "relatedInformation": related.collect::<Value>(),
    })
}
