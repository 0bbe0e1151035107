//! Built-in types, refinements and signatures.

use super::names::Args;
use crate::checker::{Binding, Checker};
use crate::term::{Head, Opened, Param, Passing, Signature, Sort, SymbolKind, Term, next_id};
use mpds_syntax::ast::{self, Ident, ParamType, Pattern, PatternKind, Static, StaticKind};
use mpds_syntax::{Code, Span};

/// The name that a pattern binds, if it is nothing but a name.
pub fn plain_name(pattern: &Pattern) -> Option<&Ident> {
    match &pattern.kind {
        PatternKind::Path(path) if path.len() == 1 => path.first(),
        _ => None,
    }
}

impl Checker<'_> {
    pub(super) fn built_in_type(&mut self, name: &str, args: Args<'_>, span: Span) -> Term {
        let cast = self.unknown_cast();
        let mut arg = |index, sort: Sort| self.argument(args, index, &sort, sort.has_cast().then_some(&cast), span);
        match (name, args.len()) {
            ("Int", 0) => Term::leaf(Head::Int),
            ("Int", 1) => Term::int_of(arg(0, Sort::Int)),
            ("Bool", 0) => Term::leaf(Head::Bool),
            ("Bool", 1) => Term::bool_of(arg(0, Sort::Bool)),
            ("Nat", 0) => Term::nat(),
            ("Float", 0) => Term::leaf(Head::Float),
            ("String", 0) => Term::leaf(Head::String),
            ("Never", 0) => Term::never(),
            ("Array", 1) => {
                let length = Term::fresh("", Sort::Int);
                Term::exists(vec![length.clone()], Term::truth(true), Term::array(arg(0, Sort::VType), length))
            }
            ("Array", 2) => Term::array(arg(0, Sort::VType), arg(1, Sort::Int)),
            ("Chan" | "Service", 2) => {
                // The session type goes first, since it tells the size of the cast too.
                let session = arg(1, Sort::SType);
                let (head, sort) = if name == "Chan" { (Head::Chan, Sort::Set) } else { (Head::Service, Sort::Role) };
                let roles = arg(0, sort);
                Term::raw(head, [if session.is_error() { Term::error() } else { cast }, roles, session])
            }
            ("Array" | "Chan" | "Service", given) => self.wrong_count(name, 2, given, span),
            (_, given) => self.wrong_count(name, usize::from(matches!(name, "Int" | "Bool")), given, span),
        }
    }

    /// `(binder: base where fact)`
    pub(super) fn refined(&mut self, binder: Option<&Ident>, base: &Static, fact: Option<&Static>) -> Term {
        self.with_names(|checker| {
            let (ty, opened) = checker.refinement(binder, base, fact);
            Term::exists(opened.variables, Term::all(opened.facts), ty)
        })
    }

    /// The parts of a refinement. Its binder is left in scope.
    pub(super) fn refinement(
        &mut self,
        binder: Option<&Ident>,
        base: &Static,
        fact: Option<&Static>,
    ) -> (Term, Opened) {
        let mut opened = Opened::default();
        let mut ty = self.ty(base);
        if let Some(binder) = binder {
            ty = ty.open(SymbolKind::Rigid, &mut opened);
            name_statics(&ty, &binder.name, &opened.variables);
            self.bind(binder, Binding::Parameter(ty.clone()));
        }
        opened.facts.extend(fact.map(|fact| self.proposition(fact)));
        (ty, opened)
    }

    /// The signature of a declared function.
    pub fn function_signature(&mut self, written: &ast::Signature, span: Span) -> Signature {
        let names = written.params.iter().filter_map(|param| param.pattern.as_ref().and_then(plain_name));
        self.report_duplicates(names, Code::Name, "parameter");
        let signature = self.signature(written, false, true).to_term();
        self.fully_known(&signature, span).signature().expect("it was made from a signature")
    }

    pub(super) fn signature(&mut self, written: &ast::Signature, once: bool, is_declared: bool) -> Signature {
        self.with_names(|checker| {
            let start = next_id();
            let (explicit, facts) = checker.static_params(&written.statics);
            let mut opened = Opened { variables: Vec::new(), facts };

            // Plain numbers go first, so that any parameter's type may mention them.
            let mut order: Vec<usize> = (0..written.params.len()).collect();
            order.sort_by_key(|&index| !matches!(&written.params[index].ty.ty.kind, StaticKind::Name(name) if name == "Int" || name == "Nat"));
            let mut params = vec![Param::by_value(Term::error()); order.len()];
            for index in order {
                let param = &written.params[index];
                let name = param.pattern.as_ref().and_then(plain_name);
                params[index] = checker.parameter(name, &param.ty, &mut opened);
                name.iter().for_each(|name| checker.bind(name, Binding::Parameter(params[index].ty.clone())));
            }
            for (param, written) in params.iter_mut().zip(&written.params) {
                written.ty.given_back.iter().for_each(|back| param.back = checker.ty(back));
            }
            opened.facts.extend(written.requires.as_ref().map(|requires| checker.proposition(requires)));
            let result = written.result.as_ref().map_or_else(Term::unit, |result| checker.ty(result));

            let mut signature = Signature { requires: Term::all(opened.facts), ..Signature::plain(once, params, result) };
            let whole = is_declared.then(|| signature.to_term());
            let hidden = checker.generalise_casts(start, explicit.iter().chain(&opened.variables).chain(&whole));
            signature.binders = [hidden, explicit.clone(), opened.variables].concat();
            signature.binders.sort_by_key(|binder| binder.binder().sort.has_cast());
            let place = |wanted: &Term| signature.binders.iter().position(|binder| binder.is(wanted));
            signature.explicit = explicit.iter().filter_map(place).collect();
            checker.with_cast_rules(signature)
        })
    }

    /// Adds to a signature's `requires` that its roles and session types belong to their casts.
    pub fn with_cast_rules(&mut self, mut signature: Signature) -> Signature {
        let types = signature.params.iter().flat_map(|param| [&param.ty, &param.back]).chain([&signature.result]);
        let mut rules = vec![signature.requires.clone()];
        types.for_each(|ty| self.collect_cast_rules(&self.resolve(ty), &mut rules));
        signature.requires = Term::all(rules);
        signature
    }

    /// A parameter, with what its type hides added to `opened` if it has a name or is borrowed.
    pub fn parameter(&mut self, name: Option<&Ident>, written: &ParamType, opened: &mut Opened) -> Param {
        let declared = self.ty(&written.ty);
        let ty = if name.is_some() || written.borrowed {
            declared.open(SymbolKind::Rigid, opened)
        } else {
            declared.clone()
        };
        name.iter().for_each(|name| name_statics(&ty, &name.name, &opened.variables));
        let passing = match (written.borrowed, &written.given_back) {
            (false, _) => Passing::Value,
            (true, None) => Passing::Lent,
            (true, Some(_)) => Passing::Retyped,
        };
        let back = if written.borrowed { ty.clone() } else { Term::unit() };
        Param { name: name.map(|name| name.name.clone()), passing, ty, back, written: declared }
    }
}

/// Names those of the variables that are the value or the length of something called `name`.
pub fn name_statics(ty: &Term, name: &str, variables: &[Term]) {
    let give = |term: &Term, text: &dyn Fn() -> String| {
        if variables.iter().any(|variable| variable.symbol() == term.symbol()) {
            term.binder().alias.get_or_init(|| text().into());
        }
    };
    match (ty.head(), ty.args()) {
        (Head::Int | Head::Bool, [value]) => give(value, &|| name.into()),
        (Head::Array, [_, length]) => give(length, &|| format!("{name}.len()")),
        (Head::Tuple, parts) => {
            parts.iter().enumerate().for_each(|(place, part)| name_statics(part, &format!("{name}.{place}"), variables))
        }
        _ => {}
    }
}
