//! Removes the instructions and block parameters whose values nothing needs.

use crate::ir::{BlockId, Body, Exit, Inst, Op, Value};
use mpds_bytecode::Instr;
use std::mem;

#[derive(Clone, Copy)]
enum Source<'a> {
    Nothing,
    Inst(&'a Inst),
    Param(BlockId, usize),
}

fn has_no_effect(inst: &Inst) -> bool {
    use Instr::*;
    let only_reads = matches!(inst.op, Op::Instr(Length { .. } | Get { .. } | Concat { .. }));
    only_reads || inst.is_pure() || inst.allocates()
}

/// Tells whether it removed any.
pub fn prune(body: &mut Body) -> bool {
    let needed = needed(body);
    let mut changed = false;
    for id in 0..body.blocks.len() {
        let count = body.blocks[id].insts.len();
        body.blocks[id].insts.retain(|inst| match (inst.op, inst.def()) {
            (Op::Hold(value), _) => needed[value.index()],
            (_, dst) => !has_no_effect(inst) || dst.is_some_and(|dst| needed[dst.index()]),
        });
        changed |= body.blocks[id].insts.len() < count;
        if let Exit::Jump(target, _) = body.blocks[id].exit {
            let pairs = body.blocks[id].args().iter().zip(&body.blocks[target].params);
            let args = pairs.filter(|(_, param)| needed[param.index()]).map(|(&arg, _)| arg).collect();
            body.blocks[id].exit = Exit::Jump(target, args);
        }
    }
    for block in &mut body.blocks[1..] {
        changed |= block.params.iter().any(|param| !needed[param.index()]);
        block.params.retain(|param| needed[param.index()]);
    }
    changed
}

fn needed(body: &Body) -> Vec<bool> {
    let mut sources = vec![Source::Nothing; body.values.len()];
    let mut jumps: Vec<Vec<&[Value]>> = vec![Vec::new(); body.blocks.len()];
    let mut pending = Vec::new();
    for (id, block) in body.blocks.iter().enumerate() {
        block.params.iter().enumerate().for_each(|(place, param)| sources[param.index()] = Source::Param(id, place));
        for inst in &block.insts {
            match (inst.op, inst.def()) {
                // Without the object, its fields are held for themselves.
                (Op::Hold(value), _) if is_fresh(sources[value.index()]) => {}
                (_, Some(dst)) if has_no_effect(inst) => sources[dst.index()] = Source::Inst(inst),
                _ => inst.uses(|value| pending.push(value)),
            }
        }
        match &block.exit {
            Exit::Jump(target, args) => jumps[*target].push(args),
            exit => exit.uses(|value| pending.push(value)),
        }
    }
    let mut needed = vec![false; sources.len()];
    while let Some(value) = pending.pop() {
        needed[value.index()] = true;
        match mem::replace(&mut sources[value.index()], Source::Nothing) {
            Source::Nothing => {}
            Source::Inst(inst) => inst.uses(|value| pending.push(value)),
            Source::Param(block, place) => pending.extend(jumps[block].iter().map(|args| args[place])),
        }
    }
    needed
}

fn is_fresh(source: Source) -> bool {
    use Instr::*;
    matches!(source, Source::Inst(Inst { op: Op::Instr(New { .. } | Closure { .. } | Box { .. }), .. }))
}
