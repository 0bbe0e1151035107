//! Operations on sessions, and how native code waits.

use crate::translate::Translator;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use mpds_bytecode::{Instr, Kind, Reg, Role};
use mpds_engine::{Exit, Pause, Point};
use mpds_runtime::{Reply, Value as Word, Worker, layout};

/// Makes methods of [`Worker`] callable from native code.
macro_rules! operations {
    ($($name:ident($($param:ident: $ty:ty),*);)*) => {$(
        extern "C" fn $name(worker: &mut Worker, $($param: $ty),*) -> Reply {
            worker.$name($($param),*).into()
        }
    )*};
}

operations! {
    send(chan: Word, from: i64, to: i64, message: Word);
    receive(chan: Word, from: i64, to: i64);
    broadcast(chan: Word, from: i64, message: Word);
    receive_broadcast(chan: Word, from: i64);
    close(chan: Word, at: i64);
    wait(chan: Word, at: i64);
    fork(cast: Word, set: Word, closure: Word);
}

impl Translator<'_> {
    pub(crate) fn session_instruction(&mut self, instr: Instr) -> bool {
        let mut message = None;
        let mut word_of = |this: &mut Self, register: Reg| {
            let word = this.word_of(register);
            message = (this.kind(register) != Kind::Word).then_some(word);
            word
        };
        let (operation, operands): (*const (), &[Value]) = match instr {
            Instr::Send { chan, from, to, value } => {
                (send as _, &[self.get(chan), self.role(from), self.role(to), word_of(self, value)])
            }
            Instr::Broadcast { chan, from, value } => {
                (broadcast as _, &[self.get(chan), self.role(from), word_of(self, value)])
            }
            Instr::Receive { chan, from, to, .. } => (receive as _, &[self.get(chan), self.role(from), self.role(to)]),
            Instr::ReceiveBroadcast { chan, from, .. } => (receive_broadcast as _, &[self.get(chan), self.role(from)]),
            Instr::Close { chan, at } => (close as _, &[self.get(chan), self.role(at)]),
            Instr::Wait { chan, at } => (wait as _, &[self.get(chan), self.role(at)]),
            Instr::Fork { cast, set, closure, .. } => (fork as _, &[self.get(cast), self.get(set), self.get(closure)]),
            _ => return false,
        };
        let [reply] = self.call_helper(operation, operands);
        let stopped = self.is_stop(reply);
        self.leave_if(stopped, |this| {
            let waits = this.compare(IntCC::Equal, reply, Reply::WAIT.0 as i64);
            this.wait_or_fail(waits, message);
        });
        self.take_reply(instr, reply);
        true
    }

    fn role(&mut self, role: Role) -> Value {
        match role {
            Role::Plain(member) => self.int(member.into()),
            Role::In(register) => self.get(register),
        }
    }

    /// Whether a [`Reply`] is anything but a value.
    pub(crate) fn is_stop(&mut self, reply: Value) -> Value {
        self.has_low_bits(reply, layout::CONTROL_TAG)
    }

    /// Gives an instruction that has completed its result.
    pub(crate) fn take_reply(&mut self, instr: Instr, reply: Value) {
        if let Some(dst) = instr.def() {
            let value = self.unbox(self.kind(dst), reply, true);
            self.set(dst, value);
        }
    }

    /// Leaves at the current instruction. `message` is the word that it has made of a raw number, if any.
    pub(crate) fn wait_or_fail(&mut self, waits: Value, message: Option<Value>) {
        let fails = self.compare(IntCC::Equal, waits, 0);
        self.leave_if(fails, |this| {
            if let Some(message) = message {
                this.release_number(message);
            }
            this.stop(Pause::Failing, Exit::Failed, 0);
        });
        let point = self.point(Pause::Waiting);
        let frame = if self.resumed { self.push_or_spill(point) } else { self.spill(point) };
        self.fill(frame, point, message);
        let step = [self.int(0), self.int(Exit::Wait as i64)];
        self.ins().return_(&step);
    }

    /// With no native frame below it, a frame can go straight onto the thread's stack, if that has room.
    fn push_or_spill(&mut self, point: &Point) -> Value {
        let thread = self.worker_field(layout::WORKER_CURRENT);
        let len = self.load_as(I32, thread, layout::THREAD_LEN);
        let capacity = self.load_as(I32, thread, layout::THREAD_CAPACITY);
        let new_len = self.ins().iadd_imm_u(len, i64::from(point.size));
        let fits = self.ins().icmp(IntCC::UnsignedLessThanOrEqual, new_len, capacity);
        let push = |this: &mut Self| {
            this.store(thread, layout::THREAD_LEN, new_len);
            let (stack, len) = (this.load(thread, layout::THREAD_STACK), this.ins().uextend(I64, len));
            let offset = this.ins().ishl_imm_u(len, 3);
            [this.ins().iadd(stack, offset)]
        };
        self.either(fits, push, |this| [this.spill(point)])[0]
    }
}
