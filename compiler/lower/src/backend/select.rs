//! Chooses the form of each instruction, and puts the literals that no form has room for into registers.

use crate::graph::Graph;
use crate::ir::{BlockId, Body, Exit, Inst, Literal, Op, Relation, Test, Value, Values};
use mpds_bytecode::{Instr, Kind, Role};
use rustc_hash::FxHashMap;
use std::mem;

/// A loop keeps at most this many literals in registers from round to round.
const MOST_HOISTED: usize = 16;

pub fn select(body: &mut Body, graph: &Graph) {
    let mut loader = Loader { homes: homes(body, graph), hoisted: FxHashMap::default() };
    for id in 0..body.blocks.len() {
        let (block, values) = (&mut body.blocks[id], &mut body.values);
        let mut out = Vec::with_capacity(block.insts.len());
        for mut inst in mem::take(&mut block.insts) {
            match inst.op {
                Op::Hold(src) | Op::Instr(Instr::Drop { src }) if values.literal(src).is_some() => continue,
                Op::Instr(instr) => inst.op = Op::Instr(best_form(instr, values)),
                _ => {}
            }
            inst.map_uses(|value| loader.load(value, id, values, &mut out));
            out.push(inst);
        }
        let is_head = graph.header[id] == Some(id) && loader.homes[id].is_some();
        match &mut block.exit {
            Exit::Jump(..) => {}
            // A loop that counts does so in one instruction if its bound is in a register.
            Exit::Branch(test, _) if has_immediate(*test, values) && !(is_head && is_bound(*test)) => {}
            exit => exit.map_uses(|value| loader.load(value, id, values, &mut out)),
        }
        block.insts = out;
    }
    for (header, literals) in loader.hoisted {
        let loads = literals.into_iter().map(|(literal, dst)| Inst::of(load(literal, dst), 0));
        body.blocks[graph.dominator[header]].insts.extend(loads);
    }
}

/// For each block, the outermost loop around it in which the thread neither calls nor waits. A register that is live in
/// any other would have to be saved again and again.
fn homes(body: &Body, graph: &Graph) -> Vec<Option<BlockId>> {
    let pauses = graph.pausing_loops(body);
    let mut homes = vec![None; pauses.len()];
    for id in 0..homes.len() {
        homes[id] = match graph.header[id] {
            Some(header) if header != id => homes[header],
            Some(_) if !pauses[id] => graph.outer[id].and_then(|outer| homes[outer]).or(Some(id)),
            _ => None,
        };
    }
    homes
}

struct Loader {
    homes: Vec<Option<BlockId>>,
    /// What to load before each loop.
    hoisted: FxHashMap<BlockId, Vec<(Literal, Value)>>,
}

impl Loader {
    fn load(&mut self, value: Value, block: BlockId, values: &mut Values, out: &mut Vec<Inst>) -> Value {
        let Some(literal) = values.literal(value) else { return value };
        let hoisted = self.homes[block].map(|header| self.hoisted.entry(header).or_default());
        if let Some(&(_, loaded)) = hoisted.iter().flat_map(|all| all.iter()).find(|(known, _)| *known == literal) {
            return loaded;
        }
        let dst = values.fresh(values.kind(value));
        match hoisted {
            Some(hoisted) if hoisted.len() < MOST_HOISTED => hoisted.push((literal, dst)),
            _ => out.push(Inst::of(load(literal, dst), 0)),
        }
        dst
    }
}

pub fn load<R>(literal: Literal, dst: R) -> Instr<R> {
    match literal {
        Literal::Int(value) => Instr::Int { dst, value },
        Literal::Float(bits) => Instr::Float { dst, value: f64::from_bits(bits) },
        Literal::Atom(tag) => Instr::Atom { dst, tag },
        Literal::Constant(index) => Instr::Constant { dst, index },
    }
}

fn is_bound(test: Test) -> bool {
    matches!(test, Test::Compare(Relation::Less, ..))
}

/// Whether just one side is a literal, and one that a jump can hold also when 1 is added to it.
fn has_immediate(test: Test, values: &Values) -> bool {
    let Test::Compare(_, a, b) = test else { return false };
    let numbers = (values.as_int(a), values.as_int(b));
    values.kind(a) == Kind::Int && matches!(numbers, (Some(imm), None) | (None, Some(imm)) if imm < i64::MAX)
}

fn best_form(instr: Instr<Value>, values: &Values) -> Instr<Value> {
    use Instr::*;
    let role = |role| match role {
        Role::In(value) => values.as_int(value).and_then(|role| role.try_into().ok()).map_or(role, Role::Plain),
        plain => plain,
    };
    let instr = match instr {
        Send { chan, from, to, value } => Send { chan, from: role(from), to: role(to), value },
        Receive { dst, chan, from, to } => Receive { dst, chan, from: role(from), to: role(to) },
        Broadcast { chan, from, value } => Broadcast { chan, from: role(from), value },
        ReceiveBroadcast { dst, chan, from } => ReceiveBroadcast { dst, chan, from: role(from) },
        Close { chan, at } => Close { chan, at: role(at) },
        Wait { chan, at } => Wait { chan, at: role(at) },
        other => other,
    };
    with_immediate(instr, values).unwrap_or(instr)
}

fn with_immediate(instr: Instr<Value>, values: &Values) -> Option<Instr<Value>> {
    use Instr::*;
    let either = |a, b| values.as_int(b).map(|imm| (a, imm)).or_else(|| Some((b, values.as_int(a)?)));
    let positive = |b| values.as_int(b).filter(|&imm| imm > 0);
    let shift = |b| values.as_int(b).filter(|imm| (0..64).contains(imm)).map(|imm| imm as u8);
    match instr {
        Add { dst, a, b } => either(a, b).map(|(a, imm)| AddImm { dst, a, imm }),
        Mul { dst, a, b } => either(a, b).map(|(a, imm)| MulImm { dst, a, imm }),
        WrapAdd { dst, a, b } => either(a, b).map(|(a, imm)| WrapAddImm { dst, a, imm }),
        WrapMul { dst, a, b } => either(a, b).map(|(a, imm)| WrapMulImm { dst, a, imm }),
        And { dst, a, b } => either(a, b).map(|(a, imm)| AndImm { dst, a, imm }),
        Xor { dst, a, b } => either(a, b).map(|(a, imm)| XorImm { dst, a, imm }),
        Sub { dst, a, b } => Some(AddImm { dst, a, imm: values.as_int(b)?.checked_neg()? }),
        WrapSub { dst, a, b } => Some(WrapAddImm { dst, a, imm: values.as_int(b)?.wrapping_neg() }),
        Div { dst, a, b } => Some(DivImm { dst, a, imm: positive(b)? }),
        Rem { dst, a, b } => Some(RemImm { dst, a, imm: positive(b)? }),
        Shl { dst, a, b } => Some(ShlImm { dst, a, imm: shift(b)? }),
        Shr { dst, a, b } => Some(ShrImm { dst, a, imm: shift(b)? }),
        _ => None,
    }
}
