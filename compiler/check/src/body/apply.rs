//! Applying a signature to arguments: inferring its statics, lending, and proving its `requires`.

use super::changes::Change;
use super::places::Place;
use super::variables::Access;
use super::{Mode, Value, Want, after};
use crate::checker::Checker;
use crate::relate::{Fit, Mismatch};
use crate::term::{Head, Opened, Param, Passing, Signature, Sort, Substitution, SymbolKind, Term};
use crate::writes::Borrower;
use mpds_core::{Expr, ExprKind as Node};
use mpds_syntax::ast::{self, Static};
use mpds_syntax::{Code, Diagnostic, Span};

pub enum Argument<'a> {
    Written(&'a ast::Expr),
    Place(Place),
    Value(Value),
}

pub struct Callee<'a> {
    pub name: &'a str,
    pub signature: &'a Signature,
    pub explicit: &'a [Static],
    /// The code of the arguments is used in the order in which they are written.
    pub in_order: bool,
    /// It is `push` or `pop`, which also work on a field or element whose length is hidden.
    pub resizes: bool,
    /// It is known to change nothing that it borrows.
    pub only_reads: bool,
    /// What borrows the first argument.
    pub borrower: Borrower,
}

impl<'a> Callee<'a> {
    pub fn new(name: &'a str, signature: &'a Signature, explicit: &'a [Static]) -> Callee<'a> {
        Callee {
            name,
            signature,
            explicit,
            in_order: true,
            resizes: false,
            only_reads: false,
            borrower: Borrower::Reader,
        }
    }

    fn borrower_at(&self, position: usize) -> Borrower {
        if let Borrower::Function((id, _)) = self.borrower { Borrower::Function((id, position)) } else { self.borrower }
    }

    fn describe(&self, place: usize) -> String {
        match &self.signature.params[place].name {
            Some(name) => format!("`{name}` of `{}`", self.name),
            None if self.signature.params.len() == 1 => format!("the argument of `{}`", self.name),
            None => format!("argument {} of `{}`", place + 1, self.name),
        }
    }
}

/// A call that has been checked, at the moment before it is made.
pub struct Applied {
    pub setup: Vec<Expr>,
    pub args: Vec<Expr>,
    /// What each binder of the signature turned out to be.
    pub statics: Vec<Term>,
    /// The type with which each argument was passed.
    pub types: Vec<Term>,
    pub result: Term,
    pub failed: bool,
    loans: Vec<Loan>,
    only_reads: bool,
}

struct Loan {
    place: Place,
    slot: Term,
    lent: Term,
    back: Term,
    borrower: Borrower,
}

/// What to take over from a type of the same shape.
#[derive(Clone, Copy, PartialEq)]
pub enum Learning {
    /// Unknown types only come to prefer their counterparts.
    Preferences,
    Types,
    /// The unknowns that are not types.
    Statics,
}

pub fn open_statics(term: &Term) -> Vec<Term> {
    match term.has_unknowns() {
        true => term.free_variables(|symbol| symbol.kind == SymbolKind::Unknown && !symbol.sort.is_type()),
        false => Vec::new(),
    }
}

/// That nothing but types is left to infer in a term.
pub fn determined(term: &Term) -> Fit {
    open_statics(term).first().map_or(Ok(()), |unknown| Err(Box::new(Mismatch::Undetermined(unknown.clone()))))
}

impl Checker<'_> {
    /// Guesses the unknowns of `term` from `model`. Nothing is proved by this, so the guess must still be checked.
    pub(super) fn learn(&mut self, term: &Term, model: &Term, learning: Learning) {
        let term = self.resolve(term);
        if !term.has_unknowns() || model.is_error() {
            return;
        }
        let model = self.resolve(model);
        let is_type = term.sort().is_some_and(|sort| sort.is_type());
        let is_settled = open_statics(&model).is_empty();
        let opened = |ty: &Term| ty.open(SymbolKind::Unknown, &mut Opened::default());
        match (term.head(), model.head()) {
            (Head::Var(_), _) if is_type => match learning {
                _ if !is_settled || *model.head() == Head::Never || term.unknown().is_none() => {}
                Learning::Preferences if model.unknown().is_none() && !model.mentions(&term) => {
                    self.inference.prefer(&term, model)
                }
                Learning::Types => _ = self.settled(|checker| checker.equal(&model, &term)),
                _ => {}
            },
            (Head::Exists, _) => self.learn(
                &opened(&term),
                &model,
                if learning == Learning::Statics { Learning::Preferences } else { learning },
            ),
            (_, Head::Exists) => self.learn(&term, &opened(&model), learning),
            (Head::Function(_), Head::Function(_))
                if term.binders().is_empty()
                    && model.binders().is_empty()
                    && term.args().len() == model.args().len() =>
            {
                term.args().iter().zip(model.args()).for_each(|(own, other)| self.learn(own, other, learning));
            }
            (
                Head::Int
                | Head::Bool
                | Head::Tuple
                | Head::Array
                | Head::Data(_)
                | Head::Chan
                | Head::Service
                | Head::Named(_),
                _,
            ) if term.head() == model.head() && term.args().len() == model.args().len() => {
                // A session type tells its cast, which the roles may then mention.
                term.args().iter().zip(model.args()).for_each(|(own, other)| self.learn(own, other, learning));
            }
            _ if learning == Learning::Statics && !is_type && is_settled => {
                _ = self.settled(|checker| checker.equal(&model, &term))
            }
            _ => {}
        }
    }

    /// Takes from another endpoint what a written endpoint type leaves open: the size of its cast, or a `_` for its steps.
    pub(super) fn learn_session(&mut self, written: &Term, model: &Term) {
        if *written.head() == Head::Chan && *model.head() == Head::Chan {
            self.learn(written.arg(0), model.arg(0), Learning::Statics);
            if self.resolve(written.arg(2)).unknown().is_some() {
                self.learn(written.arg(2), model.arg(2), Learning::Statics);
            }
        }
    }

    /// Gives the unknown types that nothing has decided what was preferred for them.
    pub(super) fn take_preferences(&mut self, unknowns: &[Term]) {
        for unknown in unknowns.iter().filter(|unknown| unknown.binder().sort.is_type()) {
            let open = self.resolve(unknown);
            if open.unknown().is_some() {
                let preferred = self.as_hint(&open);
                _ = self.settled(|checker| checker.equal(&preferred, &open));
            }
        }
    }

    /// Checks the arguments of a call that cannot be made, for errors of their own.
    pub(super) fn abandon_call(&mut self, args: Vec<Argument<'_>>, span: Span) -> Value {
        for arg in args {
            let place = match arg {
                Argument::Written(written) => self.place(written, Some(&Term::error())),
                Argument::Place(place) => place,
                Argument::Value(_) => continue,
            };
            if self.globals.holding(&self.type_of(place.root)).owned {
                self.retype(place.root, &Term::error());
            }
        }
        Value::error(span)
    }

    /// Solves the unknowns that stand for a signature's binders with the statics written in `::[..]`.
    pub(super) fn give_statics(&mut self, callee: &Callee<'_>, unknowns: &[Term], span: Span) -> bool {
        if callee.explicit.len() > callee.signature.explicit.len() {
            let (wanted, given) = (callee.signature.explicit.len(), callee.explicit.len());
            self.error(
                Code::Type,
                span,
                format!("`{}` takes {wanted} static{}, not {given}", callee.name, if wanted == 1 { "" } else { "s" }),
            );
            return false;
        }
        let given = callee.explicit.iter().zip(callee.signature.explicit.iter());
        given.filter(|(written, _)| !matches!(written.kind, ast::StaticKind::Infer)).fold(
            true,
            |good, (written, &place)| {
                let unknown = &unknowns[place];
                let term = self.checked_static(written, &unknown.binder().sort, unknown.args().first());
                let outcome = self.settled(|checker| checker.equal(&term, unknown));
                if let Some(cause) =
                    outcome.as_ref().err().filter(|cause| !matches!(***cause, Mismatch::NotCopyable(_)))
                {
                    self.report_mismatch(cause, format!("`{term}` does not fit here"), written.span);
                }
                good && outcome.is_ok() && !term.has_error()
            },
        )
    }

    /// The caller opens a scope for temporaries, and goes on to [`Checker::complete`]. `None` follows an error.
    pub(super) fn apply(
        &mut self,
        callee: &Callee<'_>,
        args: Vec<Argument<'_>>,
        hint: Option<&Term>,
        span: Span,
    ) -> Option<Applied> {
        if args.len() != callee.signature.params.len() {
            self.wrong_count(callee.name, callee.signature.params.len(), args.len(), span);
            self.abandon_call(args, span);
            return None;
        }
        let start = self.inference.begin();
        let mut renaming = Substitution::default();
        let unknowns = renaming.rename(&callee.signature.binders, SymbolKind::Unknown);
        let signature = callee.signature.instantiated(&renaming);
        if !self.give_statics(callee, &unknowns, span) {
            unknowns.iter().for_each(|unknown| self.give_up_on(unknown));
        }
        let hint = hint.filter(|_| signature.result.has_unknowns()).map(|hint| self.as_hint(hint));
        hint.iter().for_each(|hint| self.learn(&signature.result, hint, Learning::Preferences));
        // A closure that comes first has nothing else to tell the types of its parameters.
        if let (Some(hint), Some(Argument::Written(ast::Expr { kind: ast::ExprKind::Closure { params, .. }, .. }))) =
            (&hint, args.first())
            && params
                .iter()
                .zip(signature.params[0].ty.signature().iter().flat_map(|wanted| &wanted.params))
                .any(|((_, written), wanted)| written.is_none() && !open_statics(&wanted.written).is_empty())
        {
            self.learn(&signature.result, hint, Learning::Statics);
        }

        let mut applied = Applied {
            setup: Vec::new(),
            args: Vec::new(),
            statics: Vec::new(),
            types: Vec::new(),
            result: Term::error(),
            failed: false,
            loans: Vec::new(),
            only_reads: callee.only_reads,
        };
        self.pass_all(callee, &signature.params, args, span, &mut applied);

        self.inference.begin();
        let required = if applied.failed { Ok(()) } else { self.require(&signature.requires) };
        self.take_preferences(&unknowns);
        hint.iter().for_each(|hint| self.learn(&signature.result, hint, Learning::Statics));
        let outputs = || applied.loans.iter().map(|loan| &loan.back).chain([&signature.result]);
        let outcome = required.and_then(|()| if applied.failed { Ok(()) } else { self.settle(start) }).and_then(|()| {
            match outputs().flat_map(|ty| open_statics(&self.resolve(ty))).next().filter(|_| !applied.failed) {
                Some(unknown) => Err(Box::new(Mismatch::Undetermined(unknown))),
                None => Ok(()),
            }
        });
        if let Err(cause) = &outcome {
            let problem = match &**cause {
                Mismatch::Unproved(obligation) => {
                    format!("`{}` requires `{}`, which may not hold", callee.name, obligation.goal)
                }
                _ => format!("the arguments do not fit `{}`", callee.name),
            };
            if !hint.as_ref().is_some_and(Term::has_error) || !matches!(**cause, Mismatch::Undetermined(_)) {
                self.report_mismatch(cause, problem, span);
            }
        }
        applied.failed |= outcome.is_err();
        if applied.failed {
            self.inference.abandon(start);
            unknowns.iter().for_each(|unknown| self.give_up_on(unknown));
        }
        applied.statics = unknowns.iter().map(|unknown| self.resolve(unknown)).collect();
        applied.result = self.resolve(&signature.result);
        if !self.body.ruled_out {
            applied.statics.iter().chain(&applied.types).for_each(|term| self.doubt(term, span));
        }
        if !applied.failed {
            self.check_inferred_sessions(callee.signature, &applied.statics, span);
        }
        Some(applied)
    }

    /// A type can outlive the facts that made it well formed, as `Option(Chan(..))` does its branch. So a session type
    /// that the callee could start is checked again, unless an argument is a live witness of it.
    fn check_inferred_sessions(&mut self, signature: &Signature, statics: &[Term], span: Span) {
        for (binder, session) in signature.binders.iter().zip(statics) {
            let sort = &binder.binder().sort;
            let is_witness =
                |param: &Param| matches!(param.ty.head(), Head::Chan | Head::Service) && param.ty.mentions(binder);
            if sort.has_cast()
                && !matches!(sort, Sort::Role | Sort::Set)
                && !signature.params.iter().any(is_witness)
                && !self.findings.diagnostics.iter().any(Diagnostic::is_error)
            {
                let cast = self.resolve(&Substitution::of(&signature.binders, statics).apply(binder.arg(0)));
                let reported = self.findings.diagnostics.len();
                self.well_formed(session, Some(&cast), span);
                for error in self.findings.diagnostics[reported..].iter_mut().filter(|error| error.span != span) {
                    *error = error.clone().label(span, "a session could start on it here");
                }
            }
        }
    }

    /// Values are evaluated in order, and then what is borrowed is read. Endpoints are fitted last, because how far
    /// one has to advance may depend on all the rest.
    fn pass_all(
        &mut self,
        callee: &Callee<'_>,
        params: &[Param],
        args: Vec<Argument<'_>>,
        call: Span,
        applied: &mut Applied,
    ) {
        for (param, arg) in params.iter().zip(&args).filter(|(param, _)| param.ty.has_unknowns()) {
            let seen = match arg {
                Argument::Written(written) => self.variable_named(written).map(|variable| self.type_of(variable)),
                Argument::Place(place) => Some(place.shape.clone()),
                Argument::Value(_) => None,
            };
            if let Some(seen) = seen.filter(|seen| {
                *seen.head() == Head::Chan || (param.is_borrowed() && self.globals.holding(&self.resolve(seen)).owned)
            }) {
                self.learn(&param.ty, &seen, Learning::Types);
            }
        }
        let spills = !callee.in_order || params.iter().any(Param::is_borrowed);
        let (mut lent, mut endpoints, mut held) = (Vec::new(), Vec::new(), Vec::new());
        for (position, (param, arg)) in params.iter().zip(args).enumerate() {
            if param.is_borrowed() {
                let mut place = match arg {
                    Argument::Written(written) => self.place(written, Some(&param.ty)),
                    Argument::Place(place) => place,
                    Argument::Value(value) => self.place_of(value),
                };
                if self.globals.holding(&self.resolve(&place.shape)).owned {
                    self.learn(&param.ty, &place.shape, Learning::Types);
                }
                applied.setup.append(&mut place.setup);
                applied.args.push(super::unreachable(place.span));
                applied.types.push(Term::error());
                lent.push((position, place));
                continue;
            }
            let mut value = match arg {
                Argument::Written(written) => self.argument_value(written, &param.ty, callee, position),
                Argument::Place(place) => self.read(place),
                Argument::Value(value) => value,
            };
            held.extend(self.hold(&value));
            if *self.resolve(&value.ty).head() == Head::Chan {
                self.learn(&param.ty, &value.ty, Learning::Types);
                endpoints.push((position, value.ty.clone(), value.code.span));
            } else if let Some(ty) =
                self.pass(callee, position, &value.ty, &param.ty, value.code.span, Checker::coerce, applied)
            {
                value.ty = if self.is_owned(&ty) == self.is_owned(&value.ty) { ty } else { value.ty };
            }
            applied.types.push(value.ty.clone());
            let code = if spills { self.spilled(value, &mut applied.setup) } else { value.code };
            applied.args.push(code);
        }
        lent.sort_by_key(|(_, place)| *place.shape.head() == Head::Chan);
        for (position, place) in lent {
            let whole = &self.body.variables[place.root];
            if let Some(&(_, moved)) =
                whole.state.holes.iter().find(|(_, at)| call.start <= at.start && at.end <= call.end)
            {
                let message = format!("one call borrows from {} and moves a field out of it", whole.described());
                let error = Diagnostic::new(Code::Linear, place.span, message).label(moved, "moved here");
                self.report(error.help("move the field into a variable first"));
            }
            self.lend_place(callee, position, &params[position], place, applied);
        }
        for (position, ty, span) in endpoints {
            self.pass(callee, position, &ty, &params[position].ty, span, Checker::coerce, applied);
        }
        self.release(held);
    }

    fn argument_value(&mut self, written: &ast::Expr, expected: &Term, callee: &Callee<'_>, position: usize) -> Value {
        use ast::ExprKind::{Block, If, Match, Offer};
        let expected = self.resolve(expected);
        match written.kind {
            Block(_) | If { .. } | Match(..) | Offer(..) if !expected.has_unknowns() => {
                self.expr(written, Want::Type(&expected, &callee.describe(position)))
            }
            _ => self.expr(written, Want::Hint(&expected)),
        }
    }

    #[expect(clippy::too_many_arguments)]
    fn pass<T>(
        &mut self,
        callee: &Callee<'_>,
        position: usize,
        actual: &Term,
        expected: &Term,
        span: Span,
        fit: fn(&mut Self, &Term, &Term) -> Fit<T>,
        applied: &mut Applied,
    ) -> Option<T> {
        self.inference.begin();
        let outcome = self.attempt(|checker| fit(checker, actual, expected));
        applied.failed |= outcome.is_err() || actual.has_error();
        outcome.inspect_err(|cause| self.report_misfit(cause, &callee.describe(position), actual, expected, span)).ok()
    }

    fn lend_place(&mut self, callee: &Callee<'_>, position: usize, param: &Param, place: Place, applied: &mut Applied) {
        let span = place.span;
        let visited = self.visit(place.root, &place.steps, span);
        let ty = visited.value.ty;
        applied.args[position] = visited.value.code;
        applied.types[position] = ty.clone();
        let is_whole = place.steps.is_empty() && !matches!(self.body.variables[place.root].access, Access::Part(..));
        if param.passing == Passing::Retyped && !is_whole && !(callee.resizes && visited.slot.hides_statics()) {
            let error = Diagnostic::new(
                Code::Type,
                span,
                format!("`{}` changes the type of what it borrows, so it takes only a whole variable", callee.name),
            );
            self.report(error.note("a field or an element keeps its type"));
            applied.failed = true;
            return self.give_up_on(&param.ty);
        }
        if !self.is_owned(&ty) {
            self.pass(callee, position, &ty, &param.ty, span, Checker::coerce, applied);
            return;
        }
        if let Some(other) = applied.loans.iter().find(|loan| self.are_related(loan.place.root, place.root)) {
            let message = format!(
                "{} is borrowed by two arguments of one call",
                self.body.variables[place.root.min(other.place.root)].described()
            );
            self.report(Diagnostic::new(Code::Linear, span, message).label(other.place.span, "also borrowed here"));
        }
        let fitted = match is_whole && *ty.head() == Head::Chan {
            true => self.pass(callee, position, &ty, &param.ty, span, Checker::coerce, applied).map(drop),
            false => self.pass(callee, position, &ty, &param.ty, span, Checker::lend, applied),
        };
        let back = if fitted.is_some() || param.passing == Passing::Retyped { param.back.clone() } else { ty.clone() };
        applied.loans.push(Loan { place, slot: visited.slot, lent: ty, back, borrower: callee.borrower_at(position) });
    }

    /// Makes the call: what was lent is given back, and the result comes to exist.
    pub(super) fn complete(&mut self, applied: Applied, call: Node, span: Span) -> Value {
        for loan in applied.loans.into_iter().filter(|_| !applied.only_reads) {
            self.give_back(loan, applied.failed);
        }
        let ty = self.open_value(&applied.result);
        let ty = match ty.index() {
            Some(index) => self.indexed(ty.head().clone(), index.clone()),
            None => ty,
        };
        let value = self.value(call, ty, span);
        Value { code: after(applied.setup, value.code), ty: value.ty }
    }

    fn give_back(&mut self, Loan { place, slot, lent, back, borrower }: Loan, failed: bool) {
        let (root, steps, span) = (place.root, place.steps.as_slice(), place.span);
        let (lent, back) = (self.resolve(&lent), self.resolve(&back));
        let is_whole = steps.is_empty() && !matches!(self.body.variables[root].access, Access::Part(..));
        let is_same = back.same(&lent)
            || (!is_whole && !back.hides_statics() && self.settled(|checker| checker.equal(&lent, &back)).is_ok());
        if is_same && self.body.mode == Mode::Erased {
            return;
        }
        self.touch(root, steps, if is_same { Change::Lend(borrower) } else { Change::Replace }, span);
        if is_same {
            return;
        }
        let ty = self.open_value(&back);
        if is_whole {
            let local = self.body.variables[root].local;
            if !ty.has_error() && self.erased(&ty) != self.erased(&lent) {
                self.body.later_local_types.push((local, ty.clone()));
            }
            self.retype(root, &ty);
        } else if !failed {
            let kept = self.kept_as(&ty, &slot, "what is given back", span);
            if slot.hides_statics() {
                self.remember(root, steps, &kept);
            }
        }
    }
}
