//! Lays blocks out as a row of instructions.

use super::registers::Registers;
use super::select;
use crate::graph::Graph;
use crate::ir::{Block, BlockId, Body, Exit, Inst, Op, Relation, Test, Value};
use crate::limits::SPARE_REGISTERS;
use crate::set::{Set, Sets};
use mpds_bytecode::{Access, Function, Instr, Kind, List, Owner, Reg, Rewrite};
use rustc_hash::FxHashMap;

/// The function has no name yet, and its sites are the body's.
pub fn emit(body: &Body, graph: &Graph, sets: &Sets, registers: Registers) -> Function {
    let mut emitter = Emitter {
        function: Function::new("", body.params().len() as u16, body.result, registers.kinds, Vec::new()),
        registers: registers.of,
        spares: [None; SPARE_REGISTERS],
        owned: Set::EMPTY,
        owned_since: FxHashMap::default(),
        destinations: (0..body.blocks.len()).collect(),
        body,
        sets,
    };
    emitter.skip_empty_blocks();
    let mut order = graph.layout();
    order.retain(|&block| emitter.destinations[block] == block);
    order[1..].sort_by_key(|&block| body.blocks[block].exit.fails());
    let mut starts = vec![0; body.blocks.len()];
    for (place, &block) in order.iter().enumerate() {
        starts[block] = emitter.function.code.len() as u32;
        emitter.block(block, order.get(place + 1).copied());
    }
    emitter.note_owned(Set::EMPTY);
    let mut function = emitter.function;
    function.code.iter_mut().for_each(|instr| *instr = instr.rewrite(&mut Starts(&starts)));
    function.tables.iter_mut().for_each(|target| *target = starts[*target as usize]);
    function
}

/// Until all blocks have their places, a jump's target is a block.
struct Emitter<'a> {
    body: &'a Body,
    sets: &'a Sets,
    function: Function,
    registers: Vec<u32>,
    spares: [Option<Reg>; SPARE_REGISTERS],
    /// What the last instruction owned, and from which instruction on.
    owned: Set,
    owned_since: FxHashMap<u32, u32>,
    /// Where to go instead of to a block that does nothing.
    destinations: Vec<BlockId>,
}

impl Emitter<'_> {
    fn register(&self, value: Value) -> Reg {
        self.registers[value.index()] as Reg
    }

    fn is_in_place(&self, param: Value, arg: Value) -> bool {
        self.body.values.literal(arg).is_none() && self.register(param) == self.register(arg)
    }

    fn skip_empty_blocks(&mut self) {
        for (id, block) in self.body.blocks.iter().enumerate().skip(1).rev() {
            if let Exit::Jump(target, args) = &block.exit
                && block.insts.is_empty()
                && *target > id
                && self.body.blocks[*target].params.iter().zip(args).all(|(&param, &arg)| self.is_in_place(param, arg))
            {
                self.destinations[id] = self.destinations[*target];
            }
        }
    }

    fn note_owned(&mut self, owned: Set) {
        let end = self.function.code.len() as u32;
        for value in self.sets.difference(self.owned, owned) {
            let start = self.owned_since.remove(&value).expect("it was noted");
            self.function.owners.push(Owner { register: self.register(Value(value)), start, end });
        }
        self.owned_since.extend(self.sets.difference(owned, self.owned).into_iter().map(|value| (value, end)));
        self.owned = owned;
    }

    fn push(&mut self, instr: Instr, site: u32, owned: Set) {
        self.note_owned(owned);
        self.function.code.push(instr);
        self.function.sites.push(site);
    }

    /// For an instruction that cannot fail, so that its position matters little.
    fn push_plain(&mut self, instr: Instr, owned: Set) {
        self.push(instr, self.function.sites.last().copied().unwrap_or(0), owned);
    }

    fn inst(&mut self, inst: &Inst, owned: Set) {
        let instr = match inst.op {
            Op::Instr(Instr::Move { dst, src }) if self.is_in_place(dst, src) => return,
            Op::Instr(instr) | Op::Adopt(instr, _) => instr,
            Op::Field { dst, object, slot, .. } => Instr::Field { dst, object, slot },
            Op::Retain(value) => Instr::Copy { dst: value, src: value },
            Op::With { .. } | Op::Hold(_) => unreachable!("counting references leaves none"),
        };
        let mut narrow = Narrow { registers: &self.registers, list: &inst.list, lists: &mut self.function.lists };
        let instr = instr.rewrite(&mut narrow);
        if inst.site == 0 { self.push_plain(instr, owned) } else { self.push(instr, inst.site, owned) }
    }

    fn block(&mut self, id: BlockId, next: Option<BlockId>) {
        let Block { insts, exit, owned, .. } = &self.body.blocks[id];
        let start = self.function.code.len();
        insts.iter().for_each(|inst| self.inst(inst, inst.owned));
        match *exit {
            Exit::Leave(ref inst) => self.inst(inst, *owned),
            Exit::Branch(test, targets) => self.branch(test, targets, next, *owned),
            Exit::Switch(value, ref targets) => {
                let (&otherwise, cases) = targets.split_last().expect("a switch has a default");
                let table =
                    List::append(&mut self.function.tables, cases.iter().map(|&to| self.destinations[to] as u32));
                self.push_plain(Instr::Switch { value: self.register(value), table }, *owned);
                self.jump(otherwise, next, *owned);
            }
            Exit::Jump(target, ref args) => {
                let header = &self.body.blocks[target];
                self.moves(&header.params, args, *owned);
                match header.exit {
                    // Testing again at the end of a loop saves a jump in each round.
                    Exit::Branch(test, targets) if target <= id && header.insts.is_empty() => {
                        if self.function.code.len() > start && self.fuse_step(test, targets[0]) {
                            self.jump(targets[1], next, header.owned);
                        } else {
                            self.branch_back(test, targets, id, next, header.owned);
                        }
                    }
                    _ => self.jump(target, next, *owned),
                }
            }
        }
    }

    fn jump(&mut self, target: BlockId, next: Option<BlockId>, owned: Set) {
        let to = self.destinations[target];
        if Some(to) != next {
            self.push_plain(Instr::Jump { to: to as u32 }, owned);
        }
    }

    fn branch(&mut self, test: Test, targets: [BlockId; 2], next: Option<BlockId>, owned: Set) {
        self.branch_on(test, Some(self.destinations[targets[0]]) != next, targets, next, owned);
    }

    /// `branch`, at the end of a loop, where the way back is the likely one.
    fn branch_back(&mut self, test: Test, targets: [BlockId; 2], from: BlockId, next: Option<BlockId>, owned: Set) {
        let leaves = |target: BlockId| Some(self.destinations[target]) == next || self.destinations[target] > from;
        self.branch_on(test, !leaves(targets[0]), targets, next, owned);
    }

    /// Jumps if the test comes out as `when`, and then goes to the other target.
    fn branch_on(&mut self, test: Test, when: bool, targets: [BlockId; 2], next: Option<BlockId>, owned: Set) {
        let to = self.destinations[targets[usize::from(!when)]] as u32;
        self.push_plain(self.conditional(test, when, to), owned);
        self.jump(targets[usize::from(when)], next, owned);
    }

    fn conditional(&self, test: Test, when: bool, to: u32) -> Instr {
        use {Instr::*, Relation::*};
        let (relation, a, b) = match test {
            Test::Atom(value, tag) => return JumpAtom { value: self.register(value), tag, when, to },
            Test::Tag(object, tag) => return JumpTag { object: self.register(object), tag, when, to },
            Test::Compare(relation, a, b) => (relation, a, b),
        };
        let values = &self.body.values;
        let (kind, left, right) = (values.kind(a), values.as_int(a), values.as_int(b));
        let (a, b) = (self.register(a), self.register(b));
        let below = |a, imm, when| if when { JumpLtImm { a, imm, to } } else { JumpGeImm { a, imm, to } };
        let equal = |a, imm| if when { JumpEqImm { a, imm, to } } else { JumpNeImm { a, imm, to } };
        match (relation, left, right) {
            (Equal, ..) if kind == Kind::Float => JumpFEq { a, b, when, to },
            (Less, ..) if kind == Kind::Float => JumpFLt { a, b, when, to },
            (LessEqual, ..) if kind == Kind::Float => JumpFLe { a, b, when, to },
            (Equal, _, Some(imm)) => equal(a, imm),
            (Equal, Some(imm), _) => equal(b, imm),
            (Less, _, Some(imm)) => below(a, imm, when),
            (Less, Some(imm), _) => below(b, imm + 1, !when),
            (LessEqual, _, Some(imm)) => below(a, imm + 1, when),
            (LessEqual, Some(imm), _) => below(b, imm, !when),
            (Equal, ..) if when => JumpEq { a, b, to },
            (Equal, ..) => JumpNe { a, b, to },
            (Less, ..) if when => JumpLt { a, b, to },
            (Less, ..) => JumpLe { a: b, b: a, to },
            (LessEqual, ..) if when => JumpLe { a, b, to },
            (LessEqual, ..) => JumpLt { a: b, b: a, to },
        }
    }

    /// Makes one instruction of the last, if it adds 1, and a jump on the sum.
    fn fuse_step(&mut self, test: Test, target: BlockId) -> bool {
        let jump = self.conditional(test, true, self.destinations[target] as u32);
        match (self.function.code.last_mut(), jump) {
            (Some(last), Instr::JumpLt { a: counter, b: limit, to })
                if *last == (Instr::WrapAddImm { dst: counter, a: counter, imm: 1 }) =>
            {
                *last = Instr::Step { counter, limit, to };
                true
            }
            _ => false,
        }
    }

    /// Sets the parameters as if all at once.
    fn moves(&mut self, params: &[Value], args: &[Value], owned: Set) {
        let pairs = || params.iter().copied().zip(args.iter().copied());
        let literal = |arg| self.body.values.literal(arg);
        let real = pairs().filter(|&(param, arg)| literal(arg).is_none() && !self.is_in_place(param, arg));
        let moves: Vec<(Reg, Reg)> = real.map(|(param, arg)| (self.register(param), self.register(arg))).collect();
        let mut sources: FxHashMap<Reg, Reg> = moves.iter().copied().collect();
        let mut readers: FxHashMap<Reg, usize> = FxHashMap::default();
        moves.iter().for_each(|&(_, src)| *readers.entry(src).or_default() += 1);
        // First the registers that nothing is left to read. Only cycles then remain.
        for &(mut dst, _) in &moves {
            while readers.get(&dst).is_none_or(|&count| count == 0)
                && let Some(src) = sources.remove(&dst)
            {
                self.push_plain(Instr::Move { dst, src }, owned);
                readers.entry(src).and_modify(|count| *count -= 1);
                dst = src;
            }
        }
        for &(first, _) in &moves {
            if !sources.contains_key(&first) {
                continue;
            }
            let (spare, mut dst) = (self.spare(self.function.registers[usize::from(first)]), first);
            self.push_plain(Instr::Move { dst: spare, src: first }, owned);
            while let Some(src) = sources.remove(&dst) {
                self.push_plain(Instr::Move { dst, src: if src == first { spare } else { src } }, owned);
                dst = src;
            }
        }
        for (param, literal) in pairs().filter_map(|(param, arg)| Some((param, literal(arg)?))) {
            self.push_plain(select::load(literal, self.register(param)), owned);
        }
    }

    fn spare(&mut self, kind: Kind) -> Reg {
        *self.spares[kind as usize].get_or_insert_with(|| {
            self.function.registers.push(kind);
            self.function.registers.len() as Reg - 1
        })
    }
}

/// From values to their registers.
struct Narrow<'a> {
    registers: &'a [u32],
    list: &'a [Value],
    lists: &'a mut Vec<Reg>,
}

impl Rewrite<Value, Reg> for Narrow<'_> {
    fn register(&mut self, value: Value, _: Access) -> Reg {
        self.registers[value.index()] as Reg
    }

    fn registers(&mut self, _: List, _: Access) -> List {
        List::append(self.lists, self.list.iter().map(|value| self.registers[value.index()] as Reg))
    }
}

/// From blocks to their first instructions.
struct Starts<'a>(&'a [u32]);

impl Rewrite<Reg, Reg> for Starts<'_> {
    fn register(&mut self, register: Reg, _: Access) -> Reg {
        register
    }

    fn registers(&mut self, list: List, _: Access) -> List {
        list
    }

    fn target(&mut self, block: u32) -> u32 {
        self.0[block as usize]
    }
}
