//! What holds each time round a loop: invariants, lock-step, and what the outer variables must come back to.
//!
//! The head is first taken to be the entry, less what the body assigns to. If the body does not come back to that, the
//! head is revised and the body is checked again. Revisions are remembered, so nested loops do not multiply the tries.

use super::apply::Learning;
use super::places::{Step, overlap};
use super::scan::Uses;
use super::variables::Access;
use crate::checker::{Binding, Checker};
use crate::relate::{Advance, Endpoint, Mismatch};
use crate::term::{Front, Head, Sort, SymbolKind, Term, next_id};
use mpds_syntax::ast::{self, Ident, Invariant, Name, Static};
use mpds_syntax::{Code, Span};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone)]
pub enum Revision {
    /// The body may change this field or element.
    Forget(Vec<Step>),
    Moved(Span),
    /// The body changes the hidden statics of an elastic variable.
    Widen,
    /// The endpoint starts this many steps on.
    Advance(usize),
}

pub struct Range {
    pub name: Ident,
    pub lo: Term,
    pub hi: Term,
}

pub struct Plan<'a> {
    pub written: &'a ast::Loop,
    pub range: Option<Range>,
    pub span: Span,
    mentioned: Vec<usize>,
    assigned: Vec<usize>,
    /// The variables that an `invariant` gives a type, each with the type that it entered with.
    typed: Vec<(usize, &'a Static, Term)>,
    /// The endpoints that go through a protocol's `for` in step with the loop.
    pub in_step: Vec<(usize, Endpoint, Front)>,
    /// The variables that the last try found to be moved in a round.
    pub lost: Vec<usize>,
}

impl Plan<'_> {
    pub fn is_in_step(&self) -> bool {
        !self.in_step.is_empty()
    }

    pub(super) fn describes(&self, variable: usize) -> bool {
        self.typed.iter().any(|typed| typed.0 == variable) || self.in_step.iter().any(|in_step| in_step.0 == variable)
    }
}

pub struct LoopHead {
    /// The types that variables come back to, where those are wider than the ones they have at the head.
    pub goals: FxHashMap<usize, Term>,
    pub since: u64,
}

pub fn without_length(ty: &Term) -> Term {
    if *ty.head() != Head::Array {
        return ty.clone();
    }
    let length = Term::fresh("", Sort::Int);
    Term::exists(vec![length.clone()], Term::truth(true), Term::array(ty.arg(0).clone(), length))
}

/// The protocol's loop from the iteration that belongs to `index`.
pub(super) fn loop_from(front: &Front, range: &Range, index: &Term) -> Term {
    front.step.iterations_from(front.step.arg(0).plus(&index.minus(&range.lo)))
}

impl Checker<'_> {
    fn variables_among(&self, names: &FxHashSet<&Name>) -> Vec<usize> {
        let found = names.iter().filter_map(|name| {
            if let Binding::Variable(variable) = self.peek_local(name)? { Some(*variable) } else { None }
        });
        let mut variables: Vec<usize> = found.collect();
        variables.sort_unstable();
        variables
    }

    /// Finds what the loop is about, and proves its invariants of the entry.
    pub(super) fn plan_loop<'a>(&mut self, written: &'a ast::Loop, range: Option<Range>, span: Span) -> Plan<'a> {
        let uses = Uses::of(written);
        let mut assigned = self.variables_among(&uses.assigned);
        assigned.retain(|&variable| self.body.variables[variable].mutable);
        let mut plan = Plan {
            written,
            range,
            span,
            mentioned: self.variables_among(&uses.mentioned),
            assigned,
            typed: Vec::new(),
            in_step: Vec::new(),
            lost: Vec::new(),
        };
        for invariant in &written.invariants {
            let Invariant::Type(name, ty) = invariant else { continue };
            match self.local(&name.name, name.span) {
                Some(Binding::Variable(variable)) if plan.describes(variable) => {
                    drop(self.error(Code::Name, name.span, format!("`{}` has two invariants", name.name)))
                }
                Some(Binding::Variable(variable))
                    if matches!(self.body.variables[variable].access, Access::Part(..)) =>
                {
                    self.error(
                        Code::Type,
                        name.span,
                        format!("`{}` is a part of something borrowed, so it keeps its type", name.name),
                    );
                }
                Some(Binding::Variable(variable)) => {
                    self.require_present(variable, &[], name.span);
                    plan.typed.push((variable, ty, self.type_of(variable)));
                }
                Some(_) => {
                    drop(self.error(Code::Type, name.span, format!("`{}` is a static, not a variable", name.name)))
                }
                None => drop(self.unknown_name(crate::decl::Space::Value, &name.name, name.span, &[])),
            }
        }
        let first = plan.range.as_ref().map(|range| range.lo.clone());
        self.prove_invariants(&plan, first.as_ref(), "when the loop starts", None);
        if let Some(range) = &plan.range {
            let skipping = self.variables_among(&uses.skipping);
            for &variable in &plan.mentioned {
                if *self.type_of(variable).head() == Head::Chan
                    && self.state(variable).moved.is_none()
                    && !plan.describes(variable)
                {
                    let found = self.loop_in_step(variable, range, skipping.contains(&variable));
                    plan.in_step.extend(found.map(|advance| (variable, advance.endpoint, advance.front)));
                }
            }
        }
        plan
    }

    /// Advances an endpoint to a `for` with as many iterations, if that is what it comes to next.
    fn loop_in_step(&mut self, variable: usize, range: &Range, skips: bool) -> Option<Advance> {
        let chan = self.type_of(variable);
        let is_alike = |checker: &mut Self, advance: &Advance| {
            let step = &advance.front.step;
            *step.head() == Head::For
                && !step.has_unknowns()
                && checker.facts.proves(&Term::same_count((step.arg(0), step.arg(1)), (&range.lo, &range.hi)))
                && (skips || checker.is_empty_loop(step) || !checker.has_no_part(&advance.endpoint, step))
        };
        let search = |checker: &mut Self| {
            let (start, mut advance, mut found) = (checker.inference.mark(), Advance::new(&chan), false);
            checker.advance_until(&mut advance, |checker, advance| {
                found = is_alike(checker, advance);
                found
            })?;
            let advance = Advance::new(&checker.conclude_since(start, &advance, &advance.front.whole())?);
            if found && *advance.front.step.head() == Head::For { Ok(advance) } else { Err(Box::new(Mismatch::Limit)) }
        };
        self.settled(search).ok()
    }

    pub(super) fn revisions_of(&self, plan: &Plan<'_>) -> Vec<(usize, Revision)> {
        let known = self.body.revisions.get(&plan.span).into_iter().flatten();
        known.filter(|(variable, _)| *variable < self.body.variables.len()).cloned().collect()
    }

    /// Gives up, at the entry, what the body is known not to keep.
    pub(super) fn approach(&mut self, plan: &Plan<'_>) {
        for &variable in &plan.mentioned {
            let is_lasting =
                |(steps, ty): &(Vec<Step>, Term)| !steps.iter().any(Step::is_index) || *ty.head() == Head::Array;
            if !self.state(variable).known.iter().all(is_lasting) {
                self.state_mut(variable).known.retain(is_lasting);
            }
        }
        for (variable, revision) in self.revisions_of(plan) {
            match revision {
                Revision::Forget(steps) => {
                    self.state_mut(variable).known.retain(|(own, _)| own.len() != steps.len() || !overlap(own, &steps))
                }
                Revision::Moved(span) if !self.holds_linear(variable, &self.state(variable).clone()) => {
                    self.state_mut(variable).moved.get_or_insert(span);
                }
                Revision::Advance(count)
                    if *self.type_of(variable).head() == Head::Chan && !plan.describes(variable) =>
                {
                    if let Some((ty, _)) = self.later_types(&self.type_of(variable), count).pop() {
                        self.retype(variable, &ty);
                    }
                }
                _ => {}
            }
        }
    }

    fn with_index<T>(&mut self, plan: &Plan<'_>, index: Option<&Term>, work: impl FnOnce(&mut Self) -> T) -> T {
        self.with_names(|checker| {
            plan.range.iter().zip(index).for_each(|(range, index)| checker.bind_static(&range.name, index.clone()));
            work(checker)
        })
    }

    fn invariant_type(&mut self, written: &Static, entered: &Term) -> Term {
        let ty = self.ty(written);
        self.learn(&ty, entered, Learning::Types);
        self.learn_session(ty.shape(), entered);
        let ty = self.resolve(&ty);
        if !super::apply::open_statics(&ty).is_empty()
            || ty.any_free(&mut |variable| variable.unknown().is_some() && !self.resolve(entered).mentions(variable))
        {
            self.give_up_on(&ty);
            return self.error(Code::Type, written.span, "cannot infer this invariant: write its type out in full");
        }
        ty
    }

    /// Goes from the entry to the start of the round for `index`, or, if not `is_round`, to where a `for` runs out.
    pub(super) fn enter_head(&mut self, plan: &Plan<'_>, index: Option<&Term>, is_round: bool) -> LoopHead {
        let mut head = LoopHead { goals: FxHashMap::default(), since: next_id() };
        for &variable in plan.assigned.iter().filter(|&&variable| !plan.describes(variable)) {
            let (declared, ty) = (self.resolve(&self.body.variables[variable].declared), self.type_of(variable));
            match self.globals.holding(&declared).owned {
                false => drop(head.goals.insert(variable, declared)),
                true if *ty.head() == Head::Tuple => drop(head.goals.insert(variable, ty.forgotten())),
                // An invariant can name the length that a moved array last had.
                true if self.state(variable).moved.is_some() => drop(head.goals.insert(variable, without_length(&ty))),
                true => {}
            }
        }
        for (variable, _) in self
            .revisions_of(plan)
            .into_iter()
            .filter(|(variable, revision)| matches!(revision, Revision::Widen) && !plan.describes(*variable))
        {
            let (declared, ty) = (self.resolve(&self.body.variables[variable].declared), self.type_of(variable));
            let fits = declared.hides_statics() && self.settled(|checker| checker.coerce(&ty, &declared)).is_ok();
            head.goals.insert(variable, if fits { declared } else { without_length(&ty) });
        }
        let mut goals: Vec<_> = head.goals.iter().collect();
        goals.sort_by_key(|(variable, _)| **variable);
        for (&variable, goal) in goals {
            // A variable that holds nothing teaches nothing.
            let ty = if self.state(variable).moved.is_none() {
                self.open_value(goal)
            } else {
                goal.open(SymbolKind::Rigid, &mut Default::default())
            };
            self.retype(variable, &ty);
        }
        self.with_index(plan, index, |checker| checker.assume_invariants(plan, is_round));
        for (variable, endpoint, front) in &plan.in_step {
            let session = match plan.range.as_ref().zip(index).filter(|_| is_round) {
                Some((range, index)) => front.replaced(&loop_from(front, range, index).peeled()),
                None => front.rest.clone(),
            };
            self.retype(*variable, &endpoint.at(&session));
        }
        head
    }

    fn assume_invariants(&mut self, plan: &Plan<'_>, is_round: bool) {
        let changing = |checker: &Self, variable: &usize| {
            plan.assigned.contains(variable) || checker.globals.holding(&checker.type_of(*variable)).owned
        };
        self.body.undescribed =
            plan.typed.iter().map(|typed| typed.0).filter(|variable| changing(self, variable)).collect();
        let mut types = Vec::new();
        for (variable, written, entered) in &plan.typed {
            let ty = self.invariant_type(written, entered);
            if !self.globals.holding(&self.resolve(&self.body.variables[*variable].declared)).owned
                && self.is_owned(&ty)
            {
                let name = self.body.variables[*variable].described();
                self.error(
                    Code::Type,
                    written.span,
                    format!("{name} can be copied, so it cannot take the owned type `{ty}`"),
                );
            }
            if self.body.undescribed.contains(variable) {
                let opened = self.open_value(&ty);
                self.retype(*variable, &opened);
                self.state_mut(*variable).elastic |= ty.hides_statics();
                self.body.undescribed.retain(|own| own != variable);
            }
            types.push((ty, written.span));
        }
        for invariant in &plan.written.invariants {
            let Invariant::Fact(written) = invariant else { continue };
            let fact = self.proposition(written);
            self.facts.assume(&self.resolve(&fact));
        }
        types.iter().filter(|_| is_round).for_each(|(ty, span)| self.well_formed(ty, None, *span));
    }

    pub(super) fn prove_invariants(
        &mut self,
        plan: &Plan<'_>,
        index: Option<&Term>,
        moment: &str,
        round: Option<Span>,
    ) {
        let reported = self.findings.diagnostics.len();
        self.with_index(plan, index, |checker| {
            for (variable, written, entered) in &plan.typed {
                let (goal, ty) = (checker.invariant_type(written, entered), checker.type_of(*variable));
                if let Err(cause) = checker.settled(|checker| checker.coerce(&ty, &goal)) {
                    let what = format!("{moment}, {}", checker.body.variables[*variable].described());
                    checker.report_misfit(&cause, &what, &ty, &goal, written.span);
                }
            }
            for invariant in &plan.written.invariants {
                let Invariant::Fact(written) = invariant else { continue };
                let fact = checker.proposition(written);
                let fact = checker.fully_known(&fact, written.span);
                checker.prove(&fact, Code::Unproved, written.span, || format!("this invariant may not hold {moment}"));
            }
        });
        for error in self.findings.diagnostics[reported..]
            .iter_mut()
            .filter(|error| matches!(error.code, Code::Unproved | Code::Protocol))
        {
            error.labels.extend(round.map(|span| mpds_syntax::Label { span, text: "the round ends here".into() }));
        }
    }

    /// Goes from the entry to where a `for` has run out.
    pub(super) fn run_out(&mut self, plan: &mut Plan<'_>) {
        let findings = self.findings.lengths();
        self.approach(plan);
        let last = plan.range.as_ref().map(|Range { lo, hi, .. }| {
            match plan.written.invariants.is_empty() || self.facts.proves(&lo.at_most(hi)) {
                true => hi.clone(),
                false => Term::arithmetic(Head::Max, lo, hi),
            }
        });
        self.enter_head(plan, last.as_ref(), false);
        self.findings.truncate(findings);
    }
}
