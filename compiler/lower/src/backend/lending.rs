//! What the counting of references needs to know of a function beforehand.

use super::liveness::Liveness;
use crate::graph::Graph;
use crate::ir::{Body, Exit, Inst, Op, Value};
use crate::set::{Set, Sets};
use mpds_bytecode::{Access, Instr, Kind};
use std::mem;

/// The object or array that a word was read from, and that keeps it alive.
#[derive(Clone, Copy)]
pub struct Loan {
    pub lender: Value,
    /// Of a field.
    pub slot: Option<u8>,
}

/// The loan of each value. An element has none if its array may change while it, or a part of it, is in use.
pub fn loans(body: &Body, liveness: &Liveness, sets: &mut Sets) -> Vec<Option<Loan>> {
    let mut loans = vec![None; body.values.len()];
    for inst in body.insts() {
        let (dst, loan) = match inst.op {
            Op::Field { dst, object, slot, .. } => (dst, Loan { lender: object, slot: Some(slot) }),
            Op::Instr(Instr::Get { dst, array, .. }) => (dst, Loan { lender: array, slot: None }),
            _ => continue,
        };
        loans[dst.index()] = Some(loan).filter(|_| body.values.kind(dst) == Kind::Word);
    }
    if loans.iter().flatten().all(|loan| loan.slot.is_some()) {
        return loans;
    }
    let mut exposed = Set::EMPTY;
    for (id, block) in body.blocks.iter().enumerate() {
        for (place, _) in block.insts.iter().enumerate().filter(|(_, inst)| may_remove_element(body, inst)) {
            exposed = sets.union(liveness.before(id, place), exposed);
        }
    }
    let (mut pending, mut seen) = (sets.members(exposed), vec![false; loans.len()]);
    while let Some(value) = pending.pop() {
        let loan = &mut loans[value as usize];
        if !mem::replace(&mut seen[value as usize], true) && loan.take_if(|loan| loan.slot.is_none()).is_none() {
            pending.extend(loan.map(|loan| loan.lender.0));
        }
    }
    loans
}

fn may_remove_element(body: &Body, inst: &Inst) -> bool {
    use Instr::*;
    match inst.op {
        Op::Instr(Pop { dst, .. }) => body.values.kind(dst) == Kind::Word,
        Op::Instr(Call { .. } | CallExtern { .. }) => inst.list.iter().any(|&arg| body.values.kind(arg) == Kind::Word),
        Op::Adopt(..) | Op::Instr(ReplaceAny { .. } | PopAny { .. } | CallClosure { .. }) => true,
        _ => false,
    }
}

/// Which values may hold an endpoint.
pub fn holders(body: &Body) -> Vec<bool> {
    let mut holds = vec![false; body.values.len()];
    for inst in body.insts() {
        if let Op::Hold(value) = inst.op {
            holds[value.index()] = body.values.literal(value).is_none();
        }
    }
    for block in &body.blocks {
        for inst in block.insts.iter().filter(|inst| inst.allocates()) {
            let mut any = false;
            inst.uses(|value| any |= holds[value.index()]);
            inst.def().into_iter().for_each(|dst| holds[dst.index()] |= any);
        }
        if let Exit::Jump(target, args) = &block.exit {
            for (param, arg) in body.blocks[*target].params.iter().zip(args) {
                holds[param.index()] |= holds[arg.index()];
            }
        }
    }
    // What a holder was read from must give it up, even if no variable names that.
    for block in body.blocks.iter().rev() {
        if let Exit::Jump(target, args) = &block.exit {
            for (param, &arg) in body.blocks[*target].params.iter().zip(args) {
                holds[arg.index()] |= holds[param.index()] && body.values.literal(arg).is_none();
            }
        }
        for inst in block.insts.iter().rev() {
            if let Op::Field { dst, object, .. } = inst.op {
                holds[object.index()] |= holds[dst.index()];
            }
        }
    }
    holds
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    MayReturn,
    /// Every path from it fails or goes on for ever.
    Doomed,
    /// It ends in a failure, and hands nothing over before that.
    Failing,
}

pub fn fates(body: &Body, graph: &Graph) -> Vec<Fate> {
    let mut fates = vec![Fate::Doomed; body.blocks.len()];
    let mut pending = Vec::new();
    for (id, block) in body.blocks.iter().enumerate().filter(|(_, block)| matches!(block.exit, Exit::Leave(_))) {
        let mut hands_over = false;
        for inst in &block.insts {
            inst.values(|_, access| hands_over |= matches!(access, Access::Take | Access::Pass));
        }
        if !block.exit.fails() {
            pending.push(id);
        } else if !hands_over {
            fates[id] = Fate::Failing;
        }
    }
    while let Some(block) = pending.pop() {
        if mem::replace(&mut fates[block], Fate::MayReturn) != Fate::MayReturn {
            pending.extend(&graph.predecessors[block]);
        }
    }
    fates
}
