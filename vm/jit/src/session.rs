//! Operations on sessions, as calls of the runtime, and how native code waits in one. `lane.rs` has the short cuts.

use crate::helpers::{Rare, laid_out};
use crate::translate::Translator;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use mpds_bytecode::{Instr, Kind, Role};
use mpds_engine::{Exit, Pause};
use mpds_runtime::{Config, Reply, Value as Word, Worker, layout};

/// Which short cuts a run allows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Messaging {
    Buffered,
    /// Only those to and from a thread that waits.
    Rendezvous,
    /// None.
    Watched,
}

impl Messaging {
    pub(crate) fn of(config: &Config) -> Messaging {
        match (config.is_watched(), config.sync) {
            (true, _) => Messaging::Watched,
            (false, true) => Messaging::Rendezvous,
            (false, false) => Messaging::Buffered,
        }
    }
}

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
    request(service: Word, role: i64, closure: Word);
    accept(service: Word);
}

extern "C" fn send_rarely(worker: &mut Worker, chan: u64) -> u64 {
    let [from, to, message] = laid_out(worker);
    send(worker, Word(chan), from as i64, to as i64, Word(message)).0
}

extern "C" fn receive_rarely(worker: &mut Worker, chan: u64) -> u64 {
    let [from, to] = laid_out(worker);
    receive(worker, Word(chan), from as i64, to as i64).0
}

extern "C" fn receive_broadcast_rarely(worker: &mut Worker, chan: u64) -> u64 {
    let [from] = laid_out(worker);
    receive_broadcast(worker, Word(chan), from as i64).0
}

/// A method of the worker, and its form for [`Translator::call_rarely`] if it has a short cut.
type Operation = (*const (), Option<Rare>);

impl Translator<'_> {
    pub(crate) fn session_instruction(&mut self, instr: Instr) -> bool {
        self.communicate(instr, self.ends_round(instr))
    }

    /// With `again`, what is received goes to [`resume_again`](Self::resume_again), and not to the next instruction.
    fn communicate(&mut self, instr: Instr, again: bool) -> bool {
        let Some((operation, operands)) = self.operation(instr) else { return false };
        if !self.has_short_cut(instr) {
            let reply = self.operate(instr, (operation.0, None), &operands);
            self.take_reply(instr, reply);
            return true;
        }
        let (slow, done) = (self.cold_block(), if again { self.cold_block() } else { self.next_block() });
        let received = again.then(|| self.builder.append_block_param(done, I64));
        self.short_cut(instr, &operands, slow, done);
        self.enter(slow);
        let reply = self.operate(instr, operation, &operands);
        if !again {
            self.take_reply(instr, reply);
        }
        self.jump(done, again.then_some(reply).as_slice());
        self.enter(done);
        if let Some(message) = received {
            self.resume_again(message);
            let unreachable = self.cold_block();
            self.enter(unreachable);
        }
        true
    }

    /// Translates an instruction for a thread that was woken to try it again.
    pub(crate) fn retry(&mut self, instr: Instr) {
        match instr {
            Instr::Send { .. } | Instr::Receive { .. } => {
                let (operation, operands) = self.operation(instr).expect("these two are operations");
                let reply = self.operate(instr, operation, &operands);
                self.take_reply(instr, reply);
            }
            Instr::ReceiveBroadcast { .. } => _ = self.communicate(instr, false),
            _ => self.instruction(instr),
        }
    }

    fn operation(&mut self, instr: Instr) -> Option<(Operation, Vec<Value>)> {
        Some(match instr {
            Instr::Send { chan, from, to, value } => (
                (send as _, Some(send_rarely)),
                vec![self.get(chan), self.role(from), self.role(to), self.word_of(value)],
            ),
            Instr::Receive { chan, from, to, .. } => {
                ((receive as _, Some(receive_rarely)), vec![self.get(chan), self.role(from), self.role(to)])
            }
            Instr::Broadcast { chan, from, value } => {
                ((broadcast as _, None), vec![self.get(chan), self.role(from), self.word_of(value)])
            }
            Instr::ReceiveBroadcast { chan, from, .. } => {
                ((receive_broadcast as _, Some(receive_broadcast_rarely)), vec![self.get(chan), self.role(from)])
            }
            Instr::Close { chan, at } => ((close as _, None), vec![self.get(chan), self.role(at)]),
            Instr::Wait { chan, at } => ((wait as _, None), vec![self.get(chan), self.role(at)]),
            Instr::Request { service, role, closure } => {
                ((request as _, None), vec![self.get(service), self.get(role), self.get(closure)])
            }
            Instr::Accept { service, .. } => ((accept as _, None), vec![self.get(service)]),
            // An observer is told the name of the cast, which only `perform` does.
            Instr::Fork { cast, set, closure, .. } if self.links.messaging != Messaging::Watched => {
                ((fork as _, None), vec![self.get(cast), self.get(set), self.get(closure)])
            }
            _ => return None,
        })
    }

    /// Has the runtime perform an instruction, and gives the reply if that completes.
    fn operate(&mut self, instr: Instr, operation: Operation, operands: &[Value]) -> Value {
        let reply = match operation {
            (_, Some(rare)) => self.call_rarely_with(rare, operands),
            (direct, None) => self.call_helper::<1>(direct, operands)[0],
        };
        let message = match instr {
            Instr::Send { value, .. } | Instr::Broadcast { value, .. } if self.kind(value) != Kind::Word => {
                operands.last().copied()
            }
            Instr::Fork { .. } => return reply,
            _ => None,
        };
        let stopped = self.is_stop(reply);
        self.leave_if(stopped, |this| {
            let waits = this.compare(IntCC::Equal, reply, Reply::WAIT.0 as i64);
            this.wait_or_fail(waits, message);
        });
        reply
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

    /// Does the same with what a thread was resumed with, or goes to `retry` if that is nothing.
    pub(crate) fn take_delivery(&mut self, instr: Instr, delivered: Value, retry: Block) {
        let in_full = |this: &mut Self| {
            let stopped = this.is_stop(delivered);
            this.branch_if(stopped, retry);
            this.take_reply(instr, delivered);
            []
        };
        match instr {
            Instr::Receive { dst, .. } if self.kind(dst) == Kind::Int => {
                let is_small = self.ins().band_imm_u(delivered, 1);
                let untag = |this: &mut Self| {
                    let number = this.ins().sshr_imm_u(delivered, 1);
                    this.set(dst, number);
                    []
                };
                self.either(is_small, untag, in_full)
            }
            _ => in_full(self),
        };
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
        // Code that parks the thread by itself comes here seldom.
        let pushes = self.resumed && !self.parks_at(self.function.code[self.pc as usize]);
        let frame = if pushes { self.push_or_spill(point) } else { self.spill(point) };
        self.fill(frame, point, message);
        self.exit_with(Exit::Wait);
    }
}
