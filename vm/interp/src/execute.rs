//! What each instruction does.

use crate::dispatch::{Handler, dispatch, handlers};
use crate::frame::Frame;
use crate::state::{End, Ended, Flow, State};
use mpds_bytecode::{Function, Instr, Kind, Opcode, family_role};
use mpds_engine::{Context, Fault, Pause, call_builtin, closure_function, function_word, raw_of, word_of};
use mpds_runtime::{Value, Worker, layout};

/// A new object whose fields are yet to be written.
#[inline(always)]
fn allocate(worker: &mut Worker, tag: u16, words: u8, size: usize) -> *mut u64 {
    let object = worker.allocate(1 + size);
    // SAFETY: the memory is fresh, and its first word is the header.
    unsafe { *object = layout::header(tag, words, size as u8) };
    object
}

handlers! { |vm, frame|
    Move { dst, src } => frame.set(dst, frame.bits(src)),
    Int { dst, value } => frame.set_int(dst, value),
    Float { dst, value } => frame.set_float(dst, value),
    Atom { dst, tag } => frame.set(dst, Value::atom(tag.into()).0),
    Constant { dst, index } => frame.set(dst, vm.program().constant(index).0),

    Add { dst, a, b } => vm.checked(dst, frame.int(a).checked_add(frame.int(b)))?,
    Sub { dst, a, b } => vm.checked(dst, frame.int(a).checked_sub(frame.int(b)))?,
    Mul { dst, a, b } => vm.checked(dst, frame.int(a).checked_mul(frame.int(b)))?,
    Div { dst, a, b } => {
        let divisor = vm.divisor(b)?;
        vm.checked(dst, frame.int(a).checked_div(divisor))?
    },
    Rem { dst, a, b } => frame.set_int(dst, frame.int(a).wrapping_rem(vm.divisor(b)?)),
    Shl { dst, a, b } => vm.checked(dst, (frame.bits(b) < 64).then(|| frame.int(a) << frame.bits(b)))?,
    Shr { dst, a, b } => vm.checked(dst, (frame.bits(b) < 64).then(|| frame.int(a) >> frame.bits(b)))?,
    Neg { dst, a } => vm.checked(dst, frame.int(a).checked_neg())?,
    Abs { dst, a } => vm.checked(dst, frame.int(a).checked_abs())?,
    AddImm { dst, a, imm } => vm.checked(dst, frame.int(a).checked_add(imm))?,
    MulImm { dst, a, imm } => vm.checked(dst, frame.int(a).checked_mul(imm))?,
    DivImm { dst, a, imm } => frame.set_int(dst, frame.int(a) / imm),
    RemImm { dst, a, imm } => frame.set_int(dst, frame.int(a) % imm),
    WrapAdd { dst, a, b } => frame.set_int(dst, frame.int(a).wrapping_add(frame.int(b))),
    WrapSub { dst, a, b } => frame.set_int(dst, frame.int(a).wrapping_sub(frame.int(b))),
    WrapMul { dst, a, b } => frame.set_int(dst, frame.int(a).wrapping_mul(frame.int(b))),
    WrapAddImm { dst, a, imm } => frame.set_int(dst, frame.int(a).wrapping_add(imm)),
    WrapMulImm { dst, a, imm } => frame.set_int(dst, frame.int(a).wrapping_mul(imm)),
    And { dst, a, b } => frame.set_int(dst, frame.int(a) & frame.int(b)),
    Or { dst, a, b } => frame.set_int(dst, frame.int(a) | frame.int(b)),
    Xor { dst, a, b } => frame.set_int(dst, frame.int(a) ^ frame.int(b)),
    AndImm { dst, a, imm } => frame.set_int(dst, frame.int(a) & imm),
    XorImm { dst, a, imm } => frame.set_int(dst, frame.int(a) ^ imm),
    ShlImm { dst, a, imm } => frame.set_int(dst, frame.int(a) << imm),
    ShrImm { dst, a, imm } => frame.set_int(dst, frame.int(a) >> imm),
    Min { dst, a, b } => frame.set_int(dst, frame.int(a).min(frame.int(b))),
    Max { dst, a, b } => frame.set_int(dst, frame.int(a).max(frame.int(b))),
    Eq { dst, a, b } => frame.set_int(dst, frame.int(a) == frame.int(b)),
    Ne { dst, a, b } => frame.set_int(dst, frame.int(a) != frame.int(b)),
    Lt { dst, a, b } => frame.set_int(dst, frame.int(a) < frame.int(b)),
    Le { dst, a, b } => frame.set_int(dst, frame.int(a) <= frame.int(b)),
    RoleAt { dst, member, index } => frame.set_int(dst, family_role(member, frame.int(index))),

    FAdd { dst, a, b } => frame.set_float(dst, frame.float(a) + frame.float(b)),
    FSub { dst, a, b } => frame.set_float(dst, frame.float(a) - frame.float(b)),
    FMul { dst, a, b } => frame.set_float(dst, frame.float(a) * frame.float(b)),
    FDiv { dst, a, b } => frame.set_float(dst, frame.float(a) / frame.float(b)),
    FNeg { dst, a } => frame.set_float(dst, -frame.float(a)),
    FSqrt { dst, a } => frame.set_float(dst, frame.float(a).sqrt()),
    IntToFloat { dst, a } => frame.set_float(dst, frame.int(a) as f64),
    FloatToInt { dst, a } => frame.set_int(dst, frame.float(a) as i64),

    Jump { to } => vm.jump_if(true, to)?,
    JumpEq { a, b, to } => vm.jump_if(frame.int(a) == frame.int(b), to)?,
    JumpNe { a, b, to } => vm.jump_if(frame.int(a) != frame.int(b), to)?,
    JumpLt { a, b, to } => vm.jump_if(frame.int(a) < frame.int(b), to)?,
    JumpLe { a, b, to } => vm.jump_if(frame.int(a) <= frame.int(b), to)?,
    JumpEqImm { a, imm, to } => vm.jump_if(frame.int(a) == imm, to)?,
    JumpNeImm { a, imm, to } => vm.jump_if(frame.int(a) != imm, to)?,
    JumpLtImm { a, imm, to } => vm.jump_if(frame.int(a) < imm, to)?,
    JumpGeImm { a, imm, to } => vm.jump_if(frame.int(a) >= imm, to)?,
    JumpFEq { a, b, when, to } => vm.jump_if((frame.float(a) == frame.float(b)) == when, to)?,
    JumpFLt { a, b, when, to } => vm.jump_if((frame.float(a) < frame.float(b)) == when, to)?,
    JumpFLe { a, b, when, to } => vm.jump_if((frame.float(a) <= frame.float(b)) == when, to)?,
    JumpAtom { value, tag, when, to } => {
        vm.jump_if((frame.word(value) == Value::atom(tag.into())) == when, to)?
    },
    JumpTag { object, tag, when, to } => vm.jump_if(frame.word(object).has_tag(tag) == when, to)?,
    Step { counter, limit, to } => {
        frame.set_int(counter, frame.int(counter).wrapping_add(1));
        vm.jump_if(frame.int(counter) < frame.int(limit), to)?
    },
    Switch { value, table } => {
        if let Some(&to) = frame.function.tables[table.range()].get(frame.bits(value) as usize) {
            vm.jump_if(true, to)?
        }
    },

    Call { dst, function, args } => vm.call(function, None, args, Some(dst))?,
    TailCall { function, args } => vm.call(function, None, args, None)?,
    CallClosure { dst, closure, args } => {
        vm.call(closure_function(frame.word(closure)), Some(closure), args, Some(dst))?
    },
    TailCallClosure { closure, args } => vm.call(closure_function(frame.word(closure)), Some(closure), args, None)?,
    CallExtern { dst, function, args } => {
        frame.copy_list(args, vm.context.arguments);
        let step = call_builtin(vm.worker, vm.program().builtin(function), vm.context.arguments, args.range().len());
        frame.set(dst, vm.follow(step)?)
    },
    Return { value } => vm.give_back(frame.bits(value))?,
    Unreachable {} => return Err(vm.leave(Pause::Faulty, Fault::Unreachable)),

    Copy { dst, src } => frame.set(dst, frame.word(src).retain().0),
    Drop { src } => vm.worker.release(frame.word(src)),
    Box { dst, src } => frame.set(dst, word_of(vm.worker, frame.kind(src), frame.bits(src)).0),
    Unbox { dst, src } => match frame.kind(dst) {
        Kind::Int => frame.set_int(dst, frame.word(src).as_int()),
        _ => frame.set_float(dst, frame.word(src).as_float()),
    },
    UnboxDrop { dst, src } => frame.set(dst, raw_of(vm.worker, frame.kind(dst), frame.word(src))),
    New { dst, tag, words, fields } => {
        let object = allocate(vm.worker, tag, words, fields.range().len());
        frame.copy_list(fields, object.add(1));
        frame.set(dst, object as u64)
    },
    Closure { dst, function, words, captures } => {
        let object = allocate(vm.worker, 0, words + 1, captures.range().len() + 1);
        *object.add(1) = function_word(function).0;
        frame.copy_list(captures, object.add(2));
        frame.set(dst, object as u64)
    },
    Tag { dst, value } => frame.set_int(dst, frame.word(value).constructor()),
    Field { dst, object, slot } => frame.set(dst, frame.word(object).word(slot.into())),
    SetField { object, slot, src } => *(frame.bits(object) as *mut u64).add(1 + usize::from(slot)) = frame.bits(src),
    Dismantle { object, keep, .. } => mpds_engine::dismantle(vm.worker, frame.word(object), keep),
    Unique { dst, object } => frame.set(dst, mpds_engine::unique(vm.worker, frame.word(object)).0),

    Length { dst, array } => frame.set(dst, frame.word(array).array_len() as u64),
    Get { dst, array, index } => frame.set(dst, *vm.element(array, frame.bits(index))?),
    Set { array, index, src } => {
        *vm.element(array, frame.bits(index))? = frame.bits(src);
        frame.word(array).note_store(frame.bits(index) as usize)
    },
    Swap { array, a, b } => {
        vm.element(array, frame.bits(a))?.swap(vm.element(array, frame.bits(b))?);
        frame.word(array).note_store(frame.bits(a) as usize);
        frame.word(array).note_store(frame.bits(b) as usize)
    },
    Pop { dst, array } => {
        let (whole, last) = (frame.word(array), frame.word(array).array_len().wrapping_sub(1));
        frame.set(dst, *vm.element(array, last as u64)?);
        vm.worker.array_forget_from(whole, last)
    },
    StringLength { dst, string } => frame.set(dst, frame.word(string).as_bytes().len() as u64),
    StringByte { dst, string, index } => {
        let byte = frame.word(string).as_bytes().get(frame.bits(index) as usize).copied();
        frame.set_int(dst, vm.proved(byte, Fault::Index)?)
    },

    Send { chan, from, to, value } => {
        let (chan, from, to) = (frame.word(chan), frame.role(from), frame.role(to));
        vm.transmit(value, move |worker, message| worker.send(chan, from, to, message))?
    },
    Broadcast { chan, from, value } => {
        let (chan, from) = (frame.word(chan), frame.role(from));
        vm.transmit(value, move |worker, message| worker.broadcast(chan, from, message))?
    },
    Receive { dst, chan, from, to } => {
        let reply = vm.worker.receive(frame.word(chan), frame.role(from), frame.role(to));
        let message = vm.completed(reply)?;
        frame.set(dst, raw_of(vm.worker, frame.kind(dst), message))
    },
    ReceiveBroadcast { dst, chan, from } => {
        let reply = vm.worker.receive_broadcast(frame.word(chan), frame.role(from));
        let message = vm.completed(reply)?;
        frame.set(dst, raw_of(vm.worker, frame.kind(dst), message))
    },
    Close { chan, at } => {
        let reply = vm.worker.close(frame.word(chan), frame.role(at));
        vm.completed(reply)?
    },
    Wait { chan, at } => {
        let reply = vm.worker.wait(frame.word(chan), frame.role(at));
        vm.completed(reply)?
    },

    Try { dst, .. } | Timeout { dst, .. } | FRem { dst, .. }
    | ArrayOf { dst, .. } | ArrayFill { dst, .. } | GetAny { dst, .. } | ReplaceAny { dst, .. } | PopAny { dst, .. }
    | Concat { dst, .. } | Append { dst, .. } | CompareStrings { dst, .. }
    | SetOf { dst, .. } | SetSlice { dst, .. } | SetUnion { dst, .. } | SetIntersection { dst, .. }
    | SetComplement { dst, .. } | SetContains { dst, .. } | Cast { dst, .. }
    | Open { dst, .. } | Fork { dst, .. } | Cut { dst, .. } | Service { dst, .. } | Accept { dst, .. } => {
        frame.set(dst, vm.perform()?)
    },
    Panic { .. } | Push { .. } | PushAny { .. } | Spawn { .. } | Split { .. } | Elim { .. } | Request { .. } => {
        vm.perform()?
    },
}
