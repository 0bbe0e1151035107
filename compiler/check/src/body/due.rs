//! The step that is due for an endpoint, as messages and editors tell it.

use super::Value;
use super::operations::Operation;
use crate::checker::Checker;
use crate::relate::{Advance, Endpoint, Mismatch};
use crate::term::{Head, Printer, Term};
use mpds_syntax::{Code, Diagnostic, Span};

impl Checker<'_> {
    fn at_step(error: Diagnostic, step: &Term) -> Box<Diagnostic> {
        Box::new(step.span().into_iter().fold(error, |error, span| error.label(span, "this step is due")))
    }

    pub(super) fn payload_error(&mut self, cause: &Mismatch, value: &Value, step: &Term) -> Box<Diagnostic> {
        let mut printer = Printer::default();
        let (own, wanted) =
            (self.resolve(&value.ty), step.args().last().map_or_else(Term::error, |payload| self.resolve(payload)));
        let own = if matches!(cause, Mismatch::Unproved(_)) { own } else { own.forgotten() };
        let problem = format!("the message must be `{}`, but is `{}`", printer.show(&wanted), printer.show(&own));
        Checker::at_step(self.describe_mismatch(cause, problem, value.code.span, &mut printer), step)
    }

    pub(super) fn step_error(
        &mut self,
        cause: &Mismatch,
        operation: Operation<'_>,
        step: &Term,
        span: Span,
    ) -> Box<Diagnostic> {
        let mut printer = Printer::default();
        let problem = match operation {
            Operation::Choose(label) => format!("the `where` of `{}` may not hold", label.name),
            _ => format!("this `{}` may not meet what `{}` asks", operation.name(), printer.step(&self.resolve(step))),
        };
        Checker::at_step(self.describe_mismatch(cause, problem, span, &mut printer), step)
    }

    pub(super) fn wrong_step(
        &mut self,
        variable: usize,
        advance: &Advance,
        operation: Operation<'_>,
        span: Span,
    ) -> Diagnostic {
        let mut printer = Printer::default();
        let (step, name) = (self.resolve(&advance.front.step), self.body.variables[variable].described());
        let due = match step.head() {
            Head::Done => "its protocol has no more steps".into(),
            Head::Var(_) | Head::Apply => {
                format!("its protocol goes on as `{}`, of which nothing is known here", printer.show(&step))
            }
            _ => format!("the next step is `{}`", printer.step(&step)),
        };
        let mut error =
            Diagnostic::new(Code::Protocol, span, format!("{name} cannot `{}` here: {due}", operation.name()));
        error = error.note(format!("{name} plays `{}`", printer.show(&advance.endpoint.roles)));
        let legal = self.operations_at(&advance.endpoint, &step);
        let needs = operation.needs(&advance.endpoint, &step).filter(|_| legal.is_empty());
        let open = needs
            .and_then(|needs| needs.conjuncts().iter().find(|part| !self.facts.proves(part)).map(Term::as_arithmetic));
        match (open.or_else(|| self.undecided(advance)), legal.first()) {
            (_, Some(first)) => {
                error = error.help(format!("that step calls for `{}`", first.split(['(', ' ']).next().unwrap_or(first)))
            }
            (Some(open), None) => error = self.with_reasons(error, &open, &mut printer),
            (None, None) => {}
        }
        *Checker::at_step(error, &step)
    }

    fn operations_at(&mut self, endpoint: &Endpoint, step: &Term) -> Vec<String> {
        use Operation::*;
        let (value, label) = (Value::error(Span::default()), super::variables::unnamed(Span::default()));
        let all = [Send(&value), Broadcast(&value), Receive, ReceiveBroadcast, Choose(&label), Offer, Close, Wait];
        let legal = all
            .into_iter()
            .find(|operation| operation.needs(endpoint, step).is_some_and(|needs| self.facts.proves(&needs)));
        match (legal, step.head()) {
            (Some(operation), Head::Choice(labels)) => {
                let possible =
                    labels.iter().zip(step.branches()).filter(|(_, (guard, _))| !self.facts.proves(&guard.negated()));
                possible
                    .map(
                        |(label, _)| {
                            if matches!(operation, Offer) {
                                format!("offer {label}")
                            } else {
                                format!("choose({label})")
                            }
                        },
                    )
                    .collect()
            }
            _ => legal.into_iter().map(|operation| operation.name().into()).collect(),
        }
    }

    /// The step that is due for an endpoint, and what it can do there.
    pub fn legal_operations(&mut self, chan: &Term) -> (Option<Term>, Vec<String>) {
        let (facts, inference, was_exhausted) = (self.facts.len(), self.inference.begin(), self.facts.exhausted);
        let (due, mut legal) = self.legal_by_cases(chan, 2);
        legal.push(if self.facts.proves(&chan.arg(1).equal_to(&Term::no_roles())) { "elim" } else { "split" }.into());
        self.inference.undo(inference);
        self.facts.truncate(facts);
        self.facts.exhausted = was_exhausted;
        (due, legal)
    }

    fn legal_by_cases(&mut self, chan: &Term, cases: usize) -> (Option<Term>, Vec<String>) {
        let mut advance = Advance::new(chan);
        if self.advance_until(&mut advance, |_, _| false).is_err() || advance.front.step.is_error() {
            return (None, Vec::new());
        }
        let step = self.resolve(&advance.front.step);
        let mut legal = self.operations_at(&advance.endpoint, &step);
        if let Some(condition) = (legal.is_empty() && cases > 0).then(|| self.undecided(&advance)).flatten() {
            let [first, second] = [condition.negated(), condition]
                .map(|case| self.assuming(&case, |checker| checker.legal_by_cases(chan, cases - 1).1));
            legal = first.into_iter().filter(|operation| second.contains(operation)).collect();
        }
        (Some(step), legal)
    }
}
