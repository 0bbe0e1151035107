//! The proof functions that the checker supplies: moving an endpoint on to the next step that matters to it.

use super::{Fit, InferenceMark, Mismatch, mismatch};
use crate::checker::{Checker, LARGEST_TERM};
use crate::term::{Front, Head, Sort, SymbolKind, Term, next_id};

/// How many undecided conditions may be split on, one inside another, to reach a type.
const MOST_CASES: usize = 3;

#[derive(Clone)]
pub struct Endpoint {
    pub cast: Term,
    pub roles: Term,
}

impl Endpoint {
    pub fn of(chan: &Term) -> Endpoint {
        Endpoint { cast: chan.arg(0).clone(), roles: chan.arg(1).clone() }
    }

    pub fn at(&self, session: &Term) -> Term {
        Term::chan(&self.cast, &self.roles, session)
    }

    pub fn holds(&self, role: &Term) -> Term {
        role.member_of(&self.roles)
    }

    /// That a role is in the cast, and with some other endpoint.
    pub fn faces(&self, role: &Term) -> Term {
        self.holds(role).negated().and(&role.member_of(&Term::everyone(&self.cast)))
    }
}

/// An endpoint on its way through a protocol.
pub struct Advance {
    pub endpoint: Endpoint,
    pub front: Front,
    /// The `pick`s passed that are the endpoint's own, each with the unknown that stands for what it picks.
    picks: Vec<(Term, Term)>,
    /// Whether a `pick` of another party was passed, so that the steps mention a new symbol.
    pub exified: bool,
}

impl Advance {
    pub fn new(chan: &Term) -> Advance {
        Advance { endpoint: Endpoint::of(chan), front: chan.arg(2).front(), picks: Vec::new(), exified: false }
    }

    pub fn ty(&self) -> Term {
        self.endpoint.at(&self.front.whole())
    }

    pub fn has_picked(&self) -> bool {
        !self.picks.is_empty()
    }

    /// One of the endpoint's own `pick`s that a term mentions, and that is not decided yet.
    pub fn open_pick_in(&self, term: &Term) -> Option<Term> {
        self.picks.iter().map(|(_, unknown)| unknown).find(|unknown| term.mentions(unknown)).cloned()
    }

    /// Drops the messages between others that follow the first step, if that is one too.
    pub fn pass_strangers(&mut self) {
        if self.front.step.is_between_strangers(&self.endpoint.roles) {
            self.front.rest = self.front.rest.past_strangers(&self.endpoint.roles);
        }
    }

    pub fn replace_step(&mut self, steps: &Term) {
        self.front = self.front.replaced(steps).front();
    }
}

impl Checker<'_> {
    /// Drops or opens the first step, if the endpoint needs no operation for it. Tells whether it did.
    pub fn advance_once(&mut self, advance: &mut Advance) -> Fit<bool> {
        let step = self.resolve(&advance.front.step);
        let endpoint = advance.endpoint.clone();
        let steps = match step.head() {
            Head::Named(_) => {
                if step.size().max(advance.front.rest.size()) > LARGEST_TERM {
                    return mismatch(Mismatch::Limit);
                }
                self.inference.spend(1)?;
                Some(self.globals.unfold(&step))
            }
            Head::If => self.decide(&step).or_else(|| self.has_no_part(&endpoint, &step).then(Term::done)),
            Head::For => self.enter_loop(&endpoint, &step)?,
            Head::Message => self.skip_message(&endpoint, &step)?.then(Term::done),
            Head::Pick(_) if self.is_too_late_for(&step) => None,
            Head::Pick(horizon) if self.facts.proves(&endpoint.holds(step.arg(0))) => {
                let (unknown, steps) = step.arg(1).open_lambda(SymbolKind::Unknown);
                horizon.iter().for_each(|&id| self.inference.restrict(&unknown, id));
                advance.picks.push((step.clone(), unknown));
                Some(steps)
            }
            Head::Pick(_) if self.facts.proves(&endpoint.holds(step.arg(0)).negated()) => {
                Some(self.exify(advance, &step).1)
            }
            _ => None,
        };
        Ok(steps.map(|steps| advance.replace_step(&steps)).is_some())
    }

    /// A proof, or a split into cases, can branch on what was heard since a `pick` was put off. The pick would then
    /// depend on that.
    pub fn is_too_late_for(&self, pick: &Term) -> bool {
        matches!(pick.head(), Head::Pick(Some(horizon)) if self.body.is_erased() || self.inference.supposes_since(*horizon))
    }

    /// Advances until the first step is one that `wanted` accepts, or one that cannot be left out.
    pub fn advance_until(&mut self, advance: &mut Advance, mut wanted: impl FnMut(&mut Self, &Advance) -> bool) -> Fit {
        while !wanted(self, advance) && self.advance_once(advance)? {}
        Ok(())
    }

    /// Whether both ends of a message are the endpoint's, or neither. If they are, it proves the message's `where`.
    pub fn skip_message(&mut self, endpoint: &Endpoint, message: &Term) -> Fit<bool> {
        let sends = endpoint.holds(message.arg(0));
        if !self.facts.proves(&sends.iff(&endpoint.holds(message.arg(1)))) {
            return Ok(false);
        }
        let fact = message.arg(2).payload_fact();
        if fact.is_true() || self.facts.proves(&sends.negated()) {
            return Ok(true);
        }
        let outer = std::mem::replace(&mut self.inference.in_session, false);
        let proved = self.supposing(&sends, |checker| checker.require(&fact));
        self.inference.in_session = outer;
        proved.map(|()| true)
    }

    /// Opens another party's `pick`, and gives the new symbol and the steps under it.
    pub fn exify(&mut self, advance: &mut Advance, pick: &Term) -> (Term, Term) {
        self.hear_from_others(advance);
        advance.exified = true;
        let (variable, steps) = pick.arg(1).open_lambda(SymbolKind::Rigid);
        // Nothing waits for the pick, so its sort may only teach what some value satisfies.
        let inhabited = match variable.binder().sort {
            Sort::Role => {
                variable.arg(0).cast_info().is_some_and(|info| info.plain.count() > 0)
                    || self.facts.proves(&pick.arg(0).member_of(&Term::everyone(variable.arg(0))))
            }
            _ => true,
        };
        if inhabited {
            self.facts.assume(&variable.sort_fact());
        }
        (variable, steps)
    }

    /// What the endpoint has picked so far cannot depend on what it learns from here on.
    pub fn hear_from_others(&mut self, advance: &Advance) {
        let now = next_id();
        advance.picks.iter().for_each(|(_, unknown)| self.inference.restrict(unknown, now));
    }

    /// Proves that what the endpoint picked is of its sort. The picks that are still open are given back.
    fn check_picks<'a>(&mut self, advance: &'a Advance) -> Fit<Vec<&'a (Term, Term)>> {
        let mut open = Vec::new();
        for pick in &advance.picks {
            match self.resolve(&pick.1).same(&pick.1) {
                true => open.push(pick),
                false => self.require(&pick.1.sort_fact())?,
            }
        }
        Ok(open)
    }

    /// The endpoint's type once an operation has left it with `steps`. A `pick` of its own that the operation did not
    /// determine is put off until the next one.
    pub fn conclude(&mut self, advance: &Advance, steps: &Term) -> Fit<Term> {
        let mut session = self.resolve(steps);
        for (pick, unknown) in self.check_picks(advance)?.into_iter().rev() {
            if session.mentions(unknown) {
                let cast = unknown.args().first().map(|cast| self.resolve(cast));
                let binder = Term::variable(
                    unknown.binder().name.clone(),
                    unknown.binder().sort.clone(),
                    SymbolKind::Rigid,
                    cast,
                );
                let body = session.fill(&|variable| (variable.symbol() == unknown.symbol()).then(|| binder.clone()));
                session = Term::raw(
                    Head::Pick(self.inference.horizon(unknown)),
                    [pick.arg(0).clone(), Term::lambda(vec![binder], body)],
                );
                session = pick.span().map_or(session.clone(), |span| session.at(span));
            }
        }
        match session.free_variables(|symbol| symbol.kind == SymbolKind::Unknown && !symbol.sort.is_type()).first() {
            Some(unknown) => mismatch(Mismatch::Undetermined(unknown.clone())),
            None => Ok(advance.endpoint.at(&session)),
        }
    }

    /// As `conclude`, with what was passed since the mark proved first: that may decide a `pick`, which must then not be
    /// put off.
    pub fn conclude_since(&mut self, mark: InferenceMark, advance: &Advance, steps: &Term) -> Fit<Term> {
        self.settle(mark)?;
        let chan = self.conclude(advance, steps)?;
        self.settle(mark).map(|()| chan)
    }

    /// Advances an endpoint from `session` until it is at `goal`.
    pub fn reach(&mut self, endpoint: &Endpoint, session: &Term, goal: &Term) -> Fit {
        if self.resolve(goal).unknown().is_some() || session.same(goal) {
            return self.same_session(session, goal);
        }
        let session = self.with_horizons_of(endpoint, session, goal);
        self.reach_by_cases(Advance::new(&endpoint.at(&session)), goal, MOST_CASES)
    }

    /// The `pick`s that were put off at the front of `session`, held to the horizons in `goal` where those are earlier.
    /// An endpoint can promise that only of its own.
    fn with_horizons_of(&mut self, endpoint: &Endpoint, session: &Term, goal: &Term) -> Term {
        match (session.head(), goal.head()) {
            (Head::Pick(own), Head::Pick(Some(wanted))) if own.is_none_or(|own| *wanted <= own) => {
                let (at, lambda) = (session.arg(0), session.arg(1));
                let is_own = self.facts.proves(&self.resolve(&endpoint.holds(at)));
                let steps = self.with_horizons_of(endpoint, lambda.arg(1), goal.arg(1).arg(1));
                let head = if is_own { goal.head() } else { session.head() };
                Term::raw(head.clone(), [at.clone(), Term::lambda(vec![lambda.arg(0).clone()], steps)])
            }
            _ => session.clone(),
        }
    }

    fn reach_by_cases(&mut self, mut advance: Advance, goal: &Term, cases: usize) -> Fit {
        let mut first_cause: Option<Box<Mismatch>> = None;
        let target = self.resolve(goal).front();
        loop {
            let cause = match self.attempt(|checker| checker.same_session(&advance.front.whole(), goal)) {
                Ok(()) => return self.arrive(&advance, goal),
                Err(cause) => cause,
            };
            // A name with the wrong arguments says more than the steps that it leads to.
            let telling = first_cause.take().filter(|earlier| matches!(**earlier, Mismatch::Unproved(_)));
            let cause = first_cause.insert(telling.unwrap_or(cause)).clone();
            if self.jump_toward(&mut advance, &target) {
                continue;
            }
            match self.advance_once(&mut advance) {
                Ok(true) => continue,
                Ok(false) => {}
                Err(failure) => {
                    return Err(if matches!((&*failure, &*cause), (Mismatch::Limit, Mismatch::Unproved(_))) {
                        cause
                    } else {
                        failure
                    });
                }
            }
            let splittable = cases > 0 && !advance.has_picked() && !self.resolve(goal).has_unknowns();
            let Some(condition) = splittable.then(|| self.undecided(&advance)).flatten() else { return Err(cause) };
            let mut each = [condition.clone(), condition.negated()].into_iter();
            return each
                .try_for_each(|case| {
                    self.supposing(&case, |checker| {
                        checker.reach_by_cases(Advance::new(&advance.ty()), goal, cases - 1)
                    })
                })
                .map_err(|_| cause);
        }
    }

    fn arrive(&mut self, advance: &Advance, goal: &Term) -> Fit {
        let goal = self.resolve(goal);
        let open = self.check_picks(advance)?;
        // A pick that an equation still waits for is decided later, and must be of its sort then.
        for (_, unknown) in open {
            if goal.mentions(unknown) || self.is_awaited(unknown) {
                self.require(&unknown.sort_fact())?;
            }
        }
        Ok(())
    }

    /// A condition that the facts leave open, and on which the endpoint's next step depends.
    pub fn undecided(&mut self, advance: &Advance) -> Option<Term> {
        let step = self.resolve(&advance.front.step);
        let holds = |index: usize| advance.endpoint.holds(step.arg(index)).as_arithmetic();
        let conditions = match step.head() {
            Head::If => vec![step.arg(0).clone()],
            Head::For => vec![step.arg(0).less(step.arg(1))],
            Head::Message => vec![holds(0), holds(1)],
            Head::Pick(_) => vec![holds(0)],
            _ => Vec::new(),
        };
        conditions
            .into_iter()
            .find(|it| !it.has_unknowns() && !self.facts.proves(it) && !self.facts.proves(&it.negated()))
    }
}
