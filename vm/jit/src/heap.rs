//! Words and objects: boxing, counting references, allocating and freeing.

use crate::builder::{Region, type_of, word_offset};
use crate::helpers;
use crate::translate::Translator;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I16, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use mpds_bytecode::{Instr, Kind, Reg};
use mpds_runtime::layout;

/// To take apart an object with more words than this, a call is better than a test for each.
const MOST_WORDS_DISMANTLED: u8 = 8;

fn field_offset(slot: usize) -> i32 {
    layout::FIELDS + word_offset(slot)
}

impl Translator<'_> {
    pub(crate) fn heap_instruction(&mut self, instr: Instr) -> bool {
        let (dst, value) = match instr {
            Instr::Atom { dst, tag } => (dst, self.int(mpds_runtime::Value::atom(tag.into()).0 as i64)),
            Instr::Constant { dst, index } => (dst, self.int(self.program.constant(index).0 as i64)),
            Instr::Copy { dst, src } => {
                let word = self.get(src);
                self.retain(word);
                (dst, word)
            }
            Instr::Box { dst, src } => (dst, self.word_of(src)),
            Instr::Unbox { dst, src } | Instr::UnboxDrop { dst, src } => {
                let word = self.get(src);
                (dst, self.unbox(self.kind(dst), word, matches!(instr, Instr::UnboxDrop { .. })))
            }
            Instr::New { dst, tag, words, fields } => (dst, self.object(tag, words, None, self.list(fields))),
            Instr::Closure { dst, function, words, captures } => {
                (dst, self.object(0, words + 1, Some(function), self.list(captures)))
            }
            Instr::Tag { dst, value } => {
                let word = self.get(value);
                let is_object = self.is_pointer(word);
                let of_atom = |this: &mut Self| [this.ins().ushr_imm_u(word, 3)];
                (dst, self.if_else(is_object, |this| [this.object_tag(word)], of_atom)[0])
            }
            Instr::Field { dst, object, slot } => {
                let object = self.get(object);
                (dst, self.load_in(Region::Fields, type_of(self.kind(dst)), object, field_offset(slot.into())))
            }
            Instr::Unique { dst, object } => {
                let object = self.get(object);
                let unique = self.is_unique(object);
                let copy = |this: &mut Self| [this.call_rarely(helpers::unique, object)];
                (dst, self.either(unique, |_| [object], copy)[0])
            }
            _ => return self.heap_effect(instr),
        };
        self.set(dst, value);
        true
    }

    fn heap_effect(&mut self, instr: Instr) -> bool {
        match instr {
            Instr::Drop { src } => {
                let word = self.get(src);
                self.release(word);
            }
            Instr::SetField { object, slot, src } => {
                let (object, value) = (self.get(object), self.get(src));
                self.store_in(Region::Fields, object, field_offset(slot.into()), value);
            }
            Instr::Dismantle { object, words, size, keep }
                if words <= MOST_WORDS_DISMANTLED && usize::from(size) < layout::SMALL_WORDS =>
            {
                self.dismantle(object, words, size, keep);
            }
            _ => return false,
        }
        true
    }

    pub(crate) fn has_low_bits(&mut self, word: Value, bits: u64) -> Value {
        let found = self.ins().band_imm_u(word, layout::TAG_MASK as i64);
        self.compare(IntCC::Equal, found, bits as i64)
    }

    pub(crate) fn is_pointer(&mut self, word: Value) -> Value {
        self.has_low_bits(word, 0)
    }

    pub(crate) fn object_tag(&mut self, object: Value) -> Value {
        let tag = self.load_in(Region::Fields, I16, object, layout::TAG);
        self.ins().uextend(I64, tag)
    }

    fn count(&mut self, object: Value) -> Value {
        self.load_as(I32, object, layout::COUNT)
    }

    fn is_unique(&mut self, object: Value) -> Value {
        let count = self.count(object);
        self.compare(IntCC::Equal, count, 1)
    }

    /// Adds `change` to the count of an object that only this thread knows, if it is above `floor`. Constants have no
    /// count, and for the rest there is `otherwise`.
    fn change_count(&mut self, word: Value, change: i64, floor: i64, otherwise: impl FnOnce(&mut Self)) {
        let done = self.next_block();
        let immediate = self.ins().band_imm_u(word, layout::TAG_MASK as i64);
        self.branch_if(immediate, done);
        let count = self.count(word);
        let simple = self.compare(IntCC::SignedGreaterThan, count, floor);
        let (local, other) = (self.next_block(), if change > 0 { self.cold_block() } else { self.next_block() });
        self.branch(simple, local, other);

        self.enter(local);
        let changed = self.ins().iadd_imm_s(count, change);
        self.store(word, layout::COUNT, changed);
        self.jump(done, &[]);

        self.enter(other);
        let constant = self.compare(IntCC::Equal, count, 0);
        self.branch_if(constant, done);
        otherwise(self);
        self.jump(done, &[]);
        self.enter(done);
    }

    pub(crate) fn retain(&mut self, word: Value) {
        self.change_count(word, 1, 0, |this| _ = this.call_rarely(helpers::retain, word));
    }

    fn release(&mut self, word: Value) {
        self.change_count(word, -1, 1, |this| _ = this.call_helper::<0>(helpers::release as *const (), &[word]));
    }

    /// Releases the word of an `Int` or a `Float`, which is seldom an object.
    pub(crate) fn release_number(&mut self, word: Value) {
        let immediate = self.ins().band_imm_u(word, layout::TAG_MASK as i64);
        let boxed = |this: &mut Self| {
            this.call_rarely(helpers::release, word);
            []
        };
        self.either(immediate, |_| [], boxed);
    }

    /// A register as a word, which is new if the register is raw.
    pub(crate) fn word_of(&mut self, register: Reg) -> Value {
        let bits = self.bits(register);
        let (fits, word, helper): (_, _, helpers::Rare) = match self.kind(register) {
            Kind::Word => return bits,
            Kind::Int => {
                let doubled = self.ins().iadd(bits, bits);
                let changed = self.ins().bxor(doubled, bits);
                let fits = self.compare(IntCC::SignedGreaterThanOrEqual, changed, 0);
                (fits, self.ins().iadd_imm_s(doubled, 1), helpers::box_int)
            }
            Kind::Float => {
                let biased = self.ins().iadd_imm_s(bits, layout::FLOAT_BIAS as i64);
                let word = self.ins().rotl_imm_u(biased, i64::from(layout::FLOAT_ROTATION));
                (self.has_low_bits(word, layout::FLOAT_TAG), word, helpers::box_float)
            }
        };
        self.either(fits, |_| [word], |this| [this.call_rarely(helper, bits)])[0]
    }

    /// The bits that a register of this kind holds for a word. With `consume`, the word is given up.
    pub(crate) fn unbox(&mut self, kind: Kind, word: Value, consume: bool) -> Value {
        if kind == Kind::Word {
            return word;
        }
        let immediate = self.ins().band_imm_u(word, layout::TAG_MASK as i64);
        let from_word = |this: &mut Self| {
            if kind == Kind::Int {
                return [this.ins().sshr_imm_u(word, 1)];
            }
            let biased = this.ins().rotr_imm_u(word, i64::from(layout::FLOAT_ROTATION));
            [this.ins().iadd_imm_s(biased, (layout::FLOAT_BIAS as i64).wrapping_neg())]
        };
        let from_box = |this: &mut Self| {
            let bits = this.load(word, layout::FIELDS);
            if consume {
                this.call_rarely(helpers::release, word);
            }
            [bits]
        };
        self.either(immediate, from_word, from_box)[0]
    }

    /// A new object. That of a closure has its function as the first field.
    fn object(&mut self, tag: u16, words: u8, function: Option<u32>, fields: &[Reg]) -> Value {
        let first = usize::from(function.is_some());
        let size = first + fields.len();
        let object = self.allocate(1 + size);
        let header = self.int(layout::header(tag, words, size as u8) as i64);
        self.store(object, 0, header);
        if let Some(function) = function {
            let word = self.int(mpds_engine::function_word(function).0 as i64);
            self.store(object, layout::FIELDS, word);
        }
        self.store_registers(object, field_offset(first), fields);
        object
    }

    fn allocate(&mut self, size_in_words: usize) -> Value {
        let size = self.int(size_in_words as i64);
        if size_in_words > layout::SMALL_WORDS {
            return self.call_helper::<1>(helpers::allocate as *const (), &[size])[0];
        }
        let list = layout::WORKER_FREE + word_offset(size_in_words);
        let worker = self.worker();
        let cell = self.load(worker, list);
        let pop = |this: &mut Self| {
            let next = this.load(cell, 0);
            this.store(worker, list, next);
            [cell]
        };
        self.either(cell, pop, |this| [this.call_rarely(helpers::allocate, size)])[0]
    }

    fn dismantle(&mut self, object: Reg, words: u8, size: u8, keep: u32) {
        let object = self.get(object);
        let slots = move |kept: bool| (0..usize::from(words)).filter(move |slot| (keep >> slot & 1 == 1) == kept);
        let unique = self.is_unique(object);
        let take_over = |this: &mut Self| {
            for slot in slots(false) {
                let word = this.load_in(Region::Fields, I64, object, field_offset(slot));
                this.release(word);
            }
            let (worker, list) = (this.worker(), layout::WORKER_FREE + word_offset(usize::from(size) + 1));
            let next = this.load(worker, list);
            this.store(object, 0, next);
            this.store(worker, list, object);
            []
        };
        let share = |this: &mut Self| {
            for slot in slots(true) {
                let word = this.load_in(Region::Fields, I64, object, field_offset(slot));
                this.retain(word);
            }
            this.change_count(object, -1, 1, |this| _ = this.call_rarely(helpers::release, object));
            []
        };
        self.if_else(unique, take_over, share);
    }
}
