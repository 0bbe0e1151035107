//! The loop, with an arm for each instruction.

use crate::frame::{Frame, Link};
use mpds_bytecode::{Instr, Kind, family_role};
use mpds_engine::{Context, Exit, Fault, Pause, Step, closure_function, function_word, raw_of, stopped, word_of};
use mpds_runtime::{Value, Worker, layout};
use std::sync::atomic::Ordering::Relaxed;

/// Heat is counted at one in so many calls and loop rounds. A prime does not keep in step with a program's loops.
const STEPS_PER_SAMPLE: u32 = 61;

/// Answers an interrupt, or takes a sample, at a function's entry or a loop's head. Gives the exit if the frame must
/// leave the interpreter.
#[cold]
fn attend(worker: &mut Worker, context: &mut Context, frame: Frame, at: *const Instr, pause: Pause) -> Option<Exit> {
    let machine = context.machine();
    let sampled = context.fuel == 0;
    if sampled {
        context.fuel = if machine.is_tiered() { STEPS_PER_SAMPLE } else { u32::MAX };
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

/// A new object whose fields are yet to be written.
#[inline(always)]
fn allocate(worker: &mut Worker, tag: u16, words: u8, size: usize) -> *mut u64 {
    let object = worker.allocate(1 + size);
    // SAFETY: the memory is fresh, and its first word is the header.
    unsafe { *object = layout::header(tag, words, size as u8) };
    object
}

/// # Safety
/// The frame is the outermost of the worker's context, and holds all that is live at `pc`.
pub(crate) unsafe fn run(worker: &mut Worker, mut frame: Frame, pc: u32) -> Step {
    // SAFETY: a machine runs on the worker.
    let context = unsafe { Context::of(worker) };
    let program = context.machine().program;
    // The instruction after the one being executed.
    let mut next = frame.instruction(pc);

    macro_rules! leave {
        ($pause:expr, $step:expr $(, $message:expr)?) => {
            return frame.save(context, next.wrapping_sub(1), $pause, 0 $(| $message)?, $step.into())
        };
    }
    macro_rules! poll {
        ($pause:expr) => {{
            context.fuel -= 1;
            if (context.fuel == 0 || worker.limit.load(Relaxed) == usize::MAX)
                && let Some(exit) = attend(worker, context, frame, next, $pause)
            {
                return frame.save(context, next, $pause, 0, exit.into());
            }
        }};
    }
    macro_rules! jump_if {
        ($condition:expr, $to:expr) => {
            if $condition {
                let backward = frame.instruction($to) < next;
                next = frame.instruction($to);
                if backward {
                    poll!(Pause::Loop)
                }
            }
        };
    }
    macro_rules! int {
        ($dst:ident = $value:expr) => {
            frame.set($dst, i64::from($value) as u64)
        };
    }
    macro_rules! float {
        ($dst:ident = $value:expr) => {
            frame.set($dst, f64::to_bits($value))
        };
    }
    macro_rules! checked {
        ($dst:ident = $value:expr) => {
            match $value {
                Some(value) => int!($dst = value),
                None => leave!(Pause::Failing, Exit::Overflow),
            }
        };
    }
    // These tests cost an interpreter little, so they do not wait for `--audit`.
    macro_rules! divisor {
        ($register:expr) => {
            match frame.int($register) {
                0 => leave!(Pause::Faulty, Fault::Divisor),
                divisor => divisor,
            }
        };
    }
    macro_rules! element {
        ($elements:expr, $index:expr) => {
            match $elements.get_mut($index as usize) {
                Some(element) => element,
                None => leave!(Pause::Faulty, Fault::Index),
            }
        };
    }
    // Enters a function with a closure, if any, and a list as its arguments. Without `$dst` it is a tail call.
    macro_rules! call {
        ($function:expr, $closure:expr, $args:expr, $dst:expr) => {{
            let (index, closure, dst): (u32, Option<u64>, Option<_>) = ($function, $closure, $dst);
            let pass = |target: *mut u64| {
                closure.into_iter().for_each(|closure| *target = closure);
                frame.copy_list($args, target.add(closure.is_some().into()));
            };
            let entry = program.entry(index);
            let interpreted = entry.is_interpreted() || {
                entry.note_call();
                entry.native_code().is_none()
            };
            let Some(callee) = frame.above(context, program.function(index)).filter(|_| interpreted) else {
                pass(context.arguments);
                let step = mpds_engine::Step { value: index.into(), exit: Exit::Call };
                if dst.is_some() { leave!(Pause::Calling, step) } else { return frame.save_callers(context, step) }
            };
            pass(callee.registers);
            match dst {
                Some(result) => {
                    callee.set_link(Some(Link { caller: frame, next, result }));
                    frame = callee;
                }
                None => {
                    frame.function = callee.function;
                    (0..callee.function.params).for_each(|param| frame.set(param, callee.bits(param)));
                }
            }
            next = frame.instruction(0);
            poll!(Pause::Entry)
        }};
    }
    // The value of a session operation that completes.
    macro_rules! completed {
        ($reply:expr $(, $register:ident as $message:ident)?) => {{
            let reply = $reply;
            match (reply.value(), stopped(reply)) {
                (Some(value), _) => value,
                (None, Exit::Wait) => leave!(Pause::Waiting, Exit::Wait $(, $message.0)?),
                (None, exit) => {
                    $(if frame.kind($register) != Kind::Word {
                        worker.release($message);
                    })?
                    leave!(Pause::Failing, exit)
                }
            }
        }};
    }
    // Leaves the instruction to the code that both engines share, and gives its result.
    macro_rules! perform {
        () => {
            perform!(mpds_engine::perform(worker, frame.function, &*next.sub(1), frame.registers))
        };
        ($step:expr) => {{
            let step = $step;
            match step.exit {
                Exit::Returned => step.value,
                Exit::Call => leave!(Pause::Calling, step),
                Exit::Wait => leave!(Pause::Waiting, step),
                Exit::Fault => leave!(Pause::Faulty, step),
                _ => leave!(Pause::Failing, step),
            }
        }};
    }

    // SAFETY: the verifier has shown that control stays within the code, and that operands are in range and of the
    // right kinds. That a word is the object which an instruction takes it for is the compiler's promise.
    unsafe {
        loop {
            use Instr::*;
            let instr = &*next;
            next = next.add(1);
            match *instr {
                Move { dst, src } => frame.set(dst, frame.bits(src)),
                Int { dst, value } => int!(dst = value),
                Float { dst, value } => float!(dst = value),
                Atom { dst, tag } => frame.set(dst, Value::atom(tag.into()).0),
                Constant { dst, index } => frame.set(dst, program.constant(index).0),

                Add { dst, a, b } => checked!(dst = frame.int(a).checked_add(frame.int(b))),
                Sub { dst, a, b } => checked!(dst = frame.int(a).checked_sub(frame.int(b))),
                Mul { dst, a, b } => checked!(dst = frame.int(a).checked_mul(frame.int(b))),
                Div { dst, a, b } => checked!(dst = frame.int(a).checked_div(divisor!(b))),
                Rem { dst, a, b } => int!(dst = frame.int(a).wrapping_rem(divisor!(b))),
                Shl { dst, a, b } => checked!(dst = (frame.bits(b) < 64).then(|| frame.int(a) << frame.bits(b))),
                Shr { dst, a, b } => checked!(dst = (frame.bits(b) < 64).then(|| frame.int(a) >> frame.bits(b))),
                Neg { dst, a } => checked!(dst = frame.int(a).checked_neg()),
                Abs { dst, a } => checked!(dst = frame.int(a).checked_abs()),
                AddImm { dst, a, imm } => checked!(dst = frame.int(a).checked_add(imm)),
                MulImm { dst, a, imm } => checked!(dst = frame.int(a).checked_mul(imm)),
                DivImm { dst, a, imm } => int!(dst = frame.int(a) / imm),
                RemImm { dst, a, imm } => int!(dst = frame.int(a) % imm),
                WrapAdd { dst, a, b } => int!(dst = frame.int(a).wrapping_add(frame.int(b))),
                WrapSub { dst, a, b } => int!(dst = frame.int(a).wrapping_sub(frame.int(b))),
                WrapMul { dst, a, b } => int!(dst = frame.int(a).wrapping_mul(frame.int(b))),
                WrapAddImm { dst, a, imm } => int!(dst = frame.int(a).wrapping_add(imm)),
                WrapMulImm { dst, a, imm } => int!(dst = frame.int(a).wrapping_mul(imm)),
                And { dst, a, b } => int!(dst = frame.int(a) & frame.int(b)),
                Or { dst, a, b } => int!(dst = frame.int(a) | frame.int(b)),
                Xor { dst, a, b } => int!(dst = frame.int(a) ^ frame.int(b)),
                AndImm { dst, a, imm } => int!(dst = frame.int(a) & imm),
                XorImm { dst, a, imm } => int!(dst = frame.int(a) ^ imm),
                ShlImm { dst, a, imm } => int!(dst = frame.int(a) << imm),
                ShrImm { dst, a, imm } => int!(dst = frame.int(a) >> imm),
                Min { dst, a, b } => int!(dst = frame.int(a).min(frame.int(b))),
                Max { dst, a, b } => int!(dst = frame.int(a).max(frame.int(b))),
                Eq { dst, a, b } => int!(dst = frame.int(a) == frame.int(b)),
                Ne { dst, a, b } => int!(dst = frame.int(a) != frame.int(b)),
                Lt { dst, a, b } => int!(dst = frame.int(a) < frame.int(b)),
                Le { dst, a, b } => int!(dst = frame.int(a) <= frame.int(b)),
                Select { dst, condition, a, b } => {
                    frame.set(dst, frame.bits(if frame.bits(condition) != 0 { a } else { b }))
                }
                RoleAt { dst, member, index } => int!(dst = family_role(member, frame.int(index))),

                FAdd { dst, a, b } => float!(dst = frame.float(a) + frame.float(b)),
                FSub { dst, a, b } => float!(dst = frame.float(a) - frame.float(b)),
                FMul { dst, a, b } => float!(dst = frame.float(a) * frame.float(b)),
                FDiv { dst, a, b } => float!(dst = frame.float(a) / frame.float(b)),
                FNeg { dst, a } => float!(dst = -frame.float(a)),
                FSqrt { dst, a } => float!(dst = frame.float(a).sqrt()),
                IntToFloat { dst, a } => float!(dst = frame.int(a) as f64),
                FloatToInt { dst, a } => int!(dst = frame.float(a) as i64),

                Jump { to } => jump_if!(true, to),
                JumpEq { a, b, to } => jump_if!(frame.int(a) == frame.int(b), to),
                JumpNe { a, b, to } => jump_if!(frame.int(a) != frame.int(b), to),
                JumpLt { a, b, to } => jump_if!(frame.int(a) < frame.int(b), to),
                JumpLe { a, b, to } => jump_if!(frame.int(a) <= frame.int(b), to),
                JumpEqImm { a, imm, to } => jump_if!(frame.int(a) == imm, to),
                JumpNeImm { a, imm, to } => jump_if!(frame.int(a) != imm, to),
                JumpLtImm { a, imm, to } => jump_if!(frame.int(a) < imm, to),
                JumpGeImm { a, imm, to } => jump_if!(frame.int(a) >= imm, to),
                JumpFEq { a, b, when, to } => jump_if!((frame.float(a) == frame.float(b)) == when, to),
                JumpFLt { a, b, when, to } => jump_if!((frame.float(a) < frame.float(b)) == when, to),
                JumpFLe { a, b, when, to } => jump_if!((frame.float(a) <= frame.float(b)) == when, to),
                JumpAtom { value, tag, when, to } => {
                    jump_if!((frame.word(value) == Value::atom(tag.into())) == when, to)
                }
                JumpTag { object, tag, when, to } => jump_if!(frame.word(object).has_tag(tag) == when, to),
                Step { counter, limit, to } => {
                    int!(counter = frame.int(counter).wrapping_add(1));
                    jump_if!(frame.int(counter) < frame.int(limit), to);
                }
                Switch { value, table } => {
                    if let Some(&to) = frame.function.tables[table.range()].get(frame.bits(value) as usize) {
                        jump_if!(true, to);
                    }
                }

                Call { dst, function, args } => call!(function, None, args, Some(dst)),
                TailCall { function, args } => call!(function, None, args, None),
                CallClosure { dst, closure, args } => {
                    call!(closure_function(frame.word(closure)), Some(frame.bits(closure)), args, Some(dst));
                }
                TailCallClosure { closure, args } => {
                    call!(closure_function(frame.word(closure)), Some(frame.bits(closure)), args, None);
                }
                CallExtern { dst, function, args } => {
                    frame.copy_list(args, context.arguments);
                    let (builtin, count) = (program.builtin(function), args.range().len());
                    frame.set(dst, perform!(mpds_engine::call_builtin(worker, builtin, context.arguments, count)));
                }
                Return { value } => {
                    let Some(link) = frame.link() else { return mpds_engine::Step::returned(frame.bits(value)) };
                    link.caller.set(link.result, frame.bits(value));
                    (frame, next) = (link.caller, link.next);
                }
                Unreachable {} => leave!(Pause::Faulty, Fault::Unreachable),

                Copy { dst, src } => frame.set(dst, frame.word(src).retain().0),
                Drop { src } => worker.release(frame.word(src)),
                Box { dst, src } => frame.set(dst, word_of(worker, frame.kind(src), frame.bits(src)).0),
                Unbox { dst, src } if frame.kind(dst) == Kind::Int => int!(dst = frame.word(src).as_int()),
                Unbox { dst, src } => float!(dst = frame.word(src).as_float()),
                UnboxDrop { dst, src } => frame.set(dst, raw_of(worker, frame.kind(dst), frame.word(src))),
                New { dst, tag, words, fields } => {
                    let object = allocate(worker, tag, words, fields.range().len());
                    frame.copy_list(fields, object.add(1));
                    frame.set(dst, object as u64);
                }
                Closure { dst, function, words, captures } => {
                    let object = allocate(worker, 0, words + 1, captures.range().len() + 1);
                    *object.add(1) = function_word(function).0;
                    frame.copy_list(captures, object.add(2));
                    frame.set(dst, object as u64);
                }
                Tag { dst, value } => int!(dst = frame.word(value).constructor()),
                Field { dst, object, slot } => frame.set(dst, frame.word(object).word(slot.into())),
                SetField { object, slot, src } => {
                    *(frame.bits(object) as *mut u64).add(1 + usize::from(slot)) = frame.bits(src)
                }
                Dismantle { object, keep, .. } => mpds_engine::dismantle(worker, frame.word(object), keep),
                Unique { dst, object } => frame.set(dst, mpds_engine::unique(worker, frame.word(object)).0),

                Length { dst, array } => frame.set(dst, frame.word(array).array_len() as u64),
                Get { dst, array, index } => {
                    frame.set(dst, *element!(frame.word(array).array_words(), frame.bits(index)))
                }
                Set { array, index, src } => {
                    *element!(frame.word(array).array_words(), frame.bits(index)) = frame.bits(src)
                }
                Swap { array, a, b } => {
                    let first: *mut u64 = element!(frame.word(array).array_words(), frame.bits(a));
                    first.swap(element!(frame.word(array).array_words(), frame.bits(b)));
                }
                Pop { dst, array } => {
                    let (array, last) = (frame.word(array), frame.word(array).array_len().wrapping_sub(1));
                    frame.set(dst, *element!(array.array_words(), last));
                    worker.array_forget_from(array, last);
                }
                StringLength { dst, string } => frame.set(dst, frame.word(string).as_str().len() as u64),
                StringByte { dst, string, index } => {
                    match frame.word(string).as_str().as_bytes().get(frame.bits(index) as usize) {
                        Some(&byte) => int!(dst = byte),
                        None => leave!(Pause::Faulty, Fault::Index),
                    }
                }

                Send { chan, from, to, value } => {
                    let message = word_of(worker, frame.kind(value), frame.bits(value));
                    completed!(
                        worker.send(frame.word(chan), frame.role(from), frame.role(to), message),
                        value as message
                    );
                }
                Broadcast { chan, from, value } => {
                    let message = word_of(worker, frame.kind(value), frame.bits(value));
                    completed!(worker.broadcast(frame.word(chan), frame.role(from), message), value as message);
                }
                Receive { dst, chan, from, to } => {
                    let message = completed!(worker.receive(frame.word(chan), frame.role(from), frame.role(to)));
                    frame.set(dst, raw_of(worker, frame.kind(dst), message));
                }
                ReceiveBroadcast { dst, chan, from } => {
                    let message = completed!(worker.receive_broadcast(frame.word(chan), frame.role(from)));
                    frame.set(dst, raw_of(worker, frame.kind(dst), message));
                }
                Close { chan, at } => _ = completed!(worker.close(frame.word(chan), frame.role(at))),
                Wait { chan, at } => _ = completed!(worker.wait(frame.word(chan), frame.role(at))),

                Try { dst, .. } | Timeout { dst, .. } | FRem { dst, .. } => frame.set(dst, perform!()),
                ArrayOf { dst, .. } | ArrayFill { dst, .. } | GetAny { dst, .. } => frame.set(dst, perform!()),
                ReplaceAny { dst, .. } | PopAny { dst, .. } => frame.set(dst, perform!()),
                Concat { dst, .. } | Append { dst, .. } | CompareStrings { dst, .. } => frame.set(dst, perform!()),
                SetOf { dst, .. } | SetSlice { dst, .. } | SetUnion { dst, .. } | Cast { dst, .. } => {
                    frame.set(dst, perform!())
                }
                SetIntersection { dst, .. } | SetComplement { dst, .. } | SetContains { dst, .. } => {
                    frame.set(dst, perform!())
                }
                Open { dst, .. } | Fork { dst, .. } | Cut { dst, .. } => frame.set(dst, perform!()),
                Service { dst, .. } | Accept { dst, .. } => frame.set(dst, perform!()),
                Panic { .. } | Push { .. } | PushAny { .. } => _ = perform!(),
                Spawn { .. } | Split { .. } | Elim { .. } | Request { .. } => _ = perform!(),
            }
        }
    }
}
