//! Replaces calls by their callees' code, and a function's tail calls of itself by a loop.

use super::simplify;
use crate::graph::Graph;
use crate::ir::{Block, BlockId, Body, Exit, Inst, Op, Site, Value};
use crate::translate::Unit;
use mpds_bytecode::{Effect, Instr};
use rustc_hash::FxHashSet;
use std::mem;

// The largest callee that is inlined in each case, in instructions.
/// Anywhere: it is hardly longer than the call.
const TINY: usize = 12;
/// In a loop or a recursive function, or where it is given an object that may then never be made.
const SMALL: usize = 48;
/// Where it is given a closure, whose calls can then be inlined too.
const HIGHER_ORDER: usize = 120;

/// A function is inlined into itself up to so many times over, while it stays within this size.
const RECURSIVE_LEVELS: u32 = 2;
const RECURSIVE: usize = 80;

/// A function may grow by this much and by its own size, so that the whole program's code stays linear in its text.
const GROWTH: usize = 400;

/// Inlining may show which closure a call is of, and so make way for more.
const MOST_ROUNDS: usize = 3;

/// Bounds the chain of positions of an instruction.
const DEEPEST: usize = 16;

/// What decides whether a finished routine is inlined.
#[derive(Clone, Copy)]
struct Summary {
    size: usize,
    depth: usize,
    has_loops: bool,
    is_recursive: bool,
}

/// `order` has callees before their callers.
pub fn inline_calls(unit: &mut Unit, order: &[usize]) {
    let mut summaries: Vec<Option<Summary>> = vec![None; unit.routines.len()];
    for &id in order {
        let site = unit.routines[id].body.sites[0];
        let mut body = mem::replace(&mut unit.routines[id].body, Body::new(mpds_bytecode::Kind::Int, site));
        let (mut budget, mut depth) = (GROWTH + body.size(), 0);
        for round in 0.. {
            loop_tail_calls(&mut body, id);
            simplify(&mut body, &mut unit.constants);
            let chosen = if round < MOST_ROUNDS { choose(&mut body, id, &summaries, &mut budget) } else { Vec::new() };
            if chosen.is_empty() {
                break;
            }
            for (block, place, callee) in chosen {
                depth = depth.max(summaries[callee].map_or(0, |callee| callee.depth + 1));
                splice(&mut body, block, place, &unit.routines[callee].body);
            }
        }
        let is_recursive = body.insts().any(|inst| inst.callee() == Some(id));
        if is_recursive && unroll(&mut body, id) {
            simplify(&mut body, &mut unit.constants);
        }
        let has_loops = Graph::arrange(&mut body).has_loops();
        summaries[id] = Some(Summary { size: body.size(), depth, has_loops, is_recursive });
        unit.routines[id].body = body;
    }
}

/// The calls to inline, each before those that come earlier in its block.
fn choose(
    body: &mut Body,
    id: usize,
    summaries: &[Option<Summary>],
    budget: &mut usize,
) -> Vec<(BlockId, usize, usize)> {
    let graph = Graph::arrange(body);
    let made = |wanted: fn(&Inst) -> bool| -> FxHashSet<Value> {
        body.insts().filter(|inst| wanted(inst)).filter_map(Inst::def).collect()
    };
    let (closures, objects) = (made(|inst| matches!(inst.op, Op::Instr(Instr::Closure { .. }))), made(Inst::allocates));
    let is_recursive = body.insts().any(|inst| inst.callee() == Some(id));
    let mut calls = Vec::new();
    for (block_id, block) in body.blocks.iter().enumerate().filter(|(_, block)| !block.exit.fails()) {
        for (place, inst) in block.all_insts().enumerate() {
            let Some((callee, Some(summary))) = inst.callee().map(|callee| (callee, summaries[callee])) else {
                continue;
            };
            let is_given = |values: &FxHashSet<Value>| inst.list.iter().any(|arg| values.contains(arg));
            let is_frequent = graph.depth[block_id] > 0 || is_recursive;
            let largest = match () {
                _ if summary.is_recursive || summary.depth >= DEEPEST => continue,
                _ if is_given(&closures) => HIGHER_ORDER,
                // Beside a loop a call costs little, and native code is made sooner for a function that stays small.
                _ if summary.has_loops && !is_frequent => continue,
                _ if summary.has_loops => SMALL / 2,
                _ if is_frequent || is_given(&objects) => SMALL,
                _ => TINY,
            };
            calls.extend((summary.size <= largest).then_some((block_id, place, callee, summary.size)));
        }
    }
    calls.sort_by_key(|&(block, ..)| std::cmp::Reverse(graph.depth[block]));
    calls.retain(|&(.., size)| budget.checked_sub(size.saturating_sub(2)).map(|left| *budget = left).is_some());
    calls.sort_by_key(|&(block, place, ..)| (block, std::cmp::Reverse(place)));
    calls.into_iter().map(|(block, place, callee, _)| (block, place, callee)).collect()
}

/// Saves a recursive function some of its calls. Tells whether it changed anything.
fn unroll(body: &mut Body, id: usize) -> bool {
    let waits = |inst: &Inst| inst.callee() != Some(id) && inst.instr().is_some_and(|it| it.effect() == Effect::Waits);
    let calls = body.insts().filter(|inst| inst.callee() == Some(id)).count();
    let size_after = |levels: &u32| (0..=*levels).map(|level| calls.saturating_pow(level)).sum::<usize>() * body.size();
    let levels = (1..=RECURSIVE_LEVELS).take_while(|levels| size_after(levels) <= RECURSIVE).count();
    let mut copies = if levels == 0 || body.insts().any(waits) { Vec::new() } else { vec![body.clone(); levels] };
    copies.extend(base_case(body, id));
    for callee in &copies {
        for block in 0..body.blocks.len() {
            for place in (0..body.blocks[block].insts.len()).rev() {
                if body.blocks[block].insts[place].callee() == Some(id) {
                    splice(body, block, place, callee);
                }
            }
        }
    }
    !copies.is_empty()
}

/// If a function begins with a test that may return at once, one that does just that, and otherwise calls it.
fn base_case(body: &Body, id: usize) -> Option<Body> {
    let Exit::Branch(_, arms) = body.blocks[0].exit else { return None };
    let is_quick =
        |block: &Block| block.insts.len() <= 2 && block.insts.iter().all(|it| it.is_pure() || it.allocates());
    let returns = |block: &Block| matches!(block.exit, Exit::Leave(Inst { op: Op::Instr(Instr::Return { .. }), .. }));
    let side = arms.iter().position(|&arm| is_quick(&body.blocks[arm]) && returns(&body.blocks[arm]))?;
    if !is_quick(&body.blocks[0]) || body.size() > HIGHER_ORDER {
        return None;
    }
    let mut copy = body.clone();
    let call = Inst::listing(body.params().to_vec(), 0, |args| Instr::TailCall { function: id as u32, args });
    copy.blocks[arms[1 - side]] = Block { exit: Exit::Leave(call), ..Block::default() };
    Graph::arrange(&mut copy);
    Some(copy)
}

fn loop_tail_calls(body: &mut Body, id: usize) {
    let is_own = |block: &Block| matches!(&block.exit, Exit::Leave(inst) if inst.callee() == Some(id));
    if !body.blocks.iter().any(is_own) {
        return;
    }
    let header = body.add_block();
    body.blocks.swap(0, header);
    for block in body.blocks.iter_mut().filter(|block| is_own(block)) {
        if let Exit::Leave(call) = &mut block.exit {
            block.exit = Exit::Jump(header, mem::take(&mut call.list));
        }
    }
    let Body { blocks, values, .. } = body;
    let params: Vec<Value> = blocks[header].params.iter().map(|&param| values.fresh(values.kind(param))).collect();
    blocks[0] = Block { exit: Exit::Jump(header, params.clone()), params, ..Block::default() };
}

/// Inlines the call at this place, which past the last instruction is the block's exit.
fn splice(body: &mut Body, block: BlockId, place: usize, callee: &Body) {
    let entry = body.blocks.len() + 1;
    let rest = body.add_block();
    let exit = mem::replace(&mut body.blocks[block].exit, Exit::unreachable(0));
    let mut later = body.blocks[block].insts.split_off(place);
    let (call, goes_on) = match exit {
        Exit::Leave(call) if later.is_empty() => (call, false),
        exit => {
            let call = later.remove(0);
            body.blocks[rest] = Block { params: Vec::from_iter(call.def()), insts: later, exit, ..Block::default() };
            (call, true)
        }
    };
    body.blocks[block].exit = Exit::Jump(entry, call.list);

    let mut copier = Copier {
        values: vec![None; callee.values.len()],
        sites: vec![None; callee.sites.len()],
        call: call.site,
        callee,
        body,
    };
    for original in &callee.blocks {
        let mut copy = original.clone();
        copy.params.iter_mut().for_each(|param| *param = copier.value(*param));
        for inst in copy.all_insts_mut() {
            inst.map(|value, _| copier.value(value));
            inst.site = if inst.site == 0 { copier.call } else { copier.site(inst.site) };
        }
        if !matches!(copy.exit, Exit::Leave(_)) {
            copy.exit.map_uses(|value| copier.value(value));
        }
        copy.exit.successors_mut().iter_mut().for_each(|next| *next += entry);
        if goes_on {
            return_to(rest, &mut copy, copier.body, callee);
        }
        copier.body.blocks.push(copy);
    }
}

/// Makes a block of an inlined callee that would leave it go on in the caller.
fn return_to(rest: BlockId, block: &mut Block, body: &mut Body, callee: &Body) {
    let Exit::Leave(inst) = &mut block.exit else { return };
    let mut result = || body.values.fresh(callee.result);
    let call = match inst.op {
        Op::Instr(Instr::Return { value }) => return block.exit = Exit::Jump(rest, vec![value]),
        Op::Instr(Instr::TailCall { function, args }) => Instr::Call { dst: result(), function, args },
        Op::Instr(Instr::TailCallClosure { closure, args }) => Instr::CallClosure { dst: result(), closure, args },
        _ => return,
    };
    block.insts.push(Inst { op: Op::Instr(call), ..inst.clone() });
    block.exit = Exit::Jump(rest, Vec::from_iter(call.def()));
}

/// Gives a callee's values and sites their counterparts in the caller, as they are met.
struct Copier<'a> {
    body: &'a mut Body,
    callee: &'a Body,
    values: Vec<Option<Value>>,
    sites: Vec<Option<u32>>,
    call: u32,
}

impl Copier<'_> {
    fn value(&mut self, value: Value) -> Value {
        *self.values[value.index()].get_or_insert_with(|| match self.callee.values.literal(value) {
            Some(literal) => self.body.values.intern(literal),
            None => self.body.values.fresh(self.callee.values.kind(value)),
        })
    }

    fn site(&mut self, index: u32) -> u32 {
        if let Some(site) = self.sites[index as usize] {
            return site;
        }
        let site = self.callee.sites[index as usize];
        let caller = site.caller.map_or(self.call, |caller| self.site(caller));
        self.body.sites.push(Site { caller: Some(caller), ..site });
        *self.sites[index as usize].insert(self.body.sites.len() as u32 - 1)
    }
}
