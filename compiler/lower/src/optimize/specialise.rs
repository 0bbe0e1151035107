//! Copies a function for the constant roles and role sets that it is given, so that its operations name their lanes.

use super::simplify;
use crate::ir::{Body, Inst, Literal, Op, Routine, Value};
use crate::translate::Unit;
use mpds_bytecode::{Instr, Operand, Role};
use rustc_hash::{FxHashMap, FxHashSet};

/// A function gets at most this many copies, and its other callers pass their roles.
const MOST_COPIES: usize = 8;

/// A place in the list of a call or of a closure, with the literal that is there.
type Known = Vec<(usize, Literal)>;

/// `order` has callees before their callers.
pub fn specialise_roles(unit: &mut Unit, order: &[usize]) {
    let count = unit.routines.len();
    let mut inputs = vec![Inputs::default(); count];
    order.iter().for_each(|&id| inputs[id] = Inputs::of(&unit.routines[id].body, &inputs));
    if inputs.iter().all(|inputs| inputs.params.is_empty() && inputs.captures.is_empty()) {
        return;
    }
    // Copies are made of the routines as they are now.
    let mut originals: FxHashMap<usize, Routine> = FxHashMap::default();
    let takes_roles = |id: &usize| !inputs[*id].params.is_empty() || !inputs[*id].captures.is_empty();
    originals.extend((0..count).filter(takes_roles).map(|id| (id, unit.routines[id].clone())));
    let mut copies: FxHashMap<(usize, bool, Known), usize> = FxHashMap::default();
    let mut made = vec![0; count];
    let mut pending = order.to_vec();
    while let Some(id) = pending.pop() {
        let (mut fresh, first) = (Vec::new(), unit.routines.len());
        let Body { blocks, values, .. } = &mut unit.routines[id].body;
        for inst in blocks.iter_mut().flat_map(|block| block.all_insts_mut()) {
            let Some(callee) = inst.mentioned() else { continue };
            let is_call = inst.callee().is_some();
            let literal = |&place: &usize| Some((place, values.literal(*inst.list.get(place)?)?));
            let key = (callee, is_call, inputs[callee].places(is_call).iter().filter_map(literal).collect::<Known>());
            if key.2.is_empty() || made[callee] == MOST_COPIES && !copies.contains_key(&key) {
                continue;
            }
            if is_call {
                key.2.iter().rev().for_each(|&(place, _)| _ = inst.list.remove(place));
                inst.map(|value, _| value);
            }
            let copy = *copies.entry(key).or_insert_with_key(|(_, _, known)| {
                made[callee] += 1;
                fresh.push(specialised(&originals[&callee], is_call, known));
                first + fresh.len() - 1
            });
            inst.mentioned_mut().into_iter().for_each(|function| *function = copy as u32);
        }
        for mut routine in fresh {
            simplify(&mut routine.body, &mut unit.constants);
            pending.push(unit.routines.len());
            unit.routines.push(routine);
        }
    }
}

/// A copy for a call loses the parameters that are known. One for a closure only stops reading those captures.
fn specialised(original: &Routine, is_call: bool, known: &Known) -> Routine {
    let mut routine = original.clone();
    let Routine { body, takes, .. } = &mut routine;
    let mut literals: FxHashMap<Value, Literal> = FxHashMap::default();
    if is_call {
        for &(place, literal) in known.iter().rev() {
            takes.remove(place);
            literals.insert(body.blocks[0].params.remove(place), literal);
        }
    } else {
        let literal = |place| known.iter().find(|known| known.0 == place).map(|known| known.1);
        literals.extend(captures(body).filter_map(|(place, value)| Some((value, literal(place)?))));
    }
    let Body { blocks, values, .. } = body;
    for block in blocks {
        block.map_uses(|value| literals.get(&value).map_or(value, |&literal| values.intern(literal)));
    }
    routine
}

/// What a closure's function reads from its closure, with the places.
fn captures(body: &Body) -> impl Iterator<Item = (usize, Value)> {
    let closure = body.params().first().filter(|_| body.sites[0].origin.closure);
    body.insts().filter_map(move |inst| match inst.op {
        Op::Field { dst, object, slot, .. } if Some(&object) == closure => Some((usize::from(slot) - 1, dst)),
        _ => None,
    })
}

/// The places of a routine's parameters and captures that it uses as roles or role sets, ascending.
#[derive(Clone, Default)]
struct Inputs {
    params: Vec<usize>,
    captures: Vec<usize>,
}

impl Inputs {
    fn places(&self, is_call: bool) -> &[usize] {
        if is_call { &self.params } else { &self.captures }
    }

    fn of(body: &Body, others: &[Inputs]) -> Inputs {
        let mut roles = FxHashSet::default();
        body.insts().for_each(|inst| role_operands(inst, others, &mut |value| _ = roles.insert(value)));
        let places = |all: &mut dyn Iterator<Item = (usize, Value)>| {
            let mut places: Vec<usize> =
                all.filter(|(_, value)| roles.contains(value)).map(|(place, _)| place).collect();
            places.sort_unstable();
            places.dedup();
            places
        };
        Inputs { params: places(&mut body.params().iter().copied().enumerate()), captures: places(&mut captures(body)) }
    }
}

fn role_operands(inst: &Inst, inputs: &[Inputs], visit: &mut dyn FnMut(Value)) {
    use Instr::*;
    if let Some(callee) = inst.mentioned() {
        return inputs[callee].places(inst.callee().is_some()).iter().for_each(|&place| visit(inst.list[place]));
    }
    match inst.instr() {
        Some(SetOf { .. } | SetUnion { .. } | SetIntersection { .. } | SetComplement { .. } | SetContains { .. }) => {
            inst.uses(visit);
        }
        Some(Fork { cast, set, .. }) => [cast, set].into_iter().for_each(visit),
        Some(Open { cast: set, .. } | Split { set, .. }) => visit(set),
        Some(instr) => instr.operands(&mut |operand| {
            if let Operand::Role(Role::In(role)) = operand {
                visit(role);
            }
        }),
        None => {}
    }
}
