//! Paths through a function: each is what it learned and changed since a mark.

use super::variables::State;
use crate::checker::Checker;
use crate::logic::{Fact, Moment};
use crate::term::{Term, next_id};
use mpds_syntax::Span;

/// This many paths to one place each know all their facts. Paths in a row share most of them, so the sum would grow with
/// the square of their number.
const FULLY_KNOWN: usize = 32;
/// Each later path knows its own facts, and this many of the first that it shares.
const FIRST_SHARED: usize = 8;

#[derive(Clone, Copy)]
pub struct Mark {
    trail: usize,
    facts: usize,
    spoiled: usize,
    pub variables: usize,
    /// Symbols with a greater id were made on the path.
    pub id: u64,
    dead: bool,
    quiet: bool,
}

#[derive(Clone)]
pub struct Exit {
    pub dead: bool,
    pub quiet: bool,
    pub facts: Vec<Fact>,
    /// Sorted by variable.
    pub changes: Vec<(usize, State)>,
    /// The type of the value that the path ends with.
    pub value: Term,
    pub span: Span,
    /// When it was taken.
    pub left: Moment,
}

/// One of several paths from a mark that are each gone along by themselves. Its facts begin with some of those of the
/// path before it, which it does not repeat.
pub struct Continuation {
    shared: usize,
    pub rest: Exit,
}

impl Exit {
    pub fn assuming(mut self, fact: &Term) -> Exit {
        let parts = fact.conjuncts().iter().filter(|part| part.evident() != Some(true) && !part.has_error());
        self.facts.extend(parts.map(|part| Fact { term: part.clone(), defines_since: None }));
        self
    }

    pub fn changed(&self, variable: usize) -> Option<&State> {
        self.changes.binary_search_by_key(&variable, |(own, _)| *own).ok().map(|place| &self.changes[place].1)
    }
}

impl Checker<'_> {
    pub(super) fn mark(&self) -> Mark {
        let body = &self.body;
        Mark {
            trail: body.trail.len(),
            facts: self.facts.len(),
            spoiled: self.inference.spoiled_count(),
            variables: body.variables.len(),
            id: next_id(),
            dead: body.dead,
            quiet: body.quiet,
        }
    }

    pub(super) fn changes_since(&self, mark: &Mark) -> Vec<(usize, State)> {
        let touched = self.body.trail[mark.trail..].iter().map(|(variable, _)| *variable);
        let mut changed: Vec<usize> = touched.filter(|&variable| variable < mark.variables).collect();
        changed.sort_unstable();
        changed.dedup();
        changed.into_iter().map(|variable| (variable, self.state(variable).clone())).collect()
    }

    /// The path from the mark to here.
    pub(super) fn exit(&self, mark: &Mark, value: &Term, span: Span) -> Exit {
        self.exit_without(0, mark, value, span)
    }

    fn exit_without(&self, first_facts: usize, mark: &Mark, value: &Term, span: Span) -> Exit {
        Exit {
            dead: self.body.dead,
            quiet: self.body.quiet,
            facts: self.facts.since(mark.facts + first_facts).cloned().collect(),
            changes: self.changes_since(mark),
            value: value.clone(),
            span,
            left: self.facts.now,
        }
    }

    /// How many of the facts since the mark an earlier path from it had too.
    fn shared_with(&self, earlier: Option<&Exit>, mark: &Mark) -> usize {
        earlier.map_or(0, |earlier| self.facts.kept_since(earlier.left).saturating_sub(mark.facts))
    }

    /// The path from the mark to here, which is to be joined with the `earlier` ones.
    pub(super) fn exit_after(&self, earlier: &[Exit], mark: &Mark, value: &Term, span: Span) -> Exit {
        let shared = self.shared_with(earlier.last().filter(|_| earlier.len() >= FULLY_KNOWN), mark);
        let mut exit = self.exit_without(shared, mark, value, span);
        exit.facts.splice(..0, self.facts.since(mark.facts).take(shared.min(FIRST_SHARED)).cloned());
        exit
    }

    pub(super) fn continuation(&self, earlier: &[Continuation], mark: &Mark, span: Span) -> Continuation {
        let shared = self.shared_with(earlier.last().map(|path| &path.rest), mark);
        Continuation { shared, rest: self.exit_without(shared, mark, &Term::unit(), span) }
    }

    /// Goes along each path in turn, from the mark and back to it.
    pub(super) fn along_each(&mut self, paths: &[Continuation], mark: &Mark, mut work: impl FnMut(&mut Self, &Exit)) {
        for Continuation { shared, rest } in paths {
            self.facts.truncate(mark.facts + shared);
            rest.facts.iter().for_each(|fact| self.facts.push(fact.clone()));
            let known = self.facts.len();
            work(self, rest);
            self.rewind(&Mark { facts: known, ..*mark });
        }
        self.facts.truncate(mark.facts);
    }

    pub(super) fn rewind(&mut self, mark: &Mark) {
        for (variable, state) in self.body.trail.drain(mark.trail..).rev() {
            if variable < mark.variables {
                self.body.variables[variable].state = state;
            }
        }
        self.facts.truncate(mark.facts);
        // An error fits every type, so one that an impossible path excused must not outlive the path.
        if self.inference.spoiled_count() > mark.spoiled && (self.body.dead || self.body.ruled_out) {
            self.inference.forgive(mark.spoiled);
        }
        (self.body.dead, self.body.quiet, self.body.ruled_out) = (mark.dead, mark.quiet, false);
    }

    /// The path from the mark to here, which is then undone.
    pub(super) fn take_exit(&mut self, mark: &Mark, value: &Term, span: Span) -> Exit {
        let exit = self.exit(mark, value, span);
        self.rewind(mark);
        exit
    }

    /// Goes along a path, from its mark.
    pub(super) fn enter(&mut self, exit: Exit) {
        exit.facts.into_iter().for_each(|fact| self.facts.push(fact));
        self.take_states(exit.changes);
        (self.body.dead, self.body.quiet) = (exit.dead, exit.quiet);
    }

    pub(super) fn take_states(&mut self, changes: Vec<(usize, State)>) {
        for (variable, state) in changes {
            *self.state_mut(variable) = state;
        }
    }

    /// Runs `work` with the facts of a path, and gives what it adds to them too.
    pub(super) fn under<T>(&mut self, exit: &Exit, work: impl FnOnce(&mut Self) -> T) -> (T, Vec<Fact>) {
        let before = self.facts.len();
        exit.facts.iter().for_each(|fact| self.facts.push(fact.clone()));
        let result = work(self);
        let learned = self.facts.since(before + exit.facts.len()).cloned().collect();
        self.facts.truncate(before);
        (result, learned)
    }
}
