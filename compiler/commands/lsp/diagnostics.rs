//! The errors and warnings of one open document.

use super::analysis::{Analysis, OPEN_FILE};
use mpds::compile::imported_module;
use mpds_syntax::{Diagnostic, FileId, Span};
use serde_json::{Value, json};
use std::collections::HashSet;

const ERROR: u8 = 1;
const WARNING: u8 = 2;
/// Editors fade the text that has this tag.
const UNNECESSARY: u8 = 1;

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
