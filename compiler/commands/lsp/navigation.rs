//! Hover, definitions and the outline.

use super::analysis::{Analysis, OPEN_FILE};
use super::items::interface;
use super::places::range_between;
use mpds::compile::imported_module;
use mpds_syntax::ast::{Item, ItemKind};
use mpds_syntax::{Source, Span};
use serde_json::{Value, json};

/// A hover shows this much of a declaration.
const MOST_LINES: usize = 30;

/// The narrowest of the spans at an offset. A cursor just after a name is on it too, unless another starts there.
pub fn narrowest<T>(entries: &[(Span, T)], offset: u32) -> Option<&(Span, T)> {
    let around = entries.iter().filter(|(span, _)| span.file == OPEN_FILE && (span.start..=span.end).contains(&offset));
    around.min_by_key(|(span, _)| (span.end == offset, span.end - span.start))
}

/// The name at an offset, and where it is declared.
fn resolve(analysis: &Analysis, offset: u32) -> Option<(Span, Span)> {
    let items = analysis.loaded.modules[0].ast.items.iter().map(|item| item.name.span);
    let declared = analysis.index.uses.iter().map(|&(_, definition)| definition).chain(items);
    let declarations: Vec<(Span, Span)> = declared.map(|span| (span, span)).collect();
    narrowest(&analysis.index.uses, offset).or(narrowest(&declarations, offset)).copied()
}

/// The start of the module whose path in an import is at the offset.
fn imported_at(analysis: &Analysis, offset: u32) -> Option<Span> {
    let mut imports = analysis.loaded.modules[0].ast.imports.iter();
    let import = imports.find(|it| (it.path[0].span.start..=it.path[it.path.len() - 1].span.end).contains(&offset))?;
    let module = analysis.loaded.modules.iter().find(|module| module.path == imported_module(import))?;
    Some(Span { file: module.file, start: 0, end: 0 })
}

pub fn definition(analysis: &Analysis, offset: u32) -> Value {
    let span = imported_at(analysis, offset).or(resolve(analysis, offset).map(|(_, definition)| definition));
    json!(span.and_then(|span| analysis.location(span)))
}

pub fn hover(analysis: &Analysis, offset: u32) -> Value {
    let item = resolve(analysis, offset).and_then(|(name, declared)| Some((name, analysis.item_named_at(declared)?)));
    let (span, text) = match (item, narrowest(&analysis.index.hovers, offset)) {
        (Some((name, item)), _) => (name, format!("{}\n\n{}", fenced(&declaration(analysis, item)), item.doc)),
        (None, Some((span, text))) => (*span, fenced(text)),
        (None, None) => return Value::Null,
    };
    json!({ "range": analysis.range(span), "contents": { "kind": "markdown", "value": text.trim_end() } })
}

/// The fence is longer than any inside, so the code stays code.
fn fenced(code: &str) -> String {
    let longest = code.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest.max(2) + 1);
    format!("{fence}mpds\n{code}\n{fence}")
}

/// An item as it is written, without a function's body.
pub fn declaration(analysis: &Analysis, item: &Item) -> String {
    let mut lines = interface(&analysis.loaded, item).lines();
    let shown: Vec<&str> = lines.by_ref().take(MOST_LINES).collect();
    shown.join("\n") + lines.next().map_or("", |_| "\n    ..")
}

pub fn symbols(source: &Source) -> Value {
    let (file, _) = mpds_syntax::parse(OPEN_FILE, &source.text);
    let items = file.items.iter().filter(|item| !item.name.name.trim().is_empty());
    let symbol = |item: &Item| {
        // The protocol's `SymbolKind`s.
        let kind = match item.kind {
            ItemKind::Roles { .. } | ItemKind::Enum { .. } => 10,
            ItemKind::Protocol { .. } => 11,
            ItemKind::Function(_) | ItemKind::Test { .. } => 12,
            ItemKind::Const { .. } => 14,
            ItemKind::Struct { .. } | ItemKind::ExternType { .. } | ItemKind::Alias { .. } => 23,
        };
        let [range, name] = [item.span, item.name.span].map(|span| range_between(source, span.start, span.end));
        json!({ "name": item.name.name.as_str(), "kind": kind, "range": range, "selectionRange": name })
    };
    items.map(symbol).collect()
}
