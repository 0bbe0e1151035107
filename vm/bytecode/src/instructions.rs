//! The instruction table. `table.rs` explains its notation.
//!
//! The encoding numbers the instructions in this order, so a new one goes at the end.
//!
//! An *object* has a tag and fields, of which the words come first. An *atom* is a constructor without fields, and is
//! an immediate. An array holds raw `Int`s, raw `Float`s or words, whichever its first element was; a register's kind
//! tells an instruction which, except in the `Any` forms, which ask the array. An instruction that waits is retried,
//! and takes its operands only when it succeeds.

use crate::operand::{Access, Effect, Kind, List, Operand, Reg, Rewrite, Role, Table};
use crate::table::{describe, field_type, instructions, required_kind, rewrite};
use serde::{Deserialize, Serialize};

instructions! {
    /// `dst = src`, with no change to a count.
    Pure Move { dst: (Lend Any), src: (Read Any) }
    /// `dst = value`
    Pure Int { dst: (Write Int), value: i64 }
    /// `dst = value`
    Pure Float { dst: (Write Float), value: f64 }
    /// `dst` = the atom with this tag.
    Pure Atom { dst: (Lend Word), tag: u16 }
    /// `dst = constants[index]`
    Pure Constant { dst: (Lend Word), index: {Constants} }

    /// `dst = a + b`, or overflow.
    Fails Add { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a - b`, or overflow.
    Fails Sub { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a * b`, or overflow.
    Fails Mul { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a / b`, or overflow for `MIN / -1`. `b` is not 0.
    Fails Div { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a % b`, which is 0 for `MIN % -1`. `b` is not 0.
    Plain Rem { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a << b`, or overflow unless `b` is in `0..64`.
    Fails Shl { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a >> b`, keeping the sign, or overflow unless `b` is in `0..64`.
    Fails Shr { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = -a`, or overflow.
    Fails Neg { dst: (Write Int), a: (Read Int) }
    /// `dst = |a|`, or overflow.
    Fails Abs { dst: (Write Int), a: (Read Int) }
    /// `dst = a + imm`, or overflow.
    Fails AddImm { dst: (Write Int), a: (Read Int), imm: i64 }
    /// `dst = a * imm`, or overflow.
    Fails MulImm { dst: (Write Int), a: (Read Int), imm: i64 }
    /// `dst = a / imm`, where `imm > 0`.
    Pure DivImm { dst: (Write Int), a: (Read Int), imm: i64 }
    /// `dst = a % imm`, where `imm > 0`.
    Pure RemImm { dst: (Write Int), a: (Read Int), imm: i64 }
    /// `dst = a + b`, modulo 2^64.
    Pure WrapAdd { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a - b`, modulo 2^64.
    Pure WrapSub { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a * b`, modulo 2^64.
    Pure WrapMul { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a + imm`, modulo 2^64.
    Pure WrapAddImm { dst: (Write Int), a: (Read Int), imm: i64 }
    /// `dst = a * imm`, modulo 2^64.
    Pure WrapMulImm { dst: (Write Int), a: (Read Int), imm: i64 }
    /// `dst = a & b`
    Pure And { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a | b`
    Pure Or { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a ^ b`
    Pure Xor { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a & imm`
    Pure AndImm { dst: (Write Int), a: (Read Int), imm: i64 }
    /// `dst = a ^ imm`
    Pure XorImm { dst: (Write Int), a: (Read Int), imm: i64 }
    /// `dst = a << imm`, where `imm < 64`.
    Pure ShlImm { dst: (Write Int), a: (Read Int), imm: u8 }
    /// `dst = a >> imm`, keeping the sign, where `imm < 64`.
    Pure ShrImm { dst: (Write Int), a: (Read Int), imm: u8 }
    /// `dst = min(a, b)`
    Pure Min { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = max(a, b)`
    Pure Max { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a == b`
    Pure Eq { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a != b`
    Pure Ne { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a < b`
    Pure Lt { dst: (Write Int), a: (Read Int), b: (Read Int) }
    /// `dst = a <= b`
    Pure Le { dst: (Write Int), a: (Read Int), b: (Read Int) }

    /// `dst = a + b`
    Pure FAdd { dst: (Write Float), a: (Read Float), b: (Read Float) }
    /// `dst = a - b`
    Pure FSub { dst: (Write Float), a: (Read Float), b: (Read Float) }
    /// `dst = a * b`
    Pure FMul { dst: (Write Float), a: (Read Float), b: (Read Float) }
    /// `dst = a / b`
    Pure FDiv { dst: (Write Float), a: (Read Float), b: (Read Float) }
    /// `dst = a % b`
    Pure FRem { dst: (Write Float), a: (Read Float), b: (Read Float) }
    /// `dst = -a`
    Pure FNeg { dst: (Write Float), a: (Read Float) }
    /// `dst = sqrt(a)`
    Pure FSqrt { dst: (Write Float), a: (Read Float) }
    /// `dst = a as Float`
    Pure IntToFloat { dst: (Write Float), a: (Read Int) }
    /// `dst = a as Int`, which saturates and makes 0 of NaN.
    Pure FloatToInt { dst: (Write Int), a: (Read Float) }

    /// Goes to `to`.
    Leaves Jump { to: target }
    /// Goes to `to` if `a == b`.
    Plain JumpEq { a: (Read Int), b: (Read Int), to: target }
    /// Goes to `to` if `a != b`.
    Plain JumpNe { a: (Read Int), b: (Read Int), to: target }
    /// Goes to `to` if `a < b`.
    Plain JumpLt { a: (Read Int), b: (Read Int), to: target }
    /// Goes to `to` if `a <= b`.
    Plain JumpLe { a: (Read Int), b: (Read Int), to: target }
    /// Goes to `to` if `a == imm`.
    Plain JumpEqImm { a: (Read Int), imm: i64, to: target }
    /// Goes to `to` if `a != imm`.
    Plain JumpNeImm { a: (Read Int), imm: i64, to: target }
    /// Goes to `to` if `a < imm`.
    Plain JumpLtImm { a: (Read Int), imm: i64, to: target }
    /// Goes to `to` if `a >= imm`.
    Plain JumpGeImm { a: (Read Int), imm: i64, to: target }
    /// Goes to `to` if `(a == b) == when`.
    Plain JumpFEq { a: (Read Float), b: (Read Float), when: bool, to: target }
    /// Goes to `to` if `(a < b) == when`.
    Plain JumpFLt { a: (Read Float), b: (Read Float), when: bool, to: target }
    /// Goes to `to` if `(a <= b) == when`.
    Plain JumpFLe { a: (Read Float), b: (Read Float), when: bool, to: target }
    /// Goes to `to` if `(value is the atom with this tag) == when`.
    Plain JumpAtom { value: (Read Word), tag: u16, when: bool, to: target }
    /// Goes to `to` if `(object has this tag) == when`. It is not an atom.
    Plain JumpTag { object: (Read Word), tag: u16, when: bool, to: target }
    /// `counter += 1`, which does not overflow, then goes to `to` if `counter < limit`.
    Plain Step { counter: (Update Int), limit: (Read Int), to: target }
    /// Goes to `table[value]` if there is such an entry.
    Plain Switch { value: (Read Int), table: targets }

    /// `dst = functions[function](args..)`
    Waits Call { dst: (Write Any), function: {Functions}, args: [Pass Any] }
    /// Calls the closure's function with the closure and `args`.
    Waits CallClosure { dst: (Write Word), closure: (Take Word), args: [Pass Word] }
    /// `dst = externs[function](args..)`
    Waits CallExtern { dst: (Write Any), function: {Externs}, args: [Read Any] }
    /// `Call` in place of this frame, which owns nothing else.
    Leaves TailCall { function: {Functions}, args: [Pass Any] }
    /// `CallClosure` in place of this frame, which owns nothing else.
    Leaves TailCallClosure { closure: (Take Word), args: [Pass Word] }
    /// Ends this frame, which owns nothing else.
    Leaves Return { value: (Take Any) }
    /// Fails the thread with a `String`.
    Leaves Panic { message: (Read Word) }
    /// The checker proved that control never gets here.
    Leaves Unreachable {}

    /// `dst = src`, with one more reference.
    Plain Copy { dst: (Write Word), src: (Read Word) }
    /// Gives up a reference.
    Plain Drop { src: (Take Word) }
    /// `dst` = the word for an `Int` or a `Float`.
    Pure Box { dst: (Write Word), src: (Read Any) }
    /// `dst` = the `Int` or `Float` in a word.
    Pure Unbox { dst: (Write Any), src: (Read Word) }
    /// `Unbox`, then `Drop`.
    Plain UnboxDrop { dst: (Write Any), src: (Take Word) }

    /// `dst` = a new object, whose first `words` fields are words.
    Plain New { dst: (Write Word), tag: u16, words: u8, fields: [Take Any] }
    /// `dst` = the tag of an object or an atom.
    Pure Tag { dst: (Write Int), value: (Read Word) }
    /// `dst = object.slot`
    Pure Field { dst: (Lend Any), object: (Read Word), slot: u8 }
    /// Of an object with `size` fields, adds a reference to each word whose bit is set in `keep`, then drops it.
    Plain Dismantle { object: (Take Word), words: u8, size: u8, keep: u32 }
    /// `dst` = the object if this is its only reference, or else a copy.
    Plain Unique { dst: (Write Word), object: (Take Word) }
    /// `object.slot = src`, for an object that `Unique` gave. A word that was there is not dropped.
    Plain SetField { object: (Read Word), slot: u8, src: (Take Any) }
    /// `dst` = a new closure: an object whose field 0 is a word for the function, and whose first `words` captures
    /// after that are words.
    Plain Closure { dst: (Write Word), function: {Functions}, words: u8, captures: [Take Any] }

    /// `dst = [elements..]`. Words are as for `PushAny`.
    Plain ArrayOf { dst: (Write Word), elements: [Take Any] }
    /// `dst = array(length, value)`, or a failure if it is too large. A word is as for `PushAny`.
    Fails ArrayFill { dst: (Write Word), length: (Read Int), value: (Read Any) }
    /// `dst = array.len()`
    Plain Length { dst: (Write Int), array: (Read Word) }
    /// `dst = array[index]`
    Plain Get { dst: (Lend Any), array: (Read Word), index: (Read Int) }
    /// `array[index] = src`. A word that was there is not dropped.
    Plain Set { array: (Read Word), index: (Read Int), src: (Take Any) }
    /// `array.push(src)`
    Fails Push { array: (Read Word), src: (Take Any) }
    /// `dst = array.pop()`
    Plain Pop { dst: (Write Any), array: (Read Word) }
    /// Swaps `array[a]` and `array[b]`, whatever it holds.
    Plain Swap { array: (Read Word), a: (Read Int), b: (Read Int) }
    /// `dst` = a copy of `array[index]` as a word, whatever it holds.
    Plain GetAny { dst: (Write Word), array: (Read Word), index: (Read Int) }
    /// `dst` = `array[index]` as a word, and `array[index] = src`, whatever it holds.
    Plain ReplaceAny { dst: (Write Word), array: (Read Word), index: (Read Int), src: (Take Word) }
    /// `array.push(src)`, where a word that is an `Int` or a `Float` is stored raw.
    Fails PushAny { array: (Read Word), src: (Take Word) }
    /// `dst` = `array.pop()` as a word, whatever it holds.
    Plain PopAny { dst: (Write Word), array: (Read Word) }

    /// `dst` = the texts of `Int`s, `Float`s and `String`s, joined.
    Plain Concat { dst: (Write Word), parts: [Read Any] }
    /// `dst` = `String` `a`, which grows in place if this is its only reference, joined with the texts of `parts`.
    Plain Append { dst: (Write Word), a: (Take Word), parts: [Read Any] }
    /// `dst` = -1, 0 or 1, as the bytes of `a` come before, equal or come after those of `b`.
    Pure CompareStrings { dst: (Write Int), a: (Read Word), b: (Read Word) }
    /// `dst` = how many bytes a `String` has.
    Pure StringLength { dst: (Write Int), string: (Read Word) }
    /// `dst` = a `String`'s byte.
    Plain StringByte { dst: (Write Int), string: (Read Word), index: (Read Int) }

    /// `dst = family_role(member, index)`
    Pure RoleAt { dst: (Write Int), member: u8, index: (Read Int) }
    /// `dst = {roles..}`
    Pure SetOf { dst: (Write Word), roles: [Read Int] }
    /// `dst = member[lo..hi]`, for any bounds.
    Pure SetSlice { dst: (Write Word), member: u8, lo: (Read Int), hi: (Read Int) }
    /// `dst = a | b`
    Pure SetUnion { dst: (Write Word), a: (Read Word), b: (Read Word) }
    /// `dst = a & b`
    Pure SetIntersection { dst: (Write Word), a: (Read Word), b: (Read Word) }
    /// `dst = ~a`, within all roles that there could be.
    Pure SetComplement { dst: (Write Word), a: (Read Word) }
    /// `dst = role in set`
    Pure SetContains { dst: (Write Int), set: (Read Word), role: (Read Int) }
    /// `dst = casts[cast]`, with a size for each family, or a failure if one is too large. A negative size is 0.
    Fails Cast { dst: (Write Word), cast: {Casts}, sizes: [Read Int] }

    /// Calls a closure in a new thread.
    Waits Spawn { closure: (Take Word) }
    /// `dst` = `Ok` of what a closure returns, or `Err` of its failure.
    Waits Try { dst: (Write Word), closure: (Take Word) }
    /// `Try`, with a time limit.
    Waits Timeout { dst: (Write Word), milliseconds: (Read Int), closure: (Take Word) }
    /// `dst = open()`. For a trace, `name` is one more than the index of the cast, or 0 in code that serves several.
    Waits Open { dst: (Write Word), cast: (Read Word), name: u32 }
    /// `dst = fork(closure)`, where the child holds `set`. `name` is as for `Open`.
    Waits Fork { dst: (Write Word), cast: (Read Word), set: (Read Word), closure: (Take Word), name: u32 }
    /// `chan.split(closure)`, where the child holds `set`.
    Waits Split { chan: (Read Word), set: (Read Word), closure: (Take Word) }
    /// `dst = cut(a, b)`
    Waits Cut { dst: (Write Word), a: (Take Word), b: (Take Word) }
    /// `chan.elim()`
    Waits Elim { chan: (Take Word) }
    /// `chan.send(value)`. A raw value is boxed.
    Waits Send { chan: (Read Word), from: role, to: role, value: (Take Any) }
    /// `dst = chan.recv()`, unboxed if `dst` is raw.
    Waits Receive { dst: (Write Any), chan: (Read Word), from: role, to: role }
    /// `chan.bsend(value)`. A raw value is boxed.
    Waits Broadcast { chan: (Read Word), from: role, value: (Take Any) }
    /// `dst = chan.brecv()`, unboxed if `dst` is raw.
    Waits ReceiveBroadcast { dst: (Write Any), chan: (Read Word), from: role }
    /// `chan.close()`
    Waits Close { chan: (Take Word), at: role }
    /// `chan.wait()`
    Waits Wait { chan: (Take Word), at: role }
    /// `dst = service(name)`, where `args` are the name, the cast, the accepting role and the protocol's statics.
    Waits Service { dst: (Write Word), protocol: u32, args: [Read Any] }
    /// `service.request(closure)`, for a role.
    Waits Request { service: (Read Word), role: (Read Int), closure: (Take Word) }
    /// `dst = service.accept()`
    Waits Accept { dst: (Write Word), service: (Read Word) }
}

const _: () = assert!(size_of::<Instr>() <= 16, "an interpreter's fetch stays within one cache line");

impl<R: Copy> Instr<R> {
    /// Visits each register. `lists` is the function's.
    pub fn registers(&self, lists: &[R], mut visit: impl FnMut(R, Access)) {
        self.operands(&mut |operand| match operand {
            Operand::Register(register, access, _) => visit(register, access),
            Operand::Registers(list, access, _) => lists[list.range()].iter().for_each(|&r| visit(r, access)),
            Operand::Role(Role::In(register)) => visit(register, Access::Read),
            _ => {}
        });
    }

    /// Visits each register that it reads.
    pub fn uses(&self, lists: &[R], mut visit: impl FnMut(R)) {
        self.registers(lists, |register, access| {
            if access.reads() {
                visit(register);
            }
        });
    }

    /// The register that it writes.
    pub fn def(&self) -> Option<R> {
        let mut written = None;
        self.operands(&mut |operand| match operand {
            Operand::Register(register, access, _) if access.writes() => written = Some(register),
            _ => {}
        });
        written
    }

    /// Visits each place that it may jump to. `tables` is the function's.
    pub fn targets(&self, tables: &[u32], mut visit: impl FnMut(u32)) {
        self.operands(&mut |operand| match operand {
            Operand::Target(target) => visit(target),
            Operand::Targets(list) => tables[list.range()].iter().for_each(|&target| visit(target)),
            _ => {}
        });
    }

    pub fn falls_through(&self) -> bool {
        self.effect() != Effect::Leaves
    }
}
