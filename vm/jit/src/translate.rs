//! Translates one unit to Cranelift's IR: its control flow here, and each family of instructions in its own module.

use crate::builder::word_offset;
use crate::cycle::Cycle;
use crate::session::Messaging;
use crate::unit::Unit;
use crate::unroll::{Place, Unrolled};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{self, Block, InstBuilder, Value, types::I32};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use cranelift_module::FuncId;
use mpds_bytecode::{Effect, Function, Instr, List, Reg};
use mpds_engine::{Exit, Habit, Pause, Program, loop_heads, offsets};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// Four comparisons cost less than one jump through a table that is mispredicted, as on some machines most are.
const MOST_SEARCHED_TARGETS: usize = 16;

/// What native code can call directly.
pub(crate) struct Links {
    pub(crate) functions: FxHashMap<u32, FuncId>,
    /// The address of each wait's point, the size of its frame and the unit that resumes it, the latest last.
    pub(crate) waits: Vec<(usize, u32, FuncId)>,
    pub(crate) rare_call: FuncId,
    /// The convention of `extern "C"`.
    pub(crate) host: CallConv,
    pub(crate) messaging: Messaging,
}

pub(crate) struct Translator<'a> {
    pub(crate) builder: FunctionBuilder<'a>,
    pub(crate) program: &'a Program,
    pub(crate) links: &'a Links,
    pub(crate) audit: bool,
    pub(crate) index: u32,
    pub(crate) function: &'a Function,
    /// Whether this unit is entered from a saved frame, and so is the only frame on the native stack.
    pub(crate) resumed: bool,
    /// Of the instruction being translated.
    pub(crate) pc: u32,
    pub(crate) variables: Vec<Option<Variable>>,
    pub(crate) imports: FxHashMap<FuncId, ir::FuncRef>,
    /// The most words that this unit saves at once.
    pub(crate) largest_frame: u32,
    /// The instructions that control may reach other than from the one before.
    pub(crate) leaders: FxHashSet<u32>,
    pub(crate) loop_heads: BTreeSet<u32>,
    /// Where all of the unit's waits go on to the next thread.
    pub(crate) switch: Option<Block>,
    /// Where all its returns go on to the frame below.
    pub(crate) descent: Option<Block>,
    pub(crate) habit: Habit,
    /// Of a unit that has one point to resume at.
    pub(crate) cycle: Option<Cycle<'a>>,
    unrolled: Unrolled,
    /// Where the block that is being translated starts, once the unit's entry is done.
    leader: Option<Place>,
    blocks: FxHashMap<Place, Block>,
    /// The leaders that have been reached and not yet translated.
    pending: BTreeSet<Place>,
}

pub(crate) fn translate(
    program: &Program,
    unit: &Unit,
    links: &Links,
    isa: &dyn TargetIsa,
    audit: bool,
) -> ir::Function {
    let mut native = ir::Function::with_name_signature(Default::default(), unit.signature(program));
    let mut scratch = FunctionBuilderContext::new();
    let function = program.function(unit.function());
    let unrolled = Unrolled::of(function);
    let mut leaders: FxHashSet<u32> = unrolled.ends().collect();
    for instr in &function.code {
        instr.targets(&function.tables, |target| _ = leaders.insert(target));
    }
    let cycle = match unit {
        Unit::Resume(points) if points.len() == 1 => Cycle::through(function, points[0]),
        _ => None,
    };
    let mut translator = Translator {
        builder: FunctionBuilder::new(&mut native, &mut scratch),
        program,
        links,
        audit,
        index: unit.function(),
        function,
        resumed: matches!(unit, Unit::Resume(_)),
        pc: 0,
        variables: vec![None; function.registers.len()],
        imports: FxHashMap::default(),
        largest_frame: 0,
        leaders,
        loop_heads: loop_heads(function),
        switch: None,
        descent: None,
        habit: program.habit(unit.function(), |pc| cycle.as_ref().is_none_or(|cycle| cycle.contains(pc))),
        cycle,
        unrolled,
        leader: None,
        blocks: FxHashMap::default(),
        pending: BTreeSet::new(),
    };
    translator.unit(unit);
    translator.builder.finalize(isa.frontend_config());
    native
}

impl Translator<'_> {
    fn unit(&mut self, unit: &Unit) {
        let entry = self.block();
        self.builder.append_block_params_for_function_params(entry);
        self.enter(entry);
        let params = self.builder.block_params(entry).to_vec();
        match unit {
            Unit::Call(_) => self.start(&params),
            Unit::Resume(points) => self.resume(points, params[0], params[1], params[2]),
        }
        while let Some(leader) = self.pending.pop_first() {
            self.run_from(leader);
        }
        self.pad_native_frame();
        self.builder.seal_all_blocks();
    }

    /// The block that starts at an instruction, which becomes a leader if it is not one.
    pub(crate) fn block_at(&mut self, pc: u32) -> Block {
        let place = self.leader.map_or((pc, 0), |leader| self.unrolled.follow(leader, pc));
        *self.blocks.entry(place).or_insert_with(|| {
            self.leaders.insert(pc);
            self.pending.insert(place);
            self.builder.create_block()
        })
    }

    pub(crate) fn go_to(&mut self, pc: u32) {
        let block = self.block_at(pc);
        self.jump(block, &[]);
    }

    /// Translates from a leader up to the next one.
    fn run_from(&mut self, leader @ (pc, copy): Place) {
        self.builder.switch_to_block(self.blocks[&leader]);
        (self.leader, self.pc) = (Some(leader), pc);
        if copy == 0 && self.loop_heads.contains(&pc) {
            self.poll(Pause::Loop);
        }
        loop {
            let instr = self.function.code[self.pc as usize];
            if self.branch_free_choice() {
                return;
            }
            self.instruction(instr);
            if !instr.falls_through() {
                return;
            }
            self.pc += 1;
            if self.leaders.contains(&self.pc) {
                return self.go_to(self.pc);
            }
        }
    }

    /// Anything that no module translates is left to [`perform`](mpds_engine::perform), as the interpreter leaves it.
    pub(crate) fn instruction(&mut self, instr: Instr) {
        let done = self.jump_instruction(instr)
            || self.arithmetic(instr)
            || self.call_instruction(instr)
            || self.heap_instruction(instr)
            || self.array_instruction(instr)
            || self.session_instruction(instr);
        if !done {
            self.call_out(instr);
        }
    }

    /// Translates the current instruction as a call of [`perform`](mpds_engine::perform).
    pub(crate) fn call_out(&mut self, instr: Instr) {
        let registers = self.context_field(offsets::REGISTERS);
        instr.uses(&self.function.lists, |register| {
            self.store_registers(registers, word_offset(register.into()), &[register]);
        });
        let (function, current) = (self.address(self.function), self.address(&self.function.code[self.pc as usize]));
        let step = self.call_helper(mpds_engine::perform as *const (), &[function, current, registers]);
        self.follow_step(instr, step);
    }

    /// Goes on with the result of an instruction that Rust code has executed, or leaves as its step says.
    pub(crate) fn follow_step(&mut self, instr: Instr, [value, exit]: [Value; 2]) {
        match (instr, instr.effect()) {
            (_, Effect::Leaves) => return self.save_and_exit(Pause::Failing, value, exit),
            (Instr::Try { .. } | Instr::Timeout { .. }, _) => self.unless_returned(Pause::Calling, value, exit),
            (_, Effect::Waits) => self.leave_if(exit, |this| {
                let waits = this.compare(IntCC::Equal, exit, Exit::Wait as i64);
                this.wait_or_fail(waits, None);
            }),
            (_, Effect::Fails) => self.unless_returned(Pause::Failing, value, exit),
            _ if self.audit => self.unless_returned(Pause::Faulty, value, exit),
            _ => {}
        }
        if let Some(dst) = instr.def() {
            self.set(dst, value);
        }
    }

    fn jump_instruction(&mut self, instr: Instr) -> bool {
        match instr {
            Instr::Jump { to } => self.go_to(to),
            Instr::Switch { value, table } => self.switch(value, table),
            _ => {
                let Some((condition, when, to)) = self.jump_condition(instr) else { return false };
                let (target, next) = (self.block_at(to), self.next_block());
                // Cranelift lays out the second successor first, which in a loop entered midway should be the loop.
                let inverts = when && to <= self.pc;
                let condition = if inverts { self.compare(IntCC::Equal, condition, 0) } else { condition };
                let (then, otherwise) = if when && !inverts { (target, next) } else { (next, target) };
                self.branch(condition, then, otherwise);
                self.enter(next);
            }
        }
        true
    }

    /// Of a conditional jump: its test, the outcome on which it jumps, and its target.
    pub(crate) fn jump_condition(&mut self, instr: Instr) -> Option<(Value, bool, u32)> {
        Some(match instr {
            Instr::JumpEq { a, b, to } => (self.compare_ints(IntCC::Equal, a, b), true, to),
            Instr::JumpNe { a, b, to } => (self.compare_ints(IntCC::NotEqual, a, b), true, to),
            Instr::JumpLt { a, b, to } => (self.compare_ints(IntCC::SignedLessThan, a, b), true, to),
            Instr::JumpLe { a, b, to } => (self.compare_ints(IntCC::SignedLessThanOrEqual, a, b), true, to),
            Instr::JumpEqImm { a, imm, to } => (self.compare_with(IntCC::Equal, a, imm), true, to),
            Instr::JumpNeImm { a, imm, to } => (self.compare_with(IntCC::NotEqual, a, imm), true, to),
            Instr::JumpLtImm { a, imm, to } => (self.compare_with(IntCC::SignedLessThan, a, imm), true, to),
            Instr::JumpGeImm { a, imm, to } => (self.compare_with(IntCC::SignedLessThan, a, imm), false, to),
            Instr::JumpFEq { a, b, when, to } => (self.compare_floats(FloatCC::Equal, a, b), when, to),
            Instr::JumpFLt { a, b, when, to } => (self.compare_floats(FloatCC::LessThan, a, b), when, to),
            Instr::JumpFLe { a, b, when, to } => (self.compare_floats(FloatCC::LessThanOrEqual, a, b), when, to),
            Instr::JumpAtom { value, tag, when, to } => {
                (self.compare_with(IntCC::Equal, value, mpds_runtime::Value::atom(tag.into()).0 as i64), when, to)
            }
            Instr::JumpTag { object, tag, when, to } => {
                let object = self.get(object);
                let found = self.object_tag(object);
                (self.compare(IntCC::Equal, found, tag.into()), when, to)
            }
            Instr::Step { counter, limit, to } => {
                let previous = self.get(counter);
                let next = self.ins().iadd_imm_s(previous, 1);
                self.set(counter, next);
                (self.compare_ints(IntCC::SignedLessThan, counter, limit), true, to)
            }
            _ => return None,
        })
    }

    pub(crate) fn compare_ints(&mut self, condition: IntCC, a: Reg, b: Reg) -> Value {
        let (a, b) = (self.get(a), self.get(b));
        self.ins().icmp(condition, a, b)
    }

    fn compare_with(&mut self, condition: IntCC, a: Reg, constant: i64) -> Value {
        let a = self.get(a);
        self.compare(condition, a, constant)
    }

    fn compare_floats(&mut self, condition: FloatCC, a: Reg, b: Reg) -> Value {
        let (a, b) = (self.get(a), self.get(b));
        self.ins().fcmp(condition, a, b)
    }

    fn switch(&mut self, value: Reg, table: List) {
        let value = self.get(value);
        let next = self.block_at(self.pc + 1);
        let outside = self.compare(IntCC::UnsignedGreaterThanOrEqual, value, table.range().len() as i64);
        self.branch_if(outside, next);
        let targets: Vec<_> = self.function.tables[table.range()].iter().map(|&pc| self.block_at(pc)).collect();
        // The caller goes on from here, to the next instruction.
        let otherwise = self.next_block();
        if targets.len() <= MOST_SEARCHED_TARGETS {
            self.search(value, 0, &targets, otherwise);
        } else {
            self.jump_through_table(value, &targets, otherwise);
        }
        self.enter(otherwise);
    }

    /// Jumps to `targets[value - first]`, which exists unless there are none.
    fn search(&mut self, value: Value, first: usize, targets: &[Block], otherwise: Block) {
        if targets.len() <= 1 {
            return self.jump(targets.first().copied().unwrap_or(otherwise), &[]);
        }
        let (low, high) = targets.split_at(targets.len() / 2);
        let (below, above) = (self.next_block(), self.next_block());
        let is_low = self.compare(IntCC::UnsignedLessThan, value, (first + low.len()) as i64);
        self.branch(is_low, below, above);
        self.enter(below);
        self.search(value, first, low, otherwise);
        self.enter(above);
        self.search(value, first + low.len(), high, otherwise);
    }

    /// `index` fits in 32 bits.
    fn jump_through_table(&mut self, index: Value, targets: &[Block], otherwise: Block) {
        let dfg = &mut self.builder.func.dfg;
        let targets: Vec<_> = targets.iter().map(|&block| dfg.block_call(block, &[])).collect();
        let table = ir::JumpTableData::new(dfg.block_call(otherwise, &[]), &targets);
        let table = self.builder.create_jump_table(table);
        let index = self.ins().ireduce(I32, index);
        self.ins().br_table(index, table);
    }
}
