//! Inferring the hidden cast of each role, set and session type from its uses.
//!
//! This only solves unknowns and refuses casts of different declarations. That sizes agree is proved afterwards.

use crate::checker::Checker;
use crate::term::{CastInfo, Sort, Substitution, SymbolKind, Term};
use mpds_syntax::{Code, Diagnostic, Span};

/// The name of the unknowns that `_` asks for, which no signature may leave open.
const INFERRED: &str = "_";

impl Checker<'_> {
    pub fn unknown_cast(&self) -> Term {
        Term::variable("cast", Sort::Cast, SymbolKind::Unknown, None)
    }

    pub(super) fn cast_error_code(&self) -> Code {
        if self.in_protocol { Code::IllFormed } else { Code::Protocol }
    }

    pub(super) fn tie_casts(&mut self, own: &Term, wanted: &Term, span: Span) {
        let (own, wanted) = (self.resolve(own), self.resolve(wanted));
        let agree = own.same_cast(&wanted);
        if own.has_unknowns() || wanted.has_unknowns() {
            agree.conjuncts().iter().for_each(|equation| drop(self.solve_equation(equation, false)));
        }
        let agree = self.resolve(&agree);
        let is_one_declaration = own.cast_info().is_some() && own.cast_info() == wanted.cast_info();
        if !is_one_declaration && agree.evident() != Some(true) && !own.has_error() && !wanted.has_error() {
            let message = format!("this belongs to {}, where {} is expected", describe(&own), describe(&wanted));
            self.error(self.cast_error_code(), span, message);
        }
    }

    /// Ties a cast to the declaration of a role, which does not tell the cast's size.
    pub(super) fn tie_to_declaration(&mut self, cast: &Term, info: &CastInfo, role: &str, span: Span) -> bool {
        let cast = self.resolve(cast);
        if cast.unknown().is_some() {
            let header = self.globals.known_header(info.item.id);
            let mut binding = Substitution::default();
            binding.rename(&header.params, SymbolKind::Unknown);
            header.cast.iter().for_each(|declared| self.tie_casts(&binding.apply(declared), &cast, span));
        } else if cast.cast_info().is_none_or(|own| **own != *info) && !cast.has_error() {
            let message = format!("`{role}` is a role of `{}`, not of {}", info.item.name, describe(&cast));
            self.error(self.cast_error_code(), span, message);
            return false;
        }
        true
    }

    /// The unknown casts of parameters that belong to sessions which the steps carry, and not to the protocol's own.
    pub fn carried_casts(&self, steps: &Term, params: &[Term], own: &Term) -> Vec<Term> {
        fn carries(term: &Term, cast: &Term) -> bool {
            let term = term.forced();
            term.symbol().is_none()
                && term.args().iter().any(|arg| arg.same(cast) || (arg.has_unknowns() && carries(arg, cast)))
        }
        let (steps, own) = (self.resolve(steps), self.resolve(own));
        let casts = params.iter().filter_map(|param| param.args().first()).map(|cast| self.resolve(cast));
        casts.filter(|cast| cast.unknown().is_some() && !cast.same(&own) && carries(&steps, cast)).collect()
    }

    /// Within a protocol, a cast that nothing else tells is the protocol's own.
    pub fn default_casts<'t>(&mut self, terms: impl Iterator<Item = &'t Term>, own: &Term) {
        fn visit(checker: &mut Checker<'_>, term: &Term, own: &Term) {
            if term.sort() == Some(Sort::Cast) {
                let cast = checker.resolve(term);
                if cast.unknown().is_some() || (cast.has_unknowns() && cast.cast_info() == own.cast_info()) {
                    cast.same_cast(own)
                        .conjuncts()
                        .iter()
                        .for_each(|equation| drop(checker.solve_equation(equation, false)));
                }
            } else if term.has_unknowns() {
                term.forced().args().iter().for_each(|arg| visit(checker, arg, own));
            }
        }
        let own = self.resolve(own);
        terms.for_each(|term| visit(self, term, &own));
    }

    /// Turns the casts and sizes that are still unknown, and were made after `start`, into new parameters.
    pub fn generalise_casts<'t>(&mut self, start: u64, terms: impl Iterator<Item = &'t Term>) -> Vec<Term> {
        let mut hidden = Vec::new();
        for term in terms.filter(|term| term.has_unknowns()) {
            let is_open = |symbol: &crate::term::Symbol| {
                symbol.kind == SymbolKind::Unknown && symbol.id > start && symbol.name != INFERRED
            };
            for unknown in self.resolve(term).free_variables(is_open) {
                let param = Term::fresh(unknown.binder().name.clone(), unknown.binder().sort.clone());
                self.inference.assign(&unknown, param.clone());
                hidden.push(param);
            }
        }
        hidden
    }

    /// A term of a declaration, in which nothing may be left to infer.
    pub fn fully_known(&mut self, term: &Term, span: Span) -> Term {
        let term = self.resolve(term);
        let open = term.free_variables(|symbol| symbol.kind == SymbolKind::Unknown);
        let Some(first) = open.first() else { return term };
        self.report(match first.binder().name == INFERRED {
            true => Diagnostic::new(Code::Type, span, "a declaration cannot leave a `_` to be inferred"),
            false => {
                Diagnostic::new(self.cast_error_code(), span, "cannot tell the cast of a role or session type here")
                    .help("name a protocol that is declared `for` its cast")
            }
        });
        open.iter().for_each(|unknown| self.inference.assign(unknown, Term::error()));
        self.resolve(&term)
    }
}

fn describe(cast: &Term) -> String {
    match cast.cast_info() {
        Some(info) => format!("`{}`", info.item.name),
        None => "the cast of a parameter".into(),
    }
}
