//! How control passes from one instruction to the next.
//!
//! Each instruction has a function of its own, which ends by calling that of the next. Optimised, such a call is a jump,
//! and a processor predicts those far better than the single one of a `match`. Rust does not promise the jump, so the
//! chain returns to [`run`] at each sample, and in a build that is not optimised at each instruction.

use crate::execute::handler;
use crate::frame::Frame;
use crate::state::{End, State};
use mpds_bytecode::{Function, Instr, Opcode};
use mpds_engine::{Context, Exit, Pause, Step};
use mpds_runtime::Worker;
use std::sync::atomic::Ordering::Relaxed;

/// Heat is counted at one in so many calls and loop rounds. A prime does not keep in step with a program's loops.
const STEPS_PER_SAMPLE: u32 = 61;

/// Without a compiler, a sample only serves to end the chain of handlers.
const STEPS_PER_CHAIN: u32 = 1024;

/// Takes the parts of a [`State`], which so stay in the processor's registers.
pub(crate) type Handler =
    for<'a, 'p> unsafe fn(*const Instr, *mut u64, &'p Function, &'a mut Worker, &'a mut Context, &'a mut End<'p>);

static HANDLERS: [Handler; Opcode::ALL.len()] = {
    let mut handlers = [handler(Opcode::ALL[0]); Opcode::ALL.len()];
    let mut index = 0;
    while index < handlers.len() {
        handlers[index] = handler(Opcode::ALL[index]);
        index += 1;
    }
    handlers
};

/// Defines `handler` from an arm for each instruction. An arm sees the state and its frame, and leaves with `?`.
macro_rules! handlers {
    (|$state:ident, $frame:ident| $($($name:ident $fields:tt)|+ => $body:expr,)*) => {
        pub(crate) const fn handler(opcode: Opcode) -> Handler {
            match opcode {$($(
                Opcode::$name => {
                    #[expect(non_snake_case, reason = "a profiler shows the instruction's name")]
                    unsafe fn $name<'p>(
                        at: *const Instr,
                        registers: *mut u64,
                        function: &'p Function,
                        worker: &mut Worker,
                        context: &mut Context,
                        end: &mut End<'p>,
                    ) {
                        #[inline(always)]
                        #[allow(unused_variables, unreachable_code, reason = "not every arm needs the same")]
                        unsafe fn execute($state: &mut State) -> Flow {
                            let $frame = $state.frame;
                            // SAFETY: the table of handlers is indexed by opcode. The verifier has shown that operands
                            // are in range and of the right kinds. That a word is the object which an instruction
                            // takes it for is the compiler's promise.
                            unsafe {
                                let Instr::$name $fields = *$state.at() else { std::hint::unreachable_unchecked() };
                                $body;
                            }
                            Ok(())
                        }
                        let frame = Frame { function, registers };
                        let mut state = State { frame, next: at.wrapping_add(1), worker, context, end };
                        // SAFETY: the verifier has shown that control stays within the code.
                        unsafe {
                            match execute(&mut state) {
                                Ok(()) if cfg!(optimised) => dispatch(state),
                                Ok(()) => state.postpone(),
                                Err(Ended) => {}
                            }
                        }
                    }
                    $name
                }
            )+)*}
        }
    };
}

pub(crate) use handlers;

/// # Safety
/// The state's frame holds all that is live at its next instruction.
#[inline(always)]
pub(crate) unsafe fn dispatch(State { frame, next, worker, context, end }: State) {
    // SAFETY: the caller's promise.
    unsafe { HANDLERS[(*next).opcode() as usize](next, frame.registers, frame.function, worker, context, end) }
}

/// # Safety
/// A machine runs on the worker. The frame is the outermost of its context, and holds all that is live at `next`.
#[inline]
pub(crate) unsafe fn run(worker: &mut Worker, mut frame: Frame, mut next: *const Instr) -> Step {
    // SAFETY: the caller's promise.
    let context = unsafe { Context::of(worker) };
    let mut end = End::Returns(0);
    loop {
        // SAFETY: the caller's promise, which each chain keeps for the next.
        unsafe { dispatch(State { frame, next, worker, context, end: &mut end }) };
        (frame, next) = match end {
            End::Returns(result) => return Step::returned(result),
            End::Stops { frame, at, pause, message, step } => return frame.save(context, at, pause, message, step),
            End::Gives { frame, step } => return frame.save_callers(context, step),
            End::Polls { frame, at, pause } => match attend(worker, context, frame, at, pause) {
                Some(exit) => return frame.save(context, at, pause, 0, exit.into()),
                None => (frame, at),
            },
            End::Postpones { frame, at } => (frame, at),
        };
    }
}

/// Answers an interrupt, or takes a sample, at a function's entry or a loop's head. Gives the exit if the frame must
/// leave the interpreter.
#[cold]
fn attend(worker: &mut Worker, context: &mut Context, frame: Frame, at: *const Instr, pause: Pause) -> Option<Exit> {
    let machine = context.machine();
    let sampled = context.fuel == 0;
    if sampled {
        context.fuel = if machine.is_tiered() { STEPS_PER_SAMPLE } else { STEPS_PER_CHAIN };
    }
    if worker.limit.load(Relaxed) == usize::MAX {
        let exit = mpds_engine::poll(worker);
        if exit != Exit::Returned {
            return Some(exit);
        }
    }
    let (function, pc) = frame.place(machine.program, at);
    let native =
        sampled && machine.warm(worker, machine.program.point(function, pc, pause), STEPS_PER_SAMPLE).is_some();
    native.then_some(Exit::Saved)
}
