//! Follows a protocol as one role sees it: from each step in which that role has a part to the next.

use super::claims::{Claims, Origin};
use super::scope::{Scope, Static};
use super::statics::Protocol;
use mpds_contract::{Node, NodeId, Op, Role};

/// How much may be left to do. A peer's choices can deepen a protocol that does not recurse in tail position.
const MAX_PENDING: usize = 1 << 20;
/// How many steps one call passes over before it lets other threads run.
const STEPS_PER_TURN: usize = 10_000;
/// How far to look for a part in an `if` or a `for`, before assuming that there is one.
const MAX_SEARCH: usize = 100_000;

const UNSEEN: &str = "the protocol depends on a value that this party cannot compute";

/// A message, a broadcast, a choice or the end.
pub struct Step {
    pub node: NodeId,
    pub scope: Scope,
    pub from: Role,
    /// `None` if it is for everyone.
    pub to: Option<Role>,
}

impl Step {
    /// The last argument of a message or a broadcast.
    pub fn payload(&self, protocol: &Protocol) -> NodeId {
        protocol.node(self.node).args[1 + usize::from(self.to.is_some())]
    }
}

enum Pending {
    One(NodeId),
    /// A `Steps`, and how many of them are done. Some are not.
    Sequence(NodeId, usize),
    /// The body of a `for`, and its remaining iterations, of which there are some.
    Loop(NodeId, std::ops::Range<i128>),
}

pub struct Walk {
    me: Role,
    pending: Vec<(Pending, Scope)>,
}

impl Walk {
    pub fn new(protocol: &Protocol, me: Role) -> Walk {
        Walk { me, pending: vec![(Pending::One(protocol.contract().steps), protocol.statics.clone())] }
    }

    /// The next step in which this role has a part, or `None` if that is still far off.
    pub fn next(&mut self, protocol: &Protocol) -> Result<Option<Step>, String> {
        for _ in 0..STEPS_PER_TURN {
            let (next, scope) = self.pending.last_mut().ok_or("the protocol has run out of steps")?;
            let (id, index, is_last) = match next {
                Pending::One(id) => (*id, None, true),
                Pending::Sequence(id, done) => {
                    let steps = &protocol.node(*id).args;
                    *done += 1;
                    (steps[*done - 1], None, *done == steps.len())
                }
                Pending::Loop(body, iterations) => (*body, iterations.next(), iterations.is_empty()),
            };
            // What is finished goes first, so that recursion in tail position takes no room.
            let scope = if is_last { std::mem::take(scope) } else { scope.clone() };
            self.pending.truncate(self.pending.len() - usize::from(is_last));
            let step = self.enter(protocol, id, index.map(Static::Int).into_iter().fold(scope, Scope::with))?;
            if step.is_some() {
                return Ok(step);
            }
        }
        Ok(None)
    }

    /// Goes on with the label at this place of a choice, if its guard holds.
    pub fn choose(&mut self, protocol: &Protocol, choice: &Step, label: usize, origin: Origin) -> Result<(), String> {
        let args = &protocol.node(choice.node).args;
        let mut claims = Claims::new(protocol, origin);
        claims.holds(args[1 + 2 * label], &choice.scope)?;
        claims.finish()?;
        self.push(args[2 + 2 * label], choice.scope.clone());
        Ok(())
    }

    fn push(&mut self, steps: NodeId, scope: Scope) {
        self.pending.push((Pending::One(steps), scope));
    }

    fn enter(&mut self, protocol: &Protocol, id: NodeId, scope: Scope) -> Result<Option<Step>, String> {
        let (id, scope) = protocol.resolve(id, scope).ok_or(UNSEEN)?;
        let Node { op, args, text } = protocol.node(id);
        let arg = |index: usize| protocol.evaluate(args[index], &scope);
        let unseen = || format!("{UNSEEN}, at `{text}`");
        let role = |value| match value {
            Static::Role(role) if protocol.place_of(role).is_some() => Ok(role),
            Static::Role(role) => Err(format!("{} is not in the cast, at `{text}`", protocol.role_name(role))),
            _ => Err(unseen()),
        };
        match op {
            Op::Message => {
                let (from, to) = (arg(0), arg(1));
                if self.may_be(&from) || self.may_be(&to) {
                    let (from, to) = (role(from)?, role(to)?);
                    if from == to {
                        return Err(format!("{} would send to itself, at `{text}`", protocol.role_name(from)));
                    }
                    return Ok(Some(Step { node: id, from, to: Some(to), scope }));
                }
            }
            Op::Broadcast | Op::Choice(_) | Op::End => {
                return Ok(Some(Step { node: id, from: role(arg(0))?, to: None, scope }));
            }
            Op::Steps => self.pending.extend((!args.is_empty()).then_some((Pending::Sequence(id, 0), scope))),
            Op::Protocol(index) => {
                let scope = Scope::of((0..args.len()).map(arg));
                if self.pending.len().max(scope.height()) > MAX_PENDING {
                    return Err(format!("the protocol has nested more than {MAX_PENDING} deep"));
                }
                self.push(protocol.contract().protocols[*index as usize], scope);
            }
            Op::Pick(sort) => {
                let picked = Static::hidden(*sort, self.may_be(&arg(0)));
                self.push(args[1], scope.with(picked));
            }
            Op::If => match arg(0).truth() {
                Some(truth) => self.push(args[if truth { 1 } else { 2 }], scope),
                None if self.may_have_part(protocol, id, &scope) => return Err(unseen()),
                None => {}
            },
            Op::For if self.may_have_part(protocol, id, &scope) => {
                let (lo, hi) = arg(0).int().zip(arg(1).int()).ok_or_else(unseen)?;
                self.pending.extend((lo < hi).then_some((Pending::Loop(args[2], lo..hi), scope)));
            }
            Op::For => {}
            _ => return Err("the protocol is malformed".to_owned()),
        }
        Ok(None)
    }

    fn may_be(&self, role: &Static) -> bool {
        match role {
            Static::Role(role) => *role == self.me,
            Static::SomeOf(place) => *place == self.me.place,
            _ => true,
        }
    }

    /// False only if this role has no part in the steps, whatever the values that it does not know.
    fn may_have_part(&self, protocol: &Protocol, steps: NodeId, scope: &Scope) -> bool {
        let mut pending = vec![(steps, scope.clone())];
        let mut entered: Vec<(u32, Vec<Static>)> = Vec::new();
        let mut effort = 0;
        while let Some((id, scope)) = pending.pop() {
            effort += 1;
            let Some((id, scope)) = protocol.resolve(id, scope).filter(|_| effort < MAX_SEARCH) else { return true };
            let Node { op, args, .. } = protocol.node(id);
            let arg = |index: usize| protocol.evaluate(args[index], &scope);
            match op {
                Op::Message if !self.may_be(&arg(0)) && !self.may_be(&arg(1)) => {}
                Op::Steps => pending.extend(args.iter().rev().map(|&step| (step, scope.clone()))),
                Op::Pick(_) | Op::For => pending.push((args[args.len() - 1], scope.with(Static::Unknown))),
                Op::If => match arg(0).truth() {
                    Some(truth) => pending.push((args[if truth { 1 } else { 2 }], scope)),
                    None => pending.extend([(args[1], scope.clone()), (args[2], scope)]),
                },
                Op::Protocol(index) => {
                    let mut values: Vec<Static> = (0..args.len()).map(arg).collect();
                    effort += entered.len();
                    let earlier = || entered.iter().filter(|call| call.0 == *index).map(|call| &call.1);
                    if earlier().any(|general| general.iter().zip(&values).all(|(old, new)| stands_for(old, new))) {
                        continue;
                    }
                    // Forgetting the numbers that change is what lets the search of a recursion end.
                    if let Some(last) = earlier().next_back() {
                        values.iter_mut().zip(last).for_each(|(new, old)| blur_if_changed(new, old));
                    }
                    pending.push((protocol.contract().protocols[*index as usize], Scope::of(values.iter().cloned())));
                    entered.push((*index, values));
                }
                _ => return true,
            }
        }
        false
    }
}

/// Whether a search with the first value has covered the second.
fn stands_for(general: &Static, particular: &Static) -> bool {
    match (general, particular) {
        (Static::Unknown, _) => true,
        (Static::SomeOf(family), Static::SomeOf(place) | Static::Role(Role { place, .. })) => family == place,
        (Static::Closure(left, outer), Static::Closure(right, inner)) => left == right && outer.is(inner),
        _ => general.equals(particular) == Some(true),
    }
}

fn blur_if_changed(value: &mut Static, old: &Static) {
    match *value {
        _ if value.equals(old) == Some(true) => {}
        Static::Role(Role { place, index: Some(_) }) => *value = Static::SomeOf(place),
        Static::Role(_) | Static::SomeOf(_) | Static::Closure(..) => {}
        _ => *value = Static::Unknown,
    }
}
