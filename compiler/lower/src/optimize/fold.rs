//! One walk down a function that replaces what is already known: constants, repeated work, fields of objects that were
//! just made, and tests that an earlier one decides.

use super::arithmetic;
use crate::graph::Graph;
use crate::ir::{Block, BlockId, Body, Exit, Inst, Literal, Op, Relation, Test, Value, Values};
use crate::translate::Interner;
use mpds_bytecode::{Constant, Instr, Kind, Operand};
use rustc_hash::FxHashMap;
use std::mem::{self, Discriminant};

/// Tells whether it changed anything.
pub fn fold(body: &mut Body, graph: &Graph, constants: &mut Interner<Constant>) -> bool {
    let mut folder = Folder {
        escapes: escapes(body),
        aliases: vec![None; body.values.len()],
        definitions: FxHashMap::default(),
        computed: FxHashMap::default(),
        outcomes: FxHashMap::default(),
        values: &mut body.values,
        block: 0,
        changed: false,
        graph,
        constants,
    };
    let blocks = &mut body.blocks;
    let order = graph.down_the_tree();
    if graph.has_loops() {
        while order.iter().fold(false, |found, &id| folder.alias_params(blocks, id, &graph.predecessors[id]) | found) {}
    }
    let mut ways_in = vec![Vec::new(); blocks.len()];
    for id in order {
        if id != 0 && ways_in[id].is_empty() {
            continue;
        }
        if graph.latches(id).is_empty() {
            folder.alias_params(blocks, id, &ways_in[id]);
        }
        folder.fold_block(&mut blocks[id], id);
        blocks[id].exit.successors().iter().for_each(|&next| ways_in[next].push(id));
        if let Exit::Branch(test, targets) = blocks[id].exit {
            folder.outcomes.insert(test, targets);
        }
    }
    folder.changed
}

/// Visits the values that an instruction needs whole, and not only for their fields.
pub fn escaping_uses(inst: &Inst, mut visit: impl FnMut(Value)) {
    match inst.op {
        _ if inst.only_looks_inside() => {}
        Op::With { value, .. } => visit(value),
        _ => inst.uses(visit),
    }
}

fn escapes(body: &Body) -> Vec<bool> {
    let mut escapes = vec![false; body.values.len()];
    for block in &body.blocks {
        block.all_insts().for_each(|inst| escaping_uses(inst, |value| escapes[value.index()] = true));
        block.args().iter().for_each(|arg| escapes[arg.index()] = true);
    }
    escapes
}

/// What an instruction computes.
#[derive(PartialEq, Eq, Hash)]
struct Computation {
    operation: Discriminant<Instr<Value>>,
    result: Kind,
    operands: [i64; 3],
}

struct Folder<'a> {
    graph: &'a Graph,
    values: &'a mut Values,
    constants: &'a mut Interner<Constant>,
    escapes: Vec<bool>,
    /// What each value has been found equal to.
    aliases: Vec<Option<Value>>,
    /// The instructions whose results' uses may fold.
    definitions: FxHashMap<Value, Inst>,
    computed: FxHashMap<Computation, (BlockId, Value)>,
    /// Where each test leads.
    outcomes: FxHashMap<Test, [BlockId; 2]>,
    block: BlockId,
    changed: bool,
}

impl Folder<'_> {
    fn resolve(&self, mut value: Value) -> Value {
        while let Some(&Some(alias)) = self.aliases.get(value.index()) {
            value = alias;
        }
        value
    }

    fn alias(&mut self, value: Value, alias: Value) {
        self.aliases[value.index()] = Some(alias);
        self.changed = true;
    }

    /// Finds the parameters that get just one value, apart from their own.
    fn alias_params(&mut self, blocks: &[Block], id: BlockId, ways_in: &[BlockId]) -> bool {
        let mut found = false;
        for (place, &param) in blocks[id].params.iter().enumerate() {
            let mut args = ways_in.iter().map(|&from| self.resolve(blocks[from].args()[place])).filter(|&a| a != param);
            if self.aliases[param.index()].is_none()
                && let Some(first) = args.next()
                && args.all(|arg| arg == first)
            {
                self.alias(param, first);
                found = true;
            }
        }
        found
    }

    fn fold_block(&mut self, block: &mut Block, id: BlockId) {
        self.block = id;
        block.insts.retain_mut(|inst| {
            inst.map_uses(|value| self.resolve(value));
            self.fold_inst(inst)
        });
        block.exit.map_uses(|value| self.resolve(value));
        let only = match &mut block.exit {
            Exit::Jump(..) => None,
            Exit::Leave(inst) => return self.rewrite(inst),
            Exit::Switch(value, targets) => {
                self.values.as_int(*value).map(|case| targets[(case as usize).min(targets.len() - 1)])
            }
            Exit::Branch(test, targets) => {
                while let Some((simpler, same)) = self.simpler_test(*test) {
                    (*test, self.changed) = (simpler, true);
                    targets.rotate_left(usize::from(!same));
                }
                self.decide(*test).map(|holds| targets[usize::from(!holds)])
            }
        };
        if let Some(target) = only {
            (block.exit, self.changed) = (Exit::Jump(target, Vec::new()), true);
        }
    }

    /// Tells whether the instruction stays.
    fn fold_inst(&mut self, inst: &mut Inst) -> bool {
        self.rewrite(inst);
        let Some(dst) = inst.def() else {
            return !matches!(inst.op, Op::Hold(src) | Op::Instr(Instr::Drop { src }) if self.values.literal(src).is_some());
        };
        if let Some(known) = self.evaluate(inst).filter(|&known| self.values.kind(known) == self.values.kind(dst)) {
            self.alias(dst, known);
            return false;
        }
        if let Some(computation) = self.computation(inst, dst) {
            match self.computed.get(&computation) {
                Some(&(block, earlier)) if self.graph.dominates(block, self.block) => {
                    self.alias(dst, earlier);
                    return false;
                }
                _ => self.computed.insert(computation, (self.block, dst)),
            };
        }
        use Instr::*;
        if inst.allocates()
            || matches!(inst.op, Op::Instr(Box { .. } | Eq { .. } | Ne { .. } | Lt { .. } | Le { .. } | Xor { .. }))
        {
            self.definitions.insert(dst, inst.clone());
        }
        true
    }

    fn definition(&self, value: Value) -> Option<Instr<Value>> {
        self.definitions.get(&value)?.instr()
    }

    /// Changes an instruction into a better one with the same result.
    fn rewrite(&mut self, inst: &mut Inst) {
        if let Some(better) = self.better(inst) {
            (*inst, self.changed) = (better, true);
        }
    }

    fn better(&self, inst: &Inst) -> Option<Inst> {
        let direct = |closure: Value| match self.definition(closure)? {
            Instr::Closure { function, .. } => Some((function, [&[closure], &inst.list[..]].concat())),
            _ => None,
        };
        Some(match inst.op {
            Op::Instr(Instr::CallClosure { dst, closure, .. }) => {
                let (function, args) = direct(closure)?;
                Inst::listing(args, inst.site, |args| Instr::Call { dst, function, args })
            }
            Op::Instr(Instr::TailCallClosure { closure, .. }) => {
                let (function, args) = direct(closure)?;
                Inst::listing(args, inst.site, |args| Instr::TailCall { function, args })
            }
            Op::With { dst, object, slot, value, .. } if !self.escapes[object.index()] => {
                let Instr::New { tag, words, .. } = self.definition(object)? else { return None };
                let mut fields = self.definitions[&object].list.clone();
                *fields.get_mut(usize::from(slot))? = value;
                Inst::listing(fields, inst.site, |fields| Instr::New { dst, tag, words, fields })
            }
            _ => return None,
        })
    }

    fn evaluate(&mut self, inst: &Inst) -> Option<Value> {
        match inst.op {
            Op::Field { object, slot, shape, .. } => self.field(object, shape.tag, slot),
            Op::Instr(Instr::Unbox { src, .. }) => match self.definition(src)? {
                Instr::Box { src, .. } => Some(src),
                _ => None,
            },
            Op::Instr(Instr::Tag { value, .. }) => self.constructor(value).map(|(tag, _)| self.values.int(tag.into())),
            Op::Instr(instr) => arithmetic::evaluate(instr, self.values)
                .or_else(|| arithmetic::evaluate_set(instr, &inst.list, self.values, self.constants)),
            _ => None,
        }
    }

    fn field(&self, object: Value, expected: u16, slot: u8) -> Option<Value> {
        let made = self.definitions.get(&object)?;
        let field = match made.op {
            Op::Instr(Instr::New { tag, .. }) if tag == expected => *made.list.get(usize::from(slot))?,
            Op::Instr(Instr::Closure { .. }) => *made.list.get(usize::from(slot).checked_sub(1)?)?,
            Op::With { slot: changed, value, .. } if changed == slot && self.values.kind(value) != Kind::Word => value,
            _ => return None,
        };
        // Reading a word past an object that stays would keep a second reference to it.
        let is_counted = self.values.kind(field) == Kind::Word && self.values.literal(field).is_none();
        (!is_counted || !self.escapes[object.index()]).then_some(field)
    }

    /// A value's tag, and whether it is an atom.
    fn constructor(&self, value: Value) -> Option<(u16, bool)> {
        match (self.values.literal(value), self.definition(value)) {
            (Some(Literal::Atom(tag)), _) => Some((tag, true)),
            (_, Some(Instr::New { tag, .. })) => Some((tag, false)),
            _ => None,
        }
    }

    /// Of an instruction that gives the same result each time that it gives one.
    fn computation(&self, inst: &Inst, dst: Value) -> Option<Computation> {
        use Instr::*;
        let instr = match inst.op {
            Op::Field { dst, object, slot, .. } => Field { dst, object, slot },
            // A box is cheaper made again than kept.
            Op::Instr(Box { .. } | SetOf { .. }) => return None,
            Op::Instr(instr @ (Add { .. } | Sub { .. } | Mul { .. } | Div { .. } | Rem { .. })) => instr,
            Op::Instr(instr) if inst.is_pure() => instr,
            _ => return None,
        };
        let (mut operands, mut count) = ([0; 3], 0);
        if let Op::Field { shape, .. } = inst.op {
            (operands[0], count) = (shape.tag.into(), 1);
        }
        instr.operands(&mut |operand| {
            operands[count] = match operand {
                Operand::Register(value, access, _) if access.reads() => value.0.into(),
                Operand::Number(number) => number,
                _ => return,
            };
            count += 1;
        });
        Some(Computation { operation: mem::discriminant(&instr), result: self.values.kind(dst), operands })
    }

    /// Looks through a `Bool` that was computed only to be tested. Tells whether the new test comes out the same.
    fn simpler_test(&mut self, test: Test) -> Option<(Test, bool)> {
        let Test::Compare(Relation::Equal, truth, expected) = test else { return None };
        let expected = self.values.as_int(expected).filter(|&number| number == 0 || number == 1)?;
        Some(match self.definition(truth)? {
            Instr::Eq { a, b, .. } => (Test::Compare(Relation::Equal, a, b), expected == 1),
            Instr::Ne { a, b, .. } => (Test::Compare(Relation::Equal, a, b), expected == 0),
            Instr::Lt { a, b, .. } => (Test::Compare(Relation::Less, a, b), expected == 1),
            Instr::Le { a, b, .. } => (Test::Compare(Relation::LessEqual, a, b), expected == 1),
            Instr::Xor { a, b, .. } => {
                let unflipped = expected ^ self.values.as_int(b)?;
                (Test::Compare(Relation::Equal, a, self.values.int(unflipped)), true)
            }
            _ => return None,
        })
    }

    fn decide(&self, test: Test) -> Option<bool> {
        let known = match test {
            Test::Compare(relation, a, b) => arithmetic::compare(relation, a, b, self.values),
            Test::Atom(value, tag) => self.constructor(value).map(|known| known == (tag, true)),
            Test::Tag(value, tag) => self.constructor(value).map(|known| known == (tag, false)),
        };
        let earlier = || self.outcomes.get(&test)?.iter().position(|&arm| self.graph.dominates(arm, self.block));
        known.or_else(|| Some(earlier()? == 0))
    }
}
