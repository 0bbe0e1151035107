//! Moving and changing places, and what that means for the other names of the same thing.

use super::Mode;
use super::places::{Step, field_path, overlap, projections};
use super::variables::Access;
use crate::checker::Checker;
use crate::term::{Head, Term};
use crate::writes::Borrower;
use mpds_core::ExprKind as Node;
use mpds_syntax::{Code, Diagnostic, Span};

#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    /// What is inside may change, but not the type.
    Lend(Borrower),
    /// It gets another value or type, or is moved.
    Replace,
}

impl Change {
    fn borrower(self) -> Borrower {
        if let Change::Lend(borrower) = self { borrower } else { Borrower::Writer }
    }
}

/// A place that must stay as it is for a while.
pub struct Lock {
    pub root: usize,
    pub steps: Vec<Step>,
    pub span: Span,
    pub reason: &'static str,
    /// It can be lent only to what stores nothing in it.
    pub is_frozen: bool,
}

impl Checker<'_> {
    /// Checks that run-time code may use a variable, or the part of it at `path`.
    pub(super) fn require_present(&mut self, root: usize, path: &[u32], span: Span) {
        self.note_capture(root, span);
        let variable = &self.body.variables[root];
        let hole = variable.state.holes.iter().find(|(hole, _)| hole.starts_with(path) || path.starts_with(hole));
        let Some(moved) = variable.state.moved.or(hole.map(|(_, span)| *span)) else { return };
        let name = variable.described();
        let again = if moved.start >= span.start { ", in an earlier round of the loop" } else { "" };
        let error = match (&variable.access, variable.state.moved) {
            (Access::Part(whole, _), _) => {
                Diagnostic::new(Code::Linear, span, format!("{name} is used after what it is part of may have changed"))
                    .label(moved, format!("{} may change here{again}", self.body.variables[*whole].described()))
            }
            (_, Some(_)) => Diagnostic::new(Code::Linear, span, format!("{name} is used after it was moved"))
                .label(moved, format!("moved here{again}"))
                .note(format!("a `{}` is owned, so using it moves it", self.resolve(&variable.state.ty))),
            _ => Diagnostic::new(Code::Linear, span, format!("{name} is used after a field of it was moved"))
                .label(moved, "moved here"),
        };
        self.report(error);
    }

    pub(super) fn can_move(&self, root: usize, steps: &[Step]) -> bool {
        matches!(self.body.variables[root].access, Access::Own) && !steps.iter().any(Step::is_index)
    }

    pub(super) fn move_out(&mut self, root: usize, steps: &[Step], span: Span) -> Node {
        if self.body.mode == Mode::Erased {
            self.allows_effect("move an owned value", span);
            return Node::Unreachable;
        }
        if !self.can_move(root, steps) {
            let variable = &self.body.variables[root];
            self.report(match steps.iter().any(Step::is_index) {
                true => Diagnostic::new(Code::Linear, span, "an owned element cannot be moved out of its array")
                    .help("pass it to a `&` parameter, or take it with `pop`, `replace` or a `for`"),
                false => Diagnostic::new(
                    Code::Linear,
                    span,
                    format!("{} is only borrowed, so it cannot be moved", variable.described()),
                )
                .label(variable.name.span, "borrowed here"),
            });
            return Node::Unreachable;
        }
        let path = (!steps.is_empty()).then(|| projections(self.follow(root, steps, span).value.code));
        self.touch(root, steps, Change::Replace, span);
        let local = self.body.variables[root].local;
        let Some(path) = path else {
            self.state_mut(root).moved = Some(span);
            return Node::Move(local);
        };
        self.state_mut(root).holes.push((field_path(steps), span));
        Node::Take { local, path }
    }

    /// Notes that a place may change: what was known of it is forgotten, and other names for it are lost.
    pub(super) fn touch(&mut self, root: usize, steps: &[Step], change: Change, span: Span) {
        self.touch_alone(root, steps, change, span);
        let mut lost = Vec::new();
        for place in 0..self.body.aliases.len() {
            let alias = self.body.aliases[place];
            let Access::Part(whole, within) = &self.body.variables[alias].access else { continue };
            if (*whole == root && overlap(within, steps)) || lost.contains(whole) {
                lost.push(alias);
                self.touch_alone(alias, &[], Change::Replace, span);
                if self.state(alias).moved.is_none() {
                    self.state_mut(alias).moved = Some(span);
                }
            }
        }
        let mut part = root;
        while let Access::Part(whole, within) = self.body.variables[part].access.clone() {
            self.touch_alone(whole, &within, Change::Lend(change.borrower()), span);
            part = whole;
        }
    }

    fn touch_alone(&mut self, root: usize, steps: &[Step], change: Change, span: Span) {
        self.respect_locks(root, steps, change, span);
        let variable = &self.body.variables[root];
        if matches!(variable.access, Access::Borrow) && *variable.state.ty.head() != Head::Chan {
            self.body.writes.borrowed.insert((variable.local, change.borrower()));
        }
        let is_stale = |(path, ty): &(Vec<Step>, Term)| {
            overlap(path, steps)
                && match change {
                    Change::Replace => path.len() >= steps.len() || *ty.head() == Head::Tuple,
                    Change::Lend(_) => {
                        path.len() > steps.len()
                            && (path[steps.len()..].iter().any(Step::is_index)
                                || self.globals.holding(&self.resolve(ty)).owned)
                    }
                }
        };
        if self.state(root).known.iter().any(is_stale) {
            self.state_mut(root).known =
                self.state(root).known.iter().filter(|entry| !is_stale(entry)).cloned().collect();
        }
    }

    fn respect_locks(&mut self, root: usize, steps: &[Step], change: Change, span: Span) {
        let danger = |lock: &Lock| match change {
            _ if lock.root != root || !overlap(&lock.steps, steps) => Borrower::Reader,
            Change::Lend(borrower) if lock.is_frozen => borrower,
            Change::Lend(_) if steps.len() >= lock.steps.len() => Borrower::Reader,
            _ => Borrower::Writer,
        };
        let locks = self.body.locks.iter().map(|lock| (lock, danger(lock)));
        let Some((lock, borrower)) = locks
            .filter(|(_, borrower)| *borrower != Borrower::Reader)
            .min_by_key(|(_, borrower)| *borrower != Borrower::Writer)
        else {
            return;
        };
        let message = format!("{} cannot be changed or moved here", self.body.variables[root].described());
        let error = Diagnostic::new(Code::Linear, span, message).label(lock.span, lock.reason);
        match borrower {
            Borrower::Function(parameter) if !self.body.dead => {
                self.body.writes.forbidden.push((parameter, error.note("the function that borrows it stores to it")))
            }
            _ if lock.is_frozen && change != Change::Replace => self
                .report(error.note("this may store in it, as any function value may; loop over the indices instead")),
            _ => self.report(error),
        }
    }

    /// Whether lending both could give a callee two names for one thing.
    pub(super) fn are_related(&self, left: usize, right: usize) -> bool {
        let mut younger = left.max(right);
        while let (Access::Part(whole, _), true) = (&self.body.variables[younger].access, younger > left.min(right)) {
            younger = *whole;
        }
        younger == left.min(right)
    }
}
