//! Closures: their signatures, and what they capture.

use super::apply::open_statics;
use super::control::Frame;
use super::{Mode, Value, Want, after, node};
use crate::checker::{Binding, Checker};
use crate::elaborate::plain_name;
use crate::relate::Fit;
use crate::term::{Opened, Param, Signature, Sort, Substitution, SymbolKind, Term};
use mpds_core::ExprKind as Node;
use mpds_syntax::ast::{self, ParamType, Pattern, Static};
use mpds_syntax::{Code, Diagnostic, Span};

type Written = [(Pattern, Option<ParamType>)];

impl Checker<'_> {
    pub(super) fn closure(
        &mut self,
        params: &Written,
        result: Option<&Static>,
        body: &ast::Expr,
        hint: Option<&Term>,
        span: Span,
    ) -> Value {
        if self.body.mode == Mode::Erased {
            self.allows_effect("make a closure", span);
            return Value::error(span);
        }
        let outer_mode = std::mem::take(&mut self.body.mode);
        let start = self.mark();
        let is_abandoned = hint.is_some_and(Term::is_error);
        let wanted =
            hint.and_then(|hint| self.as_hint(hint).signature()).filter(|wanted| wanted.params.len() == params.len());
        let (mut signature, types, hinted_result) = self.closure_heading(params, wanted.as_ref(), is_abandoned, span);

        // The closure's own statics differ from call to call, so no unknown from outside may come to mention them.
        let outer = hint.map(|hint| self.as_hint(hint));
        hint.into_iter().chain(&outer).chain(&types).for_each(|ty| self.restrict_unknowns(ty, start.id));

        let inferred = Term::variable("_", Sort::VType, SymbolKind::Unknown, None);
        // What else the parameters hide is different in each call, so the signature cannot mention it.
        let horizon = signature.binders.iter().map(|binder| binder.binder().id).fold(start.id, u64::max);
        self.inference.restrict(&inferred, horizon);
        self.restrict_unknowns(&signature.to_term(), horizon);
        self.body.frames.push(Frame::new(start, inferred.clone()));
        let (locals, code) = self.scoped(body.span, |checker| {
            let patterns: Vec<_> = params.iter().map(|(pattern, _)| Some(pattern)).collect();
            let (locals, setup) = checker.declare_parameters(&patterns, &signature.params, &types, span);
            let written = result.map(|written| checker.checked_static(written, &Sort::VType, None));
            let value = match written.or_else(|| hinted_result.clone().filter(|hinted| !hinted.has_unknowns())) {
                Some(known) => {
                    checker.frame_mut().result = known;
                    checker.expr(body, Want::Return)
                }
                None => {
                    hinted_result
                        .iter()
                        .for_each(|hinted| checker.learn(&inferred, hinted, super::apply::Learning::Preferences));
                    let value = checker.expr(body, Want::hinted(hinted_result.as_ref()));
                    checker.leave_function(value, "the result")
                }
            };
            (locals, after(setup, value.code))
        });
        let frame = self.body.frames.pop().expect("it was pushed above");
        self.rewind(&start);
        self.body.mode = outer_mode;

        if self.resolve(&inferred).same(&inferred) {
            self.inference.assign(&inferred, Term::never());
        }
        signature.result = self.resolve(&frame.result).closed_since(horizon, |_| false);
        signature.once = !frame.captured.is_empty();
        let mentions = self.capture(&frame);
        let ty = self.resolve(&signature.to_term());
        self.restrict_unknowns(&ty, start.id);
        if let Some(unknown) = open_statics(&ty).first().filter(|_| !ty.has_error()) {
            self.report_mismatch(&crate::relate::Mismatch::Undetermined(unknown.clone()), String::new(), span);
            return Value::error(span);
        }
        let moved = frame.captured.iter().map(|&(variable, _)| self.body.variables[variable].local).collect();
        self.value(Node::Closure { moved, params: locals, body: Box::new(after(mentions, code)) }, ty, span)
    }

    /// Moves what a closure captures into it, and gives code that mentions each of those.
    fn capture(&mut self, frame: &Frame) -> Vec<mpds_core::Expr> {
        let mut mentions = Vec::new();
        for &(variable, used) in &frame.captured {
            for (end, changes) in &frame.returns {
                let state = changes
                    .iter()
                    .find(|(own, _)| *own == variable)
                    .map_or(self.state(variable), |(_, state)| state)
                    .clone();
                if self.holds_linear(variable, &state) {
                    let message = format!(
                        "this closure captures {}, so it must use it up",
                        self.body.variables[variable].described()
                    );
                    let error = Diagnostic::new(Code::Linear, used, message).label(*end, "the closure returns here");
                    let error = self.with_duty(error, &state.ty);
                    self.report(error);
                    break;
                }
            }
            if self.can_move(variable, &[]) {
                if self.state(variable).moved.is_none() {
                    self.require_present(variable, &[], used);
                }
                self.move_out(variable, &[], used);
                mentions.push(node(
                    Node::Local(self.body.variables[variable].local),
                    self.erased(&self.type_of(variable)),
                    used,
                ));
            }
        }
        mentions
    }

    /// The closure's signature without its result, the type of each parameter inside it, and a hint for the result.
    /// Its `requires` is assumed.
    fn closure_heading(
        &mut self,
        params: &Written,
        wanted: Option<&Signature>,
        is_abandoned: bool,
        span: Span,
    ) -> (Signature, Vec<Term>, Option<Term>) {
        let mut opened = Opened::default();
        let own = self.with_names(|checker| {
            let each = params.iter().enumerate().map(|(place, (pattern, written))| {
                let name = plain_name(pattern);
                let Some(written) = written else {
                    return checker.unannotated(pattern, wanted.map(|wanted| (wanted, place)), is_abandoned);
                };
                let mut param = checker.parameter(name, written, &mut opened);
                if let Some(wanted) = wanted.filter(|wanted| wanted.binders.is_empty()) {
                    checker.learn_session(&param.ty, &wanted.params[place].ty);
                }
                name.iter().for_each(|name| checker.bind(name, Binding::Parameter(param.ty.clone())));
                written.given_back.iter().for_each(|back| param.back = checker.ty(back));
                param
            });
            Signature::plain(false, each.collect(), Term::unit())
        });
        let own = Signature { binders: opened.variables, requires: Term::all(opened.facts), ..own };
        let own = self.resolve(&own.to_term()).signature().unwrap_or(own);

        if let Some(Ok(adopted)) = wanted
            .filter(|wanted| is_adoptable(wanted, params))
            .map(|wanted| self.settled(|checker| checker.adopt(wanted, &own, params)))
        {
            return adopted;
        }
        self.facts.assume(&own.requires);
        own.params.iter().for_each(|param| self.assume_value_facts_of_parameter(&param.ty));
        self.well_formed_signature(&own, span);
        let types = own.params.iter().map(|param| self.open_value(&param.ty)).collect();
        let result = wanted
            .filter(|wanted| !wanted.binders.iter().any(|binder| wanted.result.mentions(binder)))
            .map(|wanted| wanted.result.clone());
        (own, types, result)
    }

    /// An endpoint's own fact is left out, since that is what the signature has to show.
    fn assume_value_facts_of_parameter(&mut self, ty: &Term) {
        if *ty.head() != crate::term::Head::Chan {
            self.assume_value_facts(ty);
        }
    }

    fn unannotated(&mut self, pattern: &Pattern, wanted: Option<(&Signature, usize)>, is_abandoned: bool) -> Param {
        let hinted = wanted.map(|(wanted, place)| (wanted, &wanted.params[place]));
        match hinted.filter(|(wanted, param)| {
            !param.is_borrowed() && !wanted.binders.iter().any(|binder| param.written.mentions(binder))
        }) {
            _ if is_abandoned => Param::by_value(Term::error()),
            Some((_, param)) if open_statics(&param.written).is_empty() => Param::by_value(param.written.clone()),
            Some(_) => {
                let error = Diagnostic::new(Code::Type, pattern.span, "cannot infer the type of this parameter");
                self.report(error.help("write it out, as in `|c: Chan(Role, Protocol)| ..`"));
                Param::by_value(Term::error())
            }
            None => Param::by_value(Term::variable("_", Sort::VType, SymbolKind::Unknown, None)),
        }
    }

    /// Takes the expected signature for the closure's own, so that its body may rely on that `requires`.
    fn adopt(
        &mut self,
        wanted: &Signature,
        own: &Signature,
        written: &Written,
    ) -> Fit<(Signature, Vec<Term>, Option<Term>)> {
        let mut renaming = Substitution::default();
        let binders = renaming.rename(&wanted.binders, SymbolKind::Rigid);
        let adopted = Signature { binders, explicit: wanted.explicit.clone(), ..wanted.instantiated(&renaming) };
        self.facts.assume(&adopted.requires);
        let mut unknowns = Substitution::default();
        unknowns.rename(&own.binders, SymbolKind::Unknown);
        let own = own.instantiated(&unknowns);
        let mut types = Vec::new();
        for ((given, own), (_, annotation)) in adopted.params.iter().zip(&own.params).zip(written) {
            let given = self.open_value(&given.ty);
            types.push(match annotation {
                None => given,
                Some(annotation) if annotation.borrowed => self.lend(&given, &own.ty).map(|()| given)?,
                Some(_) => self.subtype(&given, &own.ty).map(|()| self.reopened(&own.ty))?,
            });
        }
        self.require(&own.requires)?;
        let result = adopted.result.clone();
        Ok((adopted, types, Some(result)))
    }
}

/// Whether an expected signature says more than the closure's annotations, and is known well enough to be taken.
fn is_adoptable(wanted: &Signature, written: &Written) -> bool {
    let mut pairs = wanted.params.iter().zip(written.iter().map(|(_, annotation)| annotation));
    let says_more = !wanted.binders.is_empty()
        || !wanted.requires.is_true()
        || wanted.params.iter().any(|param| param.is_borrowed() || param.ty.hides_statics());
    says_more
        && !wanted.requires.has_unknowns()
        && pairs.all(|(param, annotation)| match annotation {
            Some(annotation) => {
                !param.ty.has_unknowns()
                    && annotation.borrowed == param.is_borrowed()
                    && annotation.given_back.is_none()
            }
            None => open_statics(&param.ty).is_empty() && open_statics(&param.back).is_empty(),
        })
}
