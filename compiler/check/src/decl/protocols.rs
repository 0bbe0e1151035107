//! How control can flow through each protocol, whatever its conditions turn out to be.

use super::stopping::never_runs_out;
use super::{Globals, graph};
use crate::logic::Facts;
use crate::term::{Head, ItemId, Sort, Term};
use mpds_syntax::ast::ItemKind;
use mpds_syntax::{Code, Diagnostic};

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Flow {
    /// It can run out of steps.
    pub falls_through: bool,
    /// It can do so with no message or choice.
    silent: bool,
    /// It can come to an `end`.
    pub ends: bool,
}

const EMPTY: Flow = Flow { falls_through: true, silent: true, ends: false };
const MESSAGE: Flow = Flow { falls_through: true, silent: false, ends: false };

impl Flow {
    fn or(self, other: Flow) -> Flow {
        Flow {
            falls_through: self.falls_through | other.falls_through,
            silent: self.silent | other.silent,
            ends: self.ends | other.ends,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Summary {
    /// If its variables never run out of steps, if they do but not silently, and if they may be empty.
    flows: [Flow; 3],
    /// It can come to a variable with no message or choice before.
    exposes_variable: bool,
    /// Greater than that of each protocol that it can come to with no message or choice before.
    height: usize,
    unguarded: bool,
    /// Its flows take a protocol variable of its own to end, or a loop to have an iteration. Neither is sure for every party.
    hopeful: bool,
}

const VARIABLE_FLOWS: [Flow; 3] = [Flow { falls_through: false, silent: false, ends: false }, MESSAGE, EMPTY];

struct Walk<'w> {
    globals: &'w Globals<'w>,
    table: &'w [Summary],
    variable: Flow,
    facts: &'w mut Facts,
    /// The protocols come to with no message or choice before.
    reached: Vec<usize>,
    exposes_variable: bool,
    hopeful: bool,
}

impl<'w> Walk<'w> {
    fn new(globals: &'w Globals, table: &'w [Summary], variable: Flow, facts: &'w mut Facts) -> Walk<'w> {
        Walk { globals, table, variable, facts, reached: Vec::new(), exposes_variable: false, hopeful: false }
    }

    fn steps(&mut self, session: &Term, silent_so_far: bool) -> Flow {
        let (mut flow, mut rest) = (EMPTY, session.clone());
        while flow.falls_through && !rest.is_done() {
            let front = rest.front();
            let step = self.step(&front.step, silent_so_far && flow.silent);
            flow = Flow {
                falls_through: step.falls_through,
                silent: flow.silent && step.silent,
                ends: flow.ends || step.ends,
            };
            rest = front.rest;
        }
        flow
    }

    fn step(&mut self, step: &Term, silent_so_far: bool) -> Flow {
        match step.head() {
            Head::Done => EMPTY,
            Head::Message | Head::Broadcast => MESSAGE,
            Head::End => Flow { ends: true, ..Flow::default() },
            Head::Lambda => {
                self.hopeful |= step.binders().iter().any(|binder| yields_steps(&binder.binder().sort));
                self.steps(&step.args()[step.binders().len()], silent_so_far)
            }
            Head::Pick(_) => self.step(step.arg(1), silent_so_far),
            Head::Choice(_) => {
                let any = step.branches().fold(Flow::default(), |flow, (_, steps)| flow.or(self.steps(steps, false)));
                Flow { silent: false, ..any }
            }
            Head::If => self.steps(step.arg(1), silent_so_far).or(self.steps(step.arg(2), silent_so_far)),
            Head::For => {
                let body = self.step(step.arg(2), silent_so_far);
                self.hopeful |= !body.falls_through;
                let matters = !body.falls_through || (silent_so_far && !body.silent);
                if matters && self.facts.proves(&step.arg(0).less(step.arg(1))) { body } else { body.or(EMPTY) }
            }
            Head::Named(protocol) => {
                let summary = self.table[protocol.id.0 as usize];
                self.reached.extend(silent_so_far.then_some(protocol.id.0 as usize));
                let (mut passed, mut stopping) = (Flow::default(), vec![false; step.args().len()]);
                for (arg, stops) in step.args().iter().zip(&mut stopping).filter(|(arg, _)| gives_steps(arg)) {
                    let flow = self.steps(arg, silent_so_far && summary.exposes_variable);
                    (passed, *stops) = (passed.or(flow), !flow.falls_through && arg.sort() == Some(Sort::SType));
                }
                self.hopeful |= summary.hopeful;
                let flow = summary.flows[usize::from(passed.falls_through) + usize::from(passed.silent)];
                if summary.hopeful && self.variable == EMPTY {
                    return summary.flows[2].or(MESSAGE);
                }
                let is_mixed = passed.falls_through && stopping.contains(&true);
                match is_mixed && flow.falls_through && never_runs_out(self.globals, protocol.id, stopping) {
                    true => Flow { ends: flow.ends, ..Flow::default() },
                    false => flow,
                }
            }
            Head::Error => Flow::default(),
            _ => {
                self.exposes_variable |= silent_so_far;
                // A static function may begin with any of its arguments.
                if *step.head() == Head::Apply {
                    step.args()[1..]
                        .iter()
                        .filter(|arg| gives_steps(arg))
                        .for_each(|arg| _ = self.steps(arg, silent_so_far));
                }
                self.variable
            }
        }
    }
}

fn yields_steps(sort: &Sort) -> bool {
    match sort {
        Sort::Function(_, result) => yields_steps(result),
        _ => *sort == Sort::SType,
    }
}

fn gives_steps(arg: &Term) -> bool {
    arg.sort().as_ref().is_some_and(yields_steps)
}

fn protocols_named_in(term: &Term, found: &mut Vec<usize>) {
    match term.head() {
        Head::Named(protocol) => found.push(protocol.id.0 as usize),
        Head::Lazy(lazy) => protocols_named_in(&lazy.body, found),
        _ => {}
    }
    term.args().iter().for_each(|arg| protocols_named_in(arg, found));
}

impl Globals<'_> {
    fn protocol_summaries(&self) -> &[Summary] {
        self.protocols.get().expect("protocols are summarised before anything is checked")
    }

    /// A variable counts as never running out of steps or, if `variables_may_be_empty`, as doing so.
    pub fn flow(&self, session: &Term, variables_may_be_empty: bool, facts: &mut Facts) -> Flow {
        let variable = if variables_may_be_empty { EMPTY } else { VARIABLE_FLOWS[0] };
        Walk::new(self, self.protocol_summaries(), variable, facts).steps(session, false)
    }

    /// The steps that a `Named` node stands for.
    pub fn unfold(&self, named: &Term) -> Term {
        match named.head() {
            Head::Named(protocol) if !self.protocol_summaries()[protocol.id.0 as usize].unguarded => {
                self.known_header(protocol.id).binding(named.args()).apply(self.steps(protocol.id))
            }
            _ => Term::error(),
        }
    }

    /// Unfolding the higher of two names may bring up the other, and never the reverse.
    pub fn height(&self, protocol: ItemId) -> usize {
        self.protocol_summaries()[protocol.0 as usize].height
    }

    pub(super) fn summarise_protocols(&self) -> Vec<Summary> {
        let protocol = |index: usize| {
            Some(ItemId(index as u32)).filter(|_| matches!(self.items[index].ast.kind, ItemKind::Protocol { .. }))
        };
        let mut named = vec![Vec::new(); self.items.len()];
        for (index, found) in named.iter_mut().enumerate() {
            protocol(index).into_iter().for_each(|id| protocols_named_in(self.steps(id), found));
        }

        let mut table = vec![Summary::default(); self.items.len()];
        let mut silently = vec![Vec::new(); self.items.len()];
        graph::settle(&named, |index| {
            let Some(id) = protocol(index) else { return false };
            let mut facts = Facts::default();
            facts.assume(&self.known_header(id).requires);
            let mut summary = table[index];
            for (flow, variable) in summary.flows.iter_mut().zip(VARIABLE_FLOWS) {
                let mut walk = Walk::new(self, &table, variable, &mut facts);
                *flow = flow.or(walk.steps(self.steps(id), true));
                summary.exposes_variable |= walk.exposes_variable;
                summary.hopeful |= walk.hopeful;
                silently[index] = walk.reached;
            }
            std::mem::replace(&mut table[index], summary) != summary
        });

        let component = graph::components(&silently);
        for (index, summary) in table.iter_mut().enumerate() {
            summary.height = component[index];
            if silently[index].iter().any(|&next| component[next] == component[index]) {
                let name = &self.items[index].ast.name;
                let message = format!("`{}` can reach itself with no message or choice between", name.name);
                let error = Diagnostic::new(Code::IllFormed, name.span, message);
                self.report(error.note("a protocol parameter counts as possibly empty, and so does a `for`, whatever the `if`s around it say"));
                summary.unguarded = true;
            }
        }
        table
    }
}
