//! The items of all modules, and what each name means in each module.

mod data;
mod definitions;
mod graph;
mod protocols;
mod stopping;

pub use definitions::{Constructor, Header};
pub use graph::components;

use crate::term::{ItemId, ItemRef, Signature, Term};
use crate::{IMPLICIT_MODULES, Module, suggest};
use mpds_syntax::ast::{self, Ident, ItemKind, Name};
use mpds_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};

/// Names of different spaces never clash, so a role, a protocol and a constructor may share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Space {
    Value,
    Type,
    Protocol,
    Cast,
    Role,
    Module,
}

impl Space {
    pub const ALL: [Space; 6] = [Space::Type, Space::Protocol, Space::Role, Space::Cast, Space::Value, Space::Module];

    pub fn noun(self) -> &'static str {
        match self {
            Space::Value => "value",
            Space::Type => "type",
            Space::Protocol => "protocol",
            Space::Cast => "cast",
            Space::Role => "role",
            Space::Module => "module",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Item(ItemId),
    Constructor(ItemId, u32),
    Role(ItemId, u32),
    Module(usize),
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub meaning: Meaning,
    /// Where it is declared.
    pub span: Span,
    public: bool,
    /// Its place among the module's imported names, if it is one.
    import: Option<usize>,
}

type Names = FxHashMap<(Space, Name), Entry>;

pub struct Scope<'a> {
    pub source: &'a Module,
    own: Names,
    imported: Names,
    imports: Vec<(&'a Ident, AtomicBool)>,
}

impl Scope<'_> {
    pub fn is_library(&self) -> bool {
        self.source.path.starts_with("std.")
    }
}

pub struct Item<'a> {
    pub ast: &'a ast::Item,
    pub module: usize,
    /// Its place among the data types, or among the casts.
    pub number: u32,
    used: AtomicBool,
    /// Set when its header is first asked for, which is how one that needs itself is found.
    started: AtomicBool,
    header: OnceLock<Header>,
    /// The steps of a protocol, the meaning of an alias, or the value of a constant.
    body: OnceLock<Option<Term>>,
    constructors: OnceLock<Vec<Constructor>>,
    signature: OnceLock<Signature>,
}

pub struct Globals<'a> {
    pub modules: Vec<Scope<'a>>,
    pub items: Vec<Item<'a>>,
    by_path: FxHashMap<&'a str, usize>,
    prelude: Option<usize>,
    data: OnceLock<Vec<data::Summary>>,
    protocols: OnceLock<Vec<protocols::Summary>>,
    /// What was found while working out definitions, which happens on demand.
    pub findings: Mutex<crate::checker::Findings>,
    pub wants_index: bool,
}

impl<'a> Globals<'a> {
    pub fn collect(sources: &'a [Module], wants_index: bool) -> Globals<'a> {
        let by_path: FxHashMap<_, _> =
            sources.iter().enumerate().map(|(index, module)| (module.path.as_str(), index)).collect();
        let mut globals = Globals {
            modules: Vec::new(),
            items: Vec::new(),
            prelude: by_path.get(IMPLICIT_MODULES[0]).copied(),
            by_path,
            data: OnceLock::new(),
            protocols: OnceLock::new(),
            findings: Mutex::default(),
            wants_index,
        };
        let (mut data, mut casts) = (0.., 0..);
        for (module, source) in sources.iter().enumerate() {
            globals.modules.push(Scope {
                source,
                own: Names::default(),
                imported: Names::default(),
                imports: Vec::new(),
            });
            for ast in &source.ast.items {
                let number = match ast.kind {
                    ItemKind::Struct { .. } | ItemKind::Enum { .. } => data.next(),
                    ItemKind::Roles { .. } => casts.next(),
                    _ => None,
                };
                globals.declare(module, ast, number.unwrap_or(0));
            }
        }
        for (module, source) in sources.iter().enumerate() {
            source.ast.imports.iter().for_each(|import| globals.import(module, import));
        }
        globals
    }

    pub fn report(&self, diagnostic: Diagnostic) {
        self.findings.lock().expect("no thread panics").diagnostics.push(diagnostic);
    }

    /// The names that an item brings: its own first, then its constructors or roles.
    fn names_of(id: ItemId, ast: &ast::Item) -> Vec<(Space, &Ident, Meaning)> {
        let own = |space| vec![(space, &ast.name, Meaning::Item(id))];
        match &ast.kind {
            ItemKind::Function(_) | ItemKind::Const { .. } => own(Space::Value),
            ItemKind::Protocol { .. } => own(Space::Protocol),
            ItemKind::ExternType { .. } | ItemKind::Alias { .. } => own(Space::Type),
            ItemKind::Struct { .. } => {
                [own(Space::Type), vec![(Space::Value, &ast.name, Meaning::Constructor(id, 0))]].concat()
            }
            ItemKind::Enum { constructors, .. } => {
                let each = constructors
                    .iter()
                    .zip(0..)
                    .map(|(it, place)| (Space::Value, &it.name, Meaning::Constructor(id, place)));
                own(Space::Type).into_iter().chain(each).collect()
            }
            ItemKind::Roles { members, .. } => {
                let each = members.iter().zip(0..).map(|(it, place)| (Space::Role, &it.name, Meaning::Role(id, place)));
                own(Space::Cast).into_iter().chain(each).collect()
            }
            ItemKind::Test { .. } => Vec::new(),
        }
    }

    fn declare(&mut self, module: usize, ast: &'a ast::Item, number: u32) {
        let id = ItemId(self.items.len() as u32);
        self.items.push(Item {
            ast,
            module,
            number,
            used: AtomicBool::new(false),
            started: AtomicBool::new(false),
            header: OnceLock::new(),
            body: OnceLock::new(),
            constructors: OnceLock::new(),
            signature: OnceLock::new(),
        });
        for (space, name, meaning) in Globals::names_of(id, ast) {
            let entry = Entry { meaning, span: name.span, public: ast.public, import: None };
            let first = *self.modules[module].own.entry((space, name.name.clone())).or_insert(entry);
            if first.meaning != meaning {
                let mut error = Diagnostic::new(Code::Name, name.span, format!("`{}` is declared twice", name.name));
                if space == Space::Role {
                    error = error.note("a role belongs to one cast");
                }
                self.report(error.label(first.span, "first declared here"));
            }
        }
    }

    fn import(&mut self, module: usize, import: &'a ast::Import) {
        let path = import.path.iter().map(|part| part.name.as_str()).collect::<Vec<_>>().join(".");
        // Whoever loads the files reports a missing one.
        let (Some(&target), Some(last)) = (self.by_path.get(path.as_str()), import.path.last()) else { return };
        let Some(names) = &import.names else {
            let start = Span { file: self.modules[target].source.file, start: 0, end: 0 };
            let entry = Entry { meaning: Meaning::Module(target), span: start, public: true, import: None };
            return self.bring(module, last, vec![(Space::Module, last.name.clone(), entry)]);
        };
        for name in names {
            let spaces =
                Space::ALL.iter().filter(|&&space| self.modules[target].own.contains_key(&(space, name.name.clone())));
            let found: Result<Vec<_>, _> = match spaces.copied().collect::<Vec<_>>() {
                none if none.is_empty() => self.exported(target, Space::Value, name).map(|_| Vec::new()),
                spaces => spaces
                    .iter()
                    .map(|&space| Ok((space, name.name.clone(), self.exported(target, space, name)?)))
                    .collect(),
            };
            match found {
                Ok(found) => self.bring(module, name, found),
                Err(error) => self.report(*error),
            }
        }
    }

    /// Adds what one imported name stands for. An enum or a cast brings its constructors or roles along.
    fn bring(&mut self, module: usize, written: &'a Ident, found: Vec<(Space, Name, Entry)>) {
        let import = Some(self.modules[module].imports.len());
        self.modules[module].imports.push((written, AtomicBool::new(false)));
        for (space, name, entry) in found {
            let earlier = self.modules[module].imported.insert((space, name.clone()), Entry { import, ..entry });
            let earlier = earlier.filter(|earlier| earlier.meaning != entry.meaning).and_then(|earlier| earlier.import);
            if let Some(other) =
                earlier.map(|index| self.modules[module].imports[index].0).filter(|other| other.name == name)
            {
                let error = Diagnostic::new(Code::Name, written.span, format!("`{name}` is imported twice"));
                self.report(error.label(other.span, "first imported here"));
            }
            if let Meaning::Item(id) = entry.meaning {
                for (space, part, meaning) in Globals::names_of(id, self.item(id).ast).into_iter().skip(1) {
                    let entry = Entry { meaning, span: part.span, public: true, import };
                    self.modules[module].imported.entry((space, part.name.clone())).or_insert(entry);
                }
            }
        }
    }

    pub fn item(&self, id: ItemId) -> &Item<'a> {
        &self.items[id.0 as usize]
    }

    pub fn item_ids(&self) -> impl Iterator<Item = ItemId> + use<> {
        (0..self.items.len() as u32).map(ItemId)
    }

    pub fn reference(&self, id: ItemId, written: usize) -> ItemRef {
        let item = self.item(id).ast;
        let is_measured = matches!(&item.kind, ItemKind::ExternType { params, owned: false }
            if matches!(&params[..], [length] if length.sort == ast::Sort::Int));
        ItemRef { id, name: item.name.name.clone(), written, is_measured }
    }

    pub fn module_at(&self, path: &str) -> Option<usize> {
        self.by_path.get(path).copied()
    }

    /// With its module's path, except in the main file.
    pub fn full_name(&self, id: ItemId) -> String {
        let item = self.item(id);
        match self.modules[item.module].source.path.as_str() {
            "" => item.ast.name.name.to_string(),
            path => format!("{path}.{}", item.ast.name.name),
        }
    }

    /// An item of the library, by its module's path and its name.
    pub fn library_item(&self, path: &str, space: Space, name: &str) -> Option<ItemId> {
        match self.modules[self.module_at(path)?].own.get(&(space, name.into()))?.meaning {
            Meaning::Item(id) => Some(id),
            _ => None,
        }
    }

    fn noted(&self, entry: &Entry) -> Entry {
        if let Meaning::Item(id) | Meaning::Constructor(id, _) | Meaning::Role(id, _) = entry.meaning {
            let used = &self.item(id).used;
            if !used.load(Ordering::Relaxed) {
                used.store(true, Ordering::Relaxed);
            }
        }
        *entry
    }

    /// A bare name: the module's own, then imported ones, then the prelude's.
    pub fn lookup(&self, module: usize, space: Space, name: &Name) -> Option<Entry> {
        let key = (space, name.clone());
        let scope = &self.modules[module];
        let found = scope.own.get(&key).or_else(|| scope.imported.get(&key));
        if let Some(import) = found.and_then(|entry| entry.import) {
            scope.imports[import].1.store(true, Ordering::Relaxed);
        }
        let everywhere = || {
            let prelude = &self.modules[self.prelude?];
            prelude.own.get(&key).filter(|entry| entry.public).or_else(|| prelude.imported.get(&key))
        };
        found.or_else(everywhere).map(|entry| self.noted(entry))
    }

    /// As `lookup`, without counting as a use.
    pub fn lookup_quietly(&self, module: usize, space: Space, name: &Name) -> Option<&Entry> {
        let key = (space, name.clone());
        let mut scopes = [module].into_iter().chain(self.prelude).map(|module| &self.modules[module]);
        scopes.find_map(|scope| scope.own.get(&key).or_else(|| scope.imported.get(&key)))
    }

    /// A constructor of a data type that `from` may use.
    pub fn constructor_named(&self, data: ItemId, from: usize, name: &Name) -> Option<Entry> {
        self.method(self.item(data).module, from, name)
            .filter(|entry| matches!(entry.meaning, Meaning::Constructor(id, _) if id == data))
    }

    /// A function that `module` declares and `from` may use.
    pub fn method(&self, module: usize, from: usize, name: &Name) -> Option<Entry> {
        let entry = self.modules[module].own.get(&(Space::Value, name.clone()))?;
        (entry.public || module == from).then(|| self.noted(entry))
    }

    /// `module.name`
    pub fn exported(&self, module: usize, space: Space, name: &Ident) -> Result<Entry, Box<Diagnostic>> {
        let scope = &self.modules[module];
        let path = &scope.source.path;
        Err(Box::new(match scope.own.get(&(space, name.name.clone())) {
            Some(entry) if entry.public => return Ok(self.noted(entry)),
            Some(entry) => Diagnostic::new(Code::Name, name.span, format!("`{}` is private to `{path}`", name.name))
                .label(entry.span, "declared here, without `pub`"),
            None => {
                let error = Diagnostic::new(Code::Name, name.span, format!("`{path}` has no `{}`", name.name));
                let public = scope.own.iter().filter(|(_, entry)| entry.public).map(|((_, name), _)| name.as_str());
                suggest::with_closest(error, &name.name, public)
            }
        }))
    }

    /// Every name of a space that a module can use bare.
    pub fn visible(&self, module: usize, space: Space) -> impl Iterator<Item = &str> {
        let scopes = [module].into_iter().chain(self.prelude).map(|module| &self.modules[module]);
        let names = scopes.flat_map(|scope| scope.own.keys().chain(scope.imported.keys()));
        names.filter(move |(own, _)| *own == space).map(|(_, name)| name.as_str())
    }

    /// Warns of the imports and private items of the user's modules that nothing names.
    pub fn report_unused(&self) {
        let unused = |what: &str, name: &Ident| {
            self.report(Diagnostic::new(Code::Unused, name.span, format!("unused {what} `{}`", name.name)));
        };
        for scope in self.modules.iter().filter(|scope| !scope.is_library()) {
            scope
                .imports
                .iter()
                .filter(|(_, used)| !used.load(Ordering::Relaxed))
                .for_each(|(name, _)| unused("import", name));
        }
        for item in self.items.iter().filter(|item| !item.ast.public && !self.modules[item.module].is_library()) {
            let name = &item.ast.name;
            let what = match item.ast.kind {
                ItemKind::Function(_) if name.name != "main" => "function",
                ItemKind::Const { .. } => "constant",
                _ => continue,
            };
            if !item.used.load(Ordering::Relaxed) && !name.name.starts_with('_') {
                unused(what, name);
            }
        }
    }
}
