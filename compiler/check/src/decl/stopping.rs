//! Whether a protocol never runs out of steps, given which of its arguments never do. A summary treats them all alike.

use super::Globals;
use crate::term::{Head, ItemId, Sort, Term};

/// Past either of these, a protocol counts as one that can run out.
const MOST_STEPS: usize = 10_000;
const MOST_NESTED: usize = 32;

struct Search<'g> {
    globals: &'g Globals<'g>,
    /// A use that is met again within itself offers no new way to run out.
    entered: Vec<(ItemId, Vec<bool>)>,
    steps: usize,
}

/// `stopping` tells of each argument whether it is a session type that never runs out.
pub(super) fn never_runs_out(globals: &Globals, protocol: ItemId, stopping: Vec<bool>) -> bool {
    Search { globals, entered: Vec::new(), steps: 0 }.protocol(protocol, stopping)
}

impl Search<'_> {
    fn protocol(&mut self, id: ItemId, stopping: Vec<bool>) -> bool {
        let params = self.globals.known_header(id).params.iter().zip(&stopping);
        let params: Vec<&Term> = params.filter_map(|(param, stops)| stops.then_some(param)).collect();
        let usage = (id, stopping);
        if self.entered.contains(&usage) {
            return true;
        }
        self.entered.push(usage);
        let stops = self.entered.len() <= MOST_NESTED && self.sequence(self.globals.steps(id), &params);
        self.entered.pop();
        stops
    }

    fn sequence(&mut self, session: &Term, stopping: &[&Term]) -> bool {
        let mut rest = session.clone();
        while !rest.is_done() && self.steps < MOST_STEPS {
            let front = rest.front();
            self.steps += 1;
            if self.step(&front.step, stopping) {
                return true;
            }
            rest = front.rest;
        }
        false
    }

    fn step(&mut self, step: &Term, stopping: &[&Term]) -> bool {
        match step.head() {
            Head::End => true,
            Head::Pick(_) => self.sequence(step.arg(1).arg(1), stopping),
            Head::Choice(_) => step.branches().all(|(_, steps)| self.sequence(steps, stopping)),
            Head::If => step.args()[1..].iter().all(|steps| self.sequence(steps, stopping)),
            Head::Named(protocol) => {
                let stops = |arg: &Term| arg.sort() == Some(Sort::SType) && self.sequence(arg, stopping);
                let args = step.args().iter().map(stops).collect();
                self.protocol(protocol.id, args)
            }
            Head::Var(_) => stopping.iter().any(|param| param.same(step)),
            _ => false,
        }
    }
}
