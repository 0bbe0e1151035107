//! Operations on arrays, in the form that the elements' class allows.

use super::control::Count;
use super::flow::Builder;
use super::types::{Class, element};
use crate::ir::{Op, Shape, Value};
use mpds_bytecode::{Instr, Kind};
use mpds_core::{Expr, Ty};

/// How many values of a long literal wait in registers for one instruction.
pub const CHUNK: usize = 16;

impl<'a> Builder<'_, 'a> {
    pub fn array(&mut self, ty: &Ty, elements: &'a [Expr]) -> Option<Value> {
        let class = self.class(ty);
        let (first, rest) = elements.split_at(elements.len().min(CHUNK));
        let first = first.iter().map(|element| self.value_as(element, class.kind())).collect::<Option<_>>()?;
        let array = self.gather(Kind::Word, first, |dst, elements| Instr::ArrayOf { dst, elements });
        self.hold(array, ty);
        for element in rest {
            let value = self.value_as(element, class.kind())?;
            self.append(array, value, class);
        }
        Some(array)
    }

    pub fn get(&mut self, array: Value, index: Value, class: Class) -> Value {
        self.define(class.kind(), |dst| match class {
            Class::Any => Instr::GetAny { dst, array, index },
            _ => Instr::Get { dst, array, index },
        })
    }

    /// Gives the old element.
    pub fn replace(&mut self, array: Value, index: Value, value: Value, ty: &Ty) -> Value {
        let class = self.class(ty);
        let src = self.convert(value, class.kind());
        if class == Class::Any {
            return self.define(Kind::Word, |dst| Instr::ReplaceAny { dst, array, index, src });
        }
        let old = self.lift(array, index, class, self.unit.types.sole_shape(ty));
        self.emit(Instr::Set { array, index, src });
        old
    }

    /// Takes an element whose place will be set before the thread can stop. The class is not `Any`.
    pub fn lift(&mut self, array: Value, index: Value, class: Class, shape: Option<Shape>) -> Value {
        let dst = self.body.values.fresh(class.kind());
        let get = Instr::Get { dst, array, index };
        self.push(if class == Class::Word { Op::Adopt(get, shape) } else { Op::Instr(get) });
        dst
    }

    fn append(&mut self, array: Value, value: Value, class: Class) {
        let src = self.convert(value, class.kind());
        self.emit(if class == Class::Any { Instr::PushAny { array, src } } else { Instr::Push { array, src } });
    }

    pub fn pop(&mut self, array: Value, class: Class) -> Value {
        self.define(class.kind(), |dst| match class {
            Class::Any => Instr::PopAny { dst, array },
            _ => Instr::Pop { dst, array },
        })
    }

    pub fn reverse(&mut self, array: Value, length: Value) {
        let (zero, one) = (self.int(0), self.int(1));
        let half = self.define(Kind::Int, |dst| Instr::Shr { dst, a: length, b: one });
        let last = self.define(Kind::Int, |dst| Instr::Sub { dst, a: length, b: one });
        self.cycle(&[], Some(Count { from: zero, to: half, inclusive: false }), |this, counter, next, _| {
            let a = counter.expect("the loop counts");
            let b = this.define(Kind::Int, |dst| Instr::Sub { dst, a: last, b: a });
            this.emit(Instr::Swap { array, a, b });
            this.goto(next, Vec::new());
        });
    }

    /// The function of `std.array` with this name, if it is an instruction. `first` is its first argument's type.
    pub fn array_intrinsic(&mut self, name: &str, args: &[Value], first: &Ty) -> Option<Value> {
        let class = self.class(element(first));
        let unit = self.int(0);
        Some(match (name, args) {
            ("array", &[length, value]) => {
                let length = self.convert(length, Kind::Int);
                self.define(Kind::Word, |dst| Instr::ArrayFill { dst, length, value })
            }
            ("len", &[array]) => self.define(Kind::Int, |dst| Instr::Length { dst, array }),
            ("pop", &[array]) => self.pop(array, class),
            ("replace", &[array, index, value]) => self.replace(array, index, value, element(first)),
            ("push", &[array, value]) => {
                self.append(array, value, class);
                unit
            }
            ("swap", &[array, a, b]) => {
                self.emit(Instr::Swap { array, a, b });
                unit
            }
            _ => return None,
        })
    }
}
