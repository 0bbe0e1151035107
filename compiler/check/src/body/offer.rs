//! `offer`: following another party's choice.

use super::apply::Argument;
use super::flow::{Exit, Mark};
use super::operations::Operation;
use super::{Value, Want, if_node, node, unreachable};
use crate::checker::Checker;
use crate::relate::{Advance, Endpoint};
use crate::term::{Head, Term};
use mpds_core::{Arm, Expr, ExprKind as Node, Pattern};
use mpds_syntax::ast::{self, PatternKind};
use mpds_syntax::{Code, Diagnostic, Span};

/// What checking an arm once more counts for. Nested arms multiply, so this brings on the limit early.
const VISITS_FOR_A_REPEAT: usize = 200;

/// Labels that go to the same arms and on with the same steps, so that those arms are checked once for all.
struct Group {
    places: Vec<usize>,
    arms: Vec<usize>,
    guard: Term,
    steps: Term,
}

impl Checker<'_> {
    pub(super) fn offer(&mut self, endpoint: &ast::Expr, arms: &[ast::Arm], want: Want<'_>, span: Span) -> Value {
        self.scoped(span, |checker| {
            let mut setup = Vec::new();
            let allowed = checker.allows_effect("`offer`", endpoint.span);
            let variable =
                checker.endpoint_variable(Argument::Written(endpoint), "offer", &mut setup).filter(|_| allowed);
            let label = variable
                .map_or(Value::error(span), |variable| checker.operate(variable, Operation::Offer, endpoint.span));
            let label = checker.live_code(|_| label);
            let chan = variable
                .filter(|_| !label.ty.is_error())
                .map_or_else(Term::error, |variable| checker.type_of(variable));
            let choice = if *chan.head() == Head::Chan { checker.choice_in(&chan, endpoint.span) } else { None };
            let groups = choice.and_then(|choice| checker.groups(&choice, arms, endpoint.span));
            let is_sound = groups.is_some();
            let broken =
                |arm| Group { places: Vec::new(), arms: vec![arm], guard: Term::truth(true), steps: Term::error() };

            let mark = checker.mark();
            let (mut done, mut exits, mut is_checked) = (Vec::new(), Vec::new(), vec![false; arms.len()]);
            for group in groups.unwrap_or_else(|| (0..arms.len()).map(broken).collect()) {
                let repeated = group.arms.iter().filter(|&&arm| std::mem::replace(&mut is_checked[arm], true)).count();
                checker.body.visits += repeated * VISITS_FOR_A_REPEAT;
                checker.facts.assume(&group.guard);
                if let Some(variable) = variable {
                    checker
                        .retype(variable, &if is_sound { Endpoint::of(&chan).at(&group.steps) } else { Term::error() });
                }
                let body = checker.first_arm_that_holds(
                    &group.arms.iter().map(|&arm| &arms[arm]).collect::<Vec<_>>(),
                    &mark,
                    want,
                    &mut exits,
                    span,
                );
                let mut labels: Vec<Pattern> =
                    group.places.iter().map(|&place| Pattern::Int(place as i64, place as i64)).collect();
                done.push(Arm {
                    pattern: if labels.len() == 1 { labels.remove(0) } else { Pattern::Or(labels) },
                    guard: None,
                    body,
                });
                checker.rewind(&mark);
            }
            let ty = checker.join_arms(&mark, exits, want);
            let kind = match is_sound && !done.is_empty() {
                true => Node::Match { scrutinee: Box::new(label.code), arms: done },
                false => Node::Block(vec![label.code, unreachable(span)]),
            };
            checker.value(kind, ty, span).after(setup)
        })
    }

    /// The choice that an endpoint has just been told of, with all that follows it inside its branches. Where the
    /// compiler made a branch, that is one choice made of both.
    fn choice_in(&mut self, chan: &Term, span: Span) -> Option<Term> {
        let mut advance = Advance::new(chan);
        self.settled(|checker| {
            checker.advance_until(&mut advance, |_, advance| *advance.front.step.head() == Head::If)
        })
        .ok();
        let (front, step) = (&advance.front, &advance.front.step);
        // A `pick` that the endpoint has put off is put off again, in each branch.
        let after = |checker: &mut Self, steps: &Term| match checker.conclude(&advance, &front.replaced(steps)) {
            Ok(chan) => chan,
            Err(cause) => {
                checker.report_mismatch(&cause, "this `offer` does not fit".into(), span);
                advance.endpoint.at(&Term::error())
            }
        };
        let pairs: Vec<Term> = match step.head() {
            Head::Choice(_) => {
                step.branches().flat_map(|(guard, steps)| [guard.clone(), after(self, steps).arg(2).clone()]).collect()
            }
            Head::If => {
                let condition = step.arg(0);
                let mut way = |case: &Term, steps| {
                    let chan = after(self, steps);
                    self.assuming(case, |checker| checker.choice_in(&chan, span))
                };
                let (first, second) = (way(condition, step.arg(1))?, way(&condition.negated(), step.arg(2))?);
                if first.head() != second.head() {
                    self.error(
                        Code::Protocol,
                        span,
                        format!("the labels of this choice depend on whether `{condition}`"),
                    );
                    return None;
                }
                let both =
                    first.branches().zip(second.branches()).flat_map(|((guard, steps), (other_guard, other_steps))| {
                        let guard = condition.and(guard).or(&condition.negated().and(other_guard));
                        [
                            guard,
                            if steps.same(other_steps) {
                                steps.clone()
                            } else {
                                Term::raw(Head::If, [condition.clone(), steps.suspended(), other_steps.suspended()])
                            },
                        ]
                    });
                return Some(first.with_args([first.arg(0).clone()].into_iter().chain(both).collect()));
            }
            Head::Error => return None,
            _ => {
                self.error(
                    Code::Protocol,
                    span,
                    "which choice is due here depends on a condition: put this `offer` in an `if`",
                );
                return None;
            }
        };
        Some(step.with_args([step.arg(0).clone()].into_iter().chain(pairs).collect()))
    }

    fn groups(&mut self, choice: &Term, arms: &[ast::Arm], span: Span) -> Option<Vec<Group>> {
        let Head::Choice(labels) = choice.head() else { return None };
        let mut taken: Vec<Vec<usize>> = vec![Vec::new(); labels.len()];
        let is_covered = |own: &[usize]| own.last().is_some_and(|&arm| arms[arm].guard.is_none());
        for (arm, written) in arms.iter().enumerate() {
            let mut places = Vec::new();
            self.labels_of(&written.pattern, choice, labels.len(), &mut places)?;
            places.retain(|&place| !is_covered(&taken[place]));
            if places.is_empty() {
                self.error(Code::Unreachable, written.pattern.span, "earlier arms take all the labels of this one");
            }
            places.into_iter().for_each(|place| taken[place].push(arm));
        }
        let mut groups: Vec<Group> = Vec::new();
        for (place, ((guard, steps), own)) in choice.branches().zip(taken).enumerate() {
            let is_named = own.iter().any(|&arm| !matches!(arms[arm].pattern.kind, PatternKind::Wildcard));
            if !(is_covered(&own) && is_named) && self.facts.proves(&guard.negated()) {
                continue;
            }
            if !is_covered(&own) && !self.on_impossible_path() {
                let error =
                    Diagnostic::new(Code::Protocol, span, format!("this `offer` has no arm for `{}`", labels[place]));
                self.report(
                    choice.span().into_iter().fold(error, |error, span| error.label(span, "the choice that is due")),
                );
                return None;
            }
            match groups.iter_mut().find(|group| group.arms == own && group.steps.same(steps)) {
                Some(group) => {
                    group.places.push(place);
                    group.guard = group.guard.or(guard);
                }
                None => {
                    groups.push(Group { places: vec![place], arms: own, guard: guard.clone(), steps: steps.clone() })
                }
            }
        }
        groups.sort_by_key(|group| group.arms.first().copied());
        Some(groups)
    }

    fn labels_of(
        &mut self,
        pattern: &ast::Pattern,
        choice: &Term,
        count: usize,
        places: &mut Vec<usize>,
    ) -> Option<()> {
        match (&pattern.kind, crate::elaborate::plain_name(pattern)) {
            (_, Some(label)) => places.push(self.label_place(choice, label).map_err(|error| self.report(*error)).ok()?),
            (PatternKind::Wildcard, _) => places.extend(0..count),
            (PatternKind::Or(alternatives), _) => {
                return alternatives
                    .iter()
                    .try_for_each(|alternative| self.labels_of(alternative, choice, count, places));
            }
            (PatternKind::Error, _) => return None,
            _ => {
                let error = Diagnostic::new(Code::Type, pattern.span, "an arm of an `offer` takes labels or `_`");
                self.report(error.note("a label carries no value: receive one inside the arm"));
                return None;
            }
        }
        Some(())
    }

    fn first_arm_that_holds(
        &mut self,
        arms: &[&ast::Arm],
        mark: &Mark,
        want: Want<'_>,
        exits: &mut Vec<Exit>,
        span: Span,
    ) -> Expr {
        let Some((arm, later)) = arms.split_first() else { return unreachable(span) };
        let start = self.mark();
        let split = arm.guard.as_ref().map(|guard| self.condition(guard, &start));
        split.iter().for_each(|split| self.enter(split.yes.clone()));
        let body = self.expr(&arm.body, want);
        exits.push(self.exit(mark, &body.ty, arm.body.span));
        let Some(split) = split else { return body.code };
        self.rewind(&start);
        self.enter(split.no);
        let otherwise = self.first_arm_that_holds(later, mark, want, exits, span);
        let ty = if body.code.ty == mpds_core::Ty::Never { otherwise.ty.clone() } else { body.code.ty.clone() };
        node(if_node(split.code, body.code, otherwise), ty, span)
    }
}
