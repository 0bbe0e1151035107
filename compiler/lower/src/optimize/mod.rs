//! Makes routines smaller and faster. No pass changes what a program prints, or whether and why it fails.

mod arithmetic;
mod fold;
mod hoist;
mod inline;
mod prune;
mod ranges;
mod specialise;
mod steps;
mod thread;
mod unbox;

use crate::graph::Graph;
use crate::ir::{Body, Inst};
use crate::translate::{Interner, Unit};
use mpds_bytecode::Constant;
use std::mem;

/// Each round of simplifying can open the way for another. Past this many, little is left to gain.
const MOST_ROUNDS: usize = 12;

pub fn optimize(unit: &mut Unit) {
    let order = callees_first(unit);
    inline::inline_calls(unit, &order);
    specialise::specialise_roles(unit, &order);
    drop_unreached(unit);
    for routine in &mut unit.routines {
        // This comes last, since it forgets that a sum did not wrap.
        if ranges::use_ranges(&mut routine.body) {
            simplify(&mut routine.body, &mut unit.constants);
        }
        hoist::hoist(&mut routine.body);
    }
}

/// Leaves the blocks in order.
fn simplify(body: &mut Body, constants: &mut Interner<Constant>) {
    let mut graph = Graph::arrange(body);
    for round in 0..MOST_ROUNDS {
        let mut changed = fold::fold(body, &graph, constants);
        if changed {
            graph = Graph::arrange(body);
        }
        changed |= prune::prune(body);
        // What these two make, only folding turns into a gain.
        if round + 2 < MOST_ROUNDS {
            changed |= thread::thread_jumps(body, &graph) || unbox::unbox(body, &graph);
        }
        if !changed {
            break;
        }
        graph = Graph::arrange(body);
    }
}

/// The routines that the entries reach, each after those that it mentions, except within a cycle.
fn callees_first(unit: &Unit) -> Vec<usize> {
    let (mut order, mut seen) = (Vec::new(), vec![false; unit.routines.len()]);
    let mut pending: Vec<(usize, bool)> = unit.entries.iter().rev().map(|&entry| (entry, false)).collect();
    while let Some((id, finished)) = pending.pop() {
        if finished {
            order.push(id);
        } else if !mem::replace(&mut seen[id], true) {
            pending.push((id, true));
            let start = pending.len();
            pending.extend(unit.routines[id].body.insts().filter_map(Inst::mentioned).map(|callee| (callee, false)));
            pending[start..].reverse();
        }
    }
    order
}

fn drop_unreached(unit: &mut Unit) {
    let order = callees_first(unit);
    let mut places = vec![0; unit.routines.len()];
    order.iter().enumerate().for_each(|(place, &id)| places[id] = place);
    let mut routines: Vec<_> = mem::take(&mut unit.routines).into_iter().map(Some).collect();
    unit.routines = order.iter().filter_map(|&id| routines[id].take()).collect();
    for inst in unit.routines.iter_mut().flat_map(|routine| routine.body.insts_mut()) {
        inst.mentioned_mut().into_iter().for_each(|id| *id = places[*id as usize] as u32);
    }
    unit.entries.iter_mut().for_each(|entry| *entry = places[*entry]);
}
