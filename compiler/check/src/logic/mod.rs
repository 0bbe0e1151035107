//! The facts on the current path, and what follows from them.

mod encode;

use crate::term::{Head, Printer, Sort, Term};
use encode::Encoder;
use mpds_solver::Outcome;
use rustc_hash::{FxHashMap, FxHashSet};

/// Most questions are settled by this many of the nearest facts, so those are tried first.
const NEAREST: usize = 16;
/// How many facts are tried when reasoning from a defined symbol back to those that it is made from.
const MOST_BACKWARDS: usize = 256;
/// How many facts, and how many values of a counterexample, a message shows.
const MOST_SHOWN: usize = 6;
/// Facts without variables are filed under this id, which no symbol has.
const GROUND: u64 = 0;

#[derive(Clone)]
pub struct Fact {
    pub term: Term,
    /// If the fact only says what the symbols made after this id stand for: it then holds on every path, and matters
    /// only to questions about them.
    pub defines_since: Option<u64>,
}

struct Filed {
    fact: Fact,
    symbols: Vec<u64>,
    pushed: Moment,
}

/// How many facts had been pushed, those that were dropped again included.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Moment(u64);

/// A stack of facts, filed by the symbols that they mention.
#[derive(Default)]
pub struct Facts {
    stack: Vec<Filed>,
    pub now: Moment,
    by_symbol: FxHashMap<u64, Vec<usize>>,
    /// The symbols that definitions are made from.
    inputs: FxHashSet<u64>,
    /// The places of the facts about defined symbols, which may bear on what those are made from.
    constraints: Vec<usize>,
    /// Set once the solver has given up. That is an error, so from then on every answer is a quick "yes".
    pub exhausted: bool,
    /// How many of the facts had a say in which step of a protocol was due.
    relied_on: usize,
}

/// Why a goal does not follow, in the user's names.
pub struct Explanation {
    pub known: Vec<String>,
    pub counterexample: Vec<String>,
}

impl Facts {
    pub fn len(&self) -> usize {
        self.stack.len()
    }

    pub fn since(&self, len: usize) -> impl Iterator<Item = &Fact> {
        self.stack[len..].iter().map(|filed| &filed.fact)
    }

    /// How many of the facts have been there since a moment.
    pub fn kept_since(&self, moment: Moment) -> usize {
        self.stack.partition_point(|filed| filed.pushed < moment)
    }

    pub fn truncate(&mut self, len: usize) {
        self.constraints.truncate(self.constraints.partition_point(|&place| place < len));
        self.relied_on = self.relied_on.min(len);
        for Filed { symbols, .. } in self.stack.drain(len.min(self.stack.len())..) {
            for symbol in symbols {
                self.by_symbol.get_mut(&symbol).and_then(Vec::pop);
            }
        }
    }

    pub fn assume(&mut self, term: &Term) {
        for part in term.conjuncts().iter().filter(|part| part.evident() != Some(true) && !part.has_error()) {
            self.push(Fact { term: part.clone(), defines_since: None });
        }
    }

    /// Adds a fact that can be made true, whatever else holds, by the choice of the symbols made after `id`.
    pub fn define(&mut self, id: u64, term: Term) {
        if !term.is_true() && !term.has_error() {
            self.push(Fact { term, defines_since: Some(id) });
        }
    }

    pub fn push(&mut self, fact: Fact) {
        let mut symbols = symbol_ids(&fact.term);
        let is_defined = |symbol| {
            self.by_symbol
                .get(symbol)
                .and_then(|places| places.first())
                .is_some_and(|&first| self.stack[first].fact.defines_since.is_some())
        };
        if fact.defines_since.is_none() && symbols.iter().any(is_defined) {
            self.constraints.push(self.stack.len());
        }
        match fact.defines_since {
            Some(id) => {
                self.inputs.extend(symbols.iter().filter(|&&symbol| symbol <= id));
                symbols.retain(|&symbol| symbol > id);
            }
            None if symbols.is_empty() || fact.term.evident() == Some(false) => symbols = vec![GROUND],
            None => {}
        }
        for &symbol in &symbols {
            self.by_symbol.entry(symbol).or_default().push(self.stack.len());
        }
        self.stack.push(Filed { fact, symbols, pushed: self.now });
        self.now.0 += 1;
    }

    /// The facts connected to a term through shared symbols, nearest and newest first, and whether that is all of them.
    fn relevant(&self, term: &Term, most: usize) -> (Vec<&Term>, bool) {
        let mut queue = symbol_ids(term);
        queue.push(GROUND);
        let mut seen_symbols: FxHashSet<u64> = queue.iter().copied().collect();
        let mut seen_facts = FxHashSet::default();
        let mut found = Vec::new();
        let mut next = 0;
        while let Some(symbol) = queue.get(next) {
            next += 1;
            for &index in
                self.by_symbol.get(symbol).into_iter().flatten().rev().filter(|&&index| seen_facts.insert(index))
            {
                if found.len() == most {
                    return (found, false);
                }
                let Filed { fact, symbols: filed, .. } = &self.stack[index];
                found.push(&fact.term);
                let mentioned = if fact.defines_since.is_some() { &symbol_ids(&fact.term) } else { filed };
                queue.extend(mentioned.iter().filter(|&&symbol| seen_symbols.insert(symbol)));
            }
        }
        (found, true)
    }

    pub fn proves(&mut self, goal: &Term) -> bool {
        if self.exhausted || goal.has_error() {
            return true;
        }
        match goal.evident() {
            Some(true) => return true,
            Some(false) if self.by_symbol.get(&GROUND).is_none_or(Vec::is_empty) => return false,
            _ => {}
        }
        let denial = goal.negated();
        for most in [NEAREST, usize::MAX] {
            let (facts, complete) = self.relevant(goal, most);
            match Encoder::default().solve(facts.into_iter().chain([&denial])) {
                Outcome::Unsatisfiable => return true,
                Outcome::OutOfBudget => self.exhausted = true,
                Outcome::Satisfiable(_) if !complete => continue,
                Outcome::Satisfiable(_) => {}
            }
            break;
        }
        self.exhausted || self.follows_backwards(&denial)
    }

    /// Whether what is known of a defined symbol settles a question about the symbols that it is made from, as
    /// `both` does of `x` after `let both = x > 0 && y > 0`.
    fn follows_backwards(&self, denial: &Term) -> bool {
        let is_input = |term: &Term| symbol_ids(term).iter().any(|symbol| self.inputs.contains(symbol));
        if self.constraints.is_empty()
            || !(is_input(denial) || self.relevant(denial, NEAREST).0.into_iter().any(is_input))
        {
            return false;
        }
        let constraints = self.constraints.iter().rev().take(NEAREST).map(|&place| self.stack[place].fact.term.clone());
        let (facts, _) = self
            .relevant(&Term::raw(Head::And, constraints.chain([denial.clone()]).collect::<Vec<_>>()), MOST_BACKWARDS);
        matches!(Encoder::default().solve(facts.into_iter().chain([denial])), Outcome::Unsatisfiable)
    }

    /// As `proves`, for facts of their own whose giving up would not be reported.
    pub fn follows_for_sure(mut self, goal: &Term) -> bool {
        !goal.has_error() && self.proves(goal) && !self.exhausted
    }

    /// Whether the facts rule the path out. This looks at all of them, so ask only before reporting an error.
    pub fn contradictory(&mut self) -> bool {
        self.first_are_contradictory(self.len())
    }

    pub fn first_are_contradictory(&self, count: usize) -> bool {
        let facts = self.since(0).take(count).map(|fact| &fact.term);
        count > 0 && matches!(Encoder::default().solve(facts), Outcome::Unsatisfiable)
    }

    pub fn note_operation(&mut self) {
        self.relied_on = self.len();
    }

    /// Whether the facts ruled the path out already at its last operation on an endpoint.
    pub fn were_contradictory(&self) -> bool {
        self.first_are_contradictory(self.relied_on)
    }

    /// The one value that the facts leave for an integer, if they leave only one.
    pub fn only_value(&mut self, term: &Term) -> Option<i128> {
        let probe = Term::fresh("", Sort::Int);
        let mut encoder = Encoder::default();
        let equation = probe.equals(term);
        let Outcome::Satisfiable(model) =
            encoder.solve(self.relevant(term, usize::MAX).0.into_iter().chain([&equation]))
        else {
            return None;
        };
        let value = encoder.variable(&probe).and_then(|variable| model.int(variable))?;
        self.proves(&term.equals(&Term::number(value))).then_some(value)
    }

    pub fn explain(&self, goal: &Term, printer: &mut Printer) -> Explanation {
        let (facts, _) = self.relevant(goal, usize::MAX);
        let readable = facts.iter().filter(|fact| fact.size() < 40);
        let mut shown: Vec<&Term> = readable.take(MOST_SHOWN).copied().collect();
        shown.reverse();
        let mut known: Vec<String> = Vec::new();
        for text in shown.iter().map(|fact| printer.show(fact)) {
            if !known.contains(&text) {
                known.push(text);
            }
        }

        let mut encoder = Encoder::default();
        let denial = goal.negated();
        let mut counterexample = Vec::new();
        if let Outcome::Satisfiable(model) = encoder.solve(facts.iter().copied().chain([&denial])) {
            let mut variables: Vec<Term> = Vec::new();
            for variable in
                [goal].into_iter().chain(shown.into_iter().rev()).flat_map(|term| term.free_variables(|_| true))
            {
                if variables.len() < MOST_SHOWN && !variables.iter().any(|known| known.same(&variable)) {
                    variables.push(variable);
                }
            }
            variables.sort_by_key(|variable| variable.binder().id);
            for variable in variables {
                let value = encoder.variable(&variable).and_then(|number| match variable.binder().sort {
                    Sort::Int | Sort::Nat => model.int(number).map(|value| value.to_string()),
                    Sort::Bool => model.bool(number).map(|value| value.to_string()),
                    _ => None,
                });
                counterexample.extend(value.map(|value| format!("{} = {value}", printer.name(variable.binder()))));
            }
        }
        Explanation { known, counterexample }
    }
}

fn symbol_ids(term: &Term) -> Vec<u64> {
    fn collect(term: &Term, ids: &mut Vec<u64>) {
        if let Head::Var(symbol) = term.head() {
            ids.push(symbol.id);
        }
        term.args().iter().filter(|arg| arg.has_variables()).for_each(|arg| collect(arg, ids));
    }
    let mut ids = Vec::new();
    collect(term, &mut ids);
    ids.sort_unstable();
    ids.dedup();
    ids
}
