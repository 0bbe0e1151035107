//! The operations that advance an endpoint by one step of its protocol.

use super::apply::Argument;
use super::changes::Change;
use super::join::Fallback;
use super::variables::Access;
use super::{Value, Want, if_node, node};
use crate::checker::Checker;
use crate::relate::{Advance, Endpoint, Fit, Mismatch};
use crate::suggest;
use crate::term::{Head, Printer, SymbolKind, Term, next_id};
use mpds_core::{Expr, ExprKind as Node, SessionOp, Ty};
use mpds_syntax::ast::{self, ExprKind, Ident, Static};
use mpds_syntax::{Code, Diagnostic, Span};

/// How many conditions, one inside another, the compiler tests at run time for one operation.
const MOST_BRANCHES: usize = 4;

const NO_JUMP: &str = "the checker finds an endpoint's own turn only in a protocol's `for`, from roles such as `Worker[a + i]`; \
elsewhere, pass the other turns in a loop with an `invariant`, or in a `proof fn`";

#[derive(Clone, Copy)]
pub enum Operation<'a> {
    Send(&'a Value),
    Broadcast(&'a Value),
    Receive,
    ReceiveBroadcast,
    Choose(&'a Ident),
    /// It gives the label's number, and leaves the endpoint at the choice.
    Offer,
    Close,
    Wait,
    Skip,
    Unify(&'a Static),
    Exify,
    Recurse,
}

type Outcome<T> = Result<T, Box<Diagnostic>>;

impl Operation<'_> {
    pub(super) fn name(self) -> &'static str {
        match self {
            Operation::Send(_) => "send",
            Operation::Broadcast(_) => "bsend",
            Operation::Receive => "recv",
            Operation::ReceiveBroadcast => "brecv",
            Operation::Choose(_) => "choose",
            Operation::Offer => "offer",
            Operation::Close => "close",
            Operation::Wait => "wait",
            Operation::Skip => "skip",
            Operation::Unify(_) => "unify",
            Operation::Exify => "exify",
            Operation::Recurse => "recurse",
        }
    }

    fn is_proof(self) -> bool {
        matches!(self, Operation::Skip | Operation::Unify(_) | Operation::Exify | Operation::Recurse)
    }

    /// What must hold of the roles for it to take this step. `None` if the step is of another kind.
    pub(super) fn needs(self, endpoint: &Endpoint, step: &Term) -> Option<Term> {
        use Operation::*;
        let (holds, faces) = (|place| endpoint.holds(step.arg(place)), |place| endpoint.faces(step.arg(place)));
        Some(match (self, step.head()) {
            (Send(_), Head::Message) => holds(0).and(&faces(1)),
            (Receive, Head::Message) => holds(1).and(&faces(0)),
            (Skip, Head::Message) => holds(0).iff(&holds(1)),
            (Broadcast(_), Head::Broadcast)
            | (Choose(_), Head::Choice(_))
            | (Close, Head::End)
            | (Unify(_), Head::Pick(_)) => holds(0),
            (ReceiveBroadcast, Head::Broadcast) | (Offer, Head::Choice(_)) | (Wait, Head::End) => faces(0),
            (Exify, Head::Pick(_)) => holds(0).negated(),
            (Recurse, Head::Named(_)) => Term::truth(true),
            _ => return None,
        })
    }
}

impl Checker<'_> {
    pub(super) fn endpoint_operation(&mut self, name: &str, mut args: Vec<Argument<'_>>, span: Span) -> Value {
        let count = 1 + usize::from(matches!(name, "send" | "bsend" | "choose" | "unify"));
        if args.len() != count {
            self.error(
                Code::Type,
                span,
                format!(
                    "`{name}` takes an endpoint{}",
                    if count == 1 { ", and nothing else" } else { " and one argument" }
                ),
            );
            if name == "choose" {
                args.truncate(1);
            }
            return self.abandon_call(args, span);
        }
        let mut setup = Vec::new();
        let Some(variable) = self.endpoint_variable(args.remove(0), name, &mut setup) else {
            return self.abandon_call(if name.ends_with("send") { args } else { Vec::new() }, span);
        };
        let written = if let Some(Argument::Written(written)) = args.first() { Some(*written) } else { None };
        let (payload, label);
        let mut held = None;
        let operation = match (name, written) {
            ("send" | "bsend", Some(written)) => {
                let hint = self.payload_hint(variable, written);
                let value = self.expr(written, Want::hinted(hint.as_ref()));
                held = self.hold(&value);
                payload = Value { ty: value.ty.clone(), code: self.spilled(value, &mut setup) };
                if name == "send" { Operation::Send(&payload) } else { Operation::Broadcast(&payload) }
            }
            ("choose", Some(ast::Expr { kind: ExprKind::Name(name), span })) => {
                label = Ident { name: name.clone(), span: *span };
                Operation::Choose(&label)
            }
            ("unify", Some(ast::Expr { kind: ExprKind::Static { term, .. }, .. })) => Operation::Unify(term),
            ("recv", _) => Operation::Receive,
            ("brecv", _) => Operation::ReceiveBroadcast,
            ("close", _) => Operation::Close,
            ("wait", _) => Operation::Wait,
            ("skip", _) => Operation::Skip,
            ("exify", _) => Operation::Exify,
            ("recurse", _) => Operation::Recurse,
            _ => {
                self.retype(variable, &Term::error());
                return self.fail(
                    Code::Type,
                    span,
                    format!("`{name}` takes {}", if name == "choose" { "the name of a label" } else { "a static" }),
                );
            }
        };
        self.release(held);
        self.operate(variable, operation, span).after(setup)
    }

    /// The variable that an operation retypes. A temporary counts as one.
    pub(super) fn endpoint_variable(&mut self, arg: Argument<'_>, name: &str, setup: &mut Vec<Expr>) -> Option<usize> {
        let mut place = match arg {
            Argument::Written(written) => self.place(written, None),
            Argument::Place(place) => place,
            Argument::Value(value) => self.place_of(value),
        };
        let (shape, span) = (self.resolve(&place.shape), place.span);
        if *shape.shape().head() != Head::Chan {
            self.report_kind(&shape, span, &format!("`{name}` needs an endpoint"));
            setup.append(&mut place.setup);
            return None;
        }
        if !place.steps.is_empty() && matches!(name, "close" | "wait") {
            let value = self.read(place);
            place = self.place_of(value);
        }
        setup.append(&mut place.setup);
        if !place.steps.is_empty() || matches!(self.body.variables[place.root].access, Access::Part(..)) {
            let error = Diagnostic::new(
                Code::Type,
                span,
                format!("`{name}` changes the type of its endpoint, so it takes only a whole variable"),
            );
            self.report(error.help("move the endpoint out into a variable of its own"));
            if self.can_move(place.root, &[]) {
                self.retype(place.root, &Term::error());
            }
            return None;
        }
        Some(place.root)
    }

    /// The type of the next thing that an endpoint sends, for expressions whose type depends on what is expected.
    fn payload_hint(&mut self, variable: usize, written: &ast::Expr) -> Option<Term> {
        let chan = self.type_of(variable);
        let needs_none =
            matches!(written.kind, ExprKind::Literal(_) | ExprKind::Binary(..) | ExprKind::Interpolation(_))
                || self.is_place(written);
        if needs_none || *chan.head() != Head::Chan {
            return None;
        }
        let (since, facts, inference) = (next_id(), self.facts.len(), self.inference.begin());
        let mut advance = Advance::new(&chan);
        // The value may itself receive first.
        let payload = (0..4).find_map(|_| {
            self.advance_until(&mut advance, |_, _| false).ok()?;
            let step = Some(advance.front.step.clone())
                .filter(|step| matches!(step.head(), Head::Message | Head::Broadcast))?;
            advance.replace_step(&Term::done());
            step.args().last().cloned().filter(|_| self.facts.proves(&advance.endpoint.holds(step.arg(0))))
        });
        self.inference.undo(inference);
        self.facts.truncate(facts);
        payload.filter(|ty| {
            !ty.any_free(&mut |free| free.binder().id > since && free.binder().kind != SymbolKind::Unknown)
        })
    }

    pub(super) fn operate(&mut self, variable: usize, operation: Operation<'_>, span: Span) -> Value {
        let ty = self.visit(variable, &[], span).value.ty;
        if self.state(variable).moved.is_some() {
            return Value::error(span);
        }
        self.touch(variable, &[], Change::Replace, span);
        self.facts.note_operation();
        let outcome = match ty.head() {
            Head::Chan => self.perform(variable, operation, span, MOST_BRANCHES),
            _ => {
                self.report_kind(&ty, span, &format!("`{}` needs an endpoint", operation.name()));
                Ok(Value::error(span))
            }
        };
        let value = outcome.unwrap_or_else(|error| {
            if !self.on_impossible_path() {
                self.report(*error);
            }
            self.retype(variable, &Term::error());
            Value::error(span)
        });
        if matches!(operation, Operation::Close | Operation::Wait) {
            self.move_out(variable, &[], span);
        }
        value
    }

    fn perform(&mut self, variable: usize, operation: Operation<'_>, span: Span, branches: usize) -> Outcome<Value> {
        let (mark, inference) = (self.mark(), self.inference.begin());
        let mut advance = Advance::new(&self.type_of(variable));
        self.advance_for(&mut advance, operation).map_err(|cause| {
            let problem = format!("the steps before this `{}` cannot be passed", operation.name());
            self.describe_mismatch(&cause, problem, span, &mut Printer::default())
        })?;
        let step = self.resolve(&advance.front.step);
        if step.is_error() || advance.endpoint.roles.has_error() {
            self.retype(variable, &Term::error());
            return Ok(Value::error(span));
        }
        // What mentions a `pick` that the value sent may decide is proved afterwards.
        let needs = operation.needs(&advance.endpoint, &step);
        if needs
            .as_ref()
            .is_some_and(|needs| needs.conjuncts().iter().all(|part| part.has_unknowns() || self.facts.proves(part)))
        {
            let later = Term::all(needs.iter().flat_map(Term::conjuncts).filter(|part| part.has_unknowns()).cloned());
            let (result, session) = self.take_step(&mut advance, &step, operation, span)?;
            let finished = self
                .require_of_session(&later)
                .and_then(|()| self.settle(inference))
                .and_then(|()| self.finish(&advance, &result, &session, inference));
            let (result, chan) = finished.map_err(|cause| self.step_error(&cause, operation, &step, span))?;
            let code = self.operation_code(variable, operation, &step, span)?;
            self.retype(variable, &chan);
            let ty = self.open_value(&result);
            return Ok(self.value(code, ty, span));
        }
        let condition = self.undecided(&advance).filter(|condition| !condition.mentions_since(mark.id));
        let test = condition
            .as_ref()
            .filter(|_| branches > 0 && !operation.is_proof())
            .and_then(|condition| self.witness(condition, span).ok());
        let error = Box::new(self.wrong_step(variable, &advance, operation, span));
        let (Some(condition), Some(test)) = (condition.clone(), test) else {
            return Err(if condition.is_some() && branches == 0 { Box::new(error.help(NO_JUMP)) } else { error });
        };
        self.inference.undo(inference);
        self.rewind(&mark);
        // Where branching never comes to an end, the first step says more than the last one tried.
        self.perform_both_ways(variable, operation, (&condition, test), span, branches - 1)
            .map_err(|inner| if inner.help.as_deref() == Some(NO_JUMP) { Box::new(error.help(NO_JUMP)) } else { inner })
    }

    /// Makes the branch that the user left out.
    fn perform_both_ways(
        &mut self,
        variable: usize,
        operation: Operation<'_>,
        (condition, test): (&Term, Expr),
        span: Span,
        branches: usize,
    ) -> Outcome<Value> {
        let mark = self.mark();
        let mut way = |case: &Term| {
            self.facts.assume(case);
            let outcome = self.perform(variable, operation, span, branches);
            let exit = self.take_exit(&mark, outcome.as_ref().map_or(&Term::error(), |value| &value.ty), span);
            outcome
                .map(|value| (value.code, exit))
                .map_err(|error| Box::new(error.note(format!("that is when `{case}`, which the facts here allow"))))
        };
        let ((then, first), (otherwise, second)) = (way(condition)?, way(&condition.negated())?);
        let ty = self.join(&mark, vec![first, second], Fallback { value: None, case: Some(condition) });
        Ok(self.value(if_node(test, then, otherwise), ty, span))
    }

    /// Passes what the endpoint has no part in, except that a proof function stops at a step of its own kind.
    fn advance_for(&mut self, advance: &mut Advance, operation: Operation<'_>) -> Fit {
        loop {
            if !operation.is_proof() {
                advance.pass_strangers();
            }
            let step = self.resolve(&advance.front.step);
            match (operation, step.head()) {
                (Operation::Skip, Head::Message) | (Operation::Recurse, Head::Named(_)) => return Ok(()),
                (_, Head::Pick(_)) if self.is_too_late_for(&step) => {
                    return Err(Box::new(Mismatch::Undetermined(step.arg(1).arg(0).clone())));
                }
                (Operation::Unify(_) | Operation::Exify, Head::Pick(_))
                    if operation.needs(&advance.endpoint, &step).is_some_and(|needs| self.facts.proves(&needs)) =>
                {
                    return Ok(());
                }
                (Operation::Skip | Operation::Exify | Operation::Recurse, Head::For)
                    if self.facts.proves(&step.arg(0).less(step.arg(1))) =>
                {
                    self.inference.spend(10)?;
                    advance.replace_step(&step.peeled());
                }
                _ if self.advance_once(advance)? => {}
                _ => return Ok(()),
            }
        }
    }

    /// The operation's result, and the steps that are left.
    fn take_step(
        &mut self,
        advance: &mut Advance,
        step: &Term,
        operation: Operation<'_>,
        span: Span,
    ) -> Outcome<(Term, Term)> {
        let (mut result, mut steps) = (Term::unit(), Term::done());
        let payload = step.args().last().cloned().unwrap_or_else(Term::error);
        let fit = match operation {
            Operation::Broadcast(value) if self.is_owned(&value.ty) => {
                Err(Box::new(Mismatch::NotCopyable(value.ty.clone())))
            }
            Operation::Send(value) | Operation::Broadcast(value) => {
                self.attempt(|checker| checker.coerce(&value.ty, &payload))
                    .map_err(|cause| self.payload_error(&cause, value, step))?;
                Ok(())
            }
            Operation::Receive | Operation::ReceiveBroadcast => {
                self.hear_from_others(advance);
                result = payload;
                Ok(())
            }
            Operation::Offer => {
                self.hear_from_others(advance);
                (result, steps) = (Term::leaf(Head::Int), step.clone());
                super::apply::determined(&Term::all(step.branches().map(|(guard, _)| guard.clone())))
            }
            Operation::Choose(label) => {
                let place = self.label_place(step, label)?;
                steps = step.arg(2 + 2 * place).clone();
                self.require(step.arg(1 + 2 * place))
            }
            Operation::Close | Operation::Wait => Ok(()),
            Operation::Skip => self.skip_message(&advance.endpoint, step).and_then(|skipped| match skipped {
                true => Ok(()),
                false => self.require(&payload.payload_fact()),
            }),
            Operation::Recurse => {
                steps = self.globals.unfold(step);
                Ok(())
            }
            Operation::Exify => {
                let variable;
                (variable, steps) = self.exify(advance, step);
                self.body.last_exified = Some(variable);
                Ok(())
            }
            Operation::Unify(written) => {
                let (unknown, body) = payload.open_lambda(SymbolKind::Unknown);
                if let Head::Pick(Some(horizon)) = step.head() {
                    self.inference.restrict(&unknown, *horizon);
                }
                let term = self.checked_static(written, &unknown.binder().sort, unknown.args().first());
                steps = body;
                self.equal(&term, &unknown).and_then(|()| self.require(&unknown.sort_fact()))
            }
        };
        fit.map_err(|cause| self.step_error(&cause, operation, step, span))?;
        Ok((result, advance.front.replaced(&steps)))
    }

    /// A value that is received must not mention a `pick` of the endpoint's own that is still open.
    fn finish(
        &mut self,
        advance: &Advance,
        result: &Term,
        session: &Term,
        inference: crate::relate::InferenceMark,
    ) -> Fit<(Term, Term)> {
        let result = self.resolve(result);
        if let Some(unknown) = advance.open_pick_in(&result) {
            return Err(Box::new(Mismatch::Undetermined(unknown)));
        }
        let chan = self.conclude(advance, session)?;
        self.settle(inference).map(|()| (result, chan))
    }

    pub(super) fn label_place(&mut self, choice: &Term, label: &Ident) -> Outcome<usize> {
        let Head::Choice(labels) = choice.head() else { return Ok(0) };
        labels.binary_search(&label.name).map_err(|_| {
            let error =
                Diagnostic::new(Code::Protocol, label.span, format!("this choice has no label `{}`", label.name));
            let error =
                choice.span().into_iter().fold(error, |error, span| error.label(span, "the choice that is due"));
            let error = error.note(format!(
                "its labels are {}",
                labels.iter().map(|label| format!("`{label}`")).collect::<Vec<_>>().join(", ")
            ));
            Box::new(suggest::with_closest(error, &label.name, labels.iter().map(|label| label.as_str())))
        })
    }

    fn operation_code(&mut self, variable: usize, operation: Operation<'_>, step: &Term, span: Span) -> Outcome<Node> {
        let local = self.body.variables[variable].local;
        let (op, value) = match operation {
            Operation::Send(value) => (SessionOp::Send, Some(value.code.clone())),
            Operation::Broadcast(value) => (SessionOp::Broadcast, Some(value.code.clone())),
            Operation::Choose(label) => {
                (SessionOp::Broadcast, Some(node(Node::Int(self.label_place(step, label)? as i64), Ty::Int, span)))
            }
            Operation::Receive => (SessionOp::Receive, None),
            Operation::ReceiveBroadcast | Operation::Offer => (SessionOp::ReceiveBroadcast, None),
            Operation::Close => (SessionOp::Close, None),
            Operation::Wait => (SessionOp::Wait, None),
            Operation::Skip | Operation::Unify(_) | Operation::Exify | Operation::Recurse => return Ok(Node::Unit),
        };
        let mut operands = vec![node(
            if matches!(op, SessionOp::Close | SessionOp::Wait) { Node::Move(local) } else { Node::Local(local) },
            Ty::Endpoint,
            span,
        )];
        for role in &step.args()[..1 + usize::from(*step.head() == Head::Message)] {
            operands.push(self.run_time_value(&self.resolve(role), "the role", span)?);
        }
        operands.extend(value);
        Ok(Node::Session(op, operands))
    }
}
