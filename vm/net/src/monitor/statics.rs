//! Evaluates the statics of a contract.

use super::scope::{Linear, Scope, Static};
use super::service::statics_of;
use super::sets::RoleSet;
use mpds_contract::{Contract, Node, NodeId, Op, Role};
use mpds_runtime::Service;
use std::sync::Arc;

/// A static that nests deeper than this is unknown, which keeps the evaluator within a worker's stack.
const MAX_NESTING: u32 = 500;

/// A contract at the values of its statics.
pub struct Protocol {
    /// The module's, and the number of this one.
    pub contracts: Arc<[Contract]>,
    number: usize,
    pub statics: Scope,
    /// The cast, in order.
    pub roles: Vec<Role>,
}

impl Protocol {
    /// `None` if the module has no such contract.
    pub fn of(contracts: Arc<[Contract]>, service: &Service) -> Option<Protocol> {
        let (number, mut roles) = (service.protocol as usize, Vec::from_iter(service.cast.iter().map(Role::from_word)));
        roles.sort();
        let statics = Scope::of(statics_of(contracts.get(number)?, service));
        Some(Protocol { contracts, number, statics, roles })
    }

    #[inline]
    pub fn contract(&self) -> &Contract {
        &self.contracts[self.number]
    }

    pub fn place_of(&self, role: Role) -> Option<usize> {
        self.roles.binary_search(&role).ok()
    }

    #[inline]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.contract()[id]
    }

    pub fn role_name(&self, role: Role) -> String {
        self.contract().cast.role_name(role)
    }

    /// Looks through variables and applications, to the type or the steps that they stand for.
    #[inline]
    pub fn resolve(&self, id: NodeId, scope: Scope) -> Option<(NodeId, Scope)> {
        match self.node(id).op {
            Op::Variable(_) | Op::Apply => match self.evaluate(id, &scope) {
                Static::Closure(id, scope) => Some((id, scope)),
                _ => None,
            },
            _ => Some((id, scope)),
        }
    }

    #[inline]
    pub fn evaluate(&self, id: NodeId, scope: &Scope) -> Static {
        match self.node(id) {
            Node { op: Op::Role(place), args, .. } if args.is_empty() => {
                Static::Role(Role { place: *place, index: None })
            }
            _ => self.nested(id, scope, MAX_NESTING).unwrap_or_default(),
        }
    }

    fn nested(&self, id: NodeId, scope: &Scope, room: u32) -> Option<Static> {
        let room = room.checked_sub(1)?;
        let Node { op, args, .. } = self.node(id);
        let arg = |index: usize| self.nested(args[index], scope, room).unwrap_or_default();
        let int = |index| arg(index).int();
        let role = |index| if let Static::Role(role) = arg(index) { Some(role) } else { None };
        let set = |index| if let Static::Set(set) = arg(index) { Some(set) } else { None };
        let combined = |keep| Some(Static::Set(Arc::new(set(0)?.combine(&*set(1)?, keep))));
        Some(match op {
            Op::Variable(index) => scope.get(*index).clone(),
            Op::Apply => {
                let Static::Closure(function, captured) = arg(0) else { return None };
                let Node { op: Op::Lambda, args: body, .. } = self.node(function) else { return None };
                self.nested(body[0], &(1..args.len()).map(arg).fold(captured, Scope::with), room)?
            }

            Op::Sum(constant, coefficients) => {
                let mut sum = Linear { constant: *constant, ..Linear::default() };
                coefficients.iter().enumerate().try_for_each(|(index, &factor)| sum.add(factor, &arg(index)))?;
                sum.into_static()?
            }
            Op::Multiply => Static::Int(int(0)?.checked_mul(int(1)?)?),
            Op::Divide => Static::Int(int(0)?.checked_div(int(1)?)?),
            Op::Remainder => Static::Int(int(0)?.checked_rem(int(1)?)?),
            Op::Min => Static::Int(int(0)?.min(int(1)?)),
            Op::Max => Static::Int(int(0)?.max(int(1)?)),
            Op::Abs => Static::Int(int(0)?.checked_abs()?),

            Op::Less => Static::Bool(int(0)? < int(1)?),
            Op::LessEqual => Static::Bool(int(0)? <= int(1)?),
            Op::Equal => Static::Bool(arg(0).equals(&arg(1))?),
            Op::Not => Static::Bool(!arg(0).truth()?),
            Op::And | Op::Or => {
                // One decisive part settles it even if another is undefined, as in `d == 0 || n / d > 1`.
                let decisive = *op == Op::Or;
                let mut result = Some(!decisive);
                for part in (0..args.len()).map(arg) {
                    match part.truth() {
                        Some(truth) if truth == decisive => return Some(Static::Bool(decisive)),
                        Some(_) => {}
                        None => result = None,
                    }
                }
                Static::Bool(result?)
            }
            Op::In => Static::Bool(set(1)?.contains(role(0)?)),

            &Op::Role(place) if args.is_empty() => Static::Role(Role { place, index: None }),
            &Op::Role(place) => match int(0) {
                None => Static::SomeOf(place),
                index => Static::Role(Role { place, index }),
            },
            Op::SetOf => Static::Set(Arc::new(RoleSet::of((0..args.len()).map(role).collect::<Option<Vec<_>>>()?))),
            Op::Slice(place) => Static::Set(Arc::new(RoleSet::slice(*place, int(0)?, int(1)?))),
            Op::Union => combined(|left, right| left || right)?,
            Op::Intersection => combined(|left, right| left && right)?,
            Op::Difference => combined(|left, right| left && !right)?,

            // Without arguments it mentions no variable, and keeping the scope would only keep memory alive.
            _ if args.is_empty() => Static::Closure(id, Scope::default()),
            _ => Static::Closure(id, scope.clone()),
        })
    }
}
