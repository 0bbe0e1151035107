//! Making, dividing and joining sessions: `fork`, `open`, `split`, `cut`, `elim` and services.

use super::apply::{Applied, Argument, Callee, determined, open_statics};
use super::changes::Change;
use super::{Value, Want, after};
use crate::checker::Checker;
use crate::contract;
use crate::relate::{Endpoint, Fit, Mismatch};
use crate::term::{Head, Param, Signature, Sort, SymbolKind, Term};
use mpds_core::{Expr, ExprKind as Node, SessionOp};
use mpds_syntax::ast::Static;
use mpds_syntax::{Code, Diagnostic, Span};

/// How many steps on a protocol is looked for that both sides of a `cut` can be at.
const MOST_ADVANCED: usize = 64;

fn job(once: bool, chan: Term) -> Term {
    Signature::plain(once, vec![Param::by_value(chan)], Term::unit()).to_term()
}

/// The signature of a built-in. Its binders are a cast, a session type, and then its roles or sets.
fn signature_of(name: &str) -> Signature {
    let cast = Term::fresh("cast", Sort::Cast);
    let variable = |name: &str, sort| Term::variable(name, sort, SymbolKind::Rigid, Some(cast.clone()));
    let (session, set, accepting, role) =
        (variable("P", Sort::SType), variable("R", Sort::Set), variable("A", Sort::Role), variable("B", Sort::Role));
    let chan = |roles: &Term| Term::chan(&cast, roles, &session);
    let only = |role: &Term| chan(&Term::set_of(vec![role.clone()]));
    let (all, service) =
        (Term::everyone(&cast), Term::raw(Head::Service, [cast.clone(), accepting.clone(), session.clone()]));
    let (roles, params, result) = match name {
        "fork" => (vec![set.clone()], vec![job(true, chan(&set))], chan(&all.without(&set))),
        "open" => (vec![], vec![], chan(&all)),
        "elim" => (vec![], vec![chan(&Term::no_roles())], Term::unit()),
        "service" => (vec![accepting.clone()], vec![Term::leaf(Head::String)], service),
        "accept" => (vec![accepting.clone()], vec![service], only(&accepting)),
        _ => (vec![accepting.clone(), role.clone()], vec![service, job(false, only(&role))], Term::unit()),
    };
    let explicit = (2..2 + roles.len()).chain([1]).collect();
    let binders = [cast.clone(), session.clone()].into_iter().chain(roles).collect();
    Signature {
        binders,
        explicit,
        ..Signature::plain(false, params.into_iter().map(Param::by_value).collect(), result)
    }
}

impl Checker<'_> {
    pub(super) fn session_function(
        &mut self,
        name: &str,
        explicit: &[Static],
        args: Vec<Argument<'_>>,
        hint: Option<&Term>,
        span: Span,
    ) -> Value {
        let signature = signature_of(name);
        // The operands are evaluated in another order than the arguments.
        let callee = Callee { in_order: name == "elim" || name == "accept", ..Callee::new(name, &signature, explicit) };
        let Some(mut applied) = self.apply(&callee, args, hint, span) else { return Value::error(span) };
        let code = if applied.failed {
            Ok(after(std::mem::take(&mut applied.args), super::unreachable(span)).kind)
        } else {
            self.session_code(name, &mut applied, span)
        };
        let code = code.unwrap_or_else(|error| {
            self.report(*error);
            Node::Unreachable
        });
        self.complete(applied, code, span)
    }

    fn session_code(&mut self, name: &str, applied: &mut Applied, span: Span) -> Result<Node, Box<Diagnostic>> {
        let (statics, mut args) = (&applied.statics, std::mem::take(&mut applied.args));
        if let Some(unknown) = statics.iter().flat_map(open_statics).next().filter(|_| name != "elim") {
            return Err(Box::new(self.describe_mismatch(
                &Mismatch::Undetermined(unknown),
                String::new(),
                span,
                &mut Default::default(),
            )));
        }
        let (cast, session) = (&statics[0], &statics[1]);
        for roles in statics[2..].iter().filter(|_| name != "accept") {
            let within = if roles.sort() == Some(Sort::Role) {
                roles.member_of(&Term::everyone(cast))
            } else {
                roles.subset_of(&Term::everyone(cast))
            };
            self.prove(&within, Code::Protocol, span, || format!("`{roles}` may be outside the cast `{cast}`"));
        }
        if matches!(name, "fork" | "open" | "service")
            && self.globals.flow(session, false, &mut self.facts).falls_through
        {
            let error = Diagnostic::new(
                Code::Protocol,
                span,
                format!("a session cannot start on `{session}`, which can run out of steps without an `end`"),
            );
            return Err(Box::new(error.help("finish every path through it with `end at Role;`")));
        }
        let op = match name {
            "fork" => {
                args.splice(
                    0..0,
                    [self.run_time_value(cast, "the cast", span)?, self.run_time_value(&statics[2], "the set", span)?],
                );
                SessionOp::Fork
            }
            "open" => {
                args.push(self.run_time_value(cast, "the cast", span)?);
                SessionOp::Open
            }
            "service" => {
                let number = self.body.contracts.len();
                let (globals, mut can_pass) = (self.globals, |term: &Term| self.can_pass(term, cast, span));
                let (contracts, values) = contract::contracts(globals, &applied.result, span, number, &mut can_pass)?;
                args.extend([
                    self.run_time_value(cast, "the cast", span)?,
                    self.run_time_value(&statics[2], "the role", span)?,
                ]);
                for value in &values {
                    args.push(self.run_time_value(value, "the static", span)?);
                }
                self.body.contracts.extend(contracts);
                SessionOp::Service(number as u32)
            }
            "request" => {
                let problem = || format!("`{}` may be the role that accepts, which nobody can request", statics[3]);
                self.prove(&statics[3].equal_to(&statics[2]).negated(), Code::Protocol, span, problem);
                args.insert(1, self.run_time_value(&statics[3], "the role", span)?);
                SessionOp::Request
            }
            "accept" => SessionOp::Accept,
            _ => SessionOp::Elim,
        };
        Ok(Node::Session(op, args))
    }

    /// Whether a service's static is given as one value. An erased variable is, since its operands would be no better.
    fn can_pass(&mut self, value: &Term, cast: &Term, span: Span) -> bool {
        if contract::names_members(value) {
            let set =
                if value.sort() == Some(Sort::Role) { Term::raw(Head::SetOf, [value.clone()]) } else { value.clone() };
            if !contract::is_of_cast(value, cast) || !self.facts.proves(&set.subset_of(&Term::everyone(cast))) {
                return false;
            }
        }
        self.witness(value, span).err().is_none_or(|missing| missing.symbol().is_some())
    }

    pub(super) fn split(&mut self, mut args: Vec<Argument<'_>>, span: Span) -> Value {
        let (2, Some(&Argument::Written(written))) = (args.len(), args.last()) else {
            self.error(Code::Type, span, "`split` takes an endpoint and a function");
            return self.abandon_call(args, span);
        };
        let mut setup = Vec::new();
        let Some(variable) = self.endpoint_variable(args.remove(0), "split", &mut setup) else {
            return self.abandon_call(args, span);
        };
        let wanted = |cast: &Term| {
            let unknown = |name, sort| Term::variable(name, sort, SymbolKind::Unknown, Some(cast.clone()));
            Term::chan(cast, &unknown("S", Sort::Set), &unknown("P", Sort::SType))
        };
        let before = self.type_of(variable);
        let hint = (*before.head() == Head::Chan).then(|| {
            let child = wanted(before.arg(0));
            self.inference.prefer(child.arg(2), before.arg(2).clone());
            job(true, child)
        });
        let function = self.expr(written, Want::hinted(hint.as_ref()));
        let own = self.visit(variable, &[], span).value;
        self.touch(variable, &[], Change::Replace, span);
        if *own.ty.head() != Head::Chan || function.ty.has_error() || self.state(variable).moved.is_some() {
            if *own.ty.head() != Head::Chan {
                self.report_kind(&own.ty, span, "`split` needs an endpoint");
            }
            self.retype(variable, &Term::error());
            return Value::error(span);
        }
        let (endpoint, child) = (Endpoint::of(&own.ty), wanted(own.ty.arg(0)));
        let fits = self.settled(|checker| {
            checker.subtype(&function.ty, &job(true, child.clone()))?;
            checker.reach(&endpoint, own.ty.arg(2), child.arg(2))
        });
        let child = self.resolve(&child);
        if let Err(cause) = fits.and_then(|()| determined(&child)) {
            self.report_mismatch(
                &cause,
                format!("a `{}` cannot take over a part of `{}`", self.resolve(&function.ty), own.ty),
                written.span,
            );
            self.retype(variable, &Term::error());
            return Value::error(span);
        }
        let (roles, name) = (child.arg(1), self.body.variables[variable].described());
        let is_held = self.prove(&roles.subset_of(&endpoint.roles), Code::Protocol, span, || {
            format!("{name} plays `{}`, so it may not have `{roles}` to split off", endpoint.roles)
        });
        let function = self.spilled(function, &mut setup);
        let set = self.run_time_value(roles, "the set", span).unwrap_or_else(|error| self.reported(*error));
        self.retype(
            variable,
            &if is_held {
                Term::chan(&endpoint.cast, &endpoint.roles.without(roles), child.arg(2))
            } else {
                Term::error()
            },
        );
        self.value(Node::Session(SessionOp::Split, vec![own.code, set, function]), Term::unit(), span).after(setup)
    }

    fn reported(&mut self, error: Diagnostic) -> Expr {
        let span = error.span;
        self.report(error);
        super::unreachable(span)
    }

    pub(super) fn cut(&mut self, args: Vec<Argument<'_>>, span: Span) -> Value {
        if args.len() < 2 {
            self.error(Code::Type, span, "`cut` takes two endpoints or more");
            return self.abandon_call(args, span);
        }
        let mut joined: Option<(Value, Option<usize>)> = None;
        for arg in args {
            let mut value = match arg {
                Argument::Written(written) => self.expr(written, Want::Any),
                Argument::Place(place) => self.read(place),
                Argument::Value(value) => value,
            };
            if *value.ty.head() != Head::Chan {
                self.report_kind(&value.ty, value.code.span, "`cut` needs an endpoint");
                value.ty = Value::never_or_error(&value.ty, span).ty;
            }
            if let Some((earlier, held)) = joined.take() {
                self.release(held);
                let ty = self.cut_type(&earlier.ty, &value.ty, span);
                value = self.value(Node::Session(SessionOp::Cut, vec![earlier.code, value.code]), ty, span);
            }
            let held = self.hold(&value);
            joined = Some((value, held));
        }
        let (value, held) = joined.expect("there are arguments");
        self.release(held);
        value
    }

    fn cut_type(&mut self, left: &Term, right: &Term, span: Span) -> Term {
        if left.has_error() || right.has_error() {
            return Term::error();
        }
        if *left.head() == Head::Never || *right.head() == Head::Never {
            return Term::never();
        }
        let session = self
            .settled(|checker| checker.equal(left.arg(0), right.arg(0)))
            .and_then(|()| self.common_session(left, right));
        let Ok(session) = session.inspect_err(|cause| {
            self.report_mismatch(cause, format!("`cut` needs one protocol, but has `{left}` and `{right}`"), span)
        }) else {
            return Term::error();
        };
        let (all, roles) = (Term::everyone(left.arg(0)), [left.arg(1), right.arg(1)]);
        let covered = Term::set_operation(Head::Union, roles[0], roles[1]);
        let problem = || {
            format!(
                "`cut` needs every role on one side or the other, and `{}` with `{}` may leave one out",
                roles[0], roles[1]
            )
        };
        match self.prove(&all.subset_of(&covered), Code::Protocol, span, problem) {
            true => Term::chan(left.arg(0), &Term::set_operation(Head::Intersection, roles[0], roles[1]), &session),
            false => Term::error(),
        }
    }

    /// Steps that both endpoints can advance to.
    fn common_session(&mut self, left: &Term, right: &Term) -> Fit<Term> {
        let reach = |checker: &mut Self, from: &Term, to: &Term| {
            checker
                .settled(|checker| checker.reach(&Endpoint::of(from), from.arg(2), to.arg(2)))
                .map(|()| to.arg(2).clone())
        };
        reach(self, right, left).or_else(|cause| reach(self, left, right).map_err(|_| cause)).or_else(|cause| {
            let later = self.later_types(left, MOST_ADVANCED);
            later.iter().find_map(|(candidate, _)| reach(self, right, candidate).ok()).ok_or(cause)
        })
    }
}
