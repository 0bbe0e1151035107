//! Adds the instructions that count references, and notes what the frame owns at each.
//!
//! A word that was read from an object is lent for as long as that object, or one around it, is live. When the lender
//! dies, what it lent *inherits* a reference. So what is owned follows from what is live, and paths agree where they join.
//! The exception is a value that may hold an endpoint: on the way to a failure it *lingers*, so that the unwinder cancels
//! it with the right cause.

use super::lending::{self, Fate, Loan};
use super::liveness::Liveness;
use crate::graph::Graph;
use crate::ir::{BlockId, Body, Exit, Inst, Op, Shape, Value};
use crate::set::{Set, Sets};
use mpds_bytecode::{Access, Instr, Kind};
use rustc_hash::FxHashMap;
use std::mem;

/// `counted` tells which values may not outlive the frame, and `takes` which parameters each routine takes over.
pub fn count_references(body: &mut Body, graph: &Graph, sets: &mut Sets, counted: &[bool], takes: &[Vec<bool>]) {
    let liveness = Liveness::of(body, graph, sets, |value| counted[value.index()]);
    let loans = lending::loans(body, &liveness, sets);
    let mut lends = vec![false; loans.len()];
    loans.iter().flatten().for_each(|loan| lends[loan.lender.index()] = true);
    let mut immortal: Vec<bool> = body.values.all().map(|value| body.values.literal(value).is_some()).collect();
    for inst in body.insts() {
        if let Op::Instr(Instr::Atom { dst, .. } | Instr::Constant { dst, .. }) = inst.op {
            immortal[dst.index()] = true;
        }
    }
    let mut counter = Counter {
        holders: lending::holders(body),
        fates: lending::fates(body, graph),
        exits: vec![State::default(); body.blocks.len()],
        entries: vec![Set::EMPTY; body.blocks.len()],
        shapes: FxHashMap::default(),
        state: State::default(),
        unshared: None,
        out: Vec::new(),
        block: 0,
        site: 0,
        body,
        graph,
        sets,
        counted,
        takes,
        liveness,
        loans,
        lends,
        immortal,
    };
    (0..counter.exits.len()).for_each(|block| counter.count_block(block));
}

#[derive(Clone, Copy, Default)]
struct State {
    owned: Set,
    /// The live values that something owned keeps alive.
    lent: Set,
}

struct Counter<'a> {
    body: &'a mut Body,
    graph: &'a Graph,
    sets: &'a mut Sets,
    counted: &'a [bool],
    takes: &'a [Vec<bool>],
    liveness: Liveness,
    loans: Vec<Option<Loan>>,
    lends: Vec<bool>,
    /// The literals, which have no count.
    immortal: Vec<bool>,
    holders: Vec<bool>,
    fates: Vec<Fate>,
    /// The state on leaving each block, and what is owned on entering it, both without what a jump passes.
    exits: Vec<State>,
    entries: Vec<Set>,
    /// An object's shape is known in the blocks below one that read a field of it.
    shapes: FxHashMap<Value, (BlockId, Shape)>,
    state: State,
    /// An object to which there is only one reference.
    unshared: Option<Value>,
    out: Vec<Inst>,
    block: BlockId,
    site: u32,
}

impl Counter<'_> {
    fn owns(&self, value: Value) -> bool {
        self.sets.contains(self.state.owned, value.0)
    }

    fn own(&mut self, value: Value) {
        self.sets.remove(&mut self.state.lent, value.0);
        self.sets.insert(&mut self.state.owned, value.0);
    }

    fn disown(&mut self, value: Value) {
        self.sets.remove(&mut self.state.owned, value.0);
    }

    fn push(&mut self, inst: Inst) {
        self.out.push(Inst { owned: self.state.owned, ..inst });
    }

    fn emit(&mut self, instr: Instr<Value>) {
        self.push(Inst::of(instr, self.site));
    }

    fn retain(&mut self, value: Value) {
        self.push(Inst::new(Op::Retain(value), self.site));
        self.own(value);
    }

    fn count_block(&mut self, id: BlockId) {
        (self.block, self.unshared) = (id, None);
        let insts = mem::take(&mut self.body.blocks[id].insts);
        self.enter(id);
        for (place, inst) in insts.into_iter().enumerate() {
            self.site = inst.site;
            self.count_inst(inst, self.liveness.before(id, place + 1));
        }
        let mut exit = mem::replace(&mut self.body.blocks[id].exit, Exit::unreachable(0));
        let mut handover = Handover::default();
        match &mut exit {
            Exit::Leave(inst) => _ = self.prepare(inst, Set::EMPTY),
            Exit::Jump(target, args) => {
                handover.live = self.liveness.entering(*target);
                for (place, arg) in args.iter_mut().enumerate() {
                    if self.counted[self.body.blocks[*target].params[place].index()] {
                        *arg = self.give(*arg, &mut handover);
                    }
                }
                self.bequeath(&handover, None);
            }
            Exit::Branch(..) | Exit::Switch(..) => {}
        }
        let block = &mut self.body.blocks[id];
        (block.insts, block.exit, block.owned) = (mem::take(&mut self.out), exit, self.state.owned);
        handover.given.into_iter().for_each(|value| self.disown(value));
        self.exits[id] = self.state;
        if let Exit::Jump(header, _) = self.body.blocks[id].exit
            && header <= id
        {
            self.stop_lingering(id, self.entries[header]);
        }
    }

    fn enter(&mut self, id: BlockId) {
        let entries = self.graph.entries(id);
        let (mut mortal, mut lingering) = (Vec::new(), Vec::new());
        if let [first, ref others @ ..] = *entries {
            self.state = self.exits[first];
            for &other in others {
                let missing = self.sets.difference(self.state.owned, self.exits[other].owned);
                missing.into_iter().for_each(|value| self.disown(Value(value)));
            }
            if self.graph.latches(id).is_empty() {
                lingering = self.pass_lingering(entries);
            } else {
                entries.iter().for_each(|&entry| self.stop_lingering(entry, self.state.owned));
            }
            if !matches!(self.body.blocks[first].exit, Exit::Jump(..)) && self.fates[id] != Fate::Failing {
                let dead = self.sets.difference(self.liveness.before_exit(first), self.liveness.entering(id));
                mortal.extend(dead.into_iter().map(Value));
            }
        }
        self.entries[id] = self.state.owned;
        let params = mortal.len();
        mortal.extend(self.body.blocks[id].params.iter().filter(|param| self.counted[param.index()]));
        mortal[params..].iter().chain(&lingering).for_each(|&param| self.own(param));
        self.body.blocks[id].params.extend(lingering);
        self.expire(&mortal, self.liveness.before(id, 0));
    }

    /// Has the jumps to this block pass what lingers on only some of them, and gives the parameters for that.
    fn pass_lingering(&mut self, entries: &[BlockId]) -> Vec<Value> {
        let left: Vec<_> =
            entries.iter().map(|&entry| self.sets.difference(self.exits[entry].owned, self.state.owned)).collect();
        let count = left.iter().map(Vec::len).max().unwrap_or(0);
        for (&entry, left) in entries.iter().zip(left).filter(|_| count > 0) {
            let holes = std::iter::repeat(self.body.values.hole());
            let Exit::Jump(_, args) = &mut self.body.blocks[entry].exit else { unreachable!("only jumps meet") };
            args.extend(left.into_iter().map(Value).chain(holes).take(count));
        }
        (0..count).map(|_| self.body.values.fresh(Kind::Word)).collect()
    }

    /// Frees, at the end of a block that jumps, what it would leave owned and its target does not own.
    fn stop_lingering(&mut self, id: BlockId, kept: Set) {
        let block = &mut self.body.blocks[id];
        for src in self.sets.difference(self.exits[id].owned, kept).into_iter().map(Value) {
            block.insts.push(Inst { owned: block.owned, ..Inst::of(Instr::Drop { src }, self.site) });
            self.sets.remove(&mut block.owned, src.0);
        }
    }

    fn count_inst(&mut self, mut inst: Inst, live: Set) {
        let dies = |this: &Self, value: Value| this.owns(value) && !this.sets.contains(live, value.0);
        match inst.op {
            Op::Hold(value) => return self.expire(&[value], live),
            Op::Instr(Instr::Drop { src }) if dies(self, src) => return self.free(src, self.heirs(src)),
            Op::Instr(Instr::Drop { src }) => return self.expire(&[src], live),
            Op::With { .. } => return self.count_update(inst, live),
            Op::Field { object, shape, .. } | Op::Adopt(Instr::Get { dst: object, .. }, Some(shape))
                if self.shape(object).is_none() =>
            {
                self.shapes.insert(object, (self.block, shape));
            }
            Op::Instr(Instr::Unbox { dst, src }) if dies(self, src) => {
                inst.op = Op::Instr(Instr::UnboxDrop { dst, src })
            }
            Op::Instr(Instr::Concat { dst, .. }) if dies(self, inst.list[0]) => {
                let a = inst.list.remove(0);
                inst = Inst::listing(inst.list, inst.site, |parts| Instr::Append { dst, a, parts });
            }
            _ => {}
        }
        let Handover { given, mut read, .. } = self.prepare(&mut inst, live);
        let (def, op) = (inst.def(), inst.op);
        self.push(inst);
        given.into_iter().for_each(|value| self.disown(value));
        if let Some(dst) = def.filter(|dst| self.counted[dst.index()]) {
            match self.loans[dst.index()] {
                Some(Loan { lender, .. }) if self.owns(lender) || self.sets.contains(self.state.lent, lender.0) => {
                    self.sets.insert(&mut self.state.lent, dst.0);
                }
                Some(_) => {}
                None if matches!(op, Op::Instr(Instr::Get { .. })) => self.retain(dst),
                None => self.own(dst),
            }
            read.push(dst);
        }
        self.expire(&read, live);
    }

    /// Changes a field, in place if nothing else refers to the object.
    fn count_update(&mut self, inst: Inst, live: Set) {
        let Op::With { dst, object, slot, value, .. } = inst.op else { unreachable!("only updates come here") };
        let mut handover = Handover { live, ..Handover::default() };
        let (src, taken) = (self.give(value, &mut handover), self.give(object, &mut handover));
        let heir = self.bequeath(&handover, Some((taken, slot)));
        let unshared = self.unshared == Some(taken);
        self.emit(if unshared { Instr::Move { dst, src: taken } } else { Instr::Unique { dst, object: taken } });
        self.disown(taken);
        self.own(dst);
        if let Some(heir) = heir {
            self.own(heir);
        } else if self.body.values.kind(src) == Kind::Word {
            let old = self.body.values.fresh(Kind::Word);
            self.emit(Instr::Field { dst: old, object: dst, slot });
            self.emit(Instr::Drop { src: old });
        }
        self.emit(Instr::SetField { object: dst, slot, src });
        self.disown(src);
        self.unshared = Some(dst);
        self.expire(&[dst], live);
    }

    /// Sees to it that an instruction has a reference to take for each operand that it takes.
    fn prepare(&mut self, inst: &mut Inst, live: Set) -> Handover {
        let takes = inst.callee().map(|callee| &self.takes[callee][..]);
        let taken = || {
            let mut params = takes.into_iter().flatten();
            move |access| access == Access::Take || access == Access::Pass && params.next().is_none_or(|&taken| taken)
        };
        let mut handover = Handover { live, ..Handover::default() };
        let mut is_taken = taken();
        inst.values(|value, access| {
            if !is_taken(access) && access.reads() && self.counted[value.index()] {
                self.sets.insert(&mut handover.live, value.0);
                handover.read.push(value);
            }
        });
        if !matches!(inst.op, Op::Field { .. }) && self.unshared.is_some_and(|object| handover.read.contains(&object)) {
            self.unshared = None;
        }
        let mut is_taken = taken();
        inst.map(|value, access| if is_taken(access) { self.give(value, &mut handover) } else { value });
        self.bequeath(&handover, None);
        handover
    }

    /// The value itself if this is its last use, or else a copy.
    fn give(&mut self, value: Value, handover: &mut Handover) -> Value {
        if self.body.values.kind(value) != Kind::Word || self.immortal[value.index()] {
            return value;
        }
        let is_last = !self.sets.contains(handover.live, value.0);
        if is_last && self.owns(value) {
            // It may be given twice.
            self.sets.insert(&mut handover.live, value.0);
            handover.given.push(value);
            return value;
        }
        if is_last {
            self.sets.remove(&mut self.state.lent, value.0);
        }
        self.unshared.take_if(|object| *object == value);
        let dst = self.body.values.fresh(Kind::Word);
        self.emit(Instr::Copy { dst, src: value });
        self.own(dst);
        handover.given.push(dst);
        dst
    }

    /// Gives a reference to each heir of what is about to be taken, but for one in a field that is to be overwritten.
    fn bequeath(&mut self, handover: &Handover, overwritten: Option<(Value, u8)>) -> Option<Value> {
        let mut spared = None;
        for &value in &handover.given {
            for heir in self.heirs(value) {
                let place = self.loans[heir.index()].and_then(|loan| Some((loan.lender, loan.slot?)));
                if spared.is_none() && place.is_some() && place == overwritten {
                    spared = Some(heir);
                } else {
                    self.retain(heir);
                }
            }
        }
        spared
    }

    /// The live values that only this one keeps alive.
    fn heirs(&self, owner: Value) -> Vec<Value> {
        if !self.lends.get(owner.index()).is_some_and(|&lends| lends) {
            return Vec::new();
        }
        let lender = |value: &Value| self.loans[value.index()].map(|loan| loan.lender);
        let keeps = |value: &Value| self.owns(*value) || self.sets.contains(self.state.lent, value.0);
        let lent = self.sets.members(self.state.lent).into_iter().map(Value);
        lent.filter(|value| std::iter::successors(lender(value), lender).find(keeps) == Some(owner)).collect()
    }

    /// Lets go of those of these values that are no longer live.
    fn expire(&mut self, values: &[Value], live: Set) {
        let dead: Vec<Value> = values.iter().copied().filter(|value| !self.sets.contains(live, value.0)).collect();
        dead.iter().for_each(|value| self.sets.remove(&mut self.state.lent, value.0));
        let fate = self.fates[self.block];
        for value in dead {
            if fate == Fate::Failing || !self.owns(value) {
                continue;
            }
            let heirs = self.heirs(value);
            let holds = |value: &Value| self.holders[value.index()];
            if fate == Fate::Doomed && holds(&value) && !heirs.iter().any(holds) {
                heirs.into_iter().for_each(|heir| self.retain(heir));
            } else {
                self.free(value, heirs);
            }
        }
    }

    fn shape(&self, object: Value) -> Option<Shape> {
        let &(block, shape) = self.shapes.get(&object)?;
        self.graph.dominates(block, self.block).then_some(shape)
    }

    fn free(&mut self, object: Value, heirs: Vec<Value>) {
        let shape = self.shape(object);
        let (mut keep, mut kept) = (0, Vec::new());
        for heir in heirs {
            let loan = self.loans[heir.index()].filter(|loan| loan.lender == object && shape.is_some());
            match loan.and_then(|loan| 1u32.checked_shl(loan.slot?.into())) {
                Some(bit) if keep & bit == 0 => {
                    keep |= bit;
                    kept.push(heir);
                }
                _ => self.retain(heir),
            }
        }
        self.emit(match shape {
            Some(Shape { words, size, .. }) => Instr::Dismantle { object, words, size, keep },
            None => Instr::Drop { src: object },
        });
        self.disown(object);
        kept.into_iter().for_each(|heir| self.own(heir));
    }
}

/// The operands of one instruction or jump.
#[derive(Default)]
struct Handover {
    /// What must stay alive while it runs.
    live: Set,
    /// The references that it takes.
    given: Vec<Value>,
    read: Vec<Value>,
}
