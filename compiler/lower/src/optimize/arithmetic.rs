//! The results of instructions whose operands are known, and of those that change nothing.

use crate::ir::{Literal, MASKED_ROLES, Relation, Value, Values};
use crate::translate::Interner;
use mpds_bytecode::{Constant, Instr, Kind, family_role};

/// An instruction that would fail is left to do so.
pub fn evaluate(instr: Instr<Value>, values: &mut Values) -> Option<Value> {
    if let Some(number) = integer(instr, values) {
        Some(values.int(number))
    } else if let Some(number) = float(instr, values) {
        Some(values.float(number))
    } else {
        identity(instr, values)
    }
}

fn integer(instr: Instr<Value>, values: &Values) -> Option<i64> {
    use Instr::*;
    let int = |value| values.as_int(value);
    let shift = |value| int(value).filter(|amount| (0..64).contains(amount));
    Some(match instr {
        Add { a, b, .. } => int(a)?.checked_add(int(b)?)?,
        Sub { a, b, .. } => int(a)?.checked_sub(int(b)?)?,
        Mul { a, b, .. } => int(a)?.checked_mul(int(b)?)?,
        Div { a, b, .. } => int(a)?.checked_div(int(b)?)?,
        Rem { a, b, .. } => int(a)?.checked_rem(int(b)?)?,
        Shl { a, b, .. } => int(a)? << shift(b)?,
        Shr { a, b, .. } => int(a)? >> shift(b)?,
        Neg { a, .. } => int(a)?.checked_neg()?,
        Abs { a, .. } => int(a)?.checked_abs()?,
        WrapAdd { a, b, .. } => int(a)?.wrapping_add(int(b)?),
        WrapSub { a, b, .. } => int(a)?.wrapping_sub(int(b)?),
        WrapMul { a, b, .. } => int(a)?.wrapping_mul(int(b)?),
        And { a, b, .. } => int(a)? & int(b)?,
        Or { a, b, .. } => int(a)? | int(b)?,
        Xor { a, b, .. } => int(a)? ^ int(b)?,
        Min { a, b, .. } => int(a)?.min(int(b)?),
        Max { a, b, .. } => int(a)?.max(int(b)?),
        Eq { a, b, .. } => compare(Relation::Equal, a, b, values)?.into(),
        Ne { a, b, .. } => (!compare(Relation::Equal, a, b, values)?).into(),
        Lt { a, b, .. } => compare(Relation::Less, a, b, values)?.into(),
        Le { a, b, .. } => compare(Relation::LessEqual, a, b, values)?.into(),
        FloatToInt { a, .. } => values.as_float(a)? as i64,
        RoleAt { member, index, .. } => family_role(member, int(index)?),
        _ => return None,
    })
}

fn float(instr: Instr<Value>, values: &Values) -> Option<f64> {
    use Instr::*;
    let float = |value| values.as_float(value);
    Some(match instr {
        FAdd { a, b, .. } => float(a)? + float(b)?,
        FSub { a, b, .. } => float(a)? - float(b)?,
        FMul { a, b, .. } => float(a)? * float(b)?,
        FDiv { a, b, .. } => float(a)? / float(b)?,
        FNeg { a, .. } => -float(a)?,
        FSqrt { a, .. } => float(a)?.sqrt(),
        IntToFloat { a, .. } => values.as_int(a)? as f64,
        _ => return None,
    })
}

fn identity(instr: Instr<Value>, values: &Values) -> Option<Value> {
    use Instr::*;
    let left = |a, b, neutral| (values.as_int(b) == Some(neutral)).then_some(a);
    let either = |a, b, neutral| left(a, b, neutral).or(left(b, a, neutral));
    match instr {
        Add { a, b, .. } | WrapAdd { a, b, .. } | Or { a, b, .. } | Xor { a, b, .. } => either(a, b, 0),
        Sub { a, b, .. } | WrapSub { a, b, .. } | Shl { a, b, .. } | Shr { a, b, .. } => left(a, b, 0),
        Mul { a, b, .. } | WrapMul { a, b, .. } => either(a, b, 1),
        Div { a, b, .. } => left(a, b, 1),
        _ => None,
    }
}

pub fn compare(relation: Relation, a: Value, b: Value, values: &Values) -> Option<bool> {
    let order = match values.kind(a) {
        Kind::Float => values.as_float(a)?.partial_cmp(&values.as_float(b)?),
        _ if a == b => Some(std::cmp::Ordering::Equal),
        _ => Some(values.as_int(a)?.cmp(&values.as_int(b)?)),
    };
    Some(order.is_some_and(|order| match relation {
        Relation::Equal => order.is_eq(),
        Relation::Less => order.is_lt(),
        Relation::LessEqual => order.is_le(),
    }))
}

/// `evaluate`, for the instructions on role sets.
pub fn evaluate_set(
    instr: Instr<Value>,
    list: &[Value],
    values: &mut Values,
    constants: &mut Interner<Constant>,
) -> Option<Value> {
    let bit = |role| values.as_int(role).filter(|role| (0..MASKED_ROLES).contains(role)).map(|role| 1i64 << role);
    let mask = |set| match values.literal(set)? {
        Literal::Constant(index) => match constants.items[index as usize] {
            Constant::Set(mask) => Some(mask),
            Constant::String(_) => None,
        },
        _ => None,
    };
    let result = match instr {
        Instr::SetOf { .. } => list.iter().try_fold(0, |mask, &role| Some(mask | bit(role)?))?,
        Instr::SetUnion { a, b, .. } => mask(a)? | mask(b)?,
        Instr::SetIntersection { a, b, .. } => mask(a)? & mask(b)?,
        Instr::SetComplement { a, .. } => !mask(a)?,
        Instr::SetContains { set, role, .. } => {
            let contains = mask(set)? & bit(role)? != 0;
            return Some(values.int(contains.into()));
        }
        _ => return None,
    };
    Some(values.intern(Literal::Constant(constants.intern(Constant::Set(result)))))
}
