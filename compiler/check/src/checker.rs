//! The state in which one item is checked, and its local names.

use crate::body::Body;
use crate::decl::{Entry, Globals, Meaning, Space};
use crate::logic::Facts;
use crate::relate::Inference;
use crate::term::{Head, ItemId, Printer, Term};
use crate::{Index, suggest};
use mpds_syntax::ast::{Ident, ItemKind, Name};
use mpds_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

/// The most nodes in one type. Only types that double again and again come near it.
pub const LARGEST_TERM: u32 = 20_000;
const LONGEST_ALIAS: usize = 200_000;

#[derive(Default)]
pub struct Findings {
    pub diagnostics: Vec<Diagnostic>,
    /// Where code that can run has a value whose type stems from an error. If no error is left to show for it, because it
    /// was dropped on an impossible path, these are errors.
    pub doubts: Vec<Span>,
    pub index: Index,
}

impl Findings {
    pub fn absorb(&mut self, other: Findings) {
        self.diagnostics.extend(other.diagnostics);
        self.doubts.extend(other.doubts);
        self.index.uses.extend(other.index.uses);
        self.index.hovers.extend(other.index.hovers);
        self.index.endpoints.extend(other.index.endpoints);
    }

    pub fn lengths(&self) -> [usize; 5] {
        [
            self.diagnostics.len(),
            self.doubts.len(),
            self.index.uses.len(),
            self.index.hovers.len(),
            self.index.endpoints.len(),
        ]
    }

    pub fn truncate(&mut self, [diagnostics, doubts, uses, hovers, endpoints]: [usize; 5]) {
        self.doubts.truncate(doubts);
        self.diagnostics.truncate(diagnostics);
        self.index.uses.truncate(uses);
        self.index.hovers.truncate(hovers);
        self.index.endpoints.truncate(endpoints);
    }
}

#[derive(Clone)]
pub enum Binding {
    Static(Term),
    /// A parameter within its own signature, with its type.
    Parameter(Term),
    /// A place in [`Body::variables`].
    Variable(usize),
}

pub struct Checker<'g> {
    pub globals: &'g Globals<'g>,
    pub module: usize,
    pub findings: Findings,
    pub facts: Facts,
    pub inference: Inference,
    pub body: Body,
    /// Within a protocol, what cannot be proved is `ill-formed`.
    pub in_protocol: bool,
    names: FxHashMap<Name, Vec<(Binding, Span)>>,
    bound: Vec<Name>,
}

impl<'g> Checker<'g> {
    pub fn new(globals: &'g Globals<'g>, item: ItemId) -> Checker<'g> {
        Checker {
            globals,
            module: globals.item(item).module,
            findings: Findings::default(),
            facts: Facts::default(),
            inference: Inference::default(),
            body: Body::default(),
            in_protocol: false,
            names: FxHashMap::default(),
            bound: Vec::new(),
        }
    }

    pub fn report(&mut self, diagnostic: Diagnostic) {
        let needs_a_path = matches!(diagnostic.code, Code::Linear | Code::Protocol | Code::Unproved);
        // Where the facts contradict each other any step is due, so an operation may have given a value of any type.
        let is_baseless = diagnostic.code == Code::Type && self.facts.were_contradictory();
        self.body.ruled_out |= is_baseless;
        if !(is_baseless || (needs_a_path && self.body.dead)) {
            self.findings.diagnostics.push(diagnostic);
        }
    }

    /// Reports an error, and gives the term that stands for what it was about.
    pub fn error(&mut self, code: Code, span: Span, message: impl Into<String>) -> Term {
        self.report(Diagnostic::new(code, span, message));
        Term::error()
    }

    pub fn report_duplicates<'i>(&mut self, names: impl Iterator<Item = &'i Ident>, code: Code, what: &str) {
        let mut seen = FxHashSet::default();
        for name in names.filter(|name| !seen.insert(&name.name)) {
            self.error(code, name.span, format!("the {what} `{}` appears twice", name.name));
        }
    }

    pub fn within_size(&mut self, term: Term, span: Span) -> Term {
        match term.size() <= LARGEST_TERM {
            true => term,
            false => self.error(Code::Limit, span, format!("this type has more than {LARGEST_TERM} parts")),
        }
    }

    /// Steps do not count towards a type's size, so aliases could double them unseen.
    pub fn within_length(&mut self, alias: Term, span: Span) -> Term {
        let mut pending = vec![alias.clone()];
        for _ in 0..=LONGEST_ALIAS {
            let Some(part) = pending.pop() else { return alias };
            pending.extend_from_slice(part.forced().args());
        }
        self.error(Code::Limit, span, format!("written out, this alias has more than {LONGEST_ALIAS} parts"))
    }

    pub fn bind(&mut self, name: &Ident, binding: Binding) {
        self.names.entry(name.name.clone()).or_default().push((binding, name.span));
        self.bound.push(name.name.clone());
    }

    pub fn bind_static(&mut self, name: &Ident, term: Term) {
        self.bind(name, Binding::Static(term));
    }

    /// What to pass to [`Checker::unbind`] to forget the names bound from here on.
    pub fn bound_count(&self) -> usize {
        self.bound.len()
    }

    pub fn unbind(&mut self, count: usize) {
        for name in self.bound.drain(count..) {
            self.names.get_mut(&name).and_then(Vec::pop);
        }
    }

    pub fn with_names<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let count = self.bound_count();
        let result = work(self);
        self.unbind(count);
        result
    }

    /// Looks a local name up without counting that as a use.
    pub fn peek_local(&self, name: &str) -> Option<&Binding> {
        self.names.get(name)?.last().map(|(binding, _)| binding)
    }

    pub fn local(&mut self, name: &Name, span: Span) -> Option<Binding> {
        let (binding, declared) = self.names.get(name)?.last()?.clone();
        if let Binding::Variable(variable) = binding {
            self.body.variables[variable].used = true;
        }
        if self.globals.wants_index {
            self.findings.index.uses.push((span, declared));
            self.describe_local(name, &binding, span);
        }
        Some(binding)
    }

    pub fn global(&mut self, space: Space, name: &Name, span: Span) -> Option<Meaning> {
        self.globals.lookup(self.module, space, name).map(|entry| self.noted(entry, span))
    }

    pub fn noted(&mut self, entry: Entry, span: Span) -> Meaning {
        if self.globals.wants_index {
            self.findings.index.uses.push((span, entry.span));
            if let Meaning::Item(id) = entry.meaning {
                let item = self.globals.item(id).ast;
                let heading = match item.kind {
                    ItemKind::Function(_) if self.body.is_running() => {
                        Printer::default().signature(&item.name.name, self.globals.signature(id))
                    }
                    _ => self.globals.full_name(id),
                };
                self.findings.index.hovers.push((span, [heading.as_str(), &item.doc].join("\n\n").trim_end().into()));
            }
        }
        entry.meaning
    }

    /// The module that a name stands for, unless a local hides it.
    pub fn module_named(&mut self, name: &Name, span: Span) -> Option<usize> {
        match self.peek_local(name).is_none().then(|| self.global(Space::Module, name, span))?? {
            Meaning::Module(module) => Some(module),
            _ => None,
        }
    }

    pub fn exported(&mut self, module: usize, space: Space, name: &Ident) -> Option<Meaning> {
        match self.globals.exported(module, space, name) {
            Ok(entry) => Some(self.noted(entry, name.span)),
            Err(error) => {
                self.report(*error);
                None
            }
        }
    }

    /// Reports a name that means nothing in this space. `built_in` are the names that need no declaration.
    pub fn unknown_name(&mut self, space: Space, name: &str, span: Span, built_in: &[&str]) -> Term {
        let elsewhere = |other: &Space| self.globals.lookup(self.module, *other, &name.into()).is_some();
        let error = match Space::ALL.into_iter().filter(|other| *other != space).find(elsewhere) {
            Some(other) => {
                Diagnostic::new(Code::Type, span, format!("`{name}` is a {}, not a {}", other.noun(), space.noun()))
            }
            None => {
                let error = Diagnostic::new(Code::Name, span, format!("cannot find the {} `{name}`", space.noun()));
                let locals = self.bound.iter().map(Name::as_str);
                let known = self.globals.visible(self.module, space).chain(locals).chain(built_in.iter().copied());
                suggest::with_closest(error, name, known)
            }
        };
        self.report(error);
        Term::error()
    }

    /// Records what an editor shows for a local name.
    pub fn describe_local(&mut self, name: &Name, binding: &Binding, span: Span) {
        let mut printer = Printer::default();
        let ty = match binding {
            Binding::Static(term) => {
                let sort = term.sort().map(|sort| sort.to_string()).unwrap_or_default();
                return self.findings.index.hovers.push((span, format!("static {name}: {sort}")));
            }
            Binding::Parameter(ty) => ty.clone(),
            Binding::Variable(variable) => self.type_of(*variable),
        };
        let mut text = format!("{name}: {}", printer.show(&ty));
        if *ty.head() == Head::Chan {
            let (due, operations) = self.legal_operations(&ty);
            if let Some(due) = due {
                text += &format!("\n\nnext: {}", printer.step(&due));
            }
            self.findings.index.endpoints.push((span, operations));
        }
        self.findings.index.hovers.push((span, text));
    }
}
