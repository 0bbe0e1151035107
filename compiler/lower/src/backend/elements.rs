//! Spares a run of code that works on one struct in an array from fetching it, and testing that it is unshared, each time.
//!
//! It runs once references are counted, since only then is it plain where a second one could come from.

use crate::ir::{Body, Inst, Op, Value, Values};
use mpds_bytecode::{Access, Effect, Instr, Kind};
use rustc_hash::{FxHashMap, FxHashSet};
use std::mem;

/// Each takes a register.
const MOST_REMEMBERED: usize = 4;

/// An object that is in an array.
#[derive(Clone, Copy)]
struct Element {
    array: Value,
    index: Value,
    object: Value,
    is_unshared: bool,
}

pub fn reuse_elements(body: &mut Body) {
    let retained = body.insts().filter_map(|inst| if let Op::Retain(value) = inst.op { Some(value) } else { None });
    let retained: FxHashSet<Value> = retained.collect();
    let mut aliases: FxHashMap<Value, Value> = FxHashMap::default();
    for block in &mut body.blocks {
        let (mut insts, mut known) = (mem::take(&mut block.insts), Vec::<Element>::new());
        let mut place = 0;
        while place < insts.len() {
            let ahead = place..insts.len().min(place + 4);
            for inst in insts[ahead].iter_mut().filter(|_| !aliases.is_empty()) {
                inst.map_uses(|value| aliases.get(&value).copied().unwrap_or(value));
            }
            let find = |array, index| known.iter().copied().find(|known| (known.array, known.index) == (array, index));
            if let Some((element, slot, src)) = raw_update(&insts[place..], &body.values) {
                if let Some(Element { object, is_unshared: true, .. }) = find(element.array, element.index) {
                    let op = Op::Instr(Instr::SetField { object, slot, src });
                    block.insts.push(Inst { op, ..insts[place].clone() });
                } else {
                    block.insts.extend_from_slice(&insts[place..place + 4]);
                    // Another index may name the same place, where a shared object has now been replaced.
                    known.retain(|known| known.is_unshared);
                    known.push(element);
                }
                place += 4;
                continue;
            }
            let inst = &insts[place];
            place += 1;
            match inst.op {
                Op::Instr(Instr::Get { dst, array, index }) if body.values.kind(dst) == Kind::Word => {
                    if let Some(element) = find(array, index).filter(|_| !retained.contains(&dst)) {
                        aliases.insert(dst, element.object);
                        continue;
                    }
                    known.push(Element { array, index, object: dst, is_unshared: false });
                }
                _ if only_reads_words(inst, &body.values) => {}
                _ => known.clear(),
            }
            known.drain(..known.len().saturating_sub(MOST_REMEMBERED));
            block.insts.push(inst.clone());
        }
        block.exit.map_uses(|value| aliases.get(&value).copied().unwrap_or(value));
    }
}

/// The four instructions of `array[index].field = number`: the element afterwards, the slot and the number.
fn raw_update(insts: &[Inst], values: &Values) -> Option<(Element, u8, Value)> {
    let [
        Op::Adopt(Instr::Get { dst: old, array, index }, _),
        Op::Instr(Instr::Unique { dst: object, object: taken }),
        Op::Instr(Instr::SetField { object: changed, slot, src }),
        Op::Instr(Instr::Set { array: into, index: at, src: stored }),
    ] = insts.first_chunk::<4>()?.each_ref().map(|inst| inst.op)
    else {
        return None;
    };
    let fits = [taken, changed, stored, into, at] == [old, object, object, array, index];
    (fits && values.kind(src) != Kind::Word).then_some((Element { array, index, object, is_unshared: true }, slot, src))
}

fn only_reads_words(inst: &Inst, values: &Values) -> bool {
    let mut only_reads = match inst.op {
        Op::Instr(instr) => instr.effect() != Effect::Waits && !matches!(instr, Instr::Swap { .. }),
        op => matches!(op, Op::Field { .. }),
    };
    inst.values(|value, access| {
        only_reads &= values.kind(value) != Kind::Word || matches!(access, Access::Read | Access::Lend);
    });
    only_reads
}
