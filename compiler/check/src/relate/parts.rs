//! Which steps an endpoint has no part in, and the first iteration of a loop in which it may have one.

use super::{Advance, Endpoint, Fit};
use crate::checker::Checker;
use crate::term::{Front, Head, Sort, SymbolKind, Term, next_id};
use rustc_hash::FxHashSet;

/// How many names deep the roles of a loop's body are looked for.
const DEEPEST_SEARCH: usize = 4;
/// And in how many names in all.
const MOST_SEARCHED: usize = 256;

/// A name that is being searched for parts, and which of its arguments stand for any integer.
struct Visit {
    named: Term,
    general: Vec<bool>,
    /// The measures that each recurrence so far has made smaller.
    measures: Vec<Measure>,
    /// The protocol's `requires` is assumed of those integers, so each recurrence must prove it.
    keeps_requires: bool,
}

/// One integer argument less another, by their places. A missing one is 0.
type Measure = (Option<usize>, Option<usize>);

/// Any lower bound shows that a measure cannot fall for ever, and this one is below every `Int`.
const FLOOR: i128 = -(1 << 100);

fn measures_of(named: &Term) -> Vec<Measure> {
    let integers = (0..named.args().len()).filter(|&place| named.arg(place).sort().is_some_and(|sort| sort.is_int()));
    let places: Vec<_> = integers.map(Some).chain([None]).collect();
    places.iter().flat_map(|&plus| places.iter().map(move |&minus| (plus, minus))).collect()
}

fn measured(named: &Term, (plus, minus): Measure) -> Term {
    let [plus, minus] = [plus, minus].map(|place| place.map_or(Term::number(0), |place| named.arg(place).clone()));
    plus.minus(&minus)
}

impl Checker<'_> {
    pub fn has_no_part(&mut self, endpoint: &Endpoint, session: &Term) -> bool {
        self.assuming(&Term::truth(true), |checker| checker.no_part_in(endpoint, session, &mut Vec::new()))
    }

    fn no_part_in(&mut self, endpoint: &Endpoint, session: &Term, visiting: &mut Vec<Visit>) -> bool {
        let mut rest = session.clone();
        while !rest.is_done() {
            let front = rest.front();
            let step = &front.step;
            rest = front.rest.clone();
            let mut under = |checker: &mut Self, condition: &Term, steps: &Term| {
                checker.assuming(condition, |checker| checker.no_part_in(endpoint, steps, visiting))
                    || checker.facts.proves(&condition.negated())
            };
            let no_part = match step.head() {
                Head::Done | Head::Error => true,
                Head::Message => {
                    let (sends, receives) = (endpoint.holds(step.arg(0)), endpoint.holds(step.arg(1)));
                    let has_where = !step.arg(2).payload_fact().is_true();
                    self.facts.proves(&if has_where { sends.or(&receives).negated() } else { sends.iff(&receives) })
                }
                Head::Pick(_) => {
                    let (variable, steps) = step.arg(1).open_lambda(SymbolKind::Rigid);
                    if variable.binder().sort == Sort::Nat {
                        self.facts.assume(&variable.sort_fact());
                    }
                    rest = front.replaced(&steps);
                    self.facts.proves(&endpoint.holds(step.arg(0)).negated())
                }
                Head::If => under(self, step.arg(0), step.arg(1)) && under(self, &step.arg(0).negated(), step.arg(2)),
                Head::For => {
                    let (index, body) = step.arg(2).open_lambda(SymbolKind::Rigid);
                    under(self, &index.within(step.arg(0), step.arg(1)), &body)
                }
                Head::Named(_) => self.no_part_in_name(endpoint, step, visiting),
                _ => false,
            };
            if !no_part {
                return false;
            }
        }
        true
    }

    /// A name that recurs with other integers is searched once more, for any integers in those places.
    ///
    /// The recursion must end. Steps that go on for ever equal themselves with anything at all after them, so two
    /// endpoints that passed them could disagree about what comes next.
    fn no_part_in_name(&mut self, endpoint: &Endpoint, named: &Term, visiting: &mut Vec<Visit>) -> bool {
        let mut visit = Visit {
            named: named.clone(),
            general: vec![false; named.args().len()],
            measures: Vec::new(),
            keeps_requires: false,
        };
        let Head::Named(protocol) = named.head() else { return false };
        let header = self.globals.known_header(protocol.id);
        let requires = |named: &Term| header.binding(named.args()).apply(&header.requires);
        if let Some(earlier) = visiting.iter_mut().rfind(|earlier| earlier.named.head() == named.head()) {
            let changed = |place: usize| !earlier.general[place] && !earlier.named.arg(place).same(named.arg(place));
            let places = 0..named.args().len();
            if !places.clone().any(changed) {
                earlier.measures.retain(|&measure| {
                    let (before, now) = (measured(&earlier.named, measure), measured(named, measure));
                    self.facts.proves(&now.less(&before).and(&Term::number(FLOOR).less(&before)))
                });
                return !earlier.measures.is_empty()
                    && (!earlier.keeps_requires || self.facts.proves(&requires(named)));
            }
            if places.clone().any(|place| changed(place) && !named.arg(place).sort().is_some_and(|sort| sort.is_int()))
            {
                return false;
            }
            visit.measures = measures_of(named);
            visit.keeps_requires = self.facts.proves(&requires(named));
            visit.general = places.map(|place| earlier.general[place] || changed(place)).collect();
            let args = named.args().iter().zip(&visit.general);
            visit.named = named.with_args(
                args.map(|(arg, general)| if *general { Term::fresh("", Sort::Int) } else { arg.clone() }).collect(),
            );
        }
        let steps = self.globals.unfold(&visit.named);
        let known = if visit.keeps_requires { requires(&visit.named) } else { Term::truth(true) };
        visiting.push(visit);
        let no_part = self.inference.spend(1).is_ok()
            && self.assuming(&known, |checker| checker.no_part_in(endpoint, &steps, visiting));
        visiting.pop();
        no_part
    }

    /// What a `for` becomes when the endpoint passes it, jumps within it or enters its first iteration.
    pub(super) fn enter_loop(&mut self, endpoint: &Endpoint, step: &Term) -> Fit<Option<Term>> {
        if self.is_empty_loop(step) || self.has_no_part(endpoint, step) {
            return Ok(Some(Term::done()));
        }
        self.inference.spend(10)?;
        // A set of many members gives many guesses. One question rules out all that lie a fixed way ahead.
        let mut passes_first = None;
        for index in self.own_iterations(endpoint, step) {
            let distance = index.minus(step.arg(0)).constant();
            let is_barred = distance.is_some_and(|distance| {
                distance < 1
                    || !*passes_first.get_or_insert_with(|| self.can_jump(endpoint, step, &step.arg(0).offset(1)))
            });
            if !is_barred && (distance == Some(1) || self.can_jump(endpoint, step, &index)) {
                return Ok(Some(step.iterations_from(index)));
            }
        }
        Ok(self.facts.proves(&step.arg(0).less(step.arg(1))).then(|| step.peeled()))
    }

    /// Whether `index` is a later one than the loop's first, and the endpoint has no part before it.
    fn can_jump(&mut self, endpoint: &Endpoint, step: &Term, index: &Term) -> bool {
        let (lo, hi) = (step.arg(0), step.arg(1));
        self.facts.proves(&lo.at_most(index))
            && !self.facts.proves(&lo.equals(index))
            && self.has_no_part(
                endpoint,
                &step.with_args(vec![lo.clone(), Term::arithmetic(Head::Min, index, hi), step.arg(2).clone()]),
            )
    }

    /// Jumps to the iteration at which the same loop stands in a type that is to be reached.
    pub(super) fn jump_toward(&mut self, advance: &mut Advance, target: &Front) -> bool {
        let (step, goal) = (advance.front.step.clone(), &target.step);
        let jumps = *step.head() == Head::For
            && *goal.head() == Head::For
            && step.span() == goal.span()
            && !goal.arg(0).has_unknowns()
            && self.can_jump(&advance.endpoint, &step, goal.arg(0));
        if jumps {
            advance.replace_step(&step.iterations_from(goal.arg(0).clone()));
        }
        jumps
    }

    /// The indices at which a role of the loop's body comes into the endpoint's roles, or leaves them.
    fn own_iterations(&mut self, endpoint: &Endpoint, step: &Term) -> Vec<Term> {
        let start = next_id();
        let (index, body) = step.arg(2).open_lambda(SymbolKind::Rigid);
        let mut roles = Vec::new();
        self.roles_in(&body, &index, DEEPEST_SEARCH, &mut Vec::new(), &mut roles);
        let (mut found, mut constants) = (Vec::<Term>::new(), FxHashSet::default());
        for role in &roles {
            let mut edges = Vec::new();
            edges_of(&endpoint.roles, role.head(), endpoint.roles.only_role().is_some(), &mut edges);
            for solution in edges.iter().flat_map(|edge| near_roots(&role.arg(0).minus(edge), &index)) {
                let is_new = match solution.constant() {
                    Some(value) => constants.insert(value),
                    None => !solution.mentions_since(start) && !found.iter().any(|known| known.same(&solution)),
                };
                if is_new {
                    found.push(solution);
                }
            }
        }
        found
    }

    /// The members of families in these steps whose index mentions `index`.
    fn roles_in(&self, term: &Term, index: &Term, depth: usize, seen: &mut Vec<Term>, roles: &mut Vec<Term>) {
        match term.head() {
            _ if !term.mentions(index) => {}
            Head::Role(..) => roles.push(term.clone()),
            Head::Lazy(_) => self.roles_in(&term.forced(), index, depth, seen, roles),
            Head::Named(_) if depth > 0 && seen.len() < MOST_SEARCHED && !seen.iter().any(|known| known.same(term)) => {
                seen.push(term.clone());
                self.roles_in(&self.globals.unfold(term), index, depth - 1, seen, roles);
            }
            _ => term.args().iter().for_each(|arg| self.roles_in(arg, index, depth, seen, roles)),
        }
    }
}

/// The indices on both sides of each point where membership of a role's family may change within a set.
fn edges_of(set: &Term, role: &Head, is_singleton: bool, edges: &mut Vec<Term>) {
    match (set.head(), role) {
        (Head::Role(..), _) if set.head() == role && is_singleton => edges.push(set.arg(0).clone()),
        (Head::Role(..), _) if set.head() == role => edges.extend([0, -1, 1].map(|step| set.arg(0).offset(step))),
        (Head::Slice(info, place), Head::Role(own, family)) if info == own && place == family => {
            edges.extend(set.args().iter().flat_map(|bound| [bound.clone(), bound.offset(-1)]));
        }
        _ => set.args().iter().for_each(|part| edges_of(part, role, is_singleton, edges)),
    }
}

/// Values of `index` at which a term may become 0, or stop being 0. They are only guesses.
fn near_roots(term: &Term, index: &Term) -> Vec<Term> {
    let linear = term.linear();
    let mut varying = linear.parts.iter().filter(|(_, atom)| atom.mentions(index));
    let (Some((factor, atom)), None) = (varying.next(), varying.next()) else { return Vec::new() };
    let root =
        Term::arithmetic(Head::Divide, &term.split_off(atom).1.scaled(-factor.signum()), &Term::number(factor.abs()));
    match (atom.head(), atom.args().get(1).and_then(Term::constant)) {
        (Head::Var(_), _) => vec![root],
        (Head::Divide, Some(divisor @ 1..)) => {
            let dividends = [0, divisor - 1].map(|remainder| root.scaled(divisor).offset(remainder));
            dividends.iter().flat_map(|dividend| near_roots(&atom.arg(0).minus(dividend), index)).collect()
        }
        _ => Vec::new(),
    }
}
