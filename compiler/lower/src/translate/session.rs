//! Roles, their sets and casts, and the operations on sessions.

use super::array::CHUNK;
use super::flow::Builder;
use crate::ir::{MASKED_ROLES, Value};
use crate::limits;
use mpds_bytecode::{Constant, Instr, Kind, Role};
use mpds_core::{CastId, Expr, ExprKind, Primitive, SessionOp, Ty};

impl<'a> Builder<'_, 'a> {
    pub fn role_primitive(&mut self, primitive: Primitive, operands: &'a [Expr]) -> Option<Value> {
        let values = self.values(operands)?;
        Some(match (primitive, &values[..]) {
            (Primitive::Role(member), ..) => self.role(member, values.first().copied())?,
            (Primitive::SetOf, ..) => self.set_of(&values),
            (Primitive::Cast(cast), ..) => self.cast(cast, values)?,
            (Primitive::SetUnion, &[a, b]) => self.define(Kind::Word, |dst| Instr::SetUnion { dst, a, b }),
            (Primitive::SetIntersection, &[a, b]) => {
                self.define(Kind::Word, |dst| Instr::SetIntersection { dst, a, b })
            }
            (Primitive::SetComplement, &[a]) => self.define(Kind::Word, |dst| Instr::SetComplement { dst, a }),
            (Primitive::SetContains, &[set, role]) => {
                self.define(Kind::Int, |dst| Instr::SetContains { dst, set, role })
            }
            (Primitive::SetSlice(member), &[lo, hi]) => {
                let member = self.member(member)?;
                self.define(Kind::Word, |dst| Instr::SetSlice { dst, member, lo, hi })
            }
            _ => unreachable!("the checker gave {primitive:?} its operands"),
        })
    }

    fn member(&mut self, place: u32) -> Option<u8> {
        self.within(limits::MEMBERS, place as usize + 1).map(|()| place as u8)
    }

    fn role(&mut self, place: u32, index: Option<Value>) -> Option<Value> {
        let member = self.member(place)?;
        Some(match index {
            Some(index) => self.define(Kind::Int, |dst| Instr::RoleAt { dst, member, index }),
            None => self.int(member.into()),
        })
    }

    fn set_of(&mut self, roles: &[Value]) -> Value {
        let mut chunks = roles.chunks(CHUNK).map(<[Value]>::to_vec);
        let mut set =
            self.gather(Kind::Word, chunks.next().unwrap_or_default(), |dst, roles| Instr::SetOf { dst, roles });
        for chunk in chunks {
            let b = self.gather(Kind::Word, chunk, |dst, roles| Instr::SetOf { dst, roles });
            set = self.define(Kind::Word, |dst| Instr::SetUnion { dst, a: set, b });
        }
        set
    }

    fn cast(&mut self, cast: CastId, sizes: Vec<Value>) -> Option<Value> {
        let members = self.unit.program.casts[cast.index()].members.len();
        self.within(limits::MEMBERS, members)?;
        if sizes.is_empty() && members as i64 <= MASKED_ROLES {
            return Some(self.constant(Constant::Set((1 << members) - 1)));
        }
        Some(self.gather(Kind::Word, sizes, |dst, sizes| Instr::Cast { dst, cast: cast.0, sizes }))
    }

    /// A role that an operation addresses.
    fn addressed(&mut self, role: &'a Expr) -> Option<Role<Value>> {
        Some(Role::In(match &role.kind {
            ExprKind::Primitive(Primitive::Role(place), index) if index.len() == 1 => {
                let index = self.proved_index(&index[0])?;
                self.role(*place, Some(index))?
            }
            _ => self.value_as(role, Kind::Int)?,
        }))
    }

    /// The index was proved to lie in its family, so arithmetic modulo 2^64 finds it, and can leave a loop.
    fn proved_index(&mut self, index: &'a Expr) -> Option<Value> {
        let ExprKind::Primitive(primitive @ (Primitive::Add | Primitive::Subtract | Primitive::Multiply), operands) =
            &index.kind
        else {
            return self.value_as(index, Kind::Int);
        };
        let (a, b) = (self.proved_index(&operands[0])?, self.proved_index(&operands[1])?);
        Some(self.define(Kind::Int, |dst| match primitive {
            Primitive::Add => Instr::WrapAdd { dst, a, b },
            Primitive::Subtract => Instr::WrapSub { dst, a, b },
            _ => Instr::WrapMul { dst, a, b },
        }))
    }

    pub fn session(&mut self, operation: SessionOp, operands: &'a [Expr], result: Kind) -> Option<Value> {
        use SessionOp::*;
        let role_count = match operation {
            Send | Receive => 2,
            Broadcast | ReceiveBroadcast | Close | Wait => 1,
            _ => 0,
        };
        // An endpoint that is lent is read last, since the other operands may assign it.
        let (first, rest) = operands.split_first().expect("every operation has an operand");
        let name = if let ExprKind::Primitive(Primitive::Cast(cast), _) = first.kind { cast.0 + 1 } else { 0 };
        let lent = matches!((&first.kind, &first.ty), (ExprKind::Local(_), Ty::Endpoint));
        let early = if lent { None } else { Some(self.value(first)?) };
        let roles: Vec<_> = rest[..role_count].iter().map(|role| self.addressed(role)).collect::<Option<_>>()?;
        let mut values = self.values(&rest[role_count..])?;
        let first = early.or_else(|| self.value(first))?;
        let dst = self.body.values.fresh(result);
        let instr = match (operation, &roles[..], &values[..]) {
            (Open, ..) => Instr::Open { dst, cast: first, name },
            (Fork, _, &[set, closure]) => Instr::Fork { dst, cast: first, set, closure, name },
            (Split, _, &[set, closure]) => Instr::Split { chan: first, set, closure },
            (Cut, _, &[b]) => Instr::Cut { dst, a: first, b },
            (Elim, ..) => Instr::Elim { chan: first },
            (Send, &[from, to], &[value]) => Instr::Send { chan: first, from, to, value },
            (Receive, &[from, to], _) => Instr::Receive { dst, chan: first, from, to },
            (Broadcast, &[from], &[value]) => Instr::Broadcast { chan: first, from, value },
            (ReceiveBroadcast, &[from], _) => Instr::ReceiveBroadcast { dst, chan: first, from },
            (Close, &[at], _) => Instr::Close { chan: first, at },
            (Wait, &[at], _) => Instr::Wait { chan: first, at },
            (Request, _, &[role, closure]) => Instr::Request { service: first, role, closure },
            (Accept, ..) => Instr::Accept { dst, service: first },
            (Service(protocol), ..) => {
                self.within(limits::ARGUMENTS, operands.len())?;
                values.insert(0, first);
                return Some(self.gather(Kind::Word, values, |dst, args| Instr::Service { dst, protocol, args }));
            }
            _ => unreachable!("the checker gave {operation:?} its operands"),
        };
        self.emit(instr);
        Some(instr.def().unwrap_or_else(|| self.int(0)))
    }
}
