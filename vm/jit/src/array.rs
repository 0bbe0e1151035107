//! Arrays whose elements' kind is known, and the bytes of strings.

use crate::builder::{Region, type_of};
use crate::helpers;
use crate::translate::Translator;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use mpds_bytecode::{Instr, Kind, Reg};
use mpds_engine::Fault;
use mpds_runtime::layout;

impl Translator<'_> {
    pub(crate) fn array_instruction(&mut self, instr: Instr) -> bool {
        match instr {
            Instr::Length { dst, array } => {
                let length = self.header(array, layout::ARRAY_LEN);
                self.set(dst, length);
            }
            Instr::Get { dst, array, index } => {
                let index = self.get(index);
                self.read_element(dst, array, index);
            }
            Instr::Set { array, index, src } => {
                let (index, value) = (self.get(index), self.get(src));
                let place = self.checked_element(array, index);
                self.store_in(Region::Elements, place, 0, value);
                if self.kind(src) == Kind::Word {
                    self.note_stores(array, &[index]);
                }
            }
            Instr::Swap { array, a, b } => {
                let (a, b) = (self.get(a), self.get(b));
                let places = [a, b].map(|index| self.checked_element(array, index));
                let [first, second] = places.map(|place| self.load_in(Region::Elements, I64, place, 0));
                self.store_in(Region::Elements, places[0], 0, second);
                self.store_in(Region::Elements, places[1], 0, first);
                self.note_stores(array, &[a, b]);
            }
            Instr::Push { array, src } => self.push(instr, array, src),
            Instr::Pop { dst, array } => {
                let (length, object) = (self.header(array, layout::ARRAY_LEN), self.get(array));
                let last = self.ins().iadd_imm_s(length, -1);
                self.read_element(dst, array, last);
                self.store_in(Region::ArrayHeaders, object, layout::ARRAY_LEN, last);
            }
            Instr::StringLength { dst, string } => {
                let length = self.header(string, layout::STRING_LEN);
                self.set(dst, length);
            }
            Instr::StringByte { dst, string, index } => {
                let index = self.get(index);
                self.audit_index(string, layout::STRING_LEN, index);
                let string = self.get(string);
                let place = self.ins().iadd(string, index);
                let byte = self.load_in(Region::Fields, I8, place, layout::STRING_BYTES);
                let byte = self.ins().uextend(I64, byte);
                self.set(dst, byte);
            }
            _ => return false,
        }
        true
    }

    fn header(&mut self, object: Reg, offset: i32) -> Value {
        let object = self.get(object);
        self.load_in(Region::ArrayHeaders, I64, object, offset)
    }

    fn audit_index(&mut self, object: Reg, length_offset: i32, index: Value) {
        if self.audit {
            let length = self.header(object, length_offset);
            let outside = self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, index, length);
            self.leave_if(outside, |this| this.fault(Fault::Index));
        }
    }

    fn element(&mut self, array: Reg, index: Value) -> Value {
        let data = self.header(array, layout::ARRAY_DATA);
        let offset = self.ins().ishl_imm_u(index, 3);
        self.ins().iadd(data, offset)
    }

    fn checked_element(&mut self, array: Reg, index: Value) -> Value {
        self.audit_index(array, layout::ARRAY_LEN, index);
        self.element(array, index)
    }

    fn read_element(&mut self, dst: Reg, array: Reg, index: Value) {
        let place = self.checked_element(array, index);
        let value = self.load_in(Region::Elements, type_of(self.kind(dst)), place, 0);
        self.set(dst, value);
    }

    fn note_stores(&mut self, array: Reg, indices: &[Value]) {
        let (stores, object) = (self.header(array, layout::ARRAY_STORES), self.get(array));
        let keeps_none = self.compare(IntCC::Equal, stores, 0);
        let note = |this: &mut Self| {
            indices.iter().for_each(|&index| _ = this.call_rarely_with(helpers::note_store, &[object, index]));
            []
        };
        self.either(keeps_none, |_| [], note);
    }

    fn push(&mut self, instr: Instr, array: Reg, src: Reg) {
        let (length, capacity) = (self.header(array, layout::ARRAY_LEN), self.header(array, layout::ARRAY_CAPACITY));
        let has_room = self.ins().icmp(IntCC::NotEqual, length, capacity);
        let append = |this: &mut Self| {
            let (place, value, object) = (this.element(array, length), this.get(src), this.get(array));
            this.store_in(Region::Elements, place, 0, value);
            let longer = this.ins().iadd_imm_s(length, 1);
            this.store_in(Region::ArrayHeaders, object, layout::ARRAY_LEN, longer);
            if this.kind(src) == Kind::Word {
                this.note_stores(array, &[length]);
            }
            []
        };
        let grow = |this: &mut Self| {
            this.call_out(instr);
            []
        };
        self.either(has_room, append, grow);
    }
}
