//! From written statics to terms: names, sorts and hidden casts. What needs proof is left to `well_formed`.

mod casts;
mod names;
mod protocols;
mod types;
mod well_formed;

pub use types::{name_statics, plain_name};

use crate::checker::{Binding, Checker};
use crate::decl::{Meaning, Space};
use crate::term::{Comparison, Head, Sort, SymbolKind, Term};
use mpds_syntax::ast::{BinaryOp, ItemKind, Static, StaticKind, StaticParam, UnaryOp};
use mpds_syntax::{Code, Diagnostic, Span};

impl Checker<'_> {
    pub fn ty(&mut self, written: &Static) -> Term {
        self.elaborate(written, &Sort::VType, None)
    }

    pub fn integer(&mut self, written: &Static) -> Term {
        self.elaborate(written, &Sort::Int, None)
    }

    pub fn proposition(&mut self, written: &Static) -> Term {
        self.elaborate(written, &Sort::Bool, None)
    }

    /// A static that is written in a function's body, where its facts can be proved on the spot.
    pub fn checked_static(&mut self, written: &Static, sort: &Sort, cast: Option<&Term>) -> Term {
        let term = self.elaborate(written, sort, cast);
        let term = self.resolve(&term);
        self.well_formed(&term, cast, written.span);
        self.check_copyable(&term, sort, written.span);
        term
    }

    /// `cast` is the one that the term must lie within, if its sort has one. It may still be unknown.
    pub fn elaborate(&mut self, written: &Static, sort: &Sort, cast: Option<&Term>) -> Term {
        let cast = match cast {
            None if sort.has_cast() => Some(self.unknown_cast()),
            _ => cast.cloned(),
        };
        let term = self.term(written, sort, cast.as_ref());
        let term = self.within_size(self.resolve(&term), written.span);
        self.of_sort(term, sort, written.span)
    }

    /// Checks a term's sort. A role stands for its singleton.
    fn of_sort(&mut self, term: Term, sort: &Sort, span: Span) -> Term {
        fn fits(actual: &Sort, wanted: &Sort) -> bool {
            match (actual, wanted) {
                (Sort::Function(actual, result), Sort::Function(wanted, wanted_result)) => {
                    let takes = |(own, given): (&Sort, &Sort)| {
                        own == given || matches!((own, given), (Sort::Int, Sort::Nat) | (Sort::VType, Sort::Type))
                    };
                    actual.len() == wanted.len()
                        && actual.iter().zip(wanted.iter()).all(takes)
                        && fits(result, wanted_result)
                }
                _ => actual == wanted || (actual.is_int() && wanted.is_int()) || (actual.is_type() && wanted.is_type()),
            }
        }
        match term.sort() {
            Some(Sort::Role) if *sort == Sort::Set => Term::set_of(vec![term]),
            Some(actual) if !fits(&actual, sort) => {
                let message = format!("expected {}, but `{term}` is {}", describe(sort), describe(&actual));
                self.error(Code::Type, span, message)
            }
            _ => term,
        }
    }

    fn term(&mut self, written: &Static, sort: &Sort, cast: Option<&Term>) -> Term {
        let span = written.span;
        // For a term that has a cast where none is expected, which `of_sort` then reports.
        let some_cast = || cast.cloned().unwrap_or_else(|| self.unknown_cast());
        match &written.kind {
            StaticKind::Error => Term::error(),
            StaticKind::Int(value) => Term::number((*value).max(-i128::MAX)),
            StaticKind::Bool(value) => Term::truth(*value),
            StaticKind::Infer => Term::variable("_", sort.clone(), SymbolKind::Unknown, cast.cloned()),
            StaticKind::All if self.peek_local("all").is_some() => {
                self.named(&Static { kind: StaticKind::Name("all".into()), span }, None, sort, cast, span)
            }
            StaticKind::All => Term::everyone(&some_cast()),
            StaticKind::Name(_) | StaticKind::Member(..) => self.named(written, None, sort, cast, span),
            StaticKind::Apply(callee, args) => self.named(callee, Some(args), sort, cast, span),
            StaticKind::Index(family, index) => {
                let cast = some_cast();
                self.family_member(family, &[index], &cast, span)
            }
            StaticKind::Slice(family, lo, hi) => {
                let cast = some_cast();
                self.family_member(family, &[lo, hi], &cast, span)
            }
            StaticKind::Set(members) => {
                let cast = some_cast();
                self.set_literal(members, &cast)
            }
            StaticKind::Unary(UnaryOp::Negate, operand) => self.integer(operand).scaled(-1),
            StaticKind::Unary(UnaryOp::Not, operand) => self.proposition(operand).negated(),
            StaticKind::Unary(UnaryOp::Complement, operand) => {
                let cast = some_cast();
                Term::everyone(&cast).without(&self.elaborate(operand, &Sort::Set, Some(&cast)))
            }
            StaticKind::Binary(op, left, right) => self.binary(*op, left, right, sort, cast, span),
            StaticKind::Then(first, second) => {
                let cast = some_cast();
                let first = self.elaborate(first, &Sort::SType, Some(&cast));
                Term::raw(Head::Then, [first, self.elaborate(second, &Sort::SType, Some(&cast))]).at(second.span)
            }
            StaticKind::Protocol(steps) => {
                let cast = some_cast();
                self.steps(steps, &cast)
            }
            StaticKind::Lambda(params, body) => self.lambda(params, body, sort, cast, span),
            StaticKind::Tuple(parts) => {
                Term::raw(Head::Tuple, parts.iter().map(|part| self.ty(part)).collect::<Vec<_>>())
            }
            StaticKind::Refined { binder, base, fact } => self.refined(binder.as_ref(), base, fact.as_deref()),
            StaticKind::Exists(params, body) => self.with_names(|checker| {
                let (binders, facts) = checker.static_params(params);
                Term::exists(binders, Term::all(facts), checker.ty(body))
            }),
            StaticKind::Function { once, signature } => self.signature(signature, *once, false).to_term(),
        }
    }

    fn set_literal(&mut self, members: &[Static], cast: &Term) -> Term {
        let (mut roles, mut slices) = (Vec::new(), Term::no_roles());
        for member in members {
            match member.kind {
                StaticKind::Slice(..) => {
                    slices = Term::set_operation(Head::Union, &slices, &self.term(member, &Sort::Set, Some(cast)))
                }
                _ => roles.push(self.elaborate(member, &Sort::Role, Some(cast))),
            }
        }
        Term::set_operation(Head::Union, &Term::set_of(roles), &slices)
    }

    fn binary(
        &mut self,
        op: BinaryOp,
        left: &Static,
        right: &Static,
        sort: &Sort,
        cast: Option<&Term>,
        span: Span,
    ) -> Term {
        let operands = match op {
            BinaryOp::And | BinaryOp::Or => Sort::Bool,
            BinaryOp::BitAnd | BinaryOp::BitOr if sort.is_int() => {
                return self.error(Code::Type, span, "statics have no bit operations: `|` and `&` are for role sets");
            }
            BinaryOp::BitAnd | BinaryOp::BitOr | BinaryOp::In => Sort::Set,
            BinaryOp::Subtract if *sort == Sort::Set => Sort::Set,
            BinaryOp::Equal | BinaryOp::NotEqual => match (self.guess_sort(left), self.guess_sort(right)) {
                (Some(Sort::Set), _) | (_, Some(Sort::Set)) => Sort::Set,
                (Some(known @ (Sort::Role | Sort::Bool)), _) | (_, Some(known @ (Sort::Role | Sort::Bool))) => known,
                _ => Sort::Int,
            },
            _ => Sort::Int,
        };
        let cast = operands
            .has_cast()
            .then(|| cast.filter(|_| *sort == Sort::Set).cloned().unwrap_or_else(|| self.unknown_cast()));
        let left = self.elaborate(left, if op == BinaryOp::In { &Sort::Role } else { &operands }, cast.as_ref());
        let right = self.elaborate(right, &operands, cast.as_ref());
        match op {
            _ if left.is_error() || right.is_error() => Term::error(),
            BinaryOp::Add => left.plus(&right),
            BinaryOp::Subtract if operands == Sort::Set => left.without(&right),
            BinaryOp::Subtract => left.minus(&right),
            BinaryOp::Multiply => left.times(&right),
            BinaryOp::Divide => Term::arithmetic(Head::Divide, &left, &right),
            BinaryOp::Remainder => Term::arithmetic(Head::Remainder, &left, &right),
            BinaryOp::BitAnd => Term::set_operation(Head::Intersection, &left, &right),
            BinaryOp::BitOr => Term::set_operation(Head::Union, &left, &right),
            BinaryOp::And => left.and(&right),
            BinaryOp::Or => left.or(&right),
            BinaryOp::In => left.member_of(&right),
            BinaryOp::Equal => left.equal_to(&right),
            BinaryOp::NotEqual => left.equal_to(&right).negated(),
            _ => match Comparison::written(op) {
                Some(comparison) => left.compare(comparison, &right),
                None => self.error(Code::Type, span, "statics have no bit operations"),
            },
        }
    }

    /// The sort of a static where nothing is expected of it.
    pub fn guess_sort(&mut self, written: &Static) -> Option<Sort> {
        Some(match &written.kind {
            StaticKind::Infer | StaticKind::Error => return None,
            StaticKind::Int(_) | StaticKind::Unary(UnaryOp::Negate, _) => Sort::Int,
            StaticKind::Bool(_) | StaticKind::Unary(UnaryOp::Not, _) => Sort::Bool,
            StaticKind::Index(family, _) => self.family(family).map(|_| Sort::Role)?,
            StaticKind::All | StaticKind::Slice(..) | StaticKind::Set(_) | StaticKind::Unary(..) => Sort::Set,
            StaticKind::Binary(BinaryOp::BitAnd | BinaryOp::BitOr, ..) => Sort::Set,
            StaticKind::Binary(BinaryOp::Subtract, _, right) => match self.guess_sort(right) {
                Some(Sort::Role | Sort::Set) => Sort::Set,
                _ => Sort::Int,
            },
            StaticKind::Binary(BinaryOp::Add | BinaryOp::Multiply | BinaryOp::Divide | BinaryOp::Remainder, ..) => {
                Sort::Int
            }
            StaticKind::Binary(..) => Sort::Bool,
            StaticKind::Then(..) | StaticKind::Protocol(_) => Sort::SType,
            StaticKind::Apply(callee, _) => match self.guess_sort(callee)? {
                Sort::Function(_, result) => (*result).clone(),
                other => other,
            },
            StaticKind::Name(name) => match self.peek_local(name).cloned() {
                Some(Binding::Static(term)) => term.sort()?,
                Some(Binding::Parameter(ty)) => ty.index()?.sort()?,
                Some(Binding::Variable(variable)) => self.type_of(variable).index()?.sort()?,
                None => self.sort_of_global(|checker, space| {
                    Some(checker.globals.lookup(checker.module, space, name)?.meaning)
                })?,
            },
            StaticKind::Member(owner, name) => {
                let StaticKind::Name(owner) = &owner.kind else { return None };
                let module = self.module_named(owner, written.span)?;
                self.sort_of_global(|checker, space| Some(checker.globals.exported(module, space, name).ok()?.meaning))?
            }
            _ => Sort::VType,
        })
    }

    fn sort_of_global(&self, find: impl Fn(&Self, Space) -> Option<Meaning>) -> Option<Sort> {
        Space::ALL.into_iter().find_map(|space| match (space, find(self, space)?) {
            (Space::Type, Meaning::Item(id)) if matches!(self.globals.item(id).ast.kind, ItemKind::Alias { .. }) => {
                self.globals.header(id).and_then(|_| self.globals.alias(id))?.sort()
            }
            (Space::Type, _) => Some(Sort::VType),
            (Space::Protocol, _) => Some(Sort::SType),
            (Space::Role, _) => Some(Sort::Role),
            (Space::Value, Meaning::Item(id)) => self.globals.constant(id)?.sort(),
            _ => None,
        })
    }

    /// Puts static parameters in scope, and gives them with what their sorts and `where`s say.
    pub fn static_params(&mut self, params: &[StaticParam]) -> (Vec<Term>, Vec<Term>) {
        self.report_duplicates(params.iter().map(|param| &param.name), Code::Name, "parameter");
        let binders: Vec<Term> = params.iter().map(|param| self.static_param(param, None)).collect();
        let mut facts: Vec<Term> = binders.iter().map(Term::sort_fact).collect();
        facts.extend(params.iter().filter_map(|param| param.fact.as_ref()).map(|fact| self.proposition(fact)));
        (binders, facts)
    }

    fn static_param(&mut self, param: &StaticParam, cast: Option<&Term>) -> Term {
        let sort = Sort::written(&param.sort);
        let cast = sort.has_cast().then(|| cast.cloned().unwrap_or_else(|| self.unknown_cast()));
        let variable = Term::variable(param.name.name.clone(), sort, SymbolKind::Rigid, cast);
        self.bind_static(&param.name, variable.clone());
        variable
    }

    fn lambda(&mut self, params: &[StaticParam], body: &Static, sort: &Sort, cast: Option<&Term>, span: Span) -> Term {
        let Sort::Function(_, result) = sort else {
            return self.error(Code::Type, span, format!("expected {}, but this is a static function", describe(sort)));
        };
        self.refuse_wheres(params, "the parameter of a static function");
        self.with_names(|checker| {
            let binders = params.iter().map(|param| checker.static_param(param, cast)).collect();
            Term::lambda(binders, checker.elaborate(body, result, cast.filter(|_| result.has_cast())))
        })
    }

    fn refuse_wheres(&mut self, params: &[StaticParam], what: &str) {
        for fact in params.iter().filter_map(|param| param.fact.as_ref()) {
            self.report(Diagnostic::new(Code::Type, fact.span, format!("{what} cannot have a `where`")));
        }
    }
}

fn describe(sort: &Sort) -> String {
    match sort {
        Sort::Int | Sort::Nat => "an integer".into(),
        Sort::Bool => "a condition".into(),
        Sort::Role => "a role".into(),
        Sort::Set => "a set of roles".into(),
        Sort::Type | Sort::VType => "a type".into(),
        Sort::SType => "a session type".into(),
        Sort::Cast => "a cast".into(),
        Sort::Function(..) => format!("a static `{sort}`"),
    }
}
