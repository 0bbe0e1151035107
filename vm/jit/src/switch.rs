//! Waking a thread, parking this one and going on to the next, all without leaving native code.

use crate::builder::word_offset;
use crate::lane::is_direct;
use crate::translate::Translator;
use crate::unit::{RESUME_PARAMS, signature};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use mpds_bytecode::Instr;
use mpds_engine::{Exit, Habit, Pause, Point, RESUME, offsets};
use mpds_runtime::layout::{self, control};
use mpds_runtime::{Reply, Worker};

/// A switch tests for this many of the latest waits to be compiled, and jumps to those directly. Where indirect jumps
/// are predicted poorly, as in many virtual machines, one costs as much as all the rest of a hand-over.
pub(crate) const DIRECT_SUCCESSORS: usize = 4;

/// The last saved frame of a thread, whose stack has `len` words.
#[derive(Clone, Copy)]
struct TopFrame {
    len: Value,
    end: Value,
    point: Value,
}

extern "C" fn retry(worker: &mut Worker, _: u64) -> u64 {
    worker.retry().0
}

impl Translator<'_> {
    /// Changes a slot that was seen to hold a word, unless the other end has changed it first.
    pub(crate) fn replace(&mut self, (slot, old): (Value, Value), new: Value, won: Block, lost: Block) {
        let found = self.ins().atomic_cas(MemFlagsData::trusted(), slot, old, new);
        let replaced = self.ins().icmp(IntCC::Equal, found, old);
        self.branch(replaced, won, lost);
    }

    /// Completes the receive of a thread that has been taken out of its slot, and makes it the last that is ready.
    pub(crate) fn wake_with(&mut self, thread: Value, slot: Value, message: Value) {
        let worker = self.worker();
        let tail = self.load(worker, layout::WORKER_READY_TAIL);
        self.store(tail, 0, thread);
        let link = self.ins().iadd_imm_s(thread, i64::from(layout::THREAD_LINK));
        self.store(worker, layout::WORKER_READY_TAIL, link);
        // Next this thread will either send more or wait for the answer.
        let held = if self.habit == Habit::Streams { slot } else { self.load(thread, layout::THREAD_LINK) };
        self.store(worker, layout::WORKER_HELD, held);
        let null = self.int(0);
        self.store(thread, layout::THREAD_LINK, null);
        self.store(thread, layout::THREAD_MAILBOX, message);
    }

    /// The length that a thread's stack has with a frame more, and whether that is too much.
    fn extended(&mut self, thread: Value, point: &Point) -> (Value, Value) {
        let len = self.load_as(I32, thread, layout::THREAD_LEN);
        let capacity = self.load_as(I32, thread, layout::THREAD_CAPACITY);
        let new_len = self.ins().iadd_imm_u(len, i64::from(point.size));
        (new_len, self.ins().icmp(IntCC::UnsignedGreaterThan, new_len, capacity))
    }

    /// The address of the word after the first `len` of a thread's stack.
    fn stack_at(&mut self, thread: Value, len: Value) -> Value {
        let (stack, len) = (self.load(thread, layout::THREAD_STACK), self.ins().uextend(I64, len));
        let offset = self.ins().ishl_imm_u(len, 3);
        self.ins().iadd(stack, offset)
    }

    fn push_frame(&mut self, thread: Value, new_len: Value, point: &Point) -> Value {
        self.store(thread, layout::THREAD_LEN, new_len);
        let top = self.stack_at(thread, new_len);
        self.ins().iadd_imm_s(top, -8 * i64::from(point.size))
    }

    /// With no native frame below it, a frame can go straight onto the thread's stack, if that has room.
    pub(crate) fn push_or_spill(&mut self, point: &Point) -> Value {
        let thread = self.worker_field(layout::WORKER_CURRENT);
        let (new_len, overflows) = self.extended(thread, point);
        let fits = self.compare(IntCC::Equal, overflows, 0);
        self.either(fits, |this| [this.push_frame(thread, new_len, point)], |this| [this.spill(point)])[0]
    }

    /// Whether the current instruction is the wait that this unit resumes.
    fn is_at_own_point(&self) -> bool {
        self.cycle.as_ref().is_some_and(|cycle| cycle.point.pc == self.pc && cycle.point.pause == Pause::Waiting)
    }

    /// Saves the frame that this unit resumed, which is still in its place, by writing what may have changed.
    fn update(&mut self, frame: Value, point: &Point) {
        for (place, &register) in point.saved.iter().enumerate() {
            if self.cycle.as_ref().is_none_or(|cycle| cycle.writes(register)) {
                self.store_registers(frame, word_offset(place), &[register]);
            }
        }
    }

    /// Whether this is where a loop that waits in nearly every round comes back to the wait. It is better not closed:
    /// Cranelift would hoist work out of it, cold paths included, that each resumption then pays for.
    pub(crate) fn ends_round(&self, instr: Instr) -> bool {
        self.habit == Habit::Waits && self.is_at_own_point() && self.parks_at(instr)
    }

    /// Starts this unit anew, as if the thread had waited for a message.
    pub(crate) fn resume_again(&mut self, message: Value) {
        let (point, thread) = (self.point(Pause::Waiting), self.worker_field(layout::WORKER_CURRENT));
        let len = self.load_as(I32, thread, layout::THREAD_LEN);
        let frame = self.stack_at(thread, len);
        self.update(frame, point);
        let end = self.ins().iadd_imm_s(frame, i64::from(word_offset(point.size as usize)));
        let own = self.links.waits.iter().rfind(|wait| wait.0 == std::ptr::from_ref(point).addr());
        let unit = self.import(own.expect("a unit is declared first").2, signature(RESUME_PARAMS));
        let address = self.address(point);
        self.ins().return_call(unit, &[end, address, message]);
    }

    /// Waits at the current instruction, as the receiver in a slot, with `link` as the thread's.
    pub(crate) fn park(&mut self, seen: (Value, Value), link: Value, slow: Block) {
        let (point, thread) = (self.point(Pause::Waiting), self.worker_field(layout::WORKER_CURRENT));
        let special = self.load(thread, layout::THREAD_EXTRA);
        self.branch_if(special, slow);
        let (new_len, overflows) = self.extended(thread, point);
        if self.is_at_own_point() {
            let frame = self.push_frame(thread, new_len, point);
            self.update(frame, point);
        } else {
            self.branch_if(overflows, slow);
            let frame = self.push_frame(thread, new_len, point);
            self.fill(frame, point, None);
        }
        self.store(thread, layout::THREAD_LINK, link);

        let arguments = [thread, seen.0, seen.1];
        if let Some(switch) = self.switch {
            return self.jump(switch, &arguments);
        }
        let switch = self.next_block();
        self.switch = Some(switch);
        let [thread, slot, word] = arguments.map(|_| self.builder.append_block_param(switch, I64));
        self.jump(switch, &arguments);
        self.builder.switch_to_block(switch);
        let instr = self.function.code[self.pc as usize];
        let in_pair = matches!(instr, Instr::Receive { from, to, .. } if is_direct(from, to) == Some(true));
        self.publish(thread, slot, word, in_pair && self.habit == Habit::Waits);
        self.run_next();
    }

    /// Puts a thread whose frames are saved in a slot. If the slot has changed, the scheduler runs it again.
    fn publish(&mut self, thread: Value, slot: Value, old: Value, may_be_held: bool) {
        let nothing = self.int(Reply::WAIT.0 as i64);
        self.store(thread, layout::THREAD_MAILBOX, nothing);
        let place = self.ins().band_imm_s(old, control::PLACE as i64);
        let receiver = self.ins().bor_imm_s(thread, control::RECEIVER as i64);
        let new = self.ins().bor(place, receiver);

        let (plain, atomic, parked, changed) =
            (self.next_block(), self.cold_block(), self.next_block(), self.cold_block());
        let is_alone = |this: &mut Self| {
            let company = this.worker_field(layout::WORKER_ALONE);
            this.compare(IntCC::Equal, company, control::VACANT as i64)
        };
        let is_held = |this: &mut Self| {
            let held = this.worker_field(layout::WORKER_HELD);
            this.ins().icmp(IntCC::Equal, held, slot)
        };
        let (likely, otherwise) = (if may_be_held { is_held(self) } else { is_alone(self) }, self.cold_block());
        self.branch(likely, plain, otherwise);
        self.enter(otherwise);
        let other = if may_be_held { is_alone(self) } else { is_held(self) };
        self.branch(other, plain, atomic);
        self.enter(plain);
        self.store(slot, 0, new);
        self.jump(parked, &[]);
        self.enter(atomic);
        self.replace((slot, old), new, parked, changed);
        self.enter(changed);
        self.call_rarely(retry, slot);
        self.exit_with(Exit::Wait);
        self.enter(parked);
    }

    pub(crate) fn exit_with(&mut self, exit: Exit) {
        let exit = self.int(exit as i64);
        // The value means nothing, and a constant of its own would take a register.
        let any = self.worker();
        self.ins().return_(&[any, exit]);
    }

    /// Jumps into the first ready thread, unless that has yet to start or is no thread of the program.
    ///
    /// It need not look for an interrupt: threads that keep waking each other pass a loop's head or a call.
    fn run_next(&mut self) {
        let (scheduler, worker) = (self.cold_block(), self.worker());
        let next = self.load(worker, layout::WORKER_READY_HEAD);
        let none = self.compare(IntCC::Equal, next, 0);
        self.branch_if(none, scheduler);
        let resume = self.load(next, layout::THREAD_RESUME);
        let unusual = self.compare(IntCC::NotEqual, resume, RESUME as usize as i64);
        self.branch_if(unusual, scheduler);

        self.store(worker, layout::WORKER_CURRENT, next);
        // Any word that is not a slot's address will do.
        self.store(worker, layout::WORKER_HELD, next);
        let switches = self.load(worker, layout::WORKER_SWITCHES);
        let switches = self.ins().iadd_imm_s(switches, 1);
        self.store(worker, layout::WORKER_SWITCHES, switches);
        let after = self.load(next, layout::THREAD_LINK);
        self.store(worker, layout::WORKER_READY_HEAD, after);
        let drain = |this: &mut Self| {
            let drained = this.ins().iconst(I8, 1);
            let head = this.ins().iadd_imm_s(worker, i64::from(layout::WORKER_READY_HEAD));
            this.store(worker, layout::WORKER_READY_TAIL, head);
            this.store(worker, layout::WORKER_READY_DRAINED, drained);
            []
        };
        self.if_else(after, |_| [], drain);

        let (frame, delivered) = (self.top_frame(next), self.load(next, layout::THREAD_MAILBOX));
        for &(address, size, unit) in self.links.waits.iter().rev().take(DIRECT_SUCCESSORS) {
            let (direct, other) = (self.next_block(), self.next_block());
            let is_there = self.compare(IntCC::Equal, frame.point, address as i64);
            self.branch(is_there, direct, other);
            self.enter(direct);
            let rest = self.ins().iadd_imm_s(frame.len, -i64::from(size));
            self.store(next, layout::THREAD_LEN, rest);
            let unit = self.import(unit, signature(RESUME_PARAMS));
            self.ins().return_call(unit, &[frame.end, frame.point, delivered]);
            self.enter(other);
        }
        let interpreted = self.cold_block();
        self.resume_frame(next, frame, delivered, interpreted);
        self.enter(interpreted);
        self.exit_with(Exit::Switched);
        self.enter(scheduler);
        self.exit_with(Exit::Parked);
    }

    fn top_frame(&mut self, thread: Value) -> TopFrame {
        let len = self.load_as(I32, thread, layout::THREAD_LEN);
        let end = self.stack_at(thread, len);
        TopFrame { len, end, point: self.load(end, -8) }
    }

    /// Pops a frame and jumps to its native code, or goes to `interpreted` if it has none.
    fn resume_frame(&mut self, thread: Value, frame: TopFrame, delivered: Value, interpreted: Block) {
        let entry = self.ins().iadd_imm_s(frame.point, i64::from(offsets::POINT_NATIVE));
        let code = self.ins().atomic_load(I64, MemFlagsData::trusted(), entry);
        let missing = self.compare(IntCC::Equal, code, 0);
        self.branch_if(missing, interpreted);
        let size = self.load_as(I32, frame.point, offsets::POINT_SIZE);
        let rest = self.ins().isub(frame.len, size);
        self.store(thread, layout::THREAD_LEN, rest);
        let signature = self.builder.import_signature(signature(RESUME_PARAMS));
        self.ins().return_call_indirect(signature, code, &[frame.end, frame.point, delivered]);
    }

    /// Returns from a frame that was resumed: straight into its caller, if that is native and no `try`.
    pub(crate) fn return_to_saved_frame(&mut self, result: Value) {
        if let Some(descent) = self.descent {
            return self.jump(descent, &[result]);
        }
        let (descent, machine) = (self.block(), self.block());
        self.descent = Some(descent);
        let passed = self.builder.append_block_param(descent, I64);
        self.jump(descent, &[result]);
        let result = passed;
        self.builder.switch_to_block(descent);

        let thread = self.worker_field(layout::WORKER_CURRENT);
        let len = self.load_as(I32, thread, layout::THREAD_LEN);
        let is_last = self.compare(IntCC::Equal, len, 0);
        self.branch_if(is_last, machine);
        let frame = self.top_frame(thread);
        let catches = self.load_as(I8, frame.point, offsets::POINT_CATCHES);
        self.branch_if(catches, machine);
        self.resume_frame(thread, frame, result, machine);

        self.enter(machine);
        let returned = self.int(Exit::Returned as i64);
        self.ins().return_(&[result, returned]);
    }
}
