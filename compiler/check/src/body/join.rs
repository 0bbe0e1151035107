//! Where paths meet: each variable gets one type, and the facts become a disjunction.

use super::flow::{Exit, Mark};
use super::variables::State;
use crate::checker::Checker;
use crate::logic::{Fact, Facts};
use crate::relate::{Advance, Fit, Mismatch};
use crate::term::{Head, Printer, Sort, Substitution, SymbolKind, Term, next_id};
use mpds_syntax::{Code, Diagnostic, Span};

/// How many steps past its own type an arm's endpoint is advanced, in search of one that the other arms reach.
const MOST_ADVANCED: usize = 64;
/// How many of the arms' types are tried as the type of all.
const MOST_CANDIDATES: usize = 8;

/// What to do where the arms have no type in common.
#[derive(Clone, Copy, Default)]
pub struct Fallback<'a> {
    /// A type that each arm's value is known to fit.
    pub value: Option<&'a Term>,
    /// The condition that holds in the first of two arms, by which an endpoint's protocol may branch too.
    pub case: Option<&'a Term>,
}

struct Meeting {
    exits: Vec<Exit>,
    /// For each arm, what the new symbols stand for there.
    equations: Vec<Vec<Term>>,
    since: u64,
}

/// An arm that does not fit, the arm that it was compared with, and why.
type Clash = (usize, usize, Box<Mismatch>);

impl Meeting {
    fn stand_in(&mut self, values: impl Iterator<Item = Term>, sort: Sort) -> Term {
        let values: Vec<Term> = values.collect();
        if values.iter().all(|value| value.same(&values[0])) {
            return values[0].clone();
        }
        let symbol = Term::fresh("", sort);
        self.equations.iter_mut().zip(values).for_each(|(equations, value)| equations.push(symbol.equal_to(&value)));
        symbol
    }
}

impl Checker<'_> {
    /// Goes on from the mark as all the paths do, and gives the type of their value.
    pub(super) fn join(&mut self, mark: &Mark, mut exits: Vec<Exit>, fallback: Fallback<'_>) -> Term {
        let quiet = exits.iter().any(|exit| exit.quiet);
        exits.retain(|exit| !exit.dead);
        if exits.len() < 2 {
            let Some(exit) = exits.pop() else {
                (self.body.dead, self.body.quiet) = (true, quiet);
                return Term::never();
            };
            let value = exit.value.clone();
            self.enter(exit);
            return value;
        }
        let mut changed: Vec<usize> =
            exits.iter().flat_map(|exit| &exit.changes).map(|(variable, _)| *variable).collect();
        changed.sort_unstable();
        changed.dedup();
        self.keep_common_facts(&mut exits);

        let defined_since = next_id();
        let mut meeting = Meeting { equations: vec![Vec::new(); exits.len()], exits, since: mark.id };
        for variable in changed {
            let state = self.joined_state(variable, &mut meeting, fallback.case);
            self.name_after(variable, &state.ty);
            *self.state_mut(variable) = state;
        }
        let values: Vec<Term> = meeting.exits.iter().map(|exit| self.resolve(&exit.value)).collect();
        let value = match (self.unite(&values, true, &mut meeting), fallback.value) {
            (Ok(ty), _) => ty,
            (Err(_), Some(known)) => self.open_value(known),
            (Err(clash), None) => self.report_clash("the value", &values, &meeting, clash),
        };
        self.assume_either(meeting, defined_since);
        value
    }

    /// Several paths from a mark as one.
    pub(super) fn merge(&mut self, mark: &Mark, exits: Vec<Exit>, span: Span) -> Exit {
        let value = self.join(mark, exits, Fallback::default());
        self.take_exit(mark, &value, span)
    }

    fn keep_common_facts(&mut self, exits: &mut [Exit]) {
        let is_shared = |&place: &usize| {
            exits.iter().all(|exit| exit.facts.get(place).is_some_and(|fact| fact.term.is(&exits[0].facts[place].term)))
        };
        let shared = (0..exits[0].facts.len()).take_while(is_shared).count();
        exits[0].facts[..shared].iter().for_each(|fact| self.facts.push(fact.clone()));
        exits.iter_mut().for_each(|exit| drop(exit.facts.drain(..shared)));
    }

    fn assume_either(&mut self, meeting: Meeting, defined_since: u64) {
        let mut conditions = Vec::new();
        let mut kept = rustc_hash::FxHashSet::default();
        for exit in meeting.exits {
            let (definitions, own): (Vec<Fact>, Vec<Fact>) =
                exit.facts.into_iter().partition(|fact| fact.defines_since.is_some());
            definitions
                .into_iter()
                .filter(|fact| kept.insert(fact.defines_since))
                .for_each(|fact| self.facts.push(fact));
            conditions.push(Term::all(own.into_iter().map(|fact| fact.term)));
        }
        let either = Term::any(conditions.iter().cloned());
        let is_complete = match conditions.as_slice() {
            [first, second] if first.negated().same(second) => true,
            _ => either.is_true() || (either.size() < 64 && Facts::default().follows_for_sure(&either)),
        };
        let is_plain = meeting.equations.iter().all(Vec::is_empty);
        let paths: Vec<(Term, Term)> =
            conditions.into_iter().zip(meeting.equations.into_iter().map(Term::all)).collect();
        // Neighbours with the same values are one case, which the solver can rule out at once.
        let cases = paths
            .chunk_by(|left, right| left.1.same(&right.1))
            .map(|alike| Term::any(alike.iter().map(|path| path.0.clone())).and(&alike[0].1));
        match is_complete {
            true if is_plain => {}
            true => self.facts.define(defined_since, Term::any(cases)),
            false => self.facts.assume(&Term::any(cases)),
        }
    }

    fn joined_state(&mut self, variable: usize, meeting: &mut Meeting, case: Option<&Term>) -> State {
        let states: Vec<State> =
            meeting.exits.iter().map(|exit| exit.changed(variable).unwrap_or(self.state(variable)).clone()).collect();
        let mut joined = states[0].clone();
        for state in &states[1..] {
            joined.moved = joined.moved.or(state.moved);
            let new: Vec<_> = state
                .holes
                .iter()
                .filter(|(path, _)| joined.holes.iter().all(|(own, _)| own != path))
                .cloned()
                .collect();
            joined.holes.extend(new);
            joined.known.retain(|entry| state.known.iter().any(|other| super::places::same_entry(entry, other)));
            joined.elastic &= state.elastic;
        }
        self.require_used_alike(variable, &states, &joined, meeting);
        if joined.moved.is_some() {
            joined.known.clear();
            return joined;
        }
        let types: Vec<Term> = states.iter().map(|state| self.reopened_or_same(&state.ty)).collect();
        let is_free = joined.elastic || !self.globals.holding(&types[0]).owned;
        joined.ty = match (self.unite(&types, is_free, meeting), case, types.as_slice()) {
            (Ok(ty), ..) => ty,
            (Err(_), Some(case), [first, second]) if *first.head() == Head::Chan => {
                let steps = Term::raw(Head::If, [case.clone(), first.arg(2).suspended(), second.arg(2).suspended()]);
                Term::chan(first.arg(0), first.arg(1), &steps)
            }
            (Err(clash), ..) => self.report_clash(&self.body.variables[variable].described(), &types, meeting, clash),
        };
        joined
    }

    /// As [`Checker::reopened`], but teaching nothing, since the facts would be those of one arm only.
    fn reopened_or_same(&mut self, ty: &Term) -> Term {
        self.resolve(ty).open(SymbolKind::Rigid, &mut crate::term::Opened::default())
    }

    /// Something linear that one path has used must be used on all.
    fn require_used_alike(&mut self, variable: usize, states: &[State], joined: &State, meeting: &Meeting) {
        for (state, exit) in states.iter().zip(&meeting.exits) {
            if !self.holds_linear(variable, state) {
                continue;
            }
            let mut lost =
                joined.holes.iter().filter(|(path, _)| !state.holes.iter().any(|(own, _)| path.starts_with(own)));
            let Some(used) = joined
                .moved
                .or_else(|| lost.find(|(path, _)| self.is_linear_at(&state.ty, path)).map(|(_, span)| *span))
            else {
                continue;
            };
            let message = format!(
                "{} is used up on one path, but left over on another",
                self.body.variables[variable].described()
            );
            let error = Diagnostic::new(Code::Linear, exit.span, message)
                .label(exit.span, self.ending(exit.span, "this path leaves it over"))
                .label(used, "used up here");
            let (error, _) = self.under(exit, |checker| checker.with_duty(error, &state.ty));
            return self.report(error);
        }
    }

    pub(super) fn is_linear_at(&mut self, ty: &Term, path: &[u32]) -> bool {
        match path.split_first() {
            None => self.is_linear(ty),
            Some((&place, rest)) => self
                .field_types(self.resolve(ty).shape())
                .get(place as usize)
                .is_some_and(|field| self.is_linear_at(field, rest)),
        }
    }

    /// One type for all arms. If `is_free`, the integers of an array or a data type may differ.
    fn unite(&mut self, types: &[Term], is_free: bool, meeting: &mut Meeting) -> Result<Term, Clash> {
        let first = &types[0];
        if types.iter().all(|ty| ty.same(first)) {
            return Ok(first.clone());
        }
        if types.iter().any(Term::has_error) {
            return Ok(Term::error());
        }
        let are_alike = types.iter().all(|ty| ty.head() == first.head() && ty.args().len() == first.args().len());
        let column = |place: usize| types.iter().map(move |ty| ty.arg(place).clone());
        match first.head() {
            Head::Int if are_alike => return Ok(Term::int_of(meeting.stand_in(column(0), Sort::Int))),
            Head::Bool if are_alike => return Ok(Term::bool_of(meeting.stand_in(column(0), Sort::Bool))),
            Head::Tuple if are_alike => {
                let parts = (0..first.args().len())
                    .map(|place| self.unite(&column(place).collect::<Vec<_>>(), is_free, meeting));
                return Ok(Term::raw(Head::Tuple, parts.collect::<Result<Vec<_>, _>>()?));
            }
            Head::Array | Head::Data(_) if are_alike && is_free => {
                let is_number = |place: usize| first.arg(place).sort().is_some_and(|sort| sort.is_int());
                let places = 0..first.args().len();
                let others_agree = |checker: &mut Self| {
                    let others = places.clone().filter(|&place| !is_number(place));
                    others
                        .flat_map(|place| column(place).map(move |arg| (place, arg)))
                        .try_for_each(|(place, arg)| checker.equal(&arg, first.arg(place)))
                };
                if places.clone().any(is_number) && self.settled(others_agree).is_ok() {
                    let args = places.map(|place| {
                        if is_number(place) {
                            meeting.stand_in(column(place), Sort::Int)
                        } else {
                            first.arg(place).clone()
                        }
                    });
                    return Ok(self.resolve(&first.with_args(args.collect())));
                }
            }
            _ => {}
        }
        self.type_of_one_arm(types, meeting)
    }

    fn type_of_one_arm(&mut self, types: &[Term], meeting: &mut Meeting) -> Result<Term, Clash> {
        let mut arms: Vec<usize> = Vec::new();
        for (arm, ty) in types.iter().enumerate() {
            if arms.len() < MOST_CANDIDATES && !arms.iter().any(|&known| types[known].same(ty)) {
                arms.push(arm);
            }
        }
        let mut first_clash = None;
        for &arm in &arms {
            match self.reached_by_all(&types[arm], types, meeting) {
                Ok(ty) => return Ok(ty),
                Err((other, cause)) => drop(first_clash.get_or_insert((other, arm, cause))),
            }
        }
        for &arm in arms.iter().take(2).filter(|&&arm| *types[arm].head() == Head::Chan) {
            let (later, _) = self.under(&meeting.exits[arm], |checker| checker.later_types(&types[arm], MOST_ADVANCED));
            if let Some(ty) =
                later.iter().find_map(|(candidate, _)| self.reached_by_all(candidate, types, meeting).ok())
            {
                return Ok(ty);
            }
        }
        Err(first_clash.expect("there is an arm"))
    }

    /// The types that proof functions lead an endpoint to, each with whether another party's `pick` was passed.
    pub(super) fn later_types(&mut self, chan: &Term, most: usize) -> Vec<(Term, bool)> {
        let mut found = Vec::new();
        let start = self.inference.begin();
        let mut advance = Advance::new(chan);
        while found.len() < most && matches!(self.advance_once(&mut advance), Ok(true)) {
            match self.conclude_since(start, &advance, &advance.front.whole()) {
                Ok(ty) => found.push((ty, advance.exified)),
                Err(_) => break,
            }
        }
        self.inference.undo(start);
        found
    }

    /// The candidate as it is or, failing that, with the integers that only its own arm knows left to each arm.
    fn reached_by_all(
        &mut self,
        candidate: &Term,
        types: &[Term],
        meeting: &mut Meeting,
    ) -> Result<Term, (usize, Box<Mismatch>)> {
        let locals = candidate.free_variables(|symbol| {
            symbol.id > meeting.since && symbol.kind == SymbolKind::Rigid && symbol.sort.is_int()
        });
        let plain = self.reached_with(candidate, &[], types, meeting);
        if plain.is_ok() || locals.is_empty() || *candidate.head() != Head::Chan {
            return plain;
        }
        self.reached_with(candidate, &locals, types, meeting).or(plain)
    }

    fn reached_with(
        &mut self,
        candidate: &Term,
        locals: &[Term],
        types: &[Term],
        meeting: &mut Meeting,
    ) -> Result<Term, (usize, Box<Mismatch>)> {
        let start = self.inference.mark();
        let mut found = Vec::new();
        for (arm, ty) in types.iter().enumerate() {
            let mut renaming = Substitution::default();
            let unknowns = renaming.rename(locals, SymbolKind::Unknown);
            let reach = |checker: &mut Self| -> Fit<Vec<Term>> {
                checker.coerce(ty, &renaming.apply(candidate))?;
                Ok(unknowns.iter().map(|unknown| checker.resolve(unknown)).collect())
            };
            let (outcome, learned) = self.under(&meeting.exits[arm], |checker| match checker.settled(reach) {
                Ok(values) if !values.iter().any(Term::has_unknowns) => Ok(values),
                // An arm that cannot be taken reaches any type of its kind.
                _ if ty.head() == candidate.head() && *ty.head() == Head::Chan && checker.facts.contradictory() => {
                    Ok(locals.to_vec())
                }
                Ok(_) => Err(Box::new(Mismatch::Types { actual: ty.clone(), expected: candidate.clone() })),
                Err(cause) => Err(cause),
            });
            match outcome {
                Ok(values) => found.push((values, learned)),
                Err(cause) => {
                    self.inference.undo(start);
                    return Err((arm, cause));
                }
            }
        }
        let stand_ins: Vec<Term> = (0..locals.len())
            .map(|place| meeting.stand_in(found.iter().map(|(values, _)| values[place].clone()), Sort::Int))
            .collect();
        meeting.exits.iter_mut().zip(found).for_each(|(exit, (_, learned))| exit.facts.extend(learned));
        Ok(self.resolve(&Substitution::of(locals, &stand_ins).apply(candidate)))
    }

    fn report_clash(&mut self, what: &str, types: &[Term], meeting: &Meeting, (arm, other, cause): Clash) -> Term {
        let mut printer = Printer::default();
        let shown = |ty: &Term| if matches!(*cause, Mismatch::Types { .. }) { ty.forgotten() } else { ty.clone() };
        let (own, wanted) = (printer.show(&shown(&types[arm])), printer.show(&shown(&types[other])));
        let exit = &meeting.exits[arm];
        let problem = format!("{what} is `{own}` on this path, but `{wanted}` on another");
        let (error, _) =
            self.under(exit, |checker| checker.describe_mismatch(&cause, problem, exit.span, &mut printer));
        let error = match types[arm].head() {
            Head::Chan => {
                error.help("the paths must meet at one step: move what depends on the condition into its arms")
            }
            Head::Array => error.help(format!(
                "to let the lengths differ, write the type `{}`",
                super::loop_head::without_length(&types[arm])
            )),
            _ => error,
        };
        self.findings.diagnostics.push(error.label(meeting.exits[other].span, "the other path"));
        Term::error()
    }
}
