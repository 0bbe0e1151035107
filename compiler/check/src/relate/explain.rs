//! Turning what does not follow, or does not fit, into a message.

use super::unknowns::MOST_UNFOLDINGS;
use super::{Mismatch, Obligation};
use crate::checker::{Checker, LARGEST_TERM};
use crate::term::{Head, Printer, Sort, Term};
use mpds_syntax::{Code, Diagnostic, Span};

impl Checker<'_> {
    /// Proves a fact, or reports `problem` with the reasons.
    pub fn prove(&mut self, goal: &Term, code: Code, span: Span, problem: impl FnOnce() -> String) -> bool {
        let goal = self.resolve(goal);
        let Some(failed) = goal.conjuncts().iter().find(|part| !self.facts.proves(part)) else {
            return self.within_budget(span);
        };
        if !self.on_impossible_path() {
            let error = self.with_reasons(Diagnostic::new(code, span, problem()), failed, &mut Printer::default());
            self.report(error);
        }
        false
    }

    /// Reports, once, that the solver has given up.
    pub fn within_budget(&mut self, span: Span) -> bool {
        let reported = || self.findings.diagnostics.iter().any(|known| known.code == Code::Limit);
        if self.inference.overgrown.get() && !reported() {
            self.error(Code::Limit, span, format!("a type that is inferred here has more than {LARGEST_TERM} parts"));
        } else if self.facts.exhausted && !reported() {
            let error = Diagnostic::new(Code::Limit, span, "the arithmetic here is past the solver's budget");
            self.report(error.help("split it into smaller facts, or test one at run time with `assert`"));
        }
        !self.facts.exhausted
    }

    /// Whether the facts rule out the path, which then needs no proof and counts as ended.
    pub fn on_impossible_path(&mut self) -> bool {
        let impossible = self.body.dead || self.facts.contradictory();
        self.body.ruled_out |= impossible;
        impossible
    }

    pub fn with_reasons(&self, mut error: Diagnostic, goal: &Term, printer: &mut Printer) -> Diagnostic {
        let wanted = printer.show(goal);
        if goal.evident() == Some(false) {
            return if goal.args().is_empty() || error.message.contains(&wanted) {
                error
            } else {
                error.note(format!("`{wanted}` is false"))
            };
        }
        let explanation = self.facts.explain(goal, printer);
        error = error.note(format!("cannot prove `{wanted}`"));
        if !explanation.known.is_empty() {
            error = error.note(format!(
                "known here: {}",
                explanation.known.iter().map(|fact| format!("`{fact}`")).collect::<Vec<_>>().join(", ")
            ));
        }
        let opaque = opaque_part(goal).map(|part| printer.show(part));
        if !explanation.counterexample.is_empty() {
            let verb = if opaque.is_some() { "may fail" } else { "fails" };
            error = error.note(format!("{verb} when {}", explanation.counterexample.join(", ")));
        }
        match opaque {
            Some(part) => {
                error.note(format!("the checker knows little of `{part}`, as of any product or quotient of unknowns"))
            }
            None => error,
        }
    }

    /// Reports that a value of type `actual` is not one of type `expected`. `what` names the value.
    pub fn report_misfit(&mut self, cause: &Mismatch, what: &str, actual: &Term, expected: &Term, span: Span) {
        let mut printer = Printer::default();
        let (actual, expected) = (self.resolve(actual), self.resolve(expected));
        if !actual.has_error() && !expected.has_error() {
            let is_arithmetic = matches!(cause, Mismatch::Unproved(_));
            let shown = if is_arithmetic || expected.index().is_some() { actual.clone() } else { actual.forgotten() };
            let problem = match cause {
                Mismatch::NotCopyable(_) => format!("{what} must be a value that can be copied"),
                _ => format!("{what} must be `{}`, but is `{}`", printer.show(&expected), printer.show(&shown)),
            };
            self.report_with(cause, problem, span, &mut printer);
        }
        self.give_up_on(&expected);
    }

    pub fn report_mismatch(&mut self, cause: &Mismatch, problem: String, span: Span) {
        self.report_with(cause, problem, span, &mut Printer::default());
    }

    fn report_with(&mut self, cause: &Mismatch, problem: String, span: Span, printer: &mut Printer) {
        let error = self.describe_mismatch(cause, problem, span, printer);
        if error.code == Code::Type || !self.on_impossible_path() {
            self.report(error);
        }
    }

    pub fn describe_mismatch(
        &mut self,
        cause: &Mismatch,
        problem: String,
        span: Span,
        printer: &mut Printer,
    ) -> Diagnostic {
        let error = |code| Diagnostic::new(code, span, problem.clone());
        match cause {
            Mismatch::Unproved(Obligation { goal, assuming, in_session }) => {
                let is_about_roles =
                    matches!(goal.head(), Head::In | Head::Subset | Head::SameSet | Head::SameRole | Head::SameCast);
                let error = error(if *in_session || is_about_roles { Code::Protocol } else { Code::Unproved });
                self.assuming(&Term::all(assuming.clone()), |checker| checker.with_reasons(error, goal, printer))
            }
            Mismatch::Types { actual, expected } => {
                let (actual, expected) = (self.resolve(actual), self.resolve(expected));
                let (own, wanted) = (printer.show(&actual), printer.show(&expected));
                match (actual.is_once(), expected.signature()) {
                    (true, Some(signature)) if !signature.once => error(Code::Type)
                        .note("a closure that captures an owned value is a `once fn`, which can be called only once"),
                    _ if problem.contains(&format!("`{wanted}`")) => error(Code::Type),
                    _ => error(Code::Type).note(format!("`{own}` is not `{wanted}`")),
                }
            }
            Mismatch::Steps { actual, expected } => {
                let mut error = error(Code::Protocol);
                let mut describe = |step: &Term| {
                    if step.is_done() {
                        "no more steps".into()
                    } else {
                        format!("`{}`", printer.step(&self.resolve(step)))
                    }
                };
                error = error.note(format!("it has {} where {} is expected", describe(actual), describe(expected)));
                actual.span().iter().fold(error, |error, &place| error.label(place, "this step is still to do"))
            }
            Mismatch::NotCopyable(ty) => error(Code::Type)
                .note(format!("`{}` is owned, and only a type whose values can be copied fits here", printer.show(ty)))
                .help("a parameter of sort `vtype` takes any type, and a variable's type can be written out"),
            Mismatch::OutOfScope { unknown, value } => {
                let code = if unknown.binder().sort.is_type() { Code::Type } else { Code::Protocol };
                error(code).note(format!(
                    "`{}` is fixed earlier, where `{}` is not known yet",
                    unknown.binder().name,
                    printer.show(value)
                ))
            }
            Mismatch::Undetermined(unknown) => {
                let symbol = unknown.binder();
                let what = match symbol.sort {
                    Sort::Cast => "the cast".into(),
                    _ if symbol.name.is_empty() || symbol.name == "_" => format!("a static of sort `{}`", symbol.sort),
                    _ => format!("the static `{}`", symbol.name),
                };
                Diagnostic::new(Code::Type, span, format!("cannot infer {what} here"))
                    .help("write the type out, give the statics as in `f::[..](..)`, or fix a `pick` with `unify`")
            }
            Mismatch::Limit => Diagnostic::new(
                Code::Limit,
                span,
                format!("the checker gave up after {MOST_UNFOLDINGS} steps of unfolding"),
            )
            .note(problem.clone())
            .help("a `for` or a `proof fn` can pass many steps at once"),
        }
    }
}

/// A part to which a counterexample may give a value that it cannot have.
fn opaque_part(term: &Term) -> Option<&Term> {
    match term.head() {
        Head::Multiply => Some(term),
        Head::Divide | Head::Remainder if term.arg(1).constant().is_none() => Some(term),
        Head::Var(_) => None,
        _ => term.args().iter().find_map(opaque_part),
    }
}
