//! What one message claims about statics: its `where`s and the indices of its types.
//!
//! A claim may mention a hidden static that a later part of the message reveals, so one that cannot be decided yet is
//! put off. An equation that is linear in a single hidden static reveals it.

use super::scope::{Hidden, Linear, Scope, Static};
use super::statics::Protocol;
use mpds_contract::{Constructor, Node, NodeId, Op, Sort};

/// How many claims of one message may wait for a later part of it.
const MAX_PUT_OFF: usize = 1 << 22;
/// Each pass over those takes linear time, and passes alternate in direction. Real types need one or two.
const MAX_PASSES: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// The checker has proved the claims. They matter only for what they reveal.
    Local,
    Remote,
}

struct Claim {
    /// The node whose text a violation quotes.
    source: NodeId,
    term: NodeId,
    scope: Scope,
    /// What the term must equal.
    value: Static,
}

pub struct Claims<'a> {
    protocol: &'a Protocol,
    origin: Origin,
    put_off: Vec<Claim>,
}

impl<'a> Claims<'a> {
    pub fn new(protocol: &'a Protocol, origin: Origin) -> Claims<'a> {
        Claims { protocol, origin, put_off: Vec::new() }
    }

    pub fn holds(&mut self, fact: NodeId, scope: &Scope) -> Result<(), String> {
        let node = self.protocol.node(fact);
        let parts = if node.op == Op::And { &node.args[..] } else { std::slice::from_ref(&fact) };
        parts.iter().try_for_each(|&part| self.equals(fact, part, scope, Static::Bool(true)))
    }

    /// Claims that a term has a value. A violation quotes `source`.
    pub fn equals(&mut self, source: NodeId, term: NodeId, scope: &Scope, value: Static) -> Result<(), String> {
        if self.decide(source, term, scope, &value)? {
            return self.decide_latest();
        }
        if self.put_off.len() == MAX_PUT_OFF {
            return Err(format!("more than {MAX_PUT_OFF} of its facts depend on a later part of it"));
        }
        self.put_off.push(Claim { source, term, scope: scope.clone(), value });
        Ok(())
    }

    /// Looks through variables, `exists` and `where`, to the type that a value is laid out as.
    pub fn open(&mut self, mut ty: NodeId, mut scope: Scope) -> Result<(NodeId, Scope), String> {
        loop {
            (ty, scope) = self.protocol.resolve(ty, scope).ok_or("its type is not known")?;
            let Node { op: Op::Exists(sorts), args, .. } = self.protocol.node(ty) else { return Ok((ty, scope)) };
            scope = scope.with_hidden(sorts);
            self.holds(args[0], &scope)?;
            ty = args[1];
        }
    }

    /// Claims that a value is the last argument of its type, if that has any: a number, a truth or a length.
    pub fn index(&mut self, ty: NodeId, scope: &Scope, value: Static) -> Result<(), String> {
        self.protocol.node(ty).args.last().map_or(Ok(()), |&index| self.equals(ty, index, scope, value))
    }

    /// Claims the fact of a constructor of a data type, and gives the scope of its fields.
    pub fn construct(&mut self, ty: NodeId, scope: &Scope, constructor: &Constructor) -> Result<Scope, String> {
        let mut inner = Scope::default();
        for &arg in &self.protocol.node(ty).args {
            inner = inner.with(self.argument(ty, arg, scope)?);
        }
        self.holds(constructor.fact, &inner)?;
        Ok(inner)
    }

    /// The value of an argument of a data type. The value of that type may be what reveals it.
    fn argument(&mut self, source: NodeId, term: NodeId, scope: &Scope) -> Result<Static, String> {
        match self.protocol.evaluate(term, scope) {
            Static::Unknown if matches!(self.protocol.node(term).op, Op::Sum(..)) => {
                let hidden = Static::hidden(Sort::Int, false);
                self.equals(source, term, scope, hidden.clone())?;
                Ok(hidden)
            }
            value => Ok(value),
        }
    }

    /// Ends the message. A claim of a peer's that is still undecided is refused like a false one.
    pub fn finish(mut self) -> Result<(), String> {
        for _ in 0..MAX_PASSES {
            let before = self.put_off.len();
            for claim in std::mem::take(&mut self.put_off).into_iter().rev() {
                if !self.decide(claim.source, claim.term, &claim.scope, &claim.value)? {
                    self.put_off.push(claim);
                }
            }
            if self.put_off.len() == before {
                break;
            }
        }
        match self.put_off.first().filter(|_| self.origin == Origin::Remote) {
            None => Ok(()),
            Some(claim) => Err(format!(
                "`{}` cannot be checked: it divides by zero, or needs more than 128 bits",
                self.protocol.node(claim.source).text
            )),
        }
    }

    fn decide_latest(&mut self) -> Result<(), String> {
        while let Some(claim) = self.put_off.last()
            && self.decide(claim.source, claim.term, &claim.scope, &claim.value)?
        {
            self.put_off.pop();
        }
        Ok(())
    }

    /// Whether the claim is now known to be true.
    fn decide(&self, source: NodeId, term: NodeId, scope: &Scope, value: &Static) -> Result<bool, String> {
        let actual = self.protocol.evaluate(term, scope);
        let verdict = match (&actual, value.revealed()) {
            (Static::Hidden(hidden), known @ (Static::Int(_) | Static::Bool(_))) => self.reveal(hidden, known.clone()),
            _ => actual.equals(value).or_else(|| self.solve(term, scope, value)),
        };
        if verdict != Some(false) {
            return Ok(verdict.is_some());
        }
        let Node { op, text, .. } = self.protocol.node(source);
        Err(match (op, value.revealed()) {
            (Op::Int, Static::Int(value)) if matches!(actual, Static::Hidden(_)) => format!("{value} is not a `Nat`"),
            (Op::Int, Static::Int(value)) => format!("{value} is not an `{text}`"),
            (Op::Bool, Static::Bool(value)) => format!("{value} is not a `{text}`"),
            (Op::Array, Static::Int(length)) => format!("an array of {length} is not an `{text}`"),
            (Op::Bytes, Static::Int(length)) => format!("{length} bytes are not a `{text}`"),
            (Op::Data(_) | Op::Service(_), _) => format!("the value is not a `{text}`"),
            _ => format!("`{text}` is false"),
        })
    }

    fn solve(&self, term: NodeId, scope: &Scope, value: &Static) -> Option<bool> {
        let mut difference = Linear::default();
        let node = self.protocol.node(term);
        if node.op == Op::Equal && value.truth()? {
            difference.add(1, &self.protocol.evaluate(node.args[0], scope))?;
            difference.add(-1, &self.protocol.evaluate(node.args[1], scope))?;
        } else {
            difference.add(1, &self.protocol.evaluate(term, scope))?;
            difference.add(-1, value)?;
        }
        let Linear { constant, coefficient, hidden } = difference;
        match constant.checked_rem(coefficient)? {
            0 => self.reveal(&*hidden?, Static::Int((constant / coefficient).checked_neg()?)),
            _ => Some(false),
        }
    }

    /// Whether the value is of the hidden static's sort; `None` if this message may not reveal it.
    fn reveal(&self, hidden: &Hidden, value: Static) -> Option<bool> {
        if hidden.ours && self.origin == Origin::Remote {
            return None;
        }
        let fits = match (hidden.sort, &value) {
            (Sort::Nat, Static::Int(number)) => *number >= 0,
            (Sort::Int, Static::Int(_)) | (Sort::Bool, Static::Bool(_)) => true,
            _ => return None,
        };
        Some(fits && hidden.value.set(value).is_ok())
    }
}
