//! Whether the paths to a loop's next round come back to its head, and how to revise the head if they do not.

use super::flow::{Continuation, Mark};
use super::loop_head::{LoopHead, Plan, Revision, loop_from, without_length};
use super::places::{Step, overlap, same_entry};
use super::variables::State;
use crate::checker::Checker;
use crate::term::{Head, Term};
use mpds_syntax::{Code, Diagnostic, Span};

/// How many steps an endpoint is advanced, in search of a type that the body comes back to.
const MOST_ADVANCED: usize = 128;

impl Checker<'_> {
    /// Checks that each path to the next round comes back to the head. Tells whether the head can stay as it is.
    pub(super) fn check_rounds(
        &mut self,
        plan: &mut Plan<'_>,
        head: &LoopHead,
        next: Option<&Term>,
        rounds: &[Continuation],
        mark: &Mark,
    ) -> bool {
        let (mut revisions, mut stuck) = (Vec::new(), Vec::new());
        plan.lost.clear();
        self.along_each(rounds, mark, |checker, round| {
            let variables: Vec<usize> = round.changes.iter().map(|(variable, _)| *variable).collect();
            let before: Vec<State> = variables.iter().map(|&variable| checker.state(variable).clone()).collect();
            checker.take_states(round.changes.clone());
            for (&variable, before) in variables.iter().zip(&before) {
                let revised = checker.comes_back(plan, head, variable, before, round.span, &mut stuck);
                plan.lost
                    .extend((before.moved.is_none() && checker.state(variable).moved.is_some()).then_some(variable));
                revisions.extend(revised.into_iter().map(|revision| (variable, revision)));
            }
            for (variable, endpoint, front) in &plan.in_step {
                let Some((range, next)) =
                    plan.range.as_ref().zip(next).filter(|_| checker.state(*variable).moved.is_none())
                else {
                    continue;
                };
                let (ty, goal) =
                    (checker.type_of(*variable), endpoint.at(&front.replaced(&loop_from(front, range, next))));
                if let Err(cause) = checker.settled(|checker| checker.coerce(&ty, &goal)) {
                    let name = checker.body.variables[*variable].described();
                    checker.report_mismatch(
                        &cause,
                        format!("each round must take {name} through exactly one iteration of its protocol's `for`"),
                        round.span,
                    );
                }
            }
            checker.prove_invariants(plan, next, "for the next round", Some(round.span));
        });
        stuck.sort_unstable();
        stuck.dedup();
        revisions.extend(
            stuck.into_iter().filter_map(|variable| Some((variable, self.later_start(plan, variable, rounds, mark)?))),
        );
        let known = self.body.revisions.entry(plan.span).or_default();
        revisions.into_iter().filter(|revision| adopt(known, revision.clone())).count() == 0
    }

    fn comes_back(
        &mut self,
        plan: &Plan<'_>,
        head: &LoopHead,
        variable: usize,
        before: &State,
        end: Span,
        stuck: &mut Vec<usize>,
    ) -> Vec<Revision> {
        let (now, name) = (self.state(variable).clone(), self.body.variables[variable].described());
        if before.moved.is_some() {
            if self.holds_linear(variable, &now) {
                self.report_left_over(variable, &now.ty, end, "the loop goes round here");
            }
            return Vec::new();
        }
        let mut filled =
            before.holes.iter().filter(|(path, _)| !now.holes.iter().any(|(own, _)| path.starts_with(own)));
        if now.moved.is_none() && filled.any(|(path, _)| self.is_linear_at(&now.ty, path)) {
            self.report_left_over(variable, &now.ty, end, "the loop goes round here");
        }
        let new_hole = now.holes.iter().find(|(path, _)| !before.holes.iter().any(|(own, _)| path.starts_with(own)));
        if let Some(moved) = now.moved.or(new_hole.map(|(_, span)| *span)) {
            let error = Diagnostic::new(
                Code::Linear,
                moved,
                format!("{name} is moved in one round of the loop, so the next would not have it"),
            );
            self.report(error.label(end, "the loop goes round here"));
            let may_start_empty =
                now.moved.is_some() && !self.holds_linear(variable, before) && !plan.describes(variable);
            return Vec::from_iter(may_start_empty.then_some(Revision::Moved(moved)));
        }
        let is_lost = |entry: &&(Vec<Step>, Term)| {
            !entry.1.mentions_since(head.since) && !now.known.iter().any(|kept| same_entry(entry, kept))
        };
        let mut revisions: Vec<Revision> =
            before.known.iter().filter(is_lost).map(|(steps, _)| Revision::Forget(steps.clone())).collect();
        if plan.describes(variable) || now.ty.is(&before.ty) {
            return revisions;
        }
        let goal = head.goals.get(&variable).unwrap_or(&before.ty);
        let ty = self.reopened(&now.ty);
        if let Err(cause) = self.settled(|checker| checker.coerce(&ty, goal)) {
            let reported = self.findings.diagnostics.len();
            self.report_misfit(&cause, &format!("when the loop goes round, {name}"), &ty, goal, end);
            let own = &self.body.variables[variable].name.name;
            let advice = match ty.head() {
                Head::Array => format!(
                    "to let it grow or shrink, declare it as `{own}: {}`, or give the loop an `invariant`",
                    without_length(&ty)
                ),
                _ => format!("to let its type change from round to round, write `invariant {own}: ..`"),
            };
            self.findings.diagnostics[reported..].iter_mut().for_each(|error| error.help = Some(advice.clone()));
            revisions.extend(before.elastic.then_some(Revision::Widen));
            stuck.extend((*ty.head() == Head::Chan && *before.ty.head() == Head::Chan).then_some(variable));
        }
        revisions
    }

    /// The first type on from the head's that every round comes back to. Past another party's `pick` that cannot be
    /// told without checking the body again.
    fn later_start(
        &mut self,
        plan: &Plan<'_>,
        variable: usize,
        rounds: &[Continuation],
        mark: &Mark,
    ) -> Option<Revision> {
        let advanced = |(own, revision): &(usize, Revision)| {
            if let (true, Revision::Advance(count)) = (*own == variable, revision) { Some(*count) } else { None }
        };
        let done = self.revisions_of(plan).iter().find_map(advanced).unwrap_or(0);
        let (start, facts) = (self.type_of(variable), self.facts.len());
        let later = self.later_types(&start, MOST_ADVANCED.saturating_sub(done));
        self.facts.truncate(facts);
        let place = later.iter().position(|(goal, exified)| {
            let mut all_fit = true;
            self.along_each(if *exified { &[] } else { rounds }, mark, |checker, round| {
                let ty = round.changed(variable).map_or(&start, |state| &state.ty);
                all_fit = all_fit && checker.settled(|checker| checker.coerce(ty, goal)).is_ok();
            });
            all_fit
        })?;
        Some(Revision::Advance(done + place + 1))
    }
}

/// Adds a revision, and tells whether it is new.
fn adopt(known: &mut Vec<(usize, Revision)>, (variable, revision): (usize, Revision)) -> bool {
    for (_, earlier) in known.iter_mut().filter(|(own, _)| *own == variable) {
        match (earlier, &revision) {
            (Revision::Forget(own), Revision::Forget(steps)) if own.len() == steps.len() && overlap(own, steps) => {
                return false;
            }
            (Revision::Moved(_), Revision::Moved(_)) | (Revision::Widen, Revision::Widen) => return false,
            (Revision::Advance(own), Revision::Advance(count)) => return std::mem::replace(own, *count) < *count,
            _ => {}
        }
    }
    known.push((variable, revision));
    true
}
