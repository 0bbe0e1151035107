//! What can be typed at the cursor. The text before it is read directly, since it seldom parses.

use super::analysis::{Analysis, OPEN_FILE};
use super::navigation::{declaration, narrowest};
use super::{items, scope};
use mpds::compile::{STANDARD_LIBRARY, imported_module};
use mpds_syntax::ast::{self, ExprKind, Item, ItemKind, Static, StaticKind};
use serde_json::{Value, json};
use std::collections::HashSet;

/// The types and functions that the checker knows without a declaration.
const BUILT_IN_TYPES: &str = "Int Nat Float Bool String Array Chan Service";
const BUILT_IN_FUNCTIONS: &str = "assert panic min max abs fork open cut service";

/// The protocol's `CompletionItemKind`s.
#[derive(Clone, Copy)]
enum Kind {
    Method = 2,
    Function = 3,
    Field = 5,
    Variable = 6,
    Protocol = 8,
    Module = 9,
    Keyword = 14,
    Member = 20,
    Constant = 21,
    Type = 22,
}

struct Candidate<'a> {
    label: String,
    kind: Kind,
    item: Option<&'a Item>,
}

fn plain<'a>(label: &str, kind: Kind) -> Candidate<'a> {
    Candidate { label: label.to_string(), kind, item: None }
}

pub fn at(analysis: &Analysis, offset: u32) -> Value {
    let (before, _) = split_last_name(&analysis.source().text[..offset as usize]);
    let cursor = Cursor { analysis, before: before.trim_end(), offset };
    let candidates = cursor.import().or_else(|| cursor.labels()).or_else(|| cursor.members());
    let mut seen = HashSet::new();
    let candidates = candidates.unwrap_or_else(|| cursor.names()).into_iter();
    let encode = |Candidate { label, kind, item }| {
        let mut encoded = json!({ "label": label, "kind": kind as u8 });
        if let Some(item) = item {
            encoded["detail"] = declaration(analysis, item).into();
            encoded["documentation"] = json!({ "kind": "markdown", "value": item.doc });
        }
        encoded
    };
    candidates.filter(|it| !it.label.is_empty() && seen.insert(it.label.clone())).map(encode).collect()
}

/// The text before the name that ends it, and that name, which may be empty.
fn split_last_name(text: &str) -> (&str, &str) {
    text.split_at(text.trim_end_matches(mpds_syntax::continues_name).len())
}

struct Cursor<'a> {
    analysis: &'a Analysis,
    /// The text up to the last token before the word that is being typed.
    before: &'a str,
    offset: u32,
}

type Candidates<'a> = Vec<Candidate<'a>>;

impl<'a> Cursor<'a> {
    fn file(&self) -> &'a ast::Module {
        &self.analysis.loaded.modules[0].ast
    }

    fn module(&self, path: &str) -> Option<&'a ast::Module> {
        self.analysis.loaded.modules.iter().find(|module| module.path == path).map(|module| &module.ast)
    }

    fn item(&self) -> Option<&'a Item> {
        self.analysis.item_at(self.offset)
    }

    /// In an import: the next part of a module's path, or between the braces what the module exports.
    fn import(&self) -> Option<Candidates<'a>> {
        let source = self.analysis.source();
        let line = self.before.get(source.line_range(source.line_index(self.offset)).start..)?.rsplit(';').next()?;
        let path = line.trim_start().strip_prefix("import").filter(|rest| rest.is_empty() || rest.starts_with(' '))?;
        if let Some((module, _)) = path.split_once(".{") {
            return Some(self.module(module.trim()).into_iter().flat_map(exports).collect());
        }
        let path = path.trim();
        let library = STANDARD_LIBRARY.iter().filter_map(|(name, _)| name.strip_prefix(path)?.split('.').next());
        let mut names: Vec<String> = library.map(String::from).collect();
        let folder = self.analysis.loaded.root.join(path.split('.').collect::<std::path::PathBuf>());
        for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            let stem = if entry.path().is_dir() { Some(name.as_str()) } else { name.strip_suffix(".mpds") };
            names.extend(stem.filter(|stem| stem.chars().all(mpds_syntax::continues_name)).map(String::from));
        }
        Some(names.iter().map(|name| plain(name, Kind::Module)).collect())
    }

    /// What is legal on the endpoint whose name ends at this offset.
    fn operations(&self, end: usize) -> Option<impl Iterator<Item = &'a str> + use<'a>> {
        let mut endpoints = self.analysis.index.endpoints.iter();
        let (_, operations) = endpoints.find(|(span, _)| span.file == OPEN_FILE && span.end as usize == end)?;
        Some(operations.iter().map(String::as_str))
    }

    /// After `c.choose(`, and where an arm of `offer c {` starts.
    fn labels(&self) -> Option<Candidates<'a>> {
        if let Some(receiver) = self.before.strip_suffix(".choose(") {
            let labels =
                self.operations(receiver.len())?.filter_map(|it| it.strip_prefix("choose(")?.strip_suffix(')'));
            return Some(labels.map(|label| plain(label, Kind::Member)).collect());
        }
        let ExprKind::Offer(endpoint, arms) = &scope::at(self.item()?, self.offset).expression?.kind else {
            return None;
        };
        if !self.before.ends_with(['{', ',', '}']) {
            return None;
        }
        let others = arms.iter().map(|arm| arm.pattern.span).filter(|it| !(it.start..=it.end).contains(&self.offset));
        let covered: HashSet<&str> = others.map(|span| self.analysis.loaded.sources.text(span)).collect();
        let labels = self.operations(endpoint.span.end as usize)?.filter_map(|it| it.strip_prefix("offer "));
        Some(labels.filter(|label| !covered.contains(label)).map(|label| plain(label, Kind::Member)).collect())
    }

    /// After a dot.
    fn members(&self) -> Option<Candidates<'a>> {
        let receiver = self.before.strip_suffix('.').filter(|rest| !rest.ends_with('.'))?.trim_end();
        if let Some(operations) = self.operations(receiver.len()) {
            return Some(operations.filter(|it| !it.starts_with("offer ")).map(|it| plain(it, Kind::Method)).collect());
        }
        let (_, name) = split_last_name(receiver);
        let hover = narrowest(&self.analysis.index.hovers, receiver.len().saturating_sub(1) as u32);
        if let Some(ty) = hover.and_then(|(_, text)| text.strip_prefix(name)?.strip_prefix(": ")) {
            return Some(self.members_of(type_name(ty)));
        }
        let mut imports = self.file().imports.iter();
        if let Some(import) = imports.find(|import| import.path.last().is_some_and(|last| last.name == name)) {
            return Some(self.module(&imported_module(import)).into_iter().flat_map(exports).collect());
        }
        // The receiver is no variable, so its type is not on record.
        let is_number = name.starts_with(|c: char| c.is_ascii_digit());
        Some(if is_number { Vec::new() } else { self.members_of(None) })
    }

    /// The fields of a type, and the functions that take it first.
    fn members_of(&self, ty: Option<&str>) -> Candidates<'a> {
        let mut members = Vec::new();
        let is_wanted =
            |name: &str| ty.is_none_or(|ty| ty == name || [ty, name].iter().all(|it| matches!(*it, "Int" | "Nat")));
        for module in &self.analysis.loaded.modules {
            for item in module.ast.items.iter().filter(|item| item.public || module.file == OPEN_FILE) {
                match &item.kind {
                    ItemKind::Struct { constructor, .. } if is_wanted(&item.name.name) => {
                        let names = constructor.fields.iter().flat_map(|field| &field.name);
                        members.extend(names.map(|field| plain(&field.name, Kind::Field)));
                    }
                    ItemKind::Function(function) => {
                        let first = function.signature.params.first().and_then(|param| head(&param.ty.ty));
                        members.extend(declared_by(item).filter(|_| first.is_some_and(is_wanted)));
                    }
                    _ => {}
                }
            }
        }
        if ty == Some("Service") {
            members.extend(["accept", "request"].map(|name| plain(name, Kind::Method)));
        }
        members
    }

    /// Everything in scope, with what hides others first.
    fn names(&self) -> Candidates<'a> {
        let locals = self.item().map(|item| scope::at(item, self.offset).names).unwrap_or_default();
        let variables = locals.iter().rev().filter(|local| !(local.span.start..=local.span.end).contains(&self.offset));
        let mut names: Candidates = variables.map(|local| plain(&local.name, Kind::Variable)).collect();
        names.extend(self.file().items.iter().flat_map(declared_by));
        let prelude = self.module("std.prelude");
        for import in self.file().imports.iter().chain(prelude.iter().flat_map(|prelude| &prelude.imports)) {
            let Some(listed) = &import.names else {
                names.extend(import.path.last().map(|last| plain(&last.name, Kind::Module)));
                continue;
            };
            let is_listed = |name: &str| listed.iter().any(|it| it.name == name);
            for item in self.module(&imported_module(import)).iter().flat_map(|module| &module.items) {
                names.extend(declared_by(item).filter(|it| is_listed(&item.name.name) || is_listed(&it.label)));
            }
        }
        names.extend(prelude.into_iter().flat_map(exports));
        names.extend(BUILT_IN_TYPES.split(' ').map(|name| plain(name, Kind::Type)));
        names.extend(BUILT_IN_FUNCTIONS.split(' ').map(|name| plain(name, Kind::Function)));
        names.extend(mpds_syntax::keywords().map(|word| plain(word, Kind::Keyword)));
        names
    }
}

fn exports(module: &ast::Module) -> impl Iterator<Item = Candidate<'_>> {
    module.items.iter().filter(|item| item.public).flat_map(declared_by)
}

/// An item's name, and those of its constructors or roles.
fn declared_by(item: &Item) -> impl Iterator<Item = Candidate<'_>> {
    let kind = match &item.kind {
        ItemKind::Function(_) => Some(Kind::Function),
        ItemKind::Protocol { .. } => Some(Kind::Protocol),
        ItemKind::Const { .. } => Some(Kind::Constant),
        ItemKind::Test { .. } => None,
        _ => Some(Kind::Type),
    };
    let members = items::members(item).into_iter().map(|member| (member, Kind::Member));
    let names = kind.map(|kind| (&item.name, kind)).into_iter().chain(members);
    names.map(move |(name, kind)| Candidate { label: name.name.to_string(), kind, item: Some(item) })
}

/// `Array` of `Array(T, n)`.
fn head(ty: &Static) -> Option<&str> {
    match &ty.kind {
        StaticKind::Name(name) => Some(name),
        StaticKind::Member(_, name) => Some(&name.name),
        StaticKind::Apply(inner, _) | StaticKind::Exists(_, inner) | StaticKind::Refined { base: inner, .. } => {
            head(inner)
        }
        _ => None,
    }
}

/// The same of a type as the checker prints it: its first capitalised word.
fn type_name(printed: &str) -> Option<&str> {
    printed.split(|c| !mpds_syntax::continues_name(c)).find(|word| word.starts_with(char::is_uppercase))
}
