//! The instructions that are a call of the runtime in either engine.

use crate::{Builtin, Context, Exit, Fault, Step};
use mpds_bytecode::{Cast, Function, Instr, Kind, List, Reg};
use mpds_runtime::{Event, Reply, Value, Worker};
use smallvec::SmallVec;
use std::fmt::Write;

type Few<T> = SmallVec<[T; 8]>;

/// A text buffer that has grown past this is not kept for the next string.
const KEPT_TEXT_BYTES: usize = 1 << 16;

/// Field 0 of a closure.
#[inline]
pub fn function_word(function: u32) -> Value {
    Value::small_int(function.into()).expect("32 bits need no box")
}

#[inline]
pub fn closure_function(closure: Value) -> u32 {
    (closure.word(0) >> 1) as u32
}

/// The word for what a register of this kind holds. It is new, unless the register is a word itself.
#[inline]
pub fn word_of(worker: &mut Worker, kind: Kind, bits: u64) -> Value {
    match kind {
        Kind::Int => worker.int(bits as i64),
        Kind::Float => worker.float(f64::from_bits(bits)),
        Kind::Word => Value(bits),
    }
}

/// What a register of this kind holds for a word, which is given up.
#[inline]
pub fn raw_of(worker: &mut Worker, kind: Kind, word: Value) -> u64 {
    let bits = match kind {
        Kind::Int => word.as_int() as u64,
        Kind::Float => word.as_float().to_bits(),
        Kind::Word => return word.0,
    };
    worker.release(word);
    bits
}

/// The exit for a reply that is not a value.
#[inline]
pub fn stopped(reply: Reply) -> Exit {
    if reply == Reply::WAIT { Exit::Wait } else { Exit::Failed }
}

/// Takes an object, and gives one with the same fields that nothing else refers to.
pub fn unique(worker: &mut Worker, object: Value) -> Value {
    if object.is_unique() {
        return object;
    }
    let words = object.scanned_fields();
    words.iter().for_each(|word| _ = word.retain());
    let copy = worker.record(object.constructor() as u16, words.len() as u8, object.all_fields());
    worker.release(object);
    copy
}

/// Takes an object, and leaves a reference to each field whose bit is set.
#[inline]
pub fn dismantle(worker: &mut Worker, object: Value, mut keep: u32) {
    while keep != 0 {
        object.field(keep.trailing_zeros() as usize).retain();
        keep &= keep - 1;
    }
    worker.release(object);
}

struct Operands<'a> {
    function: &'a Function,
    registers: *const u64,
}

impl Operands<'_> {
    fn bits(&self, register: Reg) -> u64 {
        // SAFETY: the caller of `perform` has set each register that the instruction reads.
        unsafe { *self.registers.add(register.into()) }
    }

    fn int(&self, register: Reg) -> i64 {
        self.bits(register) as i64
    }

    fn word(&self, register: Reg) -> Value {
        Value(self.bits(register))
    }

    fn kind(&self, register: Reg) -> Kind {
        self.function.registers[usize::from(register)]
    }

    fn list(&self, list: List) -> impl Iterator<Item = Reg> {
        self.function.lists[list.range()].iter().copied()
    }

    fn boxed(&self, worker: &mut Worker, register: Reg) -> Value {
        word_of(worker, self.kind(register), self.bits(register))
    }

    /// Releases what `boxed` made.
    fn unbox(&self, worker: &mut Worker, register: Reg, word: Value) {
        if self.kind(register) != Kind::Word {
            worker.release(word);
        }
    }

    fn index(&self, array: Reg, index: Reg) -> Result<usize, Step> {
        let index = self.bits(index) as usize;
        if index < self.word(array).array_len() { Ok(index) } else { Err(Fault::Index.into()) }
    }
}

fn completed(reply: impl Into<Reply>) -> Result<Value, Step> {
    let reply = reply.into();
    reply.value().ok_or_else(|| stopped(reply).into())
}

/// Calls a built-in. A step that has returned holds its result.
///
/// # Safety
/// There are `count` words at `arguments`, which are what the built-in's `extern fn` takes.
#[inline]
pub unsafe extern "C" fn call_builtin(
    worker: &mut Worker,
    builtin: &Builtin,
    arguments: *const u64,
    count: usize,
) -> Step {
    // SAFETY: the caller's promise.
    let arguments = unsafe { std::slice::from_raw_parts(arguments, count) };
    builtin(worker, arguments).map_or_else(|reply| stopped(reply).into(), Step::returned)
}

/// Executes an instruction that neither engine has code of its own for. A step that has returned holds its result.
///
/// # Safety
/// A machine runs on the worker. `instr` is of `function`, and what it reads is at its place in `registers`.
pub unsafe extern "C" fn perform(
    worker: &mut Worker,
    function: &Function,
    instr: &Instr,
    registers: *const u64,
) -> Step {
    // SAFETY: the caller's promise.
    let context = unsafe { Context::of(worker) };
    match execute(worker, context, &Operands { function, registers }, *instr) {
        Ok(result) => Step::returned(result),
        Err(step) => step,
    }
}

#[inline(always)]
fn execute(worker: &mut Worker, context: &mut Context, from: &Operands, instr: Instr) -> Result<u64, Step> {
    let program = context.machine().program;
    let word = match instr {
        Instr::Try { closure, .. } | Instr::Timeout { closure, .. } => {
            if let Instr::Timeout { milliseconds, .. } = instr {
                worker.begin_timeout(from.int(milliseconds));
            }
            // SAFETY: the area is not empty.
            unsafe { *context.arguments = from.bits(closure) };
            return Err(Step { value: closure_function(from.word(closure)).into(), exit: Exit::Call });
        }
        Instr::Panic { message } => completed(worker.fail(from.word(message).as_str()))?,
        Instr::FRem { a, b, .. } => return Ok((f64::from_bits(from.bits(a)) % f64::from_bits(from.bits(b))).to_bits()),
        Instr::Dismantle { object, keep, .. } => {
            dismantle(worker, from.word(object), keep);
            Value::UNIT
        }

        Instr::ArrayOf { elements, .. } => {
            let elements: Few<Value> = from.list(elements).map(|element| from.boxed(worker, element)).collect();
            worker.array(&elements)
        }
        Instr::ArrayFill { length, value, .. } => {
            let element =
                if from.kind(value) == Kind::Word { from.word(value).retain() } else { from.boxed(worker, value) };
            completed(worker.array_filled(from.int(length), element)).inspect_err(|_| worker.release(element))?
        }
        Instr::Push { array, src } | Instr::PushAny { array, src } => {
            let element = from.boxed(worker, src);
            completed(worker.array_push(from.word(array), element)).inspect_err(|_| from.unbox(worker, src, element))?
        }
        Instr::GetAny { array, index, .. } => worker.array_get(from.word(array), from.index(array, index)?),
        Instr::ReplaceAny { array, index, src, .. } => {
            let index = from.index(array, index)?;
            let old = worker.array_get(from.word(array), index);
            worker.array_set(from.word(array), index, from.word(src));
            old
        }
        Instr::PopAny { array, .. } if from.word(array).array_len() == 0 => return Err(Fault::Index.into()),
        Instr::PopAny { array, .. } => worker.array_pop(from.word(array)),

        Instr::Concat { parts, .. } => with_text(context, from, parts, |text| worker.string(text)),
        Instr::Append { a, parts, .. } => with_text(context, from, parts, |text| worker.append(from.word(a), text)),
        Instr::CompareStrings { a, b, .. } => return Ok(from.word(a).as_str().cmp(from.word(b).as_str()) as u64),

        Instr::SetOf { roles, .. } => worker.set_of(&from.list(roles).map(|role| from.int(role)).collect::<Few<_>>()),
        Instr::SetSlice { member, lo, hi, .. } => worker.set_slice(member.into(), from.int(lo), from.int(hi)),
        Instr::SetUnion { a, b, .. } => worker.set_union(from.word(a), from.word(b)),
        Instr::SetIntersection { a, b, .. } => worker.set_intersection(from.word(a), from.word(b)),
        Instr::SetComplement { a, .. } => worker.set_complement(from.word(a)),
        Instr::SetContains { set, role, .. } => return Ok(worker.set_contains(from.word(set), from.int(role)).into()),
        Instr::Cast { cast, sizes, .. } => {
            make_cast(worker, &program.module().casts[cast as usize], from.list(sizes).map(|size| from.int(size)))?
        }

        Instr::Spawn { closure } => {
            worker.spawn(from.word(closure));
            Value::UNIT
        }
        Instr::Open { cast, name, .. } => {
            let endpoint = worker.open(from.word(cast));
            named(worker, endpoint, name)
        }
        Instr::Fork { cast, set, closure, name, .. } => {
            let endpoint = worker.fork(from.word(cast), from.word(set), from.word(closure));
            named(worker, endpoint, name)
        }
        Instr::Split { chan, set, closure } => {
            worker.split(from.word(chan), from.word(set), from.word(closure));
            Value::UNIT
        }
        Instr::Cut { a, b, .. } => worker.cut(from.word(a), from.word(b)),
        Instr::Elim { chan } => {
            worker.elim(from.word(chan));
            Value::UNIT
        }
        Instr::Service { protocol, args, .. } => {
            let words: Few<Value> = from.list(args).map(|register| from.boxed(worker, register)).collect();
            let [name, cast, role, statics @ ..] = &words[..] else { unreachable!("the verifier counts them") };
            let statics = statics.iter().copied().zip(program.module().contracts[protocol as usize].sets());
            let service = worker.service(protocol, *name, *cast, role.as_int(), statics);
            from.list(args).zip(words).for_each(|(register, word)| from.unbox(worker, register, word));
            completed(service)?
        }
        Instr::Request { service, role, closure } => {
            completed(worker.request(from.word(service), from.int(role), from.word(closure)))?
        }
        Instr::Accept { service, .. } => completed(worker.accept(from.word(service)))?,
        _ => unreachable!("each engine executes {} itself", instr.name()),
    };
    Ok(word.0)
}

/// Tells an observer the cast of a new session, which at run time is only a set of roles.
#[inline]
fn named(worker: &Worker, endpoint: Value, name: u32) -> Value {
    if let (Some(_), Some(cast)) = (&worker.config().observer, name.checked_sub(1)) {
        worker.observe(Event::Named { endpoint, cast });
    }
    endpoint
}

/// Joins the texts of some registers.
fn with_text(context: &mut Context, from: &Operands, parts: List, make: impl FnOnce(&str) -> Value) -> Value {
    let text = &mut context.text;
    for part in from.list(parts) {
        match from.kind(part) {
            Kind::Word => text.push_str(from.word(part).as_str()),
            Kind::Int => text.push_str(itoa::Buffer::new().format(from.int(part))),
            Kind::Float => _ = write!(text, "{:?}", f64::from_bits(from.bits(part))),
        }
    }
    let string = make(text);
    text.clear();
    text.shrink_to(KEPT_TEXT_BYTES);
    string
}

fn make_cast(worker: &mut Worker, cast: &Cast, sizes: impl Iterator<Item = i64>) -> Result<Value, Step> {
    let places = |family: bool| (0u32..).zip(&cast.members).filter(move |(_, member)| member.family == family);
    let mut roles = worker.set_of(&places(false).map(|(place, _)| place.into()).collect::<Few<_>>());
    for ((place, _), size) in places(true).zip(sizes) {
        let family = completed(worker.cast_family(place, size)).inspect_err(|_| worker.release(roles))?;
        let joined = worker.set_union(roles, family);
        worker.release(family);
        worker.release(std::mem::replace(&mut roles, joined));
    }
    Ok(roles)
}
