//! The checker: names, statics, protocols and ownership. A program that passes comes out in the core language.
//!
//! Declarations are worked out first, on one thread. Each body then needs only those, so bodies are checked in parallel.

mod body;
mod checker;
mod contract;
mod decl;
mod elaborate;
mod link;
mod logic;
mod relate;
mod suggest;
mod term;
mod writes;

use body::CheckedFunction;
use checker::{Checker, Findings};
use decl::Globals;
use mpds_syntax::ast::{self, ItemKind};
use mpds_syntax::{Code, Diagnostic, FileId, Span};
use rayon::prelude::*;
use std::sync::OnceLock;
use term::ItemId;

/// The modules that every program has. What the first exports or imports is in scope everywhere.
pub const IMPLICIT_MODULES: &[&str] =
    &["std.prelude", "std.option", "std.result", "std.list", "std.array", "std.string", "std.math"];

/// Fewer items than this are checked sooner than threads are started.
const FEWEST_IN_PARALLEL: usize = 48;
/// As much as the deepest tree that the parser accepts can need. Only the pages that are touched cost memory.
const STACK_BYTES: usize = 1 << 30;

pub struct Module {
    /// `shop.cart`, or empty for the main file.
    pub path: String,
    pub file: FileId,
    pub ast: ast::Module,
}

#[derive(Clone, Default)]
pub struct Options {
    pub require_main: bool,
    /// Check all of the library, and not only the functions that the program reaches.
    pub whole_library: bool,
    /// Fill in [`Checked::index`].
    pub index: bool,
    /// Check the declarations, and then only the items with these spans. There is no program, and nothing is called
    /// unused that another item could use.
    pub only: Option<Vec<Span>>,
}

/// What an editor asks about.
#[derive(Default)]
pub struct Index {
    /// Each use of a name, and its declaration.
    pub uses: Vec<(Span, Span)>,
    pub hovers: Vec<(Span, String)>,
    /// Each use of an endpoint, and what is legal there: `send`, `choose(Yes)`, `offer Yes`.
    pub endpoints: Vec<(Span, Vec<String>)>,
}

pub struct Checked {
    pub diagnostics: Vec<Diagnostic>,
    /// Unless there is an error.
    pub program: Option<mpds_core::Program>,
    pub index: Index,
}

/// Checks a program, whose main file comes first. Call it within [`mpds_syntax::on_large_stack`].
pub fn check(modules: &[Module], options: &Options) -> Checked {
    let globals = Globals::collect(modules, options.index);
    globals.define_all();
    if let Some(items) = &options.only {
        return check_only(&globals, items);
    }
    let mut findings = Findings::default();
    let functions = check_items(&globals, options, &mut findings);
    link::report_cycles(&functions, &mut findings.diagnostics);
    writes::report(&functions, &mut findings.diagnostics);
    let main = link::find_main(&globals, options, &mut findings);
    let is_clean = |findings: &Findings| !findings.diagnostics.iter().any(Diagnostic::is_error);
    if is_clean(&findings) {
        globals.report_unused();
    }
    findings.absorb(std::mem::take(&mut globals.findings.lock().expect("no thread panics")));
    if let Some(&span) = findings.doubts.first().filter(|_| is_clean(&findings)) {
        let error = Diagnostic::new(Code::Type, span, "cannot infer the type of this value");
        findings.diagnostics.push(error.help("write the type of its variable out"));
    }
    let program = is_clean(&findings)
        .then(|| link::link(&globals, functions, main, &mut findings.diagnostics))
        .filter(|_| is_clean(&findings));
    Checked { diagnostics: tidy(findings.diagnostics), program, index: findings.index }
}

fn check_only(globals: &Globals<'_>, items: &[Span]) -> Checked {
    let mut findings = Findings::default();
    for id in globals.item_ids().filter(|&id| items.contains(&globals.item(id).ast.span)) {
        findings.absorb(check_item(globals, id).1);
    }
    findings.absorb(std::mem::take(&mut globals.findings.lock().expect("no thread panics")));
    Checked { diagnostics: tidy(findings.diagnostics), program: None, index: findings.index }
}

/// Checks the user's items, and then, wave by wave, the functions of the library that those call.
fn check_items(globals: &Globals<'_>, options: &Options, findings: &mut Findings) -> Vec<Option<CheckedFunction>> {
    let is_root = |id: &ItemId| options.whole_library || !globals.modules[globals.item(*id).module].is_library();
    let mut wave: Vec<ItemId> = globals.item_ids().filter(is_root).collect();
    let mut queued: Vec<bool> = globals.item_ids().map(|id| is_root(&id)).collect();
    let mut functions: Vec<Option<CheckedFunction>> = globals.item_ids().map(|_| None).collect();
    while !wave.is_empty() {
        let check = |&id: &ItemId| check_item(globals, id);
        let results: Vec<_> = match (wave.len() >= FEWEST_IN_PARALLEL).then(thread_pool).flatten() {
            Some(pool) => pool.install(|| wave.par_iter().map(check).collect()),
            None => wave.iter().map(check).collect(),
        };
        for (id, (function, found)) in std::mem::take(&mut wave).into_iter().zip(results) {
            findings.absorb(found);
            let callees = function.iter().flat_map(|function| &function.calls).map(|call| call.callee);
            wave.extend(callees.filter(|callee| !std::mem::replace(&mut queued[callee.0 as usize], true)));
            functions[id.0 as usize] = function;
        }
    }
    functions
}

fn check_item(globals: &Globals<'_>, id: ItemId) -> (Option<CheckedFunction>, Findings) {
    let mut checker = Checker::new(globals, id);
    let item = globals.item(id).ast;
    let has_body = matches!(item.kind, ItemKind::Function(_) | ItemKind::Const { .. } | ItemKind::Test { .. });
    let function = has_body.then(|| checker.check_body(id));
    if !has_body {
        checker.check_declaration(id);
        checker.within_budget(item.name.span);
    }
    (function, checker.findings)
}

fn thread_pool() -> Option<&'static rayon::ThreadPool> {
    static POOL: OnceLock<Option<rayon::ThreadPool>> = OnceLock::new();
    POOL.get_or_init(|| rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build().ok()).as_ref()
}

/// In the order of the text, each once. Names often seem unused only because of an error, so then that is not said.
fn tidy(mut diagnostics: Vec<Diagnostic>) -> Vec<Diagnostic> {
    if diagnostics.iter().any(Diagnostic::is_error) {
        diagnostics.retain(|diagnostic| diagnostic.code != Code::Unused);
    }
    diagnostics.sort_by_key(|diagnostic| (diagnostic.span, diagnostic.code.name()));
    diagnostics.dedup_by(|later, first| (later.span, later.code) == (first.span, first.code));
    diagnostics
}
