//! The state of translating one function: the current block, what each local holds, and the joins still to come.
//!
//! A function that returns `None` has found that control does not get past what it was given.

use super::Translator;
use super::types::Class;
use crate::ir::{BlockId, Body, Exit, Inst, Literal, Op, Site, Test, Value};
use crate::limits::Limit;
use mpds_bytecode::{Constant, Instr, Kind, List, Operand, Role};
use mpds_core::{Function, FunctionId, Local, LocalId, LoopId, Ownership, Ty};
use mpds_syntax::Span;
use rustc_hash::{FxHashMap, FxHashSet};
use std::mem;

/// A place that control will go to. Of two labels, the later made must be placed first, unless nothing was assigned
/// between their making.
#[derive(Clone, Copy)]
pub struct Label(usize);

struct Join {
    /// The lengths of the trail, the scoped locals and the bindings when it was made.
    trail: usize,
    scoped: usize,
    bindings: usize,
    /// The locals that may have changed on the way, if that is known beforehand.
    changing: Option<Vec<LocalId>>,
    arrivals: Vec<Arrival>,
}

struct Arrival {
    block: BlockId,
    changes: Vec<(LocalId, Value)>,
    values: Vec<Value>,
}

#[derive(Clone, Copy)]
pub struct Loop {
    pub id: LoopId,
    pub next: Label,
    pub exit: Label,
    pub result: Option<Kind>,
}

pub struct Builder<'t, 'a> {
    pub unit: &'t mut Translator<'a>,
    pub function_id: FunctionId,
    pub function: &'a Function,
    pub classes: Vec<Class>,
    /// Of a closure.
    pub captures: Option<Vec<LocalId>>,
    pub body: Body,
    pub block: BlockId,
    pub span: Span,
    pub loops: Vec<Loop>,
    /// Each local's value, and how many bindings came before its own.
    locals: FxHashMap<LocalId, (Value, usize)>,
    bindings: usize,
    /// Each assignment, with the value that it replaced.
    trail: Vec<(LocalId, Value)>,
    /// The `Scoped` locals in scope.
    pub scoped: Vec<LocalId>,
    joins: Vec<Join>,
}

impl<'t, 'a> Builder<'t, 'a> {
    pub fn new(unit: &'t mut Translator<'a>, function_id: FunctionId, classes: Vec<Class>, body: Body) -> Self {
        let function = &unit.program.functions[function_id.index()];
        let span = body.sites[0].span;
        let (loops, locals, trail, scoped, joins) = Default::default();
        Builder {
            unit,
            function_id,
            function,
            classes,
            captures: None,
            body,
            block: 0,
            span,
            loops,
            locals,
            bindings: 0,
            trail,
            scoped,
            joins,
        }
    }

    pub fn class(&self, ty: &Ty) -> Class {
        Class::of(ty, &self.classes)
    }

    pub fn kind(&self, ty: &Ty) -> Kind {
        self.class(ty).kind()
    }

    pub fn within(&mut self, limit: Limit, count: usize) -> Option<()> {
        limit.check(count, self.span).map_err(|error| self.unit.error.get_or_insert(error)).ok()
    }

    pub fn site(&mut self) -> u32 {
        let sites = &mut self.body.sites;
        if sites.len() == 1 || sites[sites.len() - 1].span != self.span {
            sites.push(Site { span: self.span, ..sites[0] });
        }
        sites.len() as u32 - 1
    }

    pub fn push(&mut self, op: Op) {
        let inst = Inst::new(op, self.site());
        self.body.blocks[self.block].insts.push(inst);
    }

    /// Boxes or unboxes the operands that the instruction needs in another kind.
    pub fn emit(&mut self, instr: Instr<Value>) {
        let mut kinds = Vec::new();
        instr.operands(&mut |operand| match operand {
            Operand::Register(_, _, kind) => kinds.push(kind),
            Operand::Role(Role::In(_)) => kinds.push(Some(Kind::Int)),
            _ => {}
        });
        let (mut inst, mut kinds) = (Inst::of(instr, self.site()), kinds.into_iter());
        inst.map(|value, access| match kinds.next().flatten() {
            Some(kind) if access.reads() => self.convert(value, kind),
            _ => value,
        });
        self.body.blocks[self.block].insts.push(inst);
    }

    pub fn define(&mut self, kind: Kind, make: impl FnOnce(Value) -> Instr<Value>) -> Value {
        let dst = self.body.values.fresh(kind);
        self.emit(make(dst));
        dst
    }

    /// `define`, for an instruction with a list.
    pub fn gather(&mut self, kind: Kind, list: Vec<Value>, make: impl FnOnce(Value, List) -> Instr<Value>) -> Value {
        let dst = self.body.values.fresh(kind);
        let inst = Inst::listing(list, self.site(), |list| make(dst, list));
        self.body.blocks[self.block].insts.push(inst);
        dst
    }

    pub fn int(&mut self, number: i64) -> Value {
        self.body.values.int(number)
    }

    pub fn constant(&mut self, constant: Constant) -> Value {
        self.body.values.intern(Literal::Constant(self.unit.constants.intern(constant)))
    }

    pub fn convert(&mut self, src: Value, kind: Kind) -> Value {
        match (self.body.values.kind(src), kind) {
            (from, to) if from == to => src,
            (Kind::Word, _) => self.define(kind, |dst| Instr::Unbox { dst, src }),
            _ => {
                let word = self.define(Kind::Word, |dst| Instr::Box { dst, src });
                self.convert(word, kind)
            }
        }
    }

    pub fn end(&mut self, exit: Exit) {
        self.body.blocks[self.block].exit = exit;
    }

    pub fn leave(&mut self, instr: Instr<Value>) {
        let inst = Inst::of(instr, self.site());
        self.end(Exit::Leave(inst));
    }

    pub fn local(&self, local: LocalId) -> &'a Local {
        &self.function.locals[local.index()]
    }

    pub fn is_owned(&self, local: LocalId) -> bool {
        matches!(self.local(local).ownership, Ownership::Owned | Ownership::Scoped)
    }

    pub fn is_bound(&self, local: LocalId) -> bool {
        self.locals.contains_key(&local)
    }

    pub fn read(&self, local: LocalId) -> Value {
        self.locals[&local].0
    }

    /// Gives a local its first value, which it does not yet own.
    pub fn bind(&mut self, local: LocalId, value: Value) {
        let value = self.convert(value, self.kind(&self.local(local).ty));
        self.locals.insert(local, (value, self.bindings));
        self.bindings += 1;
    }

    /// Makes a bound local the owner of its value.
    pub fn adopt(&mut self, local: LocalId) {
        if self.local(local).ownership == Ownership::Scoped && self.body.values.kind(self.read(local)) == Kind::Word {
            self.scoped.push(local);
        }
        self.hold_local(local);
    }

    pub fn hold_local(&mut self, local: LocalId) {
        if self.is_owned(local) && self.body.values.kind(self.read(local)) == Kind::Word {
            self.push(Op::Hold(self.read(local)));
        }
    }

    pub fn hold(&mut self, value: Value, ty: &Ty) {
        if self.body.values.kind(value) == Kind::Word && self.unit.types.may_hold_endpoint(ty) {
            self.push(Op::Hold(value));
        }
    }

    pub fn assign(&mut self, local: LocalId, value: Value) {
        self.trail.push((local, self.read(local)));
        self.overwrite(local, value);
    }

    fn overwrite(&mut self, local: LocalId, value: Value) {
        self.locals.entry(local).and_modify(|held| held.0 = value);
    }

    /// Reads a local for the last time before it is assigned.
    pub fn take(&mut self, local: LocalId) -> Value {
        let value = self.read(local);
        if self.is_owned(local) && self.body.values.kind(value) == Kind::Word {
            let hole = self.body.values.hole();
            self.assign(local, hole);
        }
        value
    }

    /// Frees what the scoped locals from this place on still hold.
    pub fn drop_scoped(&mut self, from: usize) {
        for place in (from..self.scoped.len()).rev() {
            let src = self.read(self.scoped[place]);
            if self.body.values.literal(src).is_none() {
                self.emit(Instr::Drop { src });
            }
        }
    }

    pub fn label(&mut self) -> Label {
        let (trail, scoped, bindings) = (self.trail.len(), self.scoped.len(), self.bindings);
        self.joins.push(Join { trail, scoped, bindings, changing: None, arrivals: Vec::new() });
        Label(self.joins.len() - 1)
    }

    /// A label on the way to which only these locals change. Going there costs no search of the trail.
    pub fn label_changing(&mut self, locals: &[LocalId]) -> Label {
        let label = self.label();
        self.joins[label.0].changing = Some(locals.to_vec());
        label
    }

    pub fn goto(&mut self, label: Label, values: Vec<Value>) {
        self.drop_scoped(self.joins[label.0].scoped);
        let join = &self.joins[label.0];
        let changed = join.changing.clone().unwrap_or_else(|| {
            let mut seen = FxHashSet::default();
            let assigned = self.trail[join.trail..].iter().map(|&(local, _)| local);
            assigned.filter(|local| self.locals[local].1 < join.bindings && seen.insert(*local)).collect()
        });
        let changes = changed.into_iter().map(|local| (local, self.read(local))).collect();
        self.joins[label.0].arrivals.push(Arrival { block: self.block, changes, values });
    }

    /// Ends the block with a test, and gives the two that follow.
    pub fn fork(&mut self, test: Test) -> [BlockId; 2] {
        let targets = [self.body.add_block(), self.body.add_block()];
        self.end(Exit::Branch(test, targets));
        targets
    }

    /// Goes to a label if the test comes out as `outcome`, and otherwise on.
    pub fn goto_if(&mut self, test: Test, outcome: bool, label: Label) {
        let targets = self.fork(test);
        self.block = targets[usize::from(!outcome)];
        self.goto(label, Vec::new());
        self.block = targets[usize::from(outcome)];
    }

    pub fn branch(&mut self, test: Test, yes: Label, no: Label) {
        self.goto_if(test, true, yes);
        self.goto(no, Vec::new());
    }

    /// Goes on from a label, with the values that were brought there.
    pub fn place(&mut self, label: Label) -> Option<Vec<Value>> {
        let join = &mut self.joins[label.0];
        let mut arrivals = mem::take(&mut join.arrivals);
        self.scoped.truncate(join.scoped);
        for (local, old) in self.trail.split_off(join.trail).into_iter().rev() {
            self.overwrite(local, old);
        }
        if arrivals.len() > 1 {
            return Some(self.merge(arrivals));
        }
        let Arrival { block, changes, values } = arrivals.pop()?;
        self.block = block;
        changes.into_iter().for_each(|(local, value)| self.assign(local, value));
        Some(values)
    }

    fn merge(&mut self, arrivals: Vec<Arrival>) -> Vec<Value> {
        self.block = self.body.add_block();
        let mut columns: Vec<(LocalId, Vec<Value>)> = Vec::new();
        let mut places = FxHashMap::default();
        for (row, arrival) in arrivals.iter().enumerate() {
            for &(local, value) in &arrival.changes {
                let place = *places.entry(local).or_insert_with(|| {
                    columns.push((local, vec![self.read(local); arrivals.len()]));
                    columns.len() - 1
                });
                columns[place].1[row] = value;
            }
        }
        let mut args = vec![Vec::new(); arrivals.len()];
        for (local, column) in columns {
            let value = self.unite(&column, &mut args);
            self.assign(local, value);
            if value != column[0] {
                self.hold_local(local);
            }
        }
        let column = |place: usize| arrivals.iter().map(|arrival| arrival.values[place]).collect::<Vec<_>>();
        let values = (0..arrivals[0].values.len()).map(|place| self.unite(&column(place), &mut args)).collect();
        for (arrival, args) in arrivals.iter().zip(args) {
            self.body.blocks[arrival.block].exit = Exit::Jump(self.block, args);
        }
        values
    }

    /// The value that is one of these for each way into the current block.
    fn unite(&mut self, column: &[Value], args: &mut [Vec<Value>]) -> Value {
        if column.iter().all(|&value| value == column[0]) {
            return column[0];
        }
        args.iter_mut().zip(column).for_each(|(args, &value)| args.push(value));
        self.param(self.body.values.kind(column[0]))
    }

    /// Adds a parameter to the current block.
    pub fn param(&mut self, kind: Kind) -> Value {
        let param = self.body.values.fresh(kind);
        self.body.blocks[self.block].params.push(param);
        param
    }

    pub fn jump(&mut self, target: BlockId, locals: &[LocalId], counter: Option<Value>) {
        let args = locals.iter().map(|&local| self.read(local)).chain(counter).collect();
        self.end(Exit::Jump(target, args));
    }
}
