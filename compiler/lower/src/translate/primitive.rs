//! Arithmetic, comparisons and strings.

use super::array::CHUNK;
use super::control::{Goal, is_comparison};
use super::flow::Builder;
use crate::ir::{Relation, Test, Value};
use mpds_bytecode::{Constant, Instr, Kind};
use mpds_core::{Expr, ExprKind, Primitive, Ty};

impl<'a> Builder<'_, 'a> {
    pub fn primitive(&mut self, primitive: Primitive, operands: &'a [Expr], result: &Ty) -> Option<Value> {
        use Primitive::*;
        match primitive {
            Concat => self.concat(operands),
            Role(_) | SetOf | SetSlice(_) | SetUnion | SetIntersection | SetComplement | SetContains | Cast(_) => {
                self.role_primitive(primitive, operands)
            }
            Panic => {
                let message = self.value_as(&operands[0], Kind::Word)?;
                self.leave(Instr::Panic { message });
                None
            }
            _ if is_comparison(primitive) => {
                let (test, outcome) = self.comparison(primitive, operands)?;
                Some(self.truth(test, outcome))
            }
            _ => {
                let ty = shared_type(operands).unwrap_or(result);
                let values = self.values(operands)?;
                let (a, b) = (values[0], values[values.len() - 1]);
                Some(match (primitive, ty) {
                    (BoolToInt, _) => a,
                    (Length, _) => self.define(Kind::Int, |dst| Instr::Length { dst, array: a }),
                    (IntToFloat, _) => self.define(Kind::Float, |dst| Instr::IntToFloat { dst, a }),
                    (FloatToInt, _) => self.define(Kind::Int, |dst| Instr::FloatToInt { dst, a }),
                    (Not, _) => {
                        let b = self.int(if *ty == Ty::Bool { 1 } else { -1 });
                        self.define(Kind::Int, |dst| Instr::Xor { dst, a, b })
                    }
                    (_, Ty::Float) => self.define(Kind::Float, |dst| on_floats(primitive, dst, a, b)),
                    _ => self.define(Kind::Int, |dst| on_ints(primitive, dst, a, b)),
                })
            }
        }
    }

    /// A test, and how it comes out if the comparison holds.
    pub fn comparison(&mut self, primitive: Primitive, operands: &'a [Expr]) -> Option<(Test, bool)> {
        let kind = shared_type(operands).map_or(Kind::Word, |ty| self.kind(ty));
        let (a, b) = (self.value_as(&operands[0], kind)?, self.value_as(&operands[1], kind)?);
        let (a, b) = self.comparable(a, b);
        let test = match primitive {
            Primitive::Less => Test::Compare(Relation::Less, a, b),
            Primitive::LessEqual => Test::Compare(Relation::LessEqual, a, b),
            Primitive::Greater => Test::Compare(Relation::Less, b, a),
            Primitive::GreaterEqual => Test::Compare(Relation::LessEqual, b, a),
            _ => Test::Compare(Relation::Equal, a, b),
        };
        Some((test, primitive != Primitive::NotEqual))
    }

    /// Two numbers that compare as these numbers or strings do.
    pub fn comparable(&mut self, a: Value, b: Value) -> (Value, Value) {
        if self.body.values.kind(a) != Kind::Word {
            return (a, b);
        }
        (self.define(Kind::Int, |dst| Instr::CompareStrings { dst, a, b }), self.int(0))
    }

    fn truth(&mut self, test: Test, outcome: bool) -> Value {
        if let Test::Compare(relation, a, b) = test
            && self.body.values.kind(a) == Kind::Int
        {
            return self.define(Kind::Int, |dst| match relation {
                Relation::Less => Instr::Lt { dst, a, b },
                Relation::LessEqual => Instr::Le { dst, a, b },
                Relation::Equal if outcome => Instr::Eq { dst, a, b },
                Relation::Equal => Instr::Ne { dst, a, b },
            });
        }
        let done = self.label();
        for (block, holds) in self.fork(test).into_iter().zip([true, false]) {
            self.block = block;
            let value = self.int(i64::from(holds == outcome));
            self.goto(done, vec![value]);
        }
        self.place(done).expect("both ways lead here")[0]
    }

    fn concat(&mut self, operands: &'a [Expr]) -> Option<Value> {
        let mut pending: Vec<&'a Expr> = operands.iter().rev().collect();
        let mut parts = Vec::new();
        while let Some(part) = pending.pop() {
            match &part.kind {
                ExprKind::Primitive(Primitive::Concat, inner) => pending.extend(inner.iter().rev()),
                ExprKind::String(text) if text.is_empty() => {}
                _ => {
                    if parts.len() == CHUNK {
                        parts = vec![self.join(parts)];
                    }
                    parts.push(if part.ty == Ty::Bool { self.bool_text(part) } else { self.value(part) }?);
                }
            }
        }
        Some(self.join(parts))
    }

    fn join(&mut self, parts: Vec<Value>) -> Value {
        match parts[..] {
            [] => self.constant(Constant::String(String::new())),
            [only] if self.body.values.kind(only) == Kind::Word => only,
            _ => self.gather(Kind::Word, parts, |dst, parts| Instr::Concat { dst, parts }),
        }
    }

    fn bool_text(&mut self, truth: &'a Expr) -> Option<Value> {
        let (done, no, yes) = (self.label(), self.label(), self.label());
        self.deliver(truth, Goal::Choose(yes, no));
        for (label, text) in [(yes, "true"), (no, "false")] {
            if self.place(label).is_some() {
                let text = self.constant(Constant::String(text.to_owned()));
                self.goto(done, vec![text]);
            }
        }
        Some(self.place(done)?[0])
    }
}

/// An operand's type is `Any` if it was inferred only from the other's.
fn shared_type(operands: &[Expr]) -> Option<&Ty> {
    operands.iter().map(|operand| &operand.ty).find(|ty| !matches!(ty, Ty::Any | Ty::Never))
}

fn on_ints(primitive: Primitive, dst: Value, a: Value, b: Value) -> Instr<Value> {
    match primitive {
        Primitive::Add => Instr::Add { dst, a, b },
        Primitive::Subtract => Instr::Sub { dst, a, b },
        Primitive::Multiply => Instr::Mul { dst, a, b },
        Primitive::Divide => Instr::Div { dst, a, b },
        Primitive::Remainder => Instr::Rem { dst, a, b },
        Primitive::Negate => Instr::Neg { dst, a },
        Primitive::Min => Instr::Min { dst, a, b },
        Primitive::Max => Instr::Max { dst, a, b },
        Primitive::Abs => Instr::Abs { dst, a },
        Primitive::ShiftLeft => Instr::Shl { dst, a, b },
        Primitive::ShiftRight => Instr::Shr { dst, a, b },
        Primitive::BitAnd => Instr::And { dst, a, b },
        Primitive::BitOr => Instr::Or { dst, a, b },
        Primitive::BitXor => Instr::Xor { dst, a, b },
        _ => unreachable!("{primitive:?} is not an operation on `Int`s"),
    }
}

fn on_floats(primitive: Primitive, dst: Value, a: Value, b: Value) -> Instr<Value> {
    match primitive {
        Primitive::Add => Instr::FAdd { dst, a, b },
        Primitive::Subtract => Instr::FSub { dst, a, b },
        Primitive::Multiply => Instr::FMul { dst, a, b },
        Primitive::Divide => Instr::FDiv { dst, a, b },
        Primitive::Remainder => Instr::FRem { dst, a, b },
        Primitive::Negate => Instr::FNeg { dst, a },
        _ => unreachable!("{primitive:?} is not an operation on `Float`s"),
    }
}
