//! What an instruction works with, and the steps that several have in common.
//!
//! All of it is inlined into the handlers, and gives the functions that they call only copies. If a state's address got
//! out, it would have to live in memory, and the handler could not end in a jump.

use crate::frame::{Frame, Link};
use mpds_bytecode::{Instr, Kind, List, Reg};
use mpds_engine::{Context, Exit, Fault, Pause, Program, Step, stopped, word_of};
use mpds_runtime::{Reply, Value, Worker};
use std::sync::atomic::Ordering::Relaxed;

/// Why a chain of handlers has ended. What follows is left to its caller, so that handlers need few calls.
#[derive(Clone, Copy)]
pub(crate) enum End<'p> {
    /// The outermost frame has returned this.
    Returns(u64),
    /// The frame must be saved, with its callers.
    Stops { frame: Frame<'p>, at: *const Instr, pause: Pause, message: u64, step: Step },
    /// The frame has made a tail call that the machine must go on with.
    Gives { frame: Frame<'p>, step: Step },
    /// It is time for a sample, or there is an interrupt.
    Polls { frame: Frame<'p>, at: *const Instr, pause: Pause },
    /// A new chain must go on.
    Postpones { frame: Frame<'p>, at: *const Instr },
}

/// Shows that the [`End`] has been written.
pub(crate) struct Ended;

pub(crate) type Flow<T = ()> = Result<T, Ended>;

pub(crate) struct State<'a, 'p> {
    pub(crate) frame: Frame<'p>,
    /// The instruction after the one being executed.
    pub(crate) next: *const Instr,
    pub(crate) worker: &'a mut Worker,
    pub(crate) context: &'a mut Context,
    pub(crate) end: &'a mut End<'p>,
}

impl<'p> State<'_, 'p> {
    #[inline(always)]
    pub(crate) fn at(&self) -> *const Instr {
        self.next.wrapping_sub(1)
    }

    #[inline(always)]
    pub(crate) fn program(&self) -> &'p Program {
        self.context.machine().program
    }

    #[inline(always)]
    fn end(&mut self, end: End<'p>) -> Ended {
        *self.end = end;
        Ended
    }

    #[inline(always)]
    pub(crate) fn postpone(mut self) {
        self.end(End::Postpones { frame: self.frame, at: self.next });
    }

    #[inline(always)]
    pub(crate) fn leave(&mut self, pause: Pause, step: impl Into<Step>) -> Ended {
        self.end(End::Stops { frame: self.frame, at: self.at(), pause, message: 0, step: step.into() })
    }

    #[inline(always)]
    fn poll(&mut self, pause: Pause) -> Flow {
        self.context.fuel -= 1;
        if self.context.fuel == 0 || self.worker.limit.load(Relaxed) == usize::MAX {
            std::hint::cold_path();
            return Err(self.end(End::Polls { frame: self.frame, at: self.next, pause }));
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn jump_if(&mut self, condition: bool, to: u32) -> Flow {
        if !condition {
            return Ok(());
        }
        let after = std::mem::replace(&mut self.next, self.frame.instruction(to));
        if self.next < after { self.poll(Pause::Loop) } else { Ok(()) }
    }

    /// `None` is an overflow.
    #[inline(always)]
    pub(crate) fn checked(&mut self, dst: Reg, value: Option<i64>) -> Flow {
        let Some(value) = value else {
            std::hint::cold_path();
            return Err(self.leave(Pause::Failing, Exit::Overflow));
        };
        self.frame.set_int(dst, value);
        Ok(())
    }

    /// What the checker proved to exist. The test costs an interpreter little, so it does not wait for `--audit`.
    #[inline(always)]
    pub(crate) fn proved<T>(&mut self, value: Option<T>, fault: Fault) -> Flow<T> {
        match value {
            Some(value) => Ok(value),
            None => {
                std::hint::cold_path();
                Err(self.leave(Pause::Faulty, fault))
            }
        }
    }

    #[inline(always)]
    pub(crate) fn divisor(&mut self, register: Reg) -> Flow<i64> {
        let divisor = self.frame.int(register);
        self.proved((divisor != 0).then_some(divisor), Fault::Divisor)
    }

    #[inline(always)]
    pub(crate) fn element(&mut self, array: Reg, index: u64) -> Flow<*mut u64> {
        let element = self.frame.word(array).array_words().get_mut(index as usize);
        self.proved(element.map(std::ptr::from_mut), Fault::Index)
    }

    /// Enters a function with a closure, if any, and a list as its arguments. Without `dst` it is a tail call.
    ///
    /// # Safety
    /// The list is of the frame's function, and with the closure it fits the callee's parameters.
    #[inline(always)]
    pub(crate) unsafe fn call(&mut self, index: u32, closure: Option<Reg>, args: List, dst: Option<Reg>) -> Flow {
        let (caller, program) = (self.frame, self.program());
        let entry = program.entry(index);
        let interpreted = entry.is_interpreted() || {
            entry.note_call();
            entry.native_code().is_none()
        };
        let callee = caller.above(self.context, program.function(index)).filter(|_| interpreted);
        let target = callee.map_or(self.context.arguments, |callee| callee.registers);
        // SAFETY: either place has room for the callee's parameters.
        unsafe {
            if let Some(closure) = closure {
                *target = caller.bits(closure);
            }
            caller.copy_list(args, target.add(closure.is_some().into()));
        }
        let through_machine = Step { value: index.into(), exit: Exit::Call };
        match (callee, dst) {
            (None, Some(_)) => return Err(self.leave(Pause::Calling, through_machine)),
            (None, None) => return Err(self.end(End::Gives { frame: caller, step: through_machine })),
            (Some(callee), Some(result)) => {
                callee.set_link(Some(Link { caller, next: self.next, result }));
                self.frame = callee;
            }
            (Some(callee), None) => self.frame = caller.replace_by(callee),
        }
        self.next = self.frame.instruction(0);
        self.poll(Pause::Entry)
    }

    #[inline(always)]
    pub(crate) fn give_back(&mut self, result: u64) -> Flow {
        let Some(link) = self.frame.link() else { return Err(self.end(End::Returns(result))) };
        link.caller.set(link.result, result);
        (self.frame, self.next) = (link.caller, link.next);
        Ok(())
    }

    /// The value of a session operation that completes.
    #[inline(always)]
    pub(crate) fn completed(&mut self, reply: Reply) -> Flow<Value> {
        match (reply.value(), stopped(reply)) {
            (Some(value), _) => Ok(value),
            (None, Exit::Wait) => Err(self.leave(Pause::Waiting, Exit::Wait)),
            (None, exit) => Err(self.leave(Pause::Failing, exit)),
        }
    }

    /// Gives a register's word to an operation. One that was made for it belongs to the frame while that waits.
    #[inline(always)]
    pub(crate) fn transmit(&mut self, register: Reg, operation: impl FnOnce(&mut Worker, Value) -> Reply) -> Flow {
        let kind = self.frame.kind(register);
        let message = word_of(self.worker, kind, self.frame.bits(register));
        let reply = operation(self.worker, message);
        if reply == Reply::WAIT {
            let (frame, at, step) = (self.frame, self.at(), Exit::Wait.into());
            return Err(self.end(End::Stops { frame, at, pause: Pause::Waiting, message: message.0, step }));
        }
        if reply == Reply::FAILED && kind != Kind::Word {
            self.worker.release(message);
        }
        self.completed(reply).map(|_| ())
    }

    /// The result of an instruction that code which both engines share has executed.
    #[inline(always)]
    pub(crate) fn follow(&mut self, step: Step) -> Flow<u64> {
        if step.exit == Exit::Returned {
            return Ok(step.value);
        }
        let pause = match step.exit {
            Exit::Call => Pause::Calling,
            Exit::Wait => Pause::Waiting,
            Exit::Fault => Pause::Faulty,
            _ => Pause::Failing,
        };
        Err(self.leave(pause, step))
    }

    /// # Safety
    /// The instruction is one that [`mpds_engine::perform`] executes.
    #[inline(always)]
    pub(crate) unsafe fn perform(&mut self) -> Flow<u64> {
        // SAFETY: the instruction is of the frame's function, and its operands are in the frame.
        let step = unsafe { mpds_engine::perform(self.worker, self.frame.function, &*self.at(), self.frame.registers) };
        self.follow(step)
    }
}
