//! How native code starts, stops by saving its frame, and goes on from a saved one.

use crate::builder::{type_of, word_offset};
use crate::helpers;
use crate::translate::Translator;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, StackSlotData, StackSlotKind, Value};
use cranelift_frontend::Switch;
use mpds_bytecode::Instr;
use mpds_engine::{Exit, Fault, Pause, Point, SAVED_BYTES_PER_STACK_BYTE, offsets};
use mpds_runtime::layout;

/// A return address and a frame pointer.
const SMALLEST_NATIVE_FRAME: usize = 16;

impl<'a> Translator<'a> {
    pub(crate) fn start(&mut self, arguments: &[Value]) {
        for (register, &argument) in (0..).zip(arguments) {
            self.set(register, argument);
        }
        // A function that calls nothing can neither recurse nor be on a cycle of tail calls.
        let calls = |instr: &Instr| {
            use Instr::{Call, CallClosure, TailCall, TailCallClosure};
            matches!(instr, Call { .. } | CallClosure { .. } | TailCall { .. } | TailCallClosure { .. })
        };
        if self.function.code.iter().any(calls) {
            self.poll(Pause::Entry);
        }
        self.go_to(0);
    }

    pub(crate) fn resume(&mut self, points: &[&Point], end: Value, point: Value, delivered: Value) {
        let [others @ .., last] = points else { unreachable!("a unit has a point") };
        if !others.is_empty() {
            let key = |point: &Point| u128::from(point.pc) << 1 | u128::from(point.pause != Pause::Loop);
            let pc = self.load_as(I32, point, offsets::POINT_PC);
            let pause =
                self.ins().uload8(I32, cranelift_codegen::ir::MemFlagsData::trusted(), point, offsets::POINT_PAUSE);
            let within = self.compare(IntCC::NotEqual, pause, Pause::Loop as i64);
            let (doubled, within) = (self.ins().ishl_imm_u(pc, 1), self.ins().uextend(I32, within));
            let found = self.ins().bor(doubled, within);

            let mut switch = Switch::new();
            let blocks: Vec<_> = others.iter().map(|_| self.block()).collect();
            others.iter().zip(&blocks).for_each(|(point, &block)| switch.set_entry(key(point), block));
            let otherwise = self.block();
            switch.emit(&mut self.builder, found, otherwise);
            for (point, block) in others.iter().zip(blocks) {
                self.enter(block);
                self.resume_at(point, end, delivered);
            }
            self.enter(otherwise);
        }
        self.resume_at(last, end, delivered);
    }

    fn resume_at(&mut self, point: &Point, end: Value, delivered: Value) {
        let frame = self.ins().iadd_imm_s(end, -i64::from(word_offset(point.size as usize)));
        self.pc = point.pc;
        for (place, &register) in point.saved.iter().enumerate() {
            let value = self.load_as(type_of(self.kind(register)), frame, word_offset(place));
            self.set(register, value);
        }
        let instr = self.function.code[point.pc as usize];
        match point.pause {
            Pause::Entry => {
                let arguments: Vec<_> = (0..self.function.params).map(|param| self.bits(param)).collect();
                return self.tail_call_compiled(point.function, &arguments);
            }
            Pause::Loop => return self.go_to(point.pc),
            Pause::Calling => self.set(instr.def().expect("a call has a result"), delivered),
            // Trying again here, and not where the instruction stands, leaves the loop around it a single way in.
            Pause::Waiting => {
                // A broadcast is not delivered to those that it wakes.
                let is_usual = matches!(instr, Instr::ReceiveBroadcast { .. });
                let retry = if is_usual { self.block() } else { self.cold_block() };
                self.take_delivery(instr, delivered, retry);
                self.go_to(point.pc + 1);

                self.enter(retry);
                if point.holds_message {
                    let message = self.load(frame, word_offset(point.saved.len()));
                    self.release_number(message);
                }
                self.retry(instr);
            }
            Pause::Failing | Pause::Faulty => unreachable!("a thread that has failed is not resumed"),
        }
        self.go_to(point.pc + 1);
    }

    /// Lets the scheduler interrupt. On entry it also finds that the native stack is used up.
    pub(crate) fn poll(&mut self, pause: Pause) {
        // The slow path comes back, so Cranelift cannot take this load for an earlier one.
        let limit = self.worker_field(layout::WORKER_LIMIT);
        let may_go_on = if pause == Pause::Entry {
            let stack = self.ins().get_stack_pointer(I64);
            self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, stack, limit)
        } else {
            self.compare(IntCC::NotEqual, limit, -1)
        };
        self.either(
            may_go_on,
            |_| [],
            |this| {
                // A loop uses no more stack.
                let stack = if pause == Pause::Entry { this.ins().get_stack_pointer(I64) } else { this.int(-1) };
                let exit = this.call_rarely(helpers::poll, stack);
                this.unless_returned(pause, exit, exit);
                []
            },
        );
    }

    /// Saves this frame, and passes a step on to the caller, unless the step is a plain return.
    pub(crate) fn unless_returned(&mut self, pause: Pause, value: Value, exit: Value) {
        const { assert!(Exit::Returned as u64 == 0) };
        self.leave_if(exit, |this| this.save_and_exit(pause, value, exit));
    }

    pub(crate) fn fail_if_overflow(&mut self, overflow: Value) {
        self.leave_if(overflow, |this| this.stop(Pause::Failing, Exit::Overflow, 0));
    }

    pub(crate) fn fault(&mut self, fault: Fault) {
        self.stop(Pause::Faulty, Exit::Fault, fault as i64);
    }

    pub(crate) fn stop(&mut self, pause: Pause, exit: Exit, value: i64) {
        let (value, exit) = (self.int(value), self.int(exit as i64));
        self.save_and_exit(pause, value, exit);
    }

    pub(crate) fn save_and_exit(&mut self, pause: Pause, value: Value, exit: Value) {
        let point = self.point(pause);
        let frame = self.spill(point);
        self.fill(frame, point, None);
        self.ins().return_(&[value, exit]);
    }

    pub(crate) fn point(&mut self, pause: Pause) -> &'a Point {
        let point = self.program.point(self.index, self.pc, pause);
        self.largest_frame = self.largest_frame.max(point.size);
        point
    }

    /// Makes room for a frame in the worker's spill area.
    pub(crate) fn spill(&mut self, point: &Point) -> Value {
        let context = self.worker_field(layout::WORKER_CONTEXT);
        let above = self.load(context, offsets::SPILL);
        let frame = self.ins().iadd_imm_s(above, -8 * i64::from(point.size));
        self.store(context, offsets::SPILL, frame);
        frame
    }

    pub(crate) fn fill(&mut self, frame: Value, point: &Point, message: Option<Value>) {
        self.store_registers(frame, 0, &point.saved);
        if let Some(message) = message.filter(|_| point.holds_message) {
            self.store(frame, word_offset(point.saved.len()), message);
        }
        let address = self.address(point);
        self.store(frame, word_offset(point.size as usize - 1), address);
    }

    /// Constants take no room in a native frame but do in a saved one, and nothing tests whether the spill area is
    /// full. So a frame that saves much must use some stack.
    pub(crate) fn pad_native_frame(&mut self) {
        let needed = (self.largest_frame as usize * 8).div_ceil(SAVED_BYTES_PER_STACK_BYTE);
        if needed > SMALLEST_NATIVE_FRAME {
            self.builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, needed as u32, 3));
        }
    }
}
