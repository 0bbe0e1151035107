//! What can run between a frame's resumption and its next stop at the same place.

use mpds_bytecode::{Function, Reg};
use mpds_engine::Point;
use rustc_hash::FxHashSet;

pub(crate) struct Cycle<'p> {
    pub(crate) point: &'p Point,
    /// For each instruction, whether it is on a path from the point back to it.
    members: Vec<bool>,
    written: FxHashSet<Reg>,
}

/// The nodes that one or more edges lead to from `start`.
fn reachable(edges: &[Vec<u32>], start: u32) -> Vec<bool> {
    let (mut seen, mut pending) = (vec![false; edges.len()], edges[start as usize].clone());
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut seen[node as usize], true) {
            pending.extend(&edges[node as usize]);
        }
    }
    seen
}

impl<'p> Cycle<'p> {
    /// Gives nothing for a point that is in no loop.
    pub(crate) fn through(function: &Function, point: &'p Point) -> Option<Cycle<'p>> {
        let [mut forward, mut backward] = [(); 2].map(|()| vec![Vec::new(); function.code.len()]);
        for (pc, instr) in (0..).zip(&function.code) {
            let mut edge = |to: u32| {
                forward[pc as usize].push(to);
                backward[to as usize].push(pc);
            };
            instr.targets(&function.tables, &mut edge);
            if instr.falls_through() {
                edge(pc + 1);
            }
        }
        let (after, before) = (reachable(&forward, point.pc), reachable(&backward, point.pc));
        let members: Vec<_> = after.into_iter().zip(before).map(|(after, before)| after && before).collect();
        let instrs = function.code.iter().zip(&members).filter(|&(_, &member)| member);
        let written = instrs.filter_map(|(instr, _)| instr.def()).collect();
        members[point.pc as usize].then_some(Cycle { point, members, written })
    }

    pub(crate) fn contains(&self, pc: u32) -> bool {
        self.members[pc as usize]
    }

    pub(crate) fn writes(&self, register: Reg) -> bool {
        self.written.contains(&register)
    }
}
