//! Sends and receives that need no call: the runtime's `try_push`, `try_pop` and `try_listen` in native code.
//!
//! Each parks the thread, or goes to `slow` with nothing changed, or goes to `done`. It passes that the message if it has
//! a parameter, and otherwise sets the instruction's result.

use crate::session::Messaging;
use crate::translate::Translator;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use mpds_bytecode::{Instr, Kind, Reg, Role};
use mpds_engine::Habit;
use mpds_runtime::layout::{self, control};
use mpds_runtime::{Value as Word, Worker};

/// Where an endpoint keeps the cursors that it reads or writes.
#[derive(Clone, Copy)]
struct Side {
    /// The cursor of the lane between roles 0 and 1.
    direct: i32,
    /// The entry of one other lane.
    first: i32,
}

const READING: Side = Side { direct: layout::ENDPOINT_INCOMING, first: layout::ENDPOINT_FIRST_READ };
const WRITING: Side = Side { direct: layout::ENDPOINT_OUTGOING, first: layout::ENDPOINT_FIRST_WRITTEN };

/// Whether a lane is that between roles 0 and 1, if the instruction tells.
pub(crate) fn is_direct(from: Role, to: Role) -> Option<bool> {
    match (from, to) {
        (Role::Plain(from), Role::Plain(to)) => Some(from.min(to) == 0 && from.max(to) == 1),
        (Role::Plain(2..), _) | (_, Role::Plain(2..)) => Some(false),
        _ => None,
    }
}

extern "C" fn hand_over(_: &mut Worker, message: Word) {
    Worker::hand_over(message);
}

impl Translator<'_> {
    pub(crate) fn has_short_cut(&self, instr: Instr) -> bool {
        match instr {
            Instr::Send { .. } | Instr::Receive { .. } => self.links.messaging != Messaging::Watched,
            Instr::ReceiveBroadcast { .. } => self.links.messaging == Messaging::Buffered,
            _ => false,
        }
    }

    /// Whether this unit parks the thread by itself when the instruction has to wait. That needs the thread's other
    /// frames to be saved already.
    pub(crate) fn parks_at(&self, instr: Instr) -> bool {
        self.resumed && self.has_short_cut(instr) && !matches!(instr, Instr::Send { .. })
    }

    /// `operands` are those of the runtime's operation.
    pub(crate) fn short_cut(&mut self, instr: Instr, operands: &[Value], slow: Block, done: Block) {
        match instr {
            Instr::Send { from, to, value, .. } => {
                if self.kind(value) == Kind::Word {
                    self.hand_over(operands[3]);
                }
                let cursor = self.find_cursor(operands, is_direct(from, to), WRITING, slow);
                self.put(cursor, operands[3], slow, done);
            }
            Instr::Receive { dst, from, to, .. } => {
                let direct = is_direct(from, to);
                let cursor = self.find_cursor(operands, direct, READING, slow);
                let (slot, word) = self.take(cursor, dst, false, done);
                self.wait_in_lane(instr, operands[0], direct, (slot, word), slow);
            }
            Instr::ReceiveBroadcast { dst, .. } => {
                let cursor = self.ins().iadd_imm_s(operands[0], i64::from(layout::ENDPOINT_LOG));
                let (slot, word) = self.take(cursor, dst, true, done);
                self.wait_in_log(instr, (slot, word), slow);
            }
            _ => unreachable!("no other has a short cut"),
        }
    }

    /// Blocks for a message that goes through the buffer and for one that a thread waits for. The rarer is cold.
    fn buffered_and_waiting_blocks(&mut self) -> (Block, Block) {
        match self.habit {
            Habit::Streams => (self.next_block(), self.cold_block()),
            Habit::Waits => (self.next_block(), self.next_block()),
        }
    }

    fn hand_over(&mut self, message: Value) {
        let is_object = self.is_pointer(message);
        self.if_else(is_object, |this| this.call_helper(hand_over as *const (), &[message]), |_| []);
    }

    /// The address of the cursor of the lane that `operands` name.
    fn find_cursor(&mut self, operands: &[Value], direct: Option<bool>, side: Side, missing: Block) -> Value {
        let (endpoint, from, to) = (operands[0], operands[1], operands[2]);
        let field = |this: &mut Self, offset: i32| this.ins().iadd_imm_s(endpoint, i64::from(offset));
        if direct == Some(true) {
            return field(self, side.direct);
        }
        let found = self.next_block();
        let cursor = self.builder.append_block_param(found, I64);
        let found_if = |this: &mut Self, condition: Value, place: Value| {
            let next = this.next_block();
            this.ins().brif(condition, found, &[place.into()], next, &[]);
            this.enter(next);
        };
        if direct.is_none() {
            let sum = self.ins().iadd(from, to);
            let (is_direct, place) = (self.compare(IntCC::Equal, sum, 1), field(self, side.direct));
            found_if(self, is_direct, place);
        }
        let high = self.ins().ishl_imm_u(from, 32);
        let key = self.ins().bor(high, to);
        let first_key = self.load(endpoint, side.first);
        let is_first = self.ins().icmp(IntCC::Equal, first_key, key);
        let place = field(self, side.first + layout::ENTRY_CURSOR);
        found_if(self, is_first, place);

        let wide = self.load(endpoint, layout::ENDPOINT_WIDE);
        let no_table = self.ins().band_imm_u(wide, 1);
        self.branch_if(no_table, missing);
        let (entries, shift) = (self.load(wide, layout::WIDE_ENTRIES), self.load(wide, layout::WIDE_SHIFT));
        let factor = self.load(wide, layout::WIDE_FACTOR);
        let hash = self.ins().imul(key, factor);
        let (home, probe) = (self.ins().ushr(hash, shift), self.next_block());
        let index = self.builder.append_block_param(probe, I64);
        self.jump(probe, &[home]);

        self.builder.switch_to_block(probe);
        let offset = self.ins().imul_imm_u(index, i64::from(layout::ENTRY_BYTES));
        let entry = self.ins().iadd(entries, offset);
        let entry_key = self.load(entry, 0);
        let matches = self.ins().icmp(IntCC::Equal, entry_key, key);
        let place = self.ins().iadd_imm_s(entry, i64::from(layout::ENTRY_CURSOR));
        found_if(self, matches, place);
        let (ones, next) = (self.int(-1), self.ins().iadd_imm_s(index, 1));
        let mask = self.ins().ushr(ones, shift);
        let next = self.ins().band(next, mask);
        self.ins().brif(entry_key, probe, &[next.into()], missing, &[]);
        self.builder.seal_block(probe);

        self.enter(found);
        cursor
    }

    /// The slot at a cursor, and the word in it.
    fn look_at(&mut self, cursor: Value) -> (Value, Value) {
        let slot = self.load(cursor, 0);
        (slot, self.ins().atomic_load(I64, MemFlagsData::trusted(), slot))
    }

    fn advance(&mut self, cursor: Value, slot: Value) {
        let next = self.ins().iadd_imm_s(slot, 8);
        self.store(cursor, 0, next);
    }

    /// Goes to `otherwise` unless the bits of a word that `mask` selects are `bits`.
    fn require_bits(&mut self, word: Value, mask: u64, bits: u64, otherwise: Block) {
        let selected = self.ins().band_imm_s(word, mask as i64);
        let differs = self.compare(IntCC::NotEqual, selected, bits as i64);
        self.branch_if(differs, otherwise);
    }

    fn put(&mut self, cursor: Value, message: Value, slow: Block, done: Block) {
        let seen @ (slot, word) = self.look_at(cursor);
        if self.links.messaging != Messaging::Buffered {
            return self.deliver(seen, message, slow, done);
        }
        let ((plain, other), last) = (self.buffered_and_waiting_blocks(), self.cold_block());
        let vacant_if_alone = self.worker_field(layout::WORKER_ALONE);
        let is_free = self.ins().icmp(IntCC::Equal, word, vacant_if_alone);
        self.branch(is_free, plain, other);
        self.enter(other);
        if self.habit == Habit::Streams {
            self.put_in_company(cursor, seen, message, [last, plain, slow, done]);
            self.enter(last);
            self.deliver(seen, message, slow, done);
        } else {
            self.deliver(seen, message, last, done);
            self.enter(last);
            self.put_in_company(cursor, seen, message, [slow, plain, slow, done]);
        }
        self.enter(plain);
        self.store(slot, 0, message);
        self.advance(cursor, slot);
        self.jump(done, &[]);
    }

    /// Fills a vacant slot while other workers run, or finds that a `plain` store will do since its reader is held.
    fn put_in_company(&mut self, cursor: Value, seen: (Value, Value), message: Value, exits: [Block; 4]) {
        let ([occupied, plain, slow, done], (slot, word)) = (exits, seen);
        self.require_bits(word, u64::MAX, control::VACANT, occupied);
        let (worker, contested, filled) = (self.worker(), self.next_block(), self.next_block());
        let held = self.load(worker, layout::WORKER_HELD);
        let may_race = self.ins().icmp(IntCC::NotEqual, held, slot);
        self.branch_if(may_race, contested);
        let next = self.ins().iadd_imm_s(slot, 8);
        self.store(worker, layout::WORKER_HELD, next);
        self.jump(plain, &[]);

        self.enter(contested);
        self.replace(seen, message, filled, slow);
        self.enter(filled);
        self.advance(cursor, slot);
        self.jump(done, &[]);
    }

    /// Gives a message to the thread that waits in a slot, if one does.
    fn deliver(&mut self, (slot, word): (Value, Value), message: Value, otherwise: Block, done: Block) {
        self.require_bits(word, control::KIND, control::RECEIVER, otherwise);
        let emptied = self.ins().band_imm_s(word, control::PLACE as i64);
        self.store(slot, 0, emptied);
        let receiver = self.ins().band_imm_s(word, control::ADDRESS as i64);
        self.wake_with(receiver, slot, message);
        self.jump(done, &[]);
    }

    /// Takes the message at a cursor, or a copy of it. If there is none, goes on with the slot and its word.
    fn take(&mut self, cursor: Value, dst: Reg, copies: bool, done: Block) -> (Value, Value) {
        let (slot, word) = self.look_at(cursor);
        let (present, empty) = self.buffered_and_waiting_blocks();
        let passes = !self.builder.block_params(done).is_empty();
        let kind = if passes { Kind::Word } else { self.kind(dst) };
        let value = if kind == Kind::Int {
            // One test finds both that there is a message and that it has no box.
            let is_small = self.ins().band_imm_u(word, 1);
            self.branch(is_small, present, empty);
            self.enter(present);
            self.ins().sshr_imm_u(word, 1)
        } else {
            let is_control = self.is_stop(word);
            self.branch(is_control, empty, present);
            self.enter(present);
            if copies && kind == Kind::Word {
                self.retain(word);
            }
            self.unbox(kind, word, !copies)
        };
        self.advance(cursor, slot);
        if !passes {
            self.set(dst, value);
        }
        self.jump(done, passes.then_some(value).as_slice());
        self.enter(empty);
        (slot, word)
    }

    fn wait_in_lane(&mut self, instr: Instr, endpoint: Value, direct: Option<bool>, seen: (Value, Value), slow: Block) {
        if !self.parks_at(instr) {
            return self.jump(slow, &[]);
        }
        self.require_bits(seen.1, control::KIND, control::VACANT, slow);
        // Whoever wakes this thread will probably wait for its answer, and can do so by a plain store.
        let answer = if direct == Some(true) { self.load(endpoint, WRITING.direct) } else { self.int(0) };
        self.park(seen, answer, slow);
    }

    fn wait_in_log(&mut self, instr: Instr, seen: (Value, Value), slow: Block) {
        if !self.parks_at(instr) {
            return self.jump(slow, &[]);
        }
        let either_kind = control::KIND & !(control::VACANT ^ control::RECEIVER);
        self.require_bits(seen.1, either_kind, control::VACANT, slow);
        let earlier_listener = self.ins().band_imm_s(seen.1, control::ADDRESS as i64);
        self.park(seen, earlier_listener, slow);
    }
}
