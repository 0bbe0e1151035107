//! Operations on plain values.

use std::cmp::Ordering;
use std::rc::Rc;

use mpds_core::Primitive::{self, *};

use super::eval::ill_typed;
use super::value::{Set, Value, role};
use super::{Halt, Machine};

pub fn apply<'p>(machine: &Machine, operator: Primitive, operands: &[Value<'p>]) -> Result<Value<'p>, Halt> {
    use Value::{Bool, Float, Int};
    let set = |set| Value::Set(Rc::new(set));
    Ok(match (operator, operands) {
        (Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual, [a, b]) => Bool(compare(operator, a, b)?),
        (Concat, _) => {
            let text = operands.iter().map(text).collect::<Result<String, _>>()?;
            machine.burn(text.len() / 16)?;
            Value::String(text.into())
        }
        (Length, [Value::Array(elements)]) => Int(elements.borrow().len() as i64),
        (Panic, [Value::String(message)]) => return Err(Halt::Failed(message.to_string())),

        (Role(member), []) => Int(role(member, 0)),
        (Role(member), &[Int(index)]) => Int(role(member, index)),
        (SetOf, _) => set(Set::Of(ints(operands)?)),
        (SetSlice(member), &[Int(lo), Int(hi)]) => set(Set::Slice { member, lo, hi }),
        (SetUnion, [Value::Set(a), Value::Set(b)]) => set(Set::Union(a.clone(), b.clone())),
        (SetIntersection, [Value::Set(a), Value::Set(b)]) => set(Set::Intersection(a.clone(), b.clone())),
        (SetIntersection, [Value::Set(a), Value::Cast(all)]) => {
            set(Set::Intersection(a.clone(), Rc::new(Set::Of(all.to_vec()))))
        }
        (SetComplement, [Value::Set(inner)]) => set(Set::Complement(inner.clone())),
        (SetContains, [Value::Set(roles), Int(role)]) => Bool(roles.contains(*role)),
        (Cast(cast), _) => {
            let (mut sizes, mut roles) = (ints(operands)?.into_iter(), Vec::new());
            for (place, member) in (0..).zip(&machine.program.casts[cast.index()].members) {
                let size = if member.family { sizes.next().ok_or_else(|| ill_typed(&operands))? } else { 1 };
                machine.burn(size.max(0) as usize)?;
                roles.extend((0..size).map(|index| role(place, index)));
            }
            Value::Cast(Rc::new(roles))
        }

        (IntToFloat, &[Int(a)]) => Float(a as f64),
        (FloatToInt, &[Float(a)]) => Int(a as i64),
        (BoolToInt, &[Bool(a)]) => Int(a.into()),
        (Not, &[Bool(a)]) => Bool(!a),
        (BitAnd, &[Bool(a), Bool(b)]) => Bool(a & b),
        (BitOr, &[Bool(a), Bool(b)]) => Bool(a | b),
        (BitXor, &[Bool(a), Bool(b)]) => Bool(a ^ b),
        (Negate, &[Float(a)]) => Float(-a),
        (Add, &[Float(a), Float(b)]) => Float(a + b),
        (Subtract, &[Float(a), Float(b)]) => Float(a - b),
        (Multiply, &[Float(a), Float(b)]) => Float(a * b),
        (Divide, &[Float(a), Float(b)]) => Float(a / b),
        (Remainder, &[Float(a), Float(b)]) => Float(a % b),
        _ => Int(arithmetic(operator, &ints(operands)?)?),
    })
}

fn arithmetic(operator: Primitive, operands: &[i64]) -> Result<i64, Halt> {
    let result = match (operator, operands) {
        (Divide | Remainder, [_, 0]) => return Err(Halt::Unsound("a divisor is zero".into())),
        (Negate, &[a]) => a.checked_neg(),
        (Abs, &[a]) => a.checked_abs(),
        (Not, &[a]) => Some(!a),
        (Add, &[a, b]) => a.checked_add(b),
        (Subtract, &[a, b]) => a.checked_sub(b),
        (Multiply, &[a, b]) => a.checked_mul(b),
        (Divide, &[a, b]) => a.checked_div(b),
        (Remainder, &[a, b]) => Some(a.wrapping_rem(b)),
        (Min, &[a, b]) => Some(a.min(b)),
        (Max, &[a, b]) => Some(a.max(b)),
        (ShiftLeft, &[a, b]) => (0..64).contains(&b).then(|| a << b),
        (ShiftRight, &[a, b]) => (0..64).contains(&b).then(|| a >> b),
        (BitAnd, &[a, b]) => Some(a & b),
        (BitOr, &[a, b]) => Some(a | b),
        (BitXor, &[a, b]) => Some(a ^ b),
        _ => return Err(ill_typed(&(operator, operands))),
    };
    result.ok_or_else(|| Halt::Failed("overflow".into()))
}

fn compare(operator: Primitive, a: &Value, b: &Value) -> Result<bool, Halt> {
    let order = match (a, b) {
        (Value::Bool(a), Value::Bool(b)) => a.partial_cmp(b),
        (Value::Int(a), Value::Int(b)) => a.partial_cmp(b),
        (Value::Float(a), Value::Float(b)) => a.partial_cmp(b),
        (Value::String(a), Value::String(b)) => a.partial_cmp(b),
        _ => return Err(ill_typed(&(a, b))),
    };
    Ok(match operator {
        Equal => order.is_some_and(Ordering::is_eq),
        Less => order.is_some_and(Ordering::is_lt),
        LessEqual => order.is_some_and(Ordering::is_le),
        Greater => order.is_some_and(Ordering::is_gt),
        GreaterEqual => order.is_some_and(Ordering::is_ge),
        _ => order.is_none_or(Ordering::is_ne),
    })
}

fn ints(operands: &[Value]) -> Result<Vec<i64>, Halt> {
    operands
        .iter()
        .map(|operand| if let Value::Int(number) = operand { Ok(*number) } else { Err(ill_typed(operand)) })
        .collect()
}

fn text(value: &Value) -> Result<String, Halt> {
    match value {
        Value::Bool(truth) => Ok(truth.to_string()),
        Value::Int(number) => Ok(number.to_string()),
        Value::Float(number) => Ok(format!("{number:?}")),
        Value::String(text) => Ok(text.to_string()),
        _ => Err(ill_typed(value)),
    }
}
