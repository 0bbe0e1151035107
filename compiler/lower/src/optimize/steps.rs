//! What follows for a loop's variables from the constants that its rounds add to them.

use crate::graph::Graph;
use crate::ir::{Body, Exit, Op, Value};
use mpds_bytecode::Instr;
use rustc_hash::FxHashMap;

/// How many definitions are searched for the steps of one variable.
const MOST_SEARCHED: usize = 32;

/// A value is one of these, plus the step.
#[derive(Default)]
struct Source {
    earlier: Vec<Value>,
    step: i64,
}

/// For each parameter of a loop, whether no round makes it less, and whether none makes it greater.
pub fn directions(body: &Body, graph: &Graph) -> FxHashMap<Value, (bool, bool)> {
    let mut directions = FxHashMap::default();
    if !graph.has_loops() {
        return directions;
    }
    let sources = sources(body);
    for (id, block) in body.blocks.iter().enumerate().filter(|&(id, _)| !graph.latches(id).is_empty()) {
        for (place, &param) in block.params.iter().enumerate() {
            let next = graph.latches(id).iter().map(|&from| body.blocks[from].args()[place]);
            directions.insert(param, direction(param, next.collect(), &sources));
        }
    }
    directions
}

fn sources(body: &Body) -> FxHashMap<Value, Source> {
    let mut sources: FxHashMap<Value, Source> = FxHashMap::default();
    for block in &body.blocks {
        for inst in &block.insts {
            let (dst, a, b, sign) = match inst.op {
                Op::Instr(Instr::Add { dst, a, b }) if body.values.as_int(a).is_some() => (dst, b, a, 1),
                Op::Instr(Instr::Add { dst, a, b }) => (dst, a, b, 1),
                Op::Instr(Instr::Sub { dst, a, b }) => (dst, a, b, -1),
                _ => continue,
            };
            if let Some(step) = body.values.as_int(b) {
                sources.insert(dst, Source { earlier: vec![a], step: step.saturating_mul(sign) });
            }
        }
        if let Exit::Jump(target, args) = &block.exit {
            let pairs = body.blocks[*target].params.iter().zip(args);
            pairs.for_each(|(&param, &arg)| sources.entry(param).or_default().earlier.push(arg));
        }
    }
    sources
}

/// `pending` is what the parameter becomes in the next round.
fn direction(param: Value, mut pending: Vec<Value>, sources: &FxHashMap<Value, Source>) -> (bool, bool) {
    let (mut rises, mut falls, mut seen) = (true, true, vec![param]);
    while let Some(value) = pending.pop() {
        match sources.get(&value) {
            _ if seen.contains(&value) => {}
            Some(Source { earlier, step }) if seen.len() + earlier.len() < MOST_SEARCHED => {
                (rises, falls) = (rises && *step >= 0, falls && *step <= 0);
                seen.push(value);
                pending.extend(earlier);
            }
            _ => return (false, false),
        }
    }
    (rises, falls)
}
