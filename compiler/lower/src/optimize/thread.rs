//! Lets a jump go past a block that only passes values on, or that tests what the jump already knows. That is how the
//! `Bool` or `Option` of an inlined call disappears.

use super::arithmetic;
use crate::graph::Graph;
use crate::ir::{Block, BlockId, Body, Exit, Literal, Op, Test, Value};
use mpds_bytecode::Instr;
use rustc_hash::FxHashMap;
use std::mem;

/// Tells whether it changed anything, after which `graph` no longer fits.
pub fn thread_jumps(body: &mut Body, graph: &Graph) -> bool {
    let mut users: FxHashMap<Value, Vec<BlockId>> = FxHashMap::default();
    let is_candidate = |id: BlockId, block: &Block| {
        let only_holds = block.insts.iter().all(|inst| matches!(inst.op, Op::Hold(_)));
        id != 0 && only_holds && !block.params.is_empty() && graph.latches(id).is_empty()
    };
    let mut candidates: Vec<BlockId> =
        (0..body.blocks.len()).filter(|&id| is_candidate(id, &body.blocks[id])).collect();
    if candidates.is_empty() {
        return false;
    }
    users.extend(candidates.iter().flat_map(|&id| &body.blocks[id].params).map(|&param| (param, Vec::new())));
    for (id, block) in body.blocks.iter().enumerate() {
        block.uses(|value| users.get_mut(&value).into_iter().for_each(|users| users.push(id)));
    }
    // Past the place where the successors meet again, a parameter would have no one definition.
    candidates.retain(|&id| {
        let Block { params, exit, .. } = &body.blocks[id];
        let arms = if let Exit::Branch(_, arms) = exit { &arms[..] } else { &[] };
        let within = |&user: &BlockId| user == id || arms.iter().any(|&arm| graph.dominates(arm, user));
        params.iter().all(|param| users[param].iter().all(within))
    });
    pass_tests(body, graph, &candidates) || pass_jumps(body, graph, &candidates)
}

fn substitute(params: &[Value], args: &[Value]) -> impl Fn(Value) -> Value + use<> {
    let pairs: FxHashMap<Value, Value> = params.iter().copied().zip(args.iter().copied()).collect();
    move |value| pairs.get(&value).copied().unwrap_or(value)
}

fn pass_jumps(body: &mut Body, graph: &Graph, candidates: &[BlockId]) -> bool {
    let mut changed = false;
    // From the last, so that each jump moves once however long the chain is.
    for &id in candidates.iter().rev() {
        let block = body.blocks[id].clone();
        let widens = block.args().len() > 2 * block.params.len() + 2;
        if widens || !matches!(block.exit, Exit::Jump(target, _) if graph.latches(target).is_empty()) {
            continue;
        }
        for &from in graph.entries(id) {
            let from = &mut body.blocks[from];
            let mut copy = block.clone();
            copy.map_uses(substitute(&block.params, from.args()));
            from.insts.append(&mut copy.insts);
            from.exit = copy.exit;
        }
        changed = true;
    }
    changed
}

fn pass_tests(body: &mut Body, graph: &Graph, candidates: &[BlockId]) -> bool {
    let made = body.insts().filter_map(|inst| match inst.instr()? {
        Instr::New { dst, tag, .. } => Some((dst, tag)),
        _ => None,
    });
    let tags: FxHashMap<Value, u16> = made.collect();
    // For each block to pass, which arm each way in takes if that is known.
    let mut plans: Vec<(BlockId, Vec<Option<usize>>)> = Vec::new();
    for &id in candidates {
        let Block { params, exit: Exit::Branch(test, _), .. } = &body.blocks[id] else { continue };
        let arm = |&from: &BlockId| {
            let holds = decide(*test, substitute(params, body.blocks[from].args()), body, &tags)?;
            Some(usize::from(!holds))
        };
        let arms: Vec<Option<usize>> = graph.entries(id).iter().map(arm).collect();
        plans.extend(arms.iter().any(Option::is_some).then_some((id, arms)));
    }

    // Each arm gets parameters of its own.
    let mut renamed: FxHashMap<Value, [(BlockId, Value); 2]> = FxHashMap::default();
    for &(id, _) in &plans {
        let Block { params, exit: Exit::Branch(_, arms), .. } = &body.blocks[id] else { continue };
        for &param in params {
            renamed.insert(param, arms.map(|arm| (arm, body.values.fresh(body.values.kind(param)))));
        }
    }
    for (id, block) in body.blocks.iter_mut().enumerate().filter(|_| !plans.is_empty()) {
        block.map_uses(|value| {
            let mut versions = renamed.get(&value).into_iter().flatten();
            versions.find(|&&(arm, _)| graph.dominates(arm, id)).map_or(value, |&(_, version)| version)
        });
    }
    // The jumps come first, since making the joins moves the arms' code.
    let mut joins = Vec::new();
    for (id, taken) in &plans {
        let pair = [body.add_block(), body.add_block()];
        for (&from, &arm) in graph.entries(*id).iter().zip(taken) {
            arm.into_iter().for_each(|arm| body.blocks[from].exit.successors_mut()[0] = pair[arm]);
        }
        joins.push(pair);
    }
    for (&(id, _), pair) in plans.iter().zip(joins) {
        let (params, holds) = (body.blocks[id].params.clone(), mem::take(&mut body.blocks[id].insts));
        for (side, join) in pair.into_iter().enumerate() {
            let arm = body.blocks[id].exit.successors()[side];
            let versions: Vec<Value> = params.iter().map(|param| renamed[param][side].1).collect();
            let mut block = Block { insts: holds.clone(), ..Block::default() };
            block.map_uses(substitute(&params, &versions));
            let old = mem::replace(
                &mut body.blocks[arm],
                Block { exit: Exit::Jump(join, params.clone()), ..Block::default() },
            );
            block.insts.extend(old.insts);
            body.blocks[join] = Block { params: versions, exit: old.exit, ..block };
        }
    }
    !plans.is_empty()
}

fn decide(test: Test, arg: impl Fn(Value) -> Value, body: &Body, tags: &FxHashMap<Value, u16>) -> Option<bool> {
    let constructor = |value| match body.values.literal(arg(value)) {
        Some(Literal::Atom(tag)) => Some((tag, true)),
        _ => Some((*tags.get(&arg(value))?, false)),
    };
    match test {
        Test::Compare(relation, a, b) => arithmetic::compare(relation, arg(a), arg(b), &body.values),
        Test::Atom(value, tag) => Some(constructor(value)? == (tag, true)),
        Test::Tag(value, tag) => Some(constructor(value)? == (tag, false)),
    }
}
