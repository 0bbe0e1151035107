//! The steps of a protocol.

use crate::checker::Checker;
use crate::term::{Head, Sort, SymbolKind, Term};
use mpds_syntax::ast::{Branch, Static, StaticKind, Step, StepKind};
use mpds_syntax::{Code, Diagnostic, Span};

/// A step that waits for the steps after it in its block.
enum Piece {
    Step(Term),
    Pick { variable: Term, at: Term, span: Span },
}

impl Checker<'_> {
    pub fn steps(&mut self, steps: &[Step], cast: &Term) -> Term {
        let outer = std::mem::replace(&mut self.in_protocol, true);
        let mut pieces = Vec::new();
        self.with_names(|checker| steps.iter().for_each(|step| checker.step(step, cast, &mut pieces)));
        self.in_protocol = outer;

        let mut next_span = None;
        pieces.into_iter().rev().fold(Term::done(), |rest, (piece, span): (Piece, Span)| {
            let following = next_span.replace(span);
            match (piece, following) {
                (Piece::Pick { variable, at, span }, _) => {
                    Term::raw(Head::Pick(None), [at, Term::lambda(vec![variable], rest)]).at(span)
                }
                (Piece::Step(step), None) => step,
                // Not `then`, which would drop what follows an `end` before it is reported.
                (Piece::Step(step), Some(following)) => Term::raw(Head::Then, [step, rest]).at(following),
            }
            .suspended()
        })
    }

    fn step(&mut self, step: &Step, cast: &Term, pieces: &mut Vec<(Piece, Span)>) {
        let span = step.span;
        let mut role = |written: &Static| self.elaborate(written, &Sort::Role, Some(cast));
        let term = match &step.kind {
            StepKind::Error => Term::error(),
            StepKind::End { at } => Term::raw(Head::End, [role(at)]),
            StepKind::Message { from, to, payload } => {
                let mut args: Vec<Term> = [from].into_iter().chain(to).map(role).collect();
                let (picked, payload) = self.payload(payload);
                pieces.extend(
                    picked.into_iter().map(|variable| (Piece::Pick { variable, at: args[0].clone(), span }, span)),
                );
                args.push(payload);
                Term::raw(if to.is_some() { Head::Message } else { Head::Broadcast }, args)
            }
            StepKind::Pick { param, at } => {
                let at = role(at);
                if let Some(fact) = &param.fact {
                    let error = Diagnostic::new(
                        Code::IllFormed,
                        fact.span,
                        "a `pick` cannot have a `where`, since no message would vouch for it",
                    );
                    self.report(error.help("put the `where` on a message from the role that picks"));
                }
                return pieces.push((Piece::Pick { variable: self.static_param(param, None), at, span }, span));
            }
            StepKind::Choice { at, branches } => {
                let at = role(at);
                self.choice(at, branches, cast, span)
            }
            StepKind::If { condition, then, otherwise } => {
                Term::raw(Head::If, [self.proposition(condition), self.steps(then, cast), self.steps(otherwise, cast)])
            }
            StepKind::For { variable, lo, hi, body } => {
                let (lo, hi) = (self.integer(lo), self.integer(hi));
                let index = Term::fresh(variable.name.clone(), Sort::Int);
                let body = self.with_names(|checker| {
                    checker.bind_static(variable, index.clone());
                    checker.steps(body, cast)
                });
                Term::raw(Head::For, [lo, hi, Term::lambda(vec![index], body)])
            }
            StepKind::Call(callee) => {
                return pieces.push((Piece::Step(self.elaborate(callee, &Sort::SType, Some(cast))), span));
            }
        };
        pieces.push((Piece::Step(term.at(span)), span));
    }

    /// A payload, and the statics that its sender picks by naming it.
    fn payload(&mut self, written: &Static) -> (Vec<Term>, Term) {
        let StaticKind::Refined { binder: Some(binder), base, fact } = &written.kind else {
            return (Vec::new(), self.ty(written));
        };
        let (ty, opened) = self.refinement(Some(binder), base, fact.as_deref());
        // That a `Nat` is not negative is a `where` like any other, so the pick itself is of an `int`.
        let mut widening = crate::term::Substitution::default();
        let widen = |variable: &Term| {
            let symbol = variable.binder();
            let sort = if symbol.sort == Sort::Nat { Sort::Int } else { symbol.sort.clone() };
            let name = symbol.alias.get().unwrap_or(&symbol.name).clone();
            let picked =
                Term::variable(name, sort, SymbolKind::Rigid, variable.args().first().map(|cast| widening.apply(cast)));
            widening.insert(variable, picked.clone());
            picked
        };
        let picked = opened.variables.iter().map(widen).collect();
        let ty = widening.apply(&ty);
        self.bind(binder, crate::checker::Binding::Parameter(ty.clone()));
        (picked, Term::exists(Vec::new(), widening.apply(&Term::all(opened.facts)), ty))
    }

    fn choice(&mut self, at: Term, branches: &[Branch], cast: &Term, span: Span) -> Term {
        self.report_duplicates(branches.iter().map(|branch| &branch.label), Code::IllFormed, "label");
        if branches.is_empty() {
            return self.error(Code::IllFormed, span, "a choice needs a label");
        }
        let mut sorted: Vec<&Branch> = branches.iter().collect();
        sorted.sort_by_key(|branch| &branch.label.name);
        let mut args = vec![at];
        for branch in &sorted {
            args.push(branch.guard.as_ref().map_or(Term::truth(true), |guard| self.proposition(guard)));
            args.push(self.steps(&branch.steps, cast));
        }
        Term::raw(Head::Choice(sorted.iter().map(|branch| branch.label.name.clone()).collect()), args)
    }
}
