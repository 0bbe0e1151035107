//! `match`.

use super::changes::{Change, Lock};
use super::flow::{Exit, Mark};
use super::join::Fallback;
use super::patterns::{Bindings, Bound, Matched, Taking, Views};
use super::places::Step;
use super::variables::{Access, let_node};
use super::{Mode, Value, Want};
use crate::checker::Checker;
use crate::term::{Head, Term};
use mpds_core::{Arm, DataId, Expr, ExprKind as Node, Pattern};
use mpds_syntax::ast::{self, PatternKind};
use mpds_syntax::{Code, Diagnostic, Span};
use std::cell::RefCell;

/// How many of the failed arms before it an arm with a constructor learns from. A tuple, a range or
/// alternatives learn from four times as many.
const MOST_RECALLED: usize = 16;

/// A value that patterns take apart.
pub struct Scrutinee {
    pub value: Value,
    /// Where it stays, if it is owned and cannot be moved from there.
    source: Option<(usize, Vec<Step>)>,
    views: RefCell<Views>,
}

/// The arms of a `match` so far.
struct Tried {
    mark: Mark,
    exits: Vec<Exit>,
    /// The conditions under which one of them was taken.
    excluded: Vec<Term>,
}

impl Scrutinee {
    pub fn owned(value: Value) -> Scrutinee {
        Scrutinee { value, source: None, views: RefCell::default() }
    }
}

impl Checker<'_> {
    /// Its temporaries live as long as the current scope.
    pub(super) fn scrutinee(&mut self, written: &ast::Expr, setup: &mut Vec<Expr>) -> Scrutinee {
        if !self.is_place(written) {
            return Scrutinee::owned(self.expr(written, Want::Any));
        }
        let mut place = self.place(written, None);
        setup.append(&mut place.setup);
        if self.can_move(place.root, &place.steps) && self.body.mode != Mode::Erased {
            return Scrutinee::owned(self.read(place));
        }
        let value = self.visit(place.root, &place.steps, place.span).value;
        let source = self.is_owned(&value.ty).then_some((place.root, place.steps));
        Scrutinee { source, ..Scrutinee::owned(value) }
    }

    /// The pattern of an arm or a `let`, after the `earlier` ones have failed.
    pub(super) fn whole_pattern(
        &mut self,
        written: &ast::Pattern,
        scrutinee: &Scrutinee,
        earlier: &[&Pattern],
    ) -> (Matched, Vec<Bound>) {
        let is_harmless = matches!(written.kind, PatternKind::Wildcard) && !self.wildcard_loses(scrutinee, earlier);
        let mut bindings = Bindings::new(
            if scrutinee.source.is_some() || is_harmless { Taking::Borrow } else { Taking::Move },
            scrutinee.views.take(),
        );
        let matched = self.pattern(written, &scrutinee.value.ty, &mut bindings);
        scrutinee.views.replace(bindings.views);
        (matched, bindings.bound)
    }

    /// Whether a value that these patterns leave over may hold something linear.
    pub(super) fn wildcard_loses(&mut self, scrutinee: &Scrutinee, earlier: &[&Pattern]) -> bool {
        let ty = self.resolve(&scrutinee.value.ty);
        if scrutinee.source.is_some() || !self.is_linear(&ty) {
            return false;
        }
        let Head::Data(data) = ty.head() else { return true };
        let binding = self.globals.known_header(data.id).binding(ty.args());
        let mut harmless = Vec::new();
        for (constructor, place) in self.globals.constructors(data.id).iter().zip(0..) {
            if !constructor.fields.iter().any(|field| self.is_linear(&binding.apply(field))) {
                let fields = vec![Pattern::Wildcard; constructor.fields.len()];
                harmless.push(Pattern::Construct {
                    data: DataId(self.globals.item(data.id).number),
                    constructor: place,
                    fields,
                });
            }
        }
        let patterns: Vec<&Pattern> = earlier.iter().copied().chain(&harmless).collect();
        self.unmatched(&patterns, &ty, scrutinee.value.code.span).is_some()
    }

    pub(super) fn declare_bound(&mut self, bound: Vec<Bound>, scrutinee: &Scrutinee) -> Vec<usize> {
        let source = scrutinee
            .source
            .as_ref()
            .filter(|_| bound.iter().any(|bound| self.globals.holding(&self.resolve(&bound.ty)).owned));
        if let Some((root, steps)) = source {
            self.touch(*root, steps, Change::Lend(crate::writes::Borrower::Reader), scrutinee.value.code.span);
        }
        let declare = |bound: Bound| {
            let access = match source.filter(|_| self.globals.holding(&self.resolve(&bound.ty)).owned) {
                Some((root, steps)) => Access::Part(*root, steps.clone()),
                None => Access::Own,
            };
            self.declare(&bound.name, bound.local, &bound.ty, access)
        };
        bound.into_iter().map(declare).collect()
    }

    /// Binds a pattern that must match, and gives the statement that does so.
    pub(super) fn take_apart(&mut self, pattern: &ast::Pattern, value: Value) -> Expr {
        let (scrutinee, before) = (Scrutinee::owned(value), self.mark());
        let (matched, bound) = self.whole_pattern(pattern, &scrutinee, &[]);
        self.require_exhaustive(&[&matched.pattern], &scrutinee.value.ty, &before, pattern.span, "pattern");
        self.declare_bound(bound, &scrutinee);
        let_node(matched.pattern, scrutinee.value.code)
    }

    /// Checks the patterns with the facts as they were at the mark, before any of them matched.
    pub(super) fn require_exhaustive(&mut self, patterns: &[&Pattern], ty: &Term, mark: &Mark, span: Span, what: &str) {
        if patterns.iter().any(|pattern| super::exhaustive::matches_anything(pattern)) {
            return;
        }
        let path = self.take_exit(mark, ty, span);
        if let Some(missing) = self.unmatched(patterns, ty, span)
            && !self.facts.contradictory()
        {
            let error = Diagnostic::new(Code::Type, span, format!("this {what} does not cover `{missing}`"));
            self.report(error.help(if what == "`match`" {
                "add an arm for it"
            } else {
                "use a `match`, or add an `else` block to a `let`"
            }));
        }
        self.enter(path);
    }

    pub(super) fn match_arms(&mut self, written: &ast::Expr, arms: &[ast::Arm], want: Want<'_>, span: Span) -> Value {
        self.scoped(span, |checker| {
            let mut setup = Vec::new();
            let scrutinee = checker.scrutinee(written, &mut setup);
            scrutinee.views.borrow_mut().has_guards = arms.iter().any(|arm| arm.guard.is_some());
            let mark = checker.mark();
            let mut done: Vec<Arm> = Vec::new();
            let mut tried = Tried { mark, exits: Vec::new(), excluded: Vec::new() };
            for arm in arms {
                if done
                    .last()
                    .is_some_and(|last| last.guard.is_none() && super::exhaustive::matches_anything(&last.pattern))
                    && tried.excluded.last().is_some_and(Term::is_true)
                {
                    checker.error(Code::Unreachable, arm.pattern.span, "the arm before this one matches everything");
                }
                let is_wildcard = matches!(arm.pattern.kind, PatternKind::Wildcard);
                let earlier: Vec<&Pattern> = done
                    .iter()
                    .take_while(|_| is_wildcard)
                    .filter(|arm| arm.guard.is_none())
                    .map(|arm| &arm.pattern)
                    .collect();
                let arm = checker.arm(arm, &scrutinee, &earlier, &mut tried, want);
                done.push(arm);
            }
            checker.rewind(&mark);
            let unguarded: Vec<&Pattern> =
                done.iter().filter(|arm| arm.guard.is_none()).map(|arm| &arm.pattern).collect();
            checker.require_exhaustive(&unguarded, &scrutinee.value.ty, &mark, written.span, "`match`");
            let ty = checker.join_arms(&mark, tried.exits, want);
            let kind = match done.is_empty() {
                true => Node::Block(vec![scrutinee.value.code, super::unreachable(span)]),
                false => Node::Match { scrutinee: Box::new(scrutinee.value.code), arms: done },
            };
            checker.value(kind, ty, span).after(setup)
        })
    }

    /// Checks one arm, and leaves the state in which the next is tried.
    fn arm(
        &mut self,
        arm: &ast::Arm,
        scrutinee: &Scrutinee,
        earlier: &[&Pattern],
        Tried { mark, exits, excluded }: &mut Tried,
        want: Want<'_>,
    ) -> Arm {
        let start = self.mark();
        // These say most of what the earlier arms do, and leaving those out keeps a long match cheap.
        let recalled = match arm.pattern.kind {
            PatternKind::Literal(_) => 0,
            PatternKind::Constructor(..) | PatternKind::Path(_) | PatternKind::Struct { .. }
                if !self.is_new_name(&arm.pattern) =>
            {
                MOST_RECALLED
            }
            PatternKind::Tuple(_) | PatternKind::Range(..) | PatternKind::Or(_) => 4 * MOST_RECALLED,
            _ => excluded.len(),
        };
        excluded.iter().rev().take(recalled).for_each(|condition| self.facts.assume(&condition.negated()));
        let mut refused = None;
        let (matched, guard, body) = self.scoped(arm.body.span, |checker| {
            let (matched, bound) = checker.whole_pattern(&arm.pattern, scrutinee, earlier);
            let variables = checker.declare_bound(bound, scrutinee);
            let guard = arm.guard.as_ref().map(|guard| {
                let (before, locks) = (checker.mark(), checker.body.locks.len());
                let places = variables.iter().map(|&variable| (variable, Vec::new())).chain(scrutinee.source.clone());
                let lock = |(root, steps)| Lock {
                    root,
                    steps,
                    span: arm.pattern.span,
                    reason: "a guard can only read what is being matched",
                    is_frozen: false,
                };
                checker.body.locks.extend(places.map(lock));
                let split = checker.condition(guard, &before);
                checker.body.locks.truncate(locks);
                checker.enter(split.no);
                refused = Some(checker.exit(&start, &Term::unit(), guard.span));
                checker.rewind(&before);
                checker.enter(split.yes);
                split.code
            });
            (matched, guard, checker.expr(&arm.body, want))
        });
        exits.push(self.exit_after(exits, mark, &body.ty, arm.body.span));
        self.rewind(&start);
        match refused {
            Some(refused) if matched.sufficient.is_true() => self.enter(refused),
            Some(refused) => {
                let unmatched =
                    self.exit(&start, &Term::unit(), arm.pattern.span).assuming(&matched.sufficient.negated());
                self.join(&start, vec![unmatched, refused], Fallback::default());
            }
            None if matched.sufficient.evident() == Some(false) => {}
            None => excluded.push(matched.sufficient),
        }
        Arm { pattern: matched.pattern, guard, body: body.code }
    }
}
