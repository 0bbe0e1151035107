//! What must be proved of a type or a protocol for it to make sense.

use crate::checker::Checker;
use crate::decl::Header;
use crate::term::{Head, ItemId, Opened, Signature, Sort, Substitution, SymbolKind, Term};
use mpds_syntax::ast::ItemKind;
use mpds_syntax::{Code, Diagnostic, Span};

impl Checker<'_> {
    /// Checks the declaration of a protocol, a data type or an alias.
    pub fn check_declaration(&mut self, id: ItemId) {
        let item = self.globals.item(id).ast;
        let Some(header) = self.globals.header(id) else { return };
        let span = item.name.span;
        self.facts.assume(&header.requires);
        header.params.iter().for_each(|param| self.facts.assume(&param.sort_fact()));
        match &item.kind {
            ItemKind::Protocol { cast, .. } => {
                self.in_protocol = true;
                if let (Some(written), Some(own)) = (cast, &header.cast) {
                    self.well_formed(own, None, written.span);
                }
                self.well_formed(self.globals.steps(id), header.cast.as_ref(), span);
            }
            ItemKind::Struct { .. } | ItemKind::Enum { .. } => {
                for constructor in self.globals.constructors(id) {
                    self.assuming(&constructor.fact, |checker| {
                        let mut rules = Vec::new();
                        constructor.fields.iter().for_each(|field| checker.collect_cast_rules(field, &mut rules));
                        // No value of the type exists unless they hold.
                        checker.facts.assume(&Term::all(rules));
                        constructor
                            .fields
                            .iter()
                            .for_each(|field| checker.well_formed(field, None, constructor.name.span));
                    });
                }
            }
            ItemKind::ExternType { .. } if !self.globals.modules[self.module].is_library() => {
                self.error(Code::Type, span, "only the standard library can declare an `extern type`");
            }
            _ => {}
        }
    }

    /// Runs `work` with one more fact, and forgets what it learns.
    pub fn assuming<T>(&mut self, fact: &Term, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.facts.len();
        self.facts.assume(fact);
        let result = work(self);
        self.facts.truncate(before);
        result
    }

    fn must_hold(&mut self, fact: &Term, code: Code, span: Span, problem: impl FnOnce() -> String) {
        // What still has unknowns is checked by the operation that solves them.
        if !fact.has_unknowns() {
            self.prove(fact, if self.in_protocol { Code::IllFormed } else { code }, span, problem);
        }
    }

    /// That the roles and session types directly in a node belong to its casts. `cast` is that of its place.
    fn cast_rule(&self, term: &Term, cast: Option<&Term>) -> Term {
        let within = |cast: &Term, roles: &Term| match roles.sort() {
            Some(Sort::Role) => roles.member_of(&Term::everyone(cast)),
            Some(Sort::Set) => roles.subset_of(&Term::everyone(cast)),
            _ => Term::truth(true),
        };
        let of_args = |header: &Header| {
            let binding = header.binding(term.args());
            let casted = header.params.iter().zip(term.args()).filter(|(param, _)| param.binder().sort.has_cast());
            Term::all(casted.map(|(param, arg)| within(&binding.apply(param.arg(0)), arg)))
        };
        match (term.head(), term.args(), cast) {
            (Head::Chan | Head::Service, [own, roles, _], _) => within(own, roles),
            (Head::Var(_) | Head::All, [own], Some(cast)) => own.same_cast(cast),
            (Head::Apply, [function, args @ ..], _) if function.symbol().is_some() => {
                Term::all(function.args().iter().flat_map(|own| args.iter().map(|arg| within(own, arg))))
            }
            (Head::Data(item), ..) => of_args(self.globals.known_header(item.id)),
            (Head::Named(item), [.., own], Some(cast)) => {
                own.same_cast(cast).and(&of_args(self.globals.known_header(item.id)))
            }
            (Head::Message, [from, to, _], Some(cast)) => within(cast, from).and(&within(cast, to)),
            (Head::Broadcast | Head::Pick(_) | Head::Choice(_) | Head::End, [at, ..], Some(cast)) => within(cast, at),
            _ => Term::truth(true),
        }
    }

    /// The cast of the place of each argument of a node.
    fn argument_casts(&self, term: &Term, cast: Option<&Term>) -> Vec<Option<Term>> {
        let inherited = match term.head() {
            Head::Chan | Head::Service => Some(term.arg(0)),
            Head::Data(item) | Head::Named(item) => {
                let header = self.globals.known_header(item.id);
                let binding = header.binding(term.args());
                let declared = |place: usize| header.params.get(place).and_then(|param| param.args().first());
                return (0..term.args().len()).map(|place| declared(place).map(|own| binding.apply(own))).collect();
            }
            _ if term.sort().is_some_and(|sort| sort.has_cast()) => cast,
            _ => None,
        };
        term.args()
            .iter()
            .map(|arg| inherited.filter(|_| arg.sort().is_some_and(|sort| sort.has_cast())).cloned())
            .collect()
    }

    /// The cast rules that a signature implies: those that do not depend on a step or on a bound variable.
    pub(super) fn collect_cast_rules(&self, ty: &Term, rules: &mut Vec<Term>) {
        fn collect(checker: &Checker<'_>, term: &Term, cast: Option<&Term>, rules: &mut Vec<Term>) {
            if matches!(term.head(), Head::Function(_) | Head::Lambda | Head::Lazy(_) | Head::Int | Head::Bool) {
                return;
            }
            let mut found = checker.cast_rule(term, cast).conjuncts().to_vec();
            for (arg, cast) in term.args().iter().zip(checker.argument_casts(term, cast)) {
                collect(checker, arg, cast.as_ref(), &mut found);
            }
            for rule in found.into_iter().filter(|rule| rule.evident() != Some(true)) {
                if !term.binders().iter().any(|binder| rule.mentions(binder))
                    && !rules.iter().any(|known| known.same(&rule))
                {
                    rules.push(rule);
                }
            }
        }
        collect(self, ty, None, rules);
    }

    /// Checks that a term of sort `type`, or a static function to one, can be copied.
    pub fn check_copyable(&mut self, term: &Term, sort: &Sort, span: Span) {
        if !self.fits_sort(term, sort) {
            let code = if self.in_protocol { Code::IllFormed } else { Code::Type };
            self.error(code, span, format!("`{term}` is owned, but a `type` must be one whose values can be copied"));
        }
    }

    pub fn well_formed(&mut self, term: &Term, cast: Option<&Term>, span: Span) {
        let span = term.span().unwrap_or(span);
        match term.head() {
            Head::Error | Head::Sum(..) | Head::Int | Head::Bool | Head::Float | Head::String => {}
            Head::Lazy(_) | Head::Then => self.well_formed_block(term, cast, span),
            Head::Function(_) => {
                term.signature().iter().for_each(|signature| self.well_formed_function(signature, span))
            }
            Head::Exists => self.assuming(&Term::truth(true), |checker| {
                let mut opened = Opened::default();
                let body = term.open(SymbolKind::Rigid, &mut opened);
                checker.facts.assume(&Term::all(opened.facts));
                checker.assume_value_facts(&body);
                checker.well_formed(&body, None, span);
            }),
            Head::Lambda => {
                let binders = Substitution::default().rename(term.binders(), SymbolKind::Rigid);
                let body = term.applied(&binders);
                let cast = cast.filter(|_| body.sort().is_some_and(|sort| sort.has_cast()));
                self.assuming(&Term::all(binders.iter().map(Term::sort_fact)), |checker| {
                    checker.well_formed(&body, cast, span)
                });
            }
            _ => {
                self.well_formed_node(term, cast, span);
                self.well_formed_args(term, cast, span);
            }
        }
    }

    fn well_formed_node(&mut self, term: &Term, cast: Option<&Term>, span: Span) {
        for rule in self.cast_rule(term, cast).conjuncts() {
            self.must_hold(rule, Code::Protocol, span, || match (rule.head(), rule.args()) {
                (Head::In | Head::Subset, [roles, all]) => {
                    format!("`{roles}` may be outside the cast `{}`", all.arg(0))
                }
                _ => format!("`{term}` may be for a cast of another size than the session's"),
            });
        }
        match term.head() {
            Head::Data(item) | Head::Named(item) => self.well_formed_use(item.id, term, span),
            Head::Cast(info) => self.well_formed_use(info.item.id, term, span),
            Head::Message => {
                let (from, to) = (term.arg(0), term.arg(1));
                let problem = || format!("the sender `{from}` and the receiver `{to}` may be the same role");
                self.must_hold(&from.equal_to(to).negated(), Code::IllFormed, span, problem);
            }
            Head::Broadcast if !self.fits_sort(term.arg(1), &Sort::Type) => {
                let error = Diagnostic::new(
                    Code::IllFormed,
                    span,
                    format!("`{}` is owned, so it cannot be broadcast", term.arg(1)),
                );
                self.report(error.note("every other endpoint gets a copy of a broadcast"));
            }
            Head::Apply => {
                let Some(Sort::Function(params, _)) = term.arg(0).sort() else { return };
                for (arg, sort) in term.args()[1..].iter().zip(params.iter()) {
                    self.check_copyable(arg, sort, span);
                    if *sort == Sort::Nat {
                        self.must_hold(&arg.non_negative(), Code::Unproved, span, || {
                            format!("`{arg}` may not be a `nat`")
                        });
                    }
                }
            }
            _ => {}
        }
    }

    fn well_formed_use(&mut self, id: ItemId, term: &Term, span: Span) {
        let header = self.globals.known_header(id);
        for (param, arg) in header.params.iter().zip(term.args()) {
            self.check_copyable(arg, &param.binder().sort, span);
        }
        for requirement in header.binding(term.args()).apply(&header.requires).conjuncts() {
            self.must_hold(requirement, Code::Unproved, span, || {
                format!("`{term}` requires `{requirement}`, which may not hold")
            });
        }
    }

    fn well_formed_args(&mut self, term: &Term, cast: Option<&Term>, span: Span) {
        let args = term.args();
        match term.head() {
            Head::If => {
                self.assuming(&args[0], |checker| checker.well_formed(&args[1], cast, span));
                self.assuming(&args[0].negated(), |checker| checker.well_formed(&args[2], cast, span));
            }
            Head::For => {
                let (index, body) = args[2].open_lambda(SymbolKind::Rigid);
                self.assuming(&index.within(&args[0], &args[1]), |checker| checker.well_formed(&body, cast, span));
            }
            Head::Choice(_) => {
                term.branches()
                    .for_each(|(guard, steps)| self.assuming(guard, |checker| checker.well_formed(steps, cast, span)));
            }
            _ => {
                for (arg, cast) in args.iter().zip(self.argument_casts(term, cast)) {
                    // A cast is checked where it is written: in the heading of a protocol.
                    if arg.sort() != Some(Sort::Cast) {
                        self.well_formed(arg, cast.as_ref(), span);
                    }
                }
            }
        }
    }

    /// Steps in a row. Each may rely on the `where`s above it.
    fn well_formed_block(&mut self, steps: &Term, cast: Option<&Term>, span: Span) {
        let outer = self.in_protocol;
        self.in_protocol |= matches!(steps.head(), Head::Lazy(_));
        let before = self.facts.len();
        let mut rest = steps.forced();
        while *rest.head() == Head::Then {
            let step = rest.arg(0);
            self.well_formed(step, cast, span);
            if let (Head::Message | Head::Broadcast, Some(payload)) = (step.head(), step.args().last()) {
                self.facts.assume(&payload.payload_fact());
            } else if self.in_protocol {
                let flow = self.globals.flow(step, true, &mut self.facts);
                if flow.ends && !flow.falls_through {
                    let error = Diagnostic::new(
                        Code::IllFormed,
                        rest.span().unwrap_or(span),
                        "this step follows the `end` of the protocol",
                    );
                    self.report(error.label(step.span().unwrap_or(span), "the protocol has ended here"));
                }
            }
            rest = rest.arg(1).forced();
        }
        self.well_formed(&rest, cast, span);
        self.facts.truncate(before);
        self.in_protocol = outer;
    }

    fn well_formed_function(&mut self, signature: &Signature, span: Span) {
        let mut renaming = Substitution::default();
        renaming.rename(&signature.binders, SymbolKind::Rigid);
        let signature = signature.instantiated(&renaming);
        self.assuming(&signature.requires, |checker| {
            signature.params.iter().for_each(|param| checker.assume_value_facts(&param.ty));
            checker.well_formed_signature(&signature, span);
        });
    }

    /// Checks the types of a signature whose `requires` is among the facts.
    pub fn well_formed_signature(&mut self, signature: &Signature, span: Span) {
        for param in &signature.params {
            self.well_formed(&param.ty, None, param.written.span().unwrap_or(span));
            if !param.back.is(&param.ty) {
                self.well_formed(&param.back, None, span);
            }
        }
        self.well_formed(&signature.result, None, span);
    }
}
