//! The form in which functions are optimised: blocks of instructions over values that are each defined once.
//!
//! Nothing here counts references. Any value can be used any number of times, until `backend::counts` runs.

use crate::forest::Forest;
use crate::set::Set;
use mpds_bytecode::{Access, Effect, Instr, Kind, List, Rewrite};
use mpds_core::{FunctionId, Program};
use mpds_syntax::Span;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(pub u32);

impl Value {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Indexes [`Body::blocks`]. The entry is 0.
pub type BlockId = usize;

/// A constant set has a bit of its own for each role below this.
pub const MASKED_ROLES: i64 = 62;

/// A value that needs no instruction to define it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Literal {
    Int(i64),
    /// By its bits.
    Float(u64),
    Atom(u16),
    /// Indexes the program's constants.
    Constant(u32),
}

/// What is known of an object whose field is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// Its constructor. In a branch that never runs, the object may have another, and its fields other types.
    pub tag: u16,
    /// How many of its fields are words, and how many it has.
    pub words: u8,
    pub size: u8,
    /// A bit for each of the first 16 slots that holds a `Float`.
    pub floats: u16,
    /// Every value of its type has this shape, and the tag 0.
    pub sole: bool,
}

impl Shape {
    /// Of one of the first 16 slots.
    pub fn kind(self, slot: u8) -> Kind {
        match (slot < self.words, self.floats >> slot & 1) {
            (true, _) => Kind::Word,
            (false, 1) => Kind::Float,
            (false, _) => Kind::Int,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Op {
    Instr(Instr<Value>),
    /// A load that takes over the reference of its place, which is about to be overwritten, and the shape of what
    /// it loads if that is known.
    Adopt(Instr<Value>, Option<Shape>),
    Field {
        dst: Value,
        object: Value,
        slot: u8,
        shape: Shape,
    },
    /// `dst` is `object` with another value in one field.
    With {
        dst: Value,
        object: Value,
        slot: u8,
        value: Value,
        shape: Shape,
    },
    /// The value is owned. It may hold an endpoint, which a path to a failure must leave for the unwinder to cancel.
    Hold(Value),
    /// Gives a value that was lent a reference of its own.
    Retain(Value),
}

#[derive(Clone, Debug)]
pub struct Inst {
    pub op: Op,
    /// What the instruction's list, if it has one, is a run of.
    pub list: Vec<Value>,
    /// Indexes [`Body::sites`]. An instruction with 0 has no position of its own.
    pub site: u32,
    /// The values that own a reference just before it, once they are counted.
    pub owned: Set,
}

impl Inst {
    pub fn new(op: Op, site: u32) -> Inst {
        Inst { op, list: Vec::new(), site, owned: Set::EMPTY }
    }

    pub fn of(instr: Instr<Value>, site: u32) -> Inst {
        Inst::new(Op::Instr(instr), site)
    }

    /// The list must have at most `u16::MAX` values.
    pub fn listing(values: Vec<Value>, site: u32, make: impl FnOnce(List) -> Instr<Value>) -> Inst {
        let instr = make(List { start: 0, len: values.len() as u16 });
        Inst { list: values, ..Inst::of(instr, site) }
    }

    pub fn instr(&self) -> Option<Instr<Value>> {
        if let Op::Instr(instr) = self.op { Some(instr) } else { None }
    }

    pub fn values(&self, mut visit: impl FnMut(Value, Access)) {
        match self.op {
            Op::Instr(instr) => instr.registers(&self.list, visit),
            Op::Adopt(instr, _) => instr.registers(&self.list, |value, access| visit(value, adopted(access))),
            Op::Field { dst, object, .. } => {
                visit(dst, Access::Lend);
                visit(object, Access::Read);
            }
            Op::With { dst, object, value, .. } => {
                visit(dst, Access::Write);
                visit(object, Access::Take);
                visit(value, Access::Take);
            }
            Op::Hold(value) | Op::Retain(value) => visit(value, Access::Read),
        }
    }

    /// Replaces values in the order in which `values` visits them.
    pub fn map(&mut self, mut replace: impl FnMut(Value, Access) -> Value) {
        match &mut self.op {
            Op::Instr(instr) | Op::Adopt(instr, _) => {
                *instr = instr.rewrite(&mut InPlace { list: &mut self.list, replace: &mut replace });
            }
            Op::Field { dst, object, .. } => {
                (*dst, *object) = (replace(*dst, Access::Lend), replace(*object, Access::Read));
            }
            Op::With { dst, object, value, .. } => {
                *dst = replace(*dst, Access::Write);
                (*object, *value) = (replace(*object, Access::Take), replace(*value, Access::Take));
            }
            Op::Hold(value) | Op::Retain(value) => *value = replace(*value, Access::Read),
        }
    }

    pub fn uses(&self, mut visit: impl FnMut(Value)) {
        self.values(|value, access| {
            if access.reads() {
                visit(value);
            }
        });
    }

    pub fn map_uses(&mut self, mut replace: impl FnMut(Value) -> Value) {
        self.map(|value, access| if access.reads() { replace(value) } else { value });
    }

    pub fn def(&self) -> Option<Value> {
        match self.op {
            Op::Instr(instr) | Op::Adopt(instr, _) => instr.def(),
            Op::Field { dst, .. } | Op::With { dst, .. } => Some(dst),
            Op::Hold(_) | Op::Retain(_) => None,
        }
    }

    /// Whether its result depends on its operands alone, and it does nothing else.
    pub fn is_pure(&self) -> bool {
        match self.op {
            Op::Instr(instr) => instr.effect() == Effect::Pure,
            Op::Field { .. } => true,
            Op::Adopt(..) | Op::With { .. } | Op::Hold(_) | Op::Retain(_) => false,
        }
    }

    /// Whether it needs no more of its operand than the fields or the tag.
    pub fn only_looks_inside(&self) -> bool {
        matches!(self.op, Op::Field { .. } | Op::Hold(_) | Op::Instr(Instr::Tag { .. } | Instr::Unbox { .. }))
    }

    /// Whether it makes an object whose fields are known.
    pub fn allocates(&self) -> bool {
        matches!(self.op, Op::With { .. } | Op::Instr(Instr::New { .. } | Instr::Closure { .. }))
    }

    /// The function that it calls by name.
    pub fn callee(&self) -> Option<usize> {
        match self.instr()? {
            Instr::Call { function, .. } | Instr::TailCall { function, .. } => Some(function as usize),
            _ => None,
        }
    }

    /// The function that it calls, or makes a closure of.
    pub fn mentioned(&self) -> Option<usize> {
        if let Instr::Closure { function, .. } = self.instr()? { Some(function as usize) } else { self.callee() }
    }

    pub fn mentioned_mut(&mut self) -> Option<&mut u32> {
        match &mut self.op {
            Op::Instr(Instr::Call { function, .. } | Instr::TailCall { function, .. }) => Some(function),
            Op::Instr(Instr::Closure { function, .. }) => Some(function),
            _ => None,
        }
    }
}

fn adopted(access: Access) -> Access {
    if access == Access::Lend { Access::Write } else { access }
}

struct InPlace<'a> {
    list: &'a mut [Value],
    replace: &'a mut dyn FnMut(Value, Access) -> Value,
}

impl Rewrite<Value, Value> for InPlace<'_> {
    fn register(&mut self, value: Value, access: Access) -> Value {
        (self.replace)(value, access)
    }

    fn registers(&mut self, list: List, access: Access) -> List {
        for value in self.list.iter_mut() {
            *value = (self.replace)(*value, access);
        }
        List { len: self.list.len() as u16, ..list }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Equal,
    Less,
    LessEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    /// Of `Int`s or of `Float`s.
    Compare(Relation, Value, Value),
    Atom(Value, u16),
    /// Of a value that is not an atom.
    Tag(Value, u16),
}

/// A block that a `Branch` or a `Switch` leads to has no parameters and no other way in.
#[derive(Clone, Debug)]
pub enum Exit {
    Jump(BlockId, Vec<Value>),
    /// To the first block if the test holds.
    Branch(Test, [BlockId; 2]),
    /// To the block at that place, or to the last if there is none.
    Switch(Value, Vec<BlockId>),
    Leave(Inst),
}

impl Exit {
    pub fn successors(&self) -> &[BlockId] {
        match self {
            Exit::Jump(target, _) => std::slice::from_ref(target),
            Exit::Branch(_, targets) => targets,
            Exit::Switch(_, targets) => targets,
            Exit::Leave(_) => &[],
        }
    }

    pub fn successors_mut(&mut self) -> &mut [BlockId] {
        match self {
            Exit::Jump(target, _) => std::slice::from_mut(target),
            Exit::Branch(_, targets) => targets,
            Exit::Switch(_, targets) => targets,
            Exit::Leave(_) => &mut [],
        }
    }

    pub fn uses(&self, mut visit: impl FnMut(Value)) {
        match *self {
            Exit::Jump(_, ref args) => args.iter().copied().for_each(visit),
            Exit::Branch(Test::Compare(_, a, b), _) => [a, b].into_iter().for_each(visit),
            Exit::Branch(Test::Atom(value, _) | Test::Tag(value, _), _) | Exit::Switch(value, _) => visit(value),
            Exit::Leave(ref inst) => inst.uses(visit),
        }
    }

    pub fn map_uses(&mut self, mut replace: impl FnMut(Value) -> Value) {
        match self {
            Exit::Jump(_, args) => args.iter_mut().for_each(|arg| *arg = replace(*arg)),
            Exit::Branch(Test::Compare(_, a, b), _) => (*a, *b) = (replace(*a), replace(*b)),
            Exit::Branch(Test::Atom(value, _) | Test::Tag(value, _), _) | Exit::Switch(value, _) => {
                *value = replace(*value);
            }
            Exit::Leave(inst) => inst.map_uses(replace),
        }
    }

    pub fn unreachable(site: u32) -> Exit {
        Exit::Leave(Inst::of(Instr::Unreachable {}, site))
    }

    /// Whether the thread fails here.
    pub fn fails(&self) -> bool {
        matches!(self, Exit::Leave(Inst { op: Op::Instr(Instr::Panic { .. } | Instr::Unreachable {}), .. }))
    }
}

#[derive(Clone, Debug)]
pub struct Block {
    /// The entry's are the function's, and nothing jumps to it.
    pub params: Vec<Value>,
    pub insts: Vec<Inst>,
    pub exit: Exit,
    /// The values that own a reference just before the exit, once they are counted.
    pub owned: Set,
}

impl Default for Block {
    fn default() -> Block {
        Block { params: Vec::new(), insts: Vec::new(), exit: Exit::unreachable(0), owned: Set::EMPTY }
    }
}

impl Block {
    /// With the one that leaves the function.
    pub fn all_insts(&self) -> impl DoubleEndedIterator<Item = &Inst> {
        self.insts.iter().chain(if let Exit::Leave(inst) = &self.exit { Some(inst) } else { None })
    }

    pub fn all_insts_mut(&mut self) -> impl Iterator<Item = &mut Inst> {
        self.insts.iter_mut().chain(if let Exit::Leave(inst) = &mut self.exit { Some(inst) } else { None })
    }

    pub fn uses(&self, mut visit: impl FnMut(Value)) {
        self.insts.iter().for_each(|inst| inst.uses(&mut visit));
        self.exit.uses(visit);
    }

    pub fn map_uses(&mut self, mut replace: impl FnMut(Value) -> Value) {
        self.insts.iter_mut().for_each(|inst| inst.map_uses(&mut replace));
        self.exit.map_uses(replace);
    }

    /// What it jumps with.
    pub fn args(&self) -> &[Value] {
        if let Exit::Jump(_, args) = &self.exit { args } else { &[] }
    }
}

/// Whose code something is.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub function: FunctionId,
    pub closure: bool,
}

impl Origin {
    /// As call stacks show it.
    pub fn name(self, program: &Program) -> String {
        format!("{}{}", program.functions[self.function.index()].name, if self.closure { ".closure" } else { "" })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub span: Span,
    pub origin: Origin,
    /// If that was inlined, the site of the call, which is an earlier one.
    pub caller: Option<u32>,
}

/// What is known of each value of a function, apart from its definition.
#[derive(Clone, Debug, Default)]
pub struct Values {
    kinds: Vec<Kind>,
    literals: Vec<Option<Literal>>,
    interned: FxHashMap<Literal, Value>,
}

impl Values {
    pub fn len(&self) -> usize {
        self.kinds.len()
    }

    pub fn all(&self) -> impl Iterator<Item = Value> + use<> {
        (0..self.len() as u32).map(Value)
    }

    pub fn fresh(&mut self, kind: Kind) -> Value {
        self.kinds.push(kind);
        self.literals.push(None);
        Value(self.len() as u32 - 1)
    }

    pub fn intern(&mut self, literal: Literal) -> Value {
        if let Some(&value) = self.interned.get(&literal) {
            return value;
        }
        let value = self.fresh(match literal {
            Literal::Int(_) => Kind::Int,
            Literal::Float(_) => Kind::Float,
            Literal::Atom(_) | Literal::Constant(_) => Kind::Word,
        });
        self.literals[value.index()] = Some(literal);
        self.interned.insert(literal, value);
        value
    }

    pub fn int(&mut self, number: i64) -> Value {
        self.intern(Literal::Int(number))
    }

    pub fn float(&mut self, number: f64) -> Value {
        self.intern(Literal::Float(number.to_bits()))
    }

    /// Stands in a place whose value was moved out.
    pub fn hole(&mut self) -> Value {
        self.intern(Literal::Atom(0))
    }

    pub fn kind(&self, value: Value) -> Kind {
        self.kinds[value.index()]
    }

    pub fn literal(&self, value: Value) -> Option<Literal> {
        self.literals[value.index()]
    }

    pub fn as_int(&self, value: Value) -> Option<i64> {
        if let Literal::Int(number) = self.literal(value)? { Some(number) } else { None }
    }

    pub fn as_float(&self, value: Value) -> Option<f64> {
        if let Literal::Float(bits) = self.literal(value)? { Some(f64::from_bits(bits)) } else { None }
    }
}

#[derive(Clone, Debug)]
pub struct Body {
    pub result: Kind,
    pub values: Values,
    pub blocks: Vec<Block>,
    /// The first is that of the function itself.
    pub sites: Vec<Site>,
}

impl Body {
    pub fn new(result: Kind, site: Site) -> Body {
        Body { result, values: Values::default(), blocks: vec![Block::default()], sites: vec![site] }
    }

    pub fn add_block(&mut self) -> BlockId {
        self.blocks.push(Block::default());
        self.blocks.len() - 1
    }

    pub fn params(&self) -> &[Value] {
        &self.blocks[0].params
    }

    pub fn insts_mut(&mut self) -> impl Iterator<Item = &mut Inst> {
        self.blocks.iter_mut().flat_map(Block::all_insts_mut)
    }

    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.iter().flat_map(Block::all_insts)
    }

    /// Groups the values that jumps pass to each other.
    pub fn webs(&self) -> Forest {
        let mut webs = Forest::new(self.values.len());
        for block in &self.blocks {
            let Exit::Jump(target, args) = &block.exit else { continue };
            for (param, &arg) in self.blocks[*target].params.iter().zip(args) {
                if self.values.literal(arg).is_none() {
                    webs.join(param.index(), arg.index());
                }
            }
        }
        webs
    }

    /// About how many instructions it will take.
    pub fn size(&self) -> usize {
        let real = |inst: &&Inst| !matches!(inst.op, Op::Hold(_));
        let exit = |block: &Block| block.exit.successors().len().saturating_sub(1) + block.params.len() / 2;
        let insts: usize = self.insts().filter(real).map(|inst| 1 + inst.list.len() / 4).sum();
        insts + self.blocks.iter().map(exit).sum::<usize>()
    }
}

/// A function of the bytecode: a closure, or a core function at some representation of its types.
#[derive(Clone, Debug)]
pub struct Routine {
    /// What tells it from other routines of the same origin.
    pub variant: String,
    /// Which parameters it must take over, whatever it does with them.
    pub takes: Vec<bool>,
    pub body: Body,
}
