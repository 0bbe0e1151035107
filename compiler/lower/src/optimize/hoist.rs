//! Computes before a loop what is the same in all its rounds.

use crate::graph::Graph;
use crate::ir::{BlockId, Body, Inst, Op};
use mpds_bytecode::Instr;
use std::mem;

/// Each value that is kept across a loop takes a register, or a place in a saved frame.
const MOST_HOISTED: usize = 12;

/// Whether it is safe and cheap to compute also where the program would not have.
fn is_speculable(inst: &Inst) -> bool {
    use Instr::*;
    let Some(instr) = inst.instr() else { return matches!(inst.op, Op::Field { shape, .. } if shape.sole) };
    matches!(instr, WrapAdd { .. } | WrapSub { .. } | WrapMul { .. } | And { .. } | Or { .. } | Xor { .. })
        || matches!(instr, FAdd { .. } | FSub { .. } | FMul { .. } | FDiv { .. } | FNeg { .. } | FSqrt { .. })
        || matches!(instr, Min { .. } | Max { .. } | IntToFloat { .. } | RoleAt { .. })
}

pub fn hoist(body: &mut Body) {
    let graph = Graph::arrange(body);
    if !graph.has_loops() {
        return;
    }
    // Where each value is defined. Literals count as the entry's.
    let mut homes: Vec<BlockId> = vec![0; body.values.len()];
    let pauses = graph.pausing_loops(body);
    let mut hoisted = vec![0; body.blocks.len()];
    for id in 0..body.blocks.len() {
        body.blocks[id].params.iter().for_each(|param| homes[param.index()] = id);
        for inst in mem::take(&mut body.blocks[id].insts) {
            let mut home = id;
            while let Some(header) = graph.header[home].filter(|_| is_speculable(&inst)) {
                // Since each operand's definition dominates this, it is outside the loop if it comes before it.
                let mut is_invariant = hoisted[header] < MOST_HOISTED && (!pauses[header] || inst.instr().is_some());
                inst.uses(|value| is_invariant &= homes[value.index()] < header);
                let &[entry] = graph.entries(header) else { break };
                if !is_invariant {
                    break;
                }
                hoisted[header] += 1;
                home = entry;
            }
            inst.def().into_iter().for_each(|dst| homes[dst.index()] = home);
            body.blocks[home].insts.push(inst);
        }
    }
}
