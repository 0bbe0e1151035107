//! The values of the reference evaluator.

use std::cell::RefCell;
use std::rc::Rc;

use mpds_core::{Expr, Function, LocalId};

use super::pool::{EndpointId, Role};

#[derive(Clone, Debug)]
pub enum Value<'p> {
    Bool(bool),
    Int(i64),
    Float(f64),
    String(Rc<str>),
    /// A constructor's number and fields. A tuple, and so also `()`, has the number 0.
    Record(u32, Rc<Vec<Value<'p>>>),
    Array(Rc<RefCell<Vec<Value<'p>>>>),
    Closure(Rc<Closure<'p>>),
    Endpoint(EndpointId),
    Set(Rc<Set>),
    /// Every role of the cast.
    Cast(Rc<Vec<Role>>),
}

#[derive(Debug)]
pub struct Closure<'p> {
    pub function: &'p Function,
    pub params: &'p [LocalId],
    pub body: &'p Expr,
    pub captured: Vec<(LocalId, Value<'p>)>,
}

#[derive(Debug)]
pub enum Set {
    Of(Vec<Role>),
    Slice { member: u32, lo: i64, hi: i64 },
    Union(Rc<Set>, Rc<Set>),
    Intersection(Rc<Set>, Rc<Set>),
    Complement(Rc<Set>),
}

/// A role is its member's place in the cast, and above those bits its index in the family.
const MEMBER_BITS: u32 = 16;

pub fn role(member: u32, index: i64) -> Role {
    index << MEMBER_BITS | i64::from(member)
}

impl Set {
    pub fn contains(&self, candidate: Role) -> bool {
        match self {
            Set::Of(roles) => roles.contains(&candidate),
            Set::Slice { member, lo, hi } => {
                let index = candidate >> MEMBER_BITS;
                (*lo..*hi).contains(&index) && candidate == role(*member, index)
            }
            Set::Union(a, b) => a.contains(candidate) || b.contains(candidate),
            Set::Intersection(a, b) => a.contains(candidate) && b.contains(candidate),
            Set::Complement(inner) => !inner.contains(candidate),
        }
    }
}

impl<'p> Value<'p> {
    pub fn tuple(fields: Vec<Value<'p>>) -> Self {
        Value::Record(0, Rc::new(fields))
    }

    pub fn unit() -> Self {
        Value::tuple(Vec::new())
    }

    pub fn array(elements: Vec<Value<'p>>) -> Self {
        Value::Array(Rc::new(RefCell::new(elements)))
    }

    /// The endpoints inside the value: the paper's ρ.
    pub fn endpoints(&self) -> Vec<EndpointId> {
        match self {
            Value::Endpoint(id) => vec![*id],
            Value::Record(_, fields) => fields.iter().flat_map(Value::endpoints).collect(),
            Value::Array(elements) => elements.borrow().iter().flat_map(Value::endpoints).collect(),
            Value::Closure(closure) => closure.captured.iter().flat_map(|entry| entry.1.endpoints()).collect(),
            _ => Vec::new(),
        }
    }
}
