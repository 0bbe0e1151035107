//! Equality of session types. Names stay folded as long as they can; pairs that were unfolded are assumed equal when
//! they come round again.

use super::{Fit, Mismatch, mismatch};
use crate::checker::Checker;
use crate::term::{Front, Head, Sort, SymbolKind, Term};

/// How many pairs may be assumed at once. Past that, recursion is taken to go on for ever.
const MOST_ASSUMED: usize = 200;
/// Two loops that are not alike are compared one iteration at a time, if one has at most this many.
const MOST_PEELED: usize = 64;

/// Two session types that are being compared, for all values of `variables`.
pub struct Assumed {
    sides: [Front; 2],
    variables: Vec<Term>,
    /// How many steps had been matched by then. The pair only counts after one more.
    matched: usize,
}

impl Assumed {
    fn covers(&self, sides: [&Front; 2]) -> bool {
        let mut values: Vec<Option<&Term>> = vec![None; self.variables.len()];
        self.sides.iter().zip(sides).all(|(own, side)| {
            let mut args = own.step.args().iter().zip(side.step.args());
            own.step.head() == side.step.head()
                && own.step.args().len() == side.step.args().len()
                && own.rest.same(&side.rest)
                && args.all(|(own, arg)| match self.variables.iter().position(|variable| variable.is(own)) {
                    Some(place) => values[place].get_or_insert(arg).same(arg),
                    None => own.same(arg),
                })
        })
    }

    /// The pair with a variable for each integer argument that has changed since this one, if nothing else has.
    fn generalised(&self, sides: [&Front; 2]) -> Option<([Front; 2], Vec<Term>)> {
        let mut changes: Vec<(&Term, &Term, Term)> = Vec::new();
        let mut general = Vec::new();
        for (own, side) in self.sides.iter().zip(sides) {
            if own.step.head() != side.step.head()
                || !matches!(own.step.head(), Head::Named(_))
                || !own.rest.same(&side.rest)
            {
                return None;
            }
            let mut args = Vec::new();
            for (before, now) in own.step.args().iter().zip(side.step.args()) {
                args.push(match changes.iter().find(|change| change.0.same(before) && change.1.same(now)) {
                    _ if before.same(now) && !self.variables.iter().any(|variable| variable.is(before)) => now.clone(),
                    Some(change) => change.2.clone(),
                    None if now.sort()?.is_int() => {
                        changes.push((before, now, Term::variable("n", Sort::Int, SymbolKind::Skolem, None)));
                        changes.last()?.2.clone()
                    }
                    None => return None,
                });
            }
            general.push(Front { step: side.step.with_args(args), rest: side.rest.clone() });
        }
        let variables: Vec<Term> = changes.into_iter().map(|change| change.2).collect();
        (variables.len() > self.variables.len()).then_some((general.try_into().ok()?, variables))
    }
}

/// What is left to do after looking at the first step of each side.
enum Next {
    Equal,
    /// The first steps were the same.
    Matched,
    /// The same question, asked of these.
    Rewritten(Term, Term),
}

fn differ<T>(actual: &Front, expected: &Front) -> Fit<T> {
    mismatch(Mismatch::Steps { actual: actual.step.clone(), expected: expected.step.clone() })
}

impl Checker<'_> {
    pub fn same_session(&mut self, actual: &Term, expected: &Term) -> Fit {
        let matched = self.inference.assumed.last().map_or(0, |last| last.matched + 1);
        self.in_session(|checker| checker.same_steps(actual.clone(), expected.clone(), matched))
    }

    fn same_steps(&mut self, mut actual: Term, mut expected: Term, mut matched: usize) -> Fit {
        let assumed = self.inference.assumed.len();
        let outcome = loop {
            (actual, expected) = (self.resolve(&actual), self.resolve(&expected));
            if actual.same(&expected) {
                break Ok(());
            }
            if actual.unknown().is_some() || expected.unknown().is_some() {
                break self.equal(&actual, &expected);
            }
            let (own, wanted) = (actual.front(), expected.front());
            match self.same_front(&own, &wanted, matched) {
                Ok(Next::Equal) => break Ok(()),
                Ok(Next::Rewritten(own, wanted)) => (actual, expected) = (own, wanted),
                Ok(Next::Matched) if self.is_last(&own) || self.is_last(&wanted) => break Ok(()),
                Ok(Next::Matched) => {
                    matched += usize::from(matches!(
                        own.step.head(),
                        Head::Message | Head::Broadcast | Head::Choice(_) | Head::For
                    ));
                    (actual, expected) = (own.rest, wanted.rest);
                }
                Err(cause) => break Err(cause),
            }
        };
        self.inference.assumed.truncate(assumed);
        outcome
    }

    /// Whether the steps after the first can never be reached.
    fn is_last(&mut self, front: &Front) -> bool {
        !front.rest.is_done()
            && !matches!(front.step.head(), Head::Message | Head::Broadcast | Head::For)
            && !self.globals.flow(&front.step, true, &mut self.facts).falls_through
    }

    fn same_front(&mut self, own: &Front, wanted: &Front, matched: usize) -> Fit<Next> {
        let (left, right) = (&own.step, &wanted.step);
        match (left.head(), right.head()) {
            (Head::Error, _) | (_, Head::Error) => {
                self.give_up_on(&own.whole());
                self.give_up_on(&wanted.whole());
                Ok(Next::Equal)
            }
            (Head::Done, Head::Done) => Ok(Next::Equal),
            _ if left.same(right) => Ok(Next::Matched),
            _ if right.unknown().is_some() && wanted.rest.is_done() => {
                self.solve(right, &own.whole()).map(|()| Next::Equal)
            }
            _ if left.unknown().is_some() && own.rest.is_done() => {
                self.solve(left, &wanted.whole()).map(|()| Next::Equal)
            }
            _ if left.unknown().is_some() || right.unknown().is_some() => {
                self.equal(left, right).map(|()| Next::Matched)
            }
            (Head::Named(first), Head::Named(second)) if first.id == second.id => {
                match self.attempt(|checker| checker.equal_parts(left, right)) {
                    Ok(()) => Ok(Next::Matched),
                    Err(cause) if own.rest.same(&wanted.rest) || wanted.rest.has_unknowns() => Err(cause),
                    Err(_) => self.unfold_names(own, wanted, matched),
                }
            }
            (Head::If, _) | (_, Head::If) => self.same_if(own, wanted, matched),
            (Head::For, Head::For) if self.attempt(|checker| checker.same_loop(left, right, matched)).is_ok() => {
                Ok(Next::Matched)
            }
            (Head::For, _) if self.is_empty_loop(left) => Ok(Next::Rewritten(own.rest.clone(), wanted.whole())),
            (_, Head::For) if self.is_empty_loop(right) => Ok(Next::Rewritten(own.whole(), wanted.rest.clone())),
            (Head::Named(_), _) | (_, Head::Named(_)) => self.unfold_names(own, wanted, matched),
            (Head::For, _) | (_, Head::For) => self.peel_loops(own, wanted),
            (head, other) if head != other => differ(own, wanted),
            (Head::Choice(_), _) => self.same_choice(own, wanted, matched),
            (Head::Pick(_), _) => {
                let (binder, other) = (left.arg(1).arg(0), right.arg(1).arg(0));
                if binder.binder().sort != other.binder().sort {
                    return differ(own, wanted);
                }
                self.equal(left.arg(0), right.arg(0))?;
                binder.args().iter().zip(other.args()).try_for_each(|(own, wanted)| self.equal(own, wanted))?;
                let (variable, body) = left.arg(1).open_lambda(SymbolKind::Skolem);
                let other_body = right.arg(1).applied(std::slice::from_ref(&variable));
                let known = if variable.binder().sort == Sort::Nat { variable.sort_fact() } else { Term::truth(true) };
                let (actual, expected) = (own.replaced(&body), wanted.replaced(&other_body));
                self.supposing(&known, |checker| checker.same_steps(actual, expected, matched)).map(|()| Next::Equal)
            }
            // The `where` of a message is not assumed after it: a party that skips it does not wait for its proof.
            _ => match self.equal_parts(left, right) {
                Err(cause) if !matches!(*cause, Mismatch::Limit) => differ(own, wanted),
                outcome => outcome.map(|()| Next::Matched),
            },
        }
    }

    fn unfold_names(&mut self, own: &Front, wanted: &Front, matched: usize) -> Fit<Next> {
        self.inference
            .spend(1 + (own.rest.size() + wanted.rest.size() + own.step.size() + wanted.step.size()) as usize / 64)?;
        let assumed = &self.inference.assumed;
        if assumed.iter().rev().take(MOST_ASSUMED).any(|pair| pair.matched < matched && pair.covers([own, wanted])) {
            return Ok(Next::Equal);
        }
        let is_like = |pair: &&Assumed| {
            pair.sides[0].step.head() == own.step.head() && pair.sides[1].step.head() == wanted.step.head()
        };
        let earlier: Vec<&Assumed> = assumed.iter().rev().filter(is_like).collect();
        if earlier.len() > MOST_ASSUMED {
            return mismatch(Mismatch::Limit);
        }
        // Once is enough: if the general claim fails, only unfolding can settle the particular one.
        let general = earlier.first().filter(|pair| earlier.len() == 1 || !pair.variables.is_empty());
        if let Some((sides, variables)) = general.and_then(|pair| pair.generalised([own, wanted])) {
            let (actual, expected) = self.unfolded(&sides[0], &sides[1]);
            self.inference.assumed.push(Assumed { sides, variables, matched });
            let outcome = self.attempt(|checker| checker.same_steps(actual, expected, matched));
            self.inference.assumed.pop();
            if outcome.is_ok() {
                return Ok(Next::Equal);
            }
        }
        self.inference.assumed.push(Assumed { sides: [own.clone(), wanted.clone()], variables: Vec::new(), matched });
        let (actual, expected) = self.unfolded(own, wanted);
        Ok(Next::Rewritten(actual, expected))
    }

    /// Unfolds the name that may lead to the other, or both if they are the same.
    fn unfolded(&self, own: &Front, wanted: &Front) -> (Term, Term) {
        let height = |side: &Front| match side.step.head() {
            Head::Named(protocol) => Some(self.globals.height(protocol.id)),
            _ => None,
        };
        let highest = height(own).max(height(wanted));
        let unfold = |side: &Front| {
            if height(side) == highest { side.replaced(&self.globals.unfold(&side.step)) } else { side.whole() }
        };
        (unfold(own), unfold(wanted))
    }

    fn same_if(&mut self, own: &Front, wanted: &Front, matched: usize) -> Fit<Next> {
        let is_if = |side: &Front| *side.step.head() == Head::If;
        if let Some(decided) = is_if(own).then(|| self.decide(&own.step)).flatten() {
            return Ok(Next::Rewritten(own.replaced(&decided), wanted.whole()));
        }
        if let Some(decided) = is_if(wanted).then(|| self.decide(&wanted.step)).flatten() {
            return Ok(Next::Rewritten(own.whole(), wanted.replaced(&decided)));
        }
        let (left, right) = (&own.step, &wanted.step);
        let alike = |checker: &mut Self| {
            checker.require(&left.arg(0).iff(right.arg(0)))?;
            checker.supposing(left.arg(0), |checker| {
                checker.same_steps(left.arg(1).clone(), right.arg(1).clone(), matched)
            })?;
            checker.supposing(&left.arg(0).negated(), |checker| {
                checker.same_steps(left.arg(2).clone(), right.arg(2).clone(), matched)
            })
        };
        if is_if(own) && is_if(wanted) && self.attempt(alike).is_ok() {
            return Ok(Next::Matched);
        }
        let condition = [own, wanted]
            .into_iter()
            .filter(|side| is_if(side))
            .map(|side| side.step.arg(0))
            .find(|it| !it.has_unknowns());
        let Some(condition) = condition else { return differ(own, wanted) };
        self.inference.spend(20)?;
        for case in [condition.clone(), condition.negated()] {
            self.supposing(&case, |checker| checker.same_steps(own.whole(), wanted.whole(), matched))?;
        }
        Ok(Next::Equal)
    }

    /// The branch of an `if` that the facts choose.
    pub(super) fn decide(&mut self, step: &Term) -> Option<Term> {
        let condition = step.arg(0);
        if self.facts.proves(condition) {
            return Some(step.arg(1).clone());
        }
        self.facts.proves(&condition.negated()).then(|| step.arg(2).clone())
    }

    pub fn is_empty_loop(&mut self, step: &Term) -> bool {
        self.facts.proves(&step.arg(1).at_most(step.arg(0)))
    }

    /// As many iterations, each like its counterpart.
    fn same_loop(&mut self, left: &Term, right: &Term, matched: usize) -> Fit {
        let (lo, other_lo) = (left.arg(0), right.arg(0));
        let same_bounds = lo.equals(other_lo).and(&left.arg(1).equals(right.arg(1)));
        let count = Term::same_count((lo, left.arg(1)), (other_lo, right.arg(1)));
        self.require(if same_bounds.has_unknowns() { &same_bounds } else { &count })?;
        let (index, body) = left.arg(2).open_lambda(SymbolKind::Skolem);
        let other_body = right.arg(2).applied(&[index.plus(&other_lo.minus(lo))]);
        self.supposing(&index.within(lo, left.arg(1)), |checker| checker.same_steps(body, other_body, matched))
    }

    fn peel_loops(&mut self, own: &Front, wanted: &Front) -> Fit<Next> {
        let is_loop = |side: &Front| *side.step.head() == Head::For;
        let is_short = |side: &Front| {
            side.step.arg(1).minus(side.step.arg(0)).constant().is_some_and(|count| count <= MOST_PEELED as i128)
        };
        // Two long loops would stay two loops, however many iterations came off them.
        if is_loop(own) && is_loop(wanted) && !is_short(own) && !is_short(wanted) {
            return differ(own, wanted);
        }
        self.inference.spend(1)?;
        let mut peel = |side: &Front| match is_loop(side) {
            true => {
                self.facts.proves(&side.step.arg(0).less(side.step.arg(1))).then(|| side.replaced(&side.step.peeled()))
            }
            false => Some(side.whole()),
        };
        match (peel(own), peel(wanted)) {
            (Some(actual), Some(expected)) => Ok(Next::Rewritten(actual, expected)),
            _ => differ(own, wanted),
        }
    }

    fn same_choice(&mut self, own: &Front, wanted: &Front, matched: usize) -> Fit<Next> {
        self.equal(own.step.arg(0), wanted.step.arg(0))?;
        self.inference.spend(1)?;
        let branches = |checker: &mut Self, rests: [&Term; 2]| {
            own.step.branches().zip(wanted.step.branches()).try_for_each(
                |((guard, steps), (other_guard, other_steps))| {
                    checker.require(&guard.iff(other_guard))?;
                    checker.supposing(guard, |checker| {
                        checker.same_steps(steps.then(rests[0]), other_steps.then(rests[1]), matched + 1)
                    })
                },
            )
        };
        // Comparing what follows the choice once, and not in each branch, keeps choices in a row cheap.
        match self.attempt(|checker| branches(checker, [&Term::done(), &Term::done()])) {
            Ok(()) => Ok(Next::Matched),
            Err(cause) if own.rest.same(&wanted.rest) => Err(cause),
            Err(_) => branches(self, [&own.rest, &wanted.rest]).map(|()| Next::Equal),
        }
    }
}
