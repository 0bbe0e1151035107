//! Unknowns, their solutions, and the obligations that wait for them.
//!
//! An unknown lives for one call or one operation. Only types may stay unknown longer, as in `var found = None`.

use super::{Fit, Mismatch, Obligation, mismatch};
use crate::checker::{Checker, LARGEST_TERM};
use crate::term::{Comparison, Head, Sort, SymbolKind, Term};
use rustc_hash::FxHashMap;
use std::cell::Cell;

#[derive(Clone, Default)]
struct Entry {
    value: Option<Term>,
    /// What the expected type would like it to be.
    preferred: Option<Term>,
    /// Its solution may mention no symbol younger than this.
    horizon: Option<u64>,
    /// Nor a skolem younger than this, or than the unknown itself.
    skolem_horizon: Option<u64>,
    /// The checker has relied on its values being copyable.
    copyable: bool,
}

#[derive(Default)]
pub struct Inference {
    entries: FxHashMap<u64, Entry>,
    trail: Vec<(u64, Entry)>,
    /// The unknowns whose solutions stem from an error.
    spoiled: Vec<Term>,
    pending: Vec<Obligation>,
    hypotheses: Vec<Term>,
    pub(super) in_session: bool,
    pub(super) assumed: Vec<super::sessions::Assumed>,
    /// Steps spent on the comparison or operation at hand.
    effort: usize,
    /// A solution has outgrown the limit on types, which is an error. From then on no unknown is looked up.
    pub overgrown: Cell<bool>,
}

#[derive(Clone, Copy)]
pub struct InferenceMark {
    trail: usize,
    pending: usize,
}

/// The most unfoldings, and the most iterations entered, for one operation or comparison.
pub const MOST_UNFOLDINGS: usize = 20_000;

impl Inference {
    fn entry(&mut self, unknown: &Term) -> &mut Entry {
        let id = unknown.binder().id;
        let entry = self.entries.entry(id).or_default();
        self.trail.push((id, entry.clone()));
        entry
    }

    /// Solves an unknown without any check.
    pub fn assign(&mut self, unknown: &Term, value: Term) {
        if value.has_error() {
            self.spoiled.push(unknown.clone());
        }
        self.entry(unknown).value = Some(value);
    }

    pub fn spoiled_count(&self) -> usize {
        self.spoiled.len()
    }

    /// Makes what errors have solved unknown again, except for the first `count`.
    pub fn forgive(&mut self, count: usize) {
        for unknown in self.spoiled.split_off(count.min(self.spoiled.len())) {
            self.entry(&unknown).value.take_if(|value| value.has_error());
        }
    }

    pub fn prefer(&mut self, unknown: &Term, ty: Term) {
        self.entry(unknown).preferred = Some(ty);
    }

    pub(super) fn preferred(&self, unknown: &Term) -> Option<Term> {
        self.entries.get(&unknown.binder().id)?.preferred.clone()
    }

    /// Keeps symbols younger than `id` out of the unknown's solution.
    pub fn restrict(&mut self, unknown: &Term, id: u64) {
        let entry = self.entry(unknown);
        entry.horizon = Some(entry.horizon.map_or(id, |earlier| earlier.min(id)));
    }

    pub fn horizon(&self, unknown: &Term) -> Option<u64> {
        self.entries.get(&unknown.binder().id)?.horizon
    }

    /// Whether a hypothesis of the comparison at hand mentions a symbol made after `id`.
    pub(super) fn supposes_since(&self, id: u64) -> bool {
        self.hypotheses.iter().any(|fact| fact.mentions_since(id))
    }

    /// Begins an operation or a comparison, with a budget of its own.
    pub fn begin(&mut self) -> InferenceMark {
        self.effort = 0;
        self.mark()
    }

    pub fn mark(&self) -> InferenceMark {
        InferenceMark { trail: self.trail.len(), pending: self.pending.len() }
    }

    pub fn undo(&mut self, mark: InferenceMark) {
        for (id, entry) in self.trail.drain(mark.trail..).rev() {
            self.entries.insert(id, entry);
        }
        self.pending.truncate(mark.pending);
    }

    /// Drops the obligations since the mark, after an error has been reported.
    pub fn abandon(&mut self, mark: InferenceMark) {
        self.pending.truncate(mark.pending);
    }

    pub fn spend(&mut self, amount: usize) -> Fit {
        self.effort += amount;
        if self.effort > MOST_UNFOLDINGS { mismatch(Mismatch::Limit) } else { Ok(()) }
    }
}

impl Checker<'_> {
    /// With each solved unknown replaced by its solution.
    pub fn resolve(&self, term: &Term) -> Term {
        let overgrown = &self.inference.overgrown;
        term.fill(&|variable| {
            let solution = self.inference.entries.get(&variable.unknown()?.id)?.value.as_ref()?;
            let solution = if overgrown.get() { Term::error() } else { self.resolve(solution) };
            overgrown.set(overgrown.get() || solution.size() > LARGEST_TERM);
            Some(if overgrown.get() { Term::error() } else { solution })
        })
    }

    /// As `resolve`, and with each other unknown replaced by what is preferred for it. This is advice only.
    pub fn as_hint(&self, term: &Term) -> Term {
        self.resolve(term).fill(&|variable| variable.unknown().and_then(|_| self.inference.preferred(variable)))
    }

    /// Runs a comparison, and leaves no trace of it if it fails.
    pub fn attempt<T>(&mut self, compare: impl FnOnce(&mut Self) -> Fit<T>) -> Fit<T> {
        let (mark, facts) = (self.inference.mark(), self.facts.len());
        compare(self).inspect_err(|_| {
            self.inference.undo(mark);
            self.facts.truncate(facts);
        })
    }

    /// Runs a whole comparison, with its own budget, and proves what it leaves open.
    pub fn settled<T>(&mut self, compare: impl FnOnce(&mut Self) -> Fit<T>) -> Fit<T> {
        let mark = self.inference.begin();
        self.attempt(|checker| {
            let result = compare(checker)?;
            checker.settle(mark).map(|()| result)
        })
    }

    /// Compares under hypotheses, which [`Checker::hypothesise`] adds.
    pub(super) fn hypothetically<T>(&mut self, compare: impl FnOnce(&mut Self) -> T) -> T {
        let (hypotheses, facts) = (self.inference.hypotheses.len(), self.facts.len());
        let result = compare(self);
        self.inference.hypotheses.truncate(hypotheses);
        self.facts.truncate(facts);
        result
    }

    pub(super) fn hypothesise(&mut self, fact: &Term) {
        let fact = self.resolve(fact);
        if !fact.is_true() {
            self.facts.assume(&fact);
            self.inference.hypotheses.push(fact);
        }
    }

    pub(super) fn supposing<T>(&mut self, fact: &Term, compare: impl FnOnce(&mut Self) -> T) -> T {
        self.hypothetically(|checker| {
            checker.hypothesise(fact);
            compare(checker)
        })
    }

    /// Whether a term fits its sort's demand to be copyable. Unknown types in it are held to that from now on.
    pub fn fits_sort(&mut self, term: &Term, sort: &Sort) -> bool {
        match (sort, term.head()) {
            (Sort::Type, _) => !self.is_owned(term),
            (Sort::Function(given, result), Head::Lambda) => {
                given.iter().zip(term.binders()).all(|(given, taken)| !given.is_wider_than(&taken.binder().sort))
                    && self.fits_sort(&term.args()[term.binders().len()], result)
            }
            (Sort::Function(..), _) => !term.sort().is_some_and(|own| own.is_wider_than(sort)),
            _ => true,
        }
    }

    pub fn is_owned(&mut self, ty: &Term) -> bool {
        let ty = self.resolve(ty);
        self.globals.holding(&ty).owned || self.rely_on_unknowns(&ty)
    }

    pub fn is_linear(&mut self, ty: &Term) -> bool {
        let ty = self.resolve(ty);
        self.globals.holding(&ty).linear || self.rely_on_unknowns(&ty)
    }

    /// Keeps the unknown types that a value may hold from becoming owned. It gives `false`, the answer relied on.
    fn rely_on_unknowns(&mut self, ty: &Term) -> bool {
        if ty.has_unknowns() {
            for unknown in ty.free_variables(|symbol| symbol.kind == SymbolKind::Unknown && symbol.sort == Sort::VType)
            {
                self.inference.entry(&unknown).copyable = true;
            }
        }
        false
    }

    pub(super) fn solve(&mut self, unknown: &Term, value: &Term) -> Fit {
        let symbol = unknown.binder();
        if value.symbol() == Some(symbol) {
            return Ok(());
        }
        // The younger of two unknowns gives way, so that the older one's scope holds for both.
        if value.unknown().is_some_and(|other| other.id > symbol.id) {
            return self.solve(value, unknown);
        }
        let entry = self.inference.entries.get(&symbol.id).cloned().unwrap_or_default();
        let horizon = entry.horizon.unwrap_or(u64::MAX);
        let skolem_horizon = entry.skolem_horizon.unwrap_or(symbol.id);
        for variable in value.free_variables(|_| true) {
            let inner = variable.binder();
            match inner.kind {
                SymbolKind::Unknown if inner == symbol => {
                    return mismatch(Mismatch::Types { actual: value.clone(), expected: unknown.clone() });
                }
                SymbolKind::Unknown => {
                    entry.horizon.iter().for_each(|&id| self.inference.restrict(&variable, id));
                    let own = &mut self.inference.entry(&variable).skolem_horizon;
                    *own = Some(own.unwrap_or(inner.id).min(skolem_horizon));
                }
                _ if inner.id > horizon || (inner.kind == SymbolKind::Skolem && inner.id > skolem_horizon) => {
                    return mismatch(Mismatch::OutOfScope { unknown: unknown.clone(), value: value.clone() });
                }
                _ => {}
            }
        }
        if !self.fits_sort(value, if entry.copyable { &Sort::Type } else { &symbol.sort }) {
            return mismatch(Mismatch::NotCopyable(value.clone()));
        }
        if let (Some(preferred), Some(_)) = (entry.preferred, value.unknown()) {
            self.inference.prefer(value, preferred);
        }
        self.inference.assign(unknown, value.clone());
        if symbol.sort == Sort::Set { self.require_cast_of_set(value, unknown.arg(0)) } else { Ok(()) }
    }

    /// At run time `all` has no size of its own, so a set that may be made from it must stay with its cast.
    fn require_cast_of_set(&mut self, set: &Term, cast: &Term) -> Fit {
        match (set.head(), set.args()) {
            (Head::All | Head::Var(_), [own]) => self.require(&self.resolve(own).same_cast(&self.resolve(cast))),
            (Head::Union | Head::Intersection | Head::Difference, parts) => {
                parts.iter().try_for_each(|part| self.require_cast_of_set(part, cast))
            }
            _ => Ok(()),
        }
    }

    /// Proves a fact now or, if it has unknowns that it does not determine, when they are solved.
    pub fn require(&mut self, fact: &Term) -> Fit {
        for part in self.resolve(fact).conjuncts() {
            let mut goal = self.resolve(part);
            if goal.has_unknowns() && self.solve_equation(&goal, false)? {
                goal = self.resolve(&goal);
            }
            if goal.has_unknowns() || !self.facts.proves(&goal) {
                let obligation = Obligation {
                    goal,
                    assuming: self.inference.hypotheses.clone(),
                    in_session: self.inference.in_session,
                };
                match obligation.goal.has_unknowns() || obligation.assuming.iter().any(Term::has_unknowns) {
                    true => self.inference.pending.push(obligation),
                    false => return mismatch(Mismatch::Unproved(obligation)),
                }
            }
        }
        Ok(())
    }

    /// Whether an obligation that is not proved yet mentions an unknown.
    pub(super) fn is_awaited(&self, unknown: &Term) -> bool {
        let mut facts = self.inference.pending.iter().flat_map(|open| open.assuming.iter().chain([&open.goal]));
        facts.any(|fact| self.resolve(fact).mentions(unknown))
    }

    /// As `require`, of a fact about roles or session types.
    pub fn require_of_session(&mut self, fact: &Term) -> Fit {
        self.in_session(|checker| checker.require(fact))
    }

    pub(super) fn in_session<T>(&mut self, compare: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.inference.in_session, true);
        let result = compare(self);
        self.inference.in_session = outer;
        result
    }

    /// Solves what it can of the obligations since the mark, and proves them all.
    pub fn settle(&mut self, mark: InferenceMark) -> Fit {
        let mut open = self.inference.pending.split_off(mark.pending.min(self.inference.pending.len()));
        let mut guessing = false;
        while !open.is_empty() {
            let mut progress = false;
            for obligation in &open {
                let goal = self.resolve(&obligation.goal);
                for part in goal.conjuncts().iter().filter(|part| part.has_unknowns()) {
                    progress |= self.solve_equation(&self.resolve(part), guessing && !progress)?;
                }
            }
            if !progress && guessing {
                break;
            }
            guessing = !progress;
        }
        for obligation in &mut open {
            obligation.goal = self.resolve(&obligation.goal);
            obligation.assuming.iter_mut().for_each(|fact| *fact = self.resolve(fact));
            // An unknown that is left is any value here, so what is proved holds whatever it becomes.
            if !self.assuming(&Term::all(obligation.assuming.clone()), |checker| checker.facts.proves(&obligation.goal))
            {
                return mismatch(
                    match obligation.goal.free_variables(|symbol| symbol.kind == SymbolKind::Unknown).first() {
                        Some(unknown) => Mismatch::Undetermined(unknown.clone()),
                        None => Mismatch::Unproved(obligation.clone()),
                    },
                );
            }
        }
        Ok(())
    }

    /// Solves an unknown of an equation, and tells whether it did. Unless `guessing`, only if one value can be meant.
    /// The equation must still be proved.
    pub fn solve_equation(&mut self, equation: &Term, guessing: bool) -> Fit<bool> {
        if guessing && let Some((unknown, value)) = bare_truth(equation) {
            return self.solve(unknown, &Term::truth(value)).map(|()| true);
        }
        let [left, right] = equation.args() else { return Ok(false) };
        match equation.head() {
            Head::Compare(Comparison::Equal) => self.solve_linear(&left.minus(right), guessing),
            Head::Iff | Head::SameRole | Head::SameSet | Head::SameCast => {
                Ok(self.solve_by_shape(left, right, guessing)? || self.solve_by_shape(right, left, guessing)?)
            }
            _ => Ok(false),
        }
    }

    fn solve_linear(&mut self, zero: &Term, guessing: bool) -> Fit<bool> {
        let linear = zero.linear();
        let unknowns = linear.parts.iter().filter(|(_, atom)| atom.unknown().is_some());
        let Some((coefficient, unknown)) =
            unknowns.max_by_key(|(coefficient, atom)| (coefficient.abs() == 1, atom.binder().id))
        else {
            return Ok(false);
        };
        let (_, rest) = zero.split_off(unknown);
        let renames = rest.linear().parts.len() == 1 && coefficient.abs() == 1;
        if rest.mentions(unknown) || (rest.has_unknowns() && !guessing && !renames) {
            return Ok(false);
        }
        let mut quotient = rest.scaled(-coefficient.signum()).linear();
        let divisor = coefficient.abs();
        let value =
            if quotient.parts.iter().all(|(factor, _)| factor % divisor == 0) && quotient.constant % divisor == 0 {
                quotient.constant /= divisor;
                quotient.parts.iter_mut().for_each(|(factor, _)| *factor /= divisor);
                quotient.into_term()
            } else {
                Term::arithmetic(Head::Divide, &quotient.into_term(), &Term::number(divisor))
            };
        self.solve(unknown, &value).map(|()| true)
    }

    fn solve_by_shape(&mut self, pattern: &Term, other: &Term, guessing: bool) -> Fit<bool> {
        match (pattern.head(), pattern.args()) {
            _ if !pattern.has_unknowns() || pattern.same(other) => Ok(false),
            _ if pattern.unknown().is_some() && !other.mentions(pattern) => self.solve(pattern, other).map(|()| true),
            (Head::Not, [inner]) => self.solve_by_shape(inner, &other.negated(), guessing),
            (Head::Difference, [all, inner]) if *all.head() == Head::All && inner.unknown().is_some() => {
                let is_complement = *other.head() == Head::Difference && other.arg(0).same(all);
                self.solve_by_shape(
                    inner,
                    &if is_complement { other.arg(1).clone() } else { all.without(other) },
                    guessing,
                )
            }
            (Head::SetOf, [role]) => {
                other.only_role().map_or(Ok(false), |only| self.solve_by_shape(role, &only, guessing))
            }
            (head, args)
                if head == other.head()
                    && args.len() == other.args().len()
                    && (guessing || matches!(head, Head::Role(..))) =>
            {
                let mut solved = false;
                for (own, theirs) in args.iter().zip(other.args()) {
                    for equation in self.resolve(&own.equal_to(theirs)).conjuncts() {
                        solved |= self.solve_equation(equation, guessing)?;
                    }
                }
                Ok(solved)
            }
            _ => Ok(false),
        }
    }
}

/// The unknown that a fact asserts or denies, and which.
fn bare_truth(fact: &Term) -> Option<(&Term, bool)> {
    let (inner, value) = if *fact.head() == Head::Not { (fact.arg(0), false) } else { (fact, true) };
    inner.unknown().map(|_| (inner, value))
}
