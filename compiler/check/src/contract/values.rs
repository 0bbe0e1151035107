//! From integers, truths, roles and sets to the nodes of a contract.

use super::Refusal;
use super::translate::Translator;
use crate::term::{Comparison, Head, Term};
use mpds_contract::{NodeId, Op};

/// At run time, roles that are outside their family may be one and the same.
pub fn names_members(term: &Term) -> bool {
    match term.head() {
        Head::Role(..) | Head::Slice(..) => !term.args().is_empty(),
        Head::SetOf | Head::Union | Head::Intersection | Head::Difference => term.args().iter().any(names_members),
        _ => false,
    }
}

/// Whether all that a role or a set names is of this cast.
pub fn is_of_cast(term: &Term, cast: &Term) -> bool {
    match term.head() {
        Head::Role(info, _) | Head::Slice(info, _) | Head::Members(info, _) => cast.cast_info() == Some(info),
        Head::All | Head::Var(_) => term.args().first().is_some_and(|own| own.same(cast)),
        _ => term.args().iter().all(|part| is_of_cast(part, cast)),
    }
}

impl Translator<'_, '_> {
    pub(super) fn value(&mut self, term: &Term) -> Result<NodeId, Refusal> {
        let args = term.args();
        let op = match term.head() {
            Head::Sum(..) => return self.sum(term),
            Head::Add => Op::Sum(0, vec![1; args.len()]),
            Head::Multiply => Op::Multiply,
            Head::Divide => Op::Divide,
            Head::Remainder => Op::Remainder,
            Head::Min => Op::Min,
            Head::Max => Op::Max,
            Head::Abs => Op::Abs,
            Head::Compare(Comparison::Less) => Op::Less,
            Head::Compare(Comparison::LessEqual) => Op::LessEqual,
            Head::Compare(Comparison::Greater) => return self.node(Op::Less, args.iter().rev()),
            Head::Compare(Comparison::GreaterEqual) => return self.node(Op::LessEqual, args.iter().rev()),
            Head::Compare(Comparison::NotEqual) => {
                return self.node(Op::Equal, args).map(|equal| self.add(Op::Not, vec![equal]));
            }
            Head::Compare(Comparison::Equal) | Head::Iff | Head::SameRole | Head::SameSet => Op::Equal,
            Head::Not => Op::Not,
            Head::Or | Head::Truth(false) => Op::Or,
            Head::In => Op::In,
            Head::Subset => {
                let sides = vec![self.node(Op::Difference, args)?, self.add(Op::SetOf, Vec::new())];
                return Ok(self.add(Op::Equal, sides));
            }
            Head::Role(_, place) => Op::Role(*place),
            Head::Members(_, members) => {
                let roles = members.places().map(|place| self.add(Op::Role(place), Vec::new())).collect();
                return Ok(self.add(Op::SetOf, roles));
            }
            Head::SetOf => Op::SetOf,
            Head::Slice(_, place) => Op::Slice(*place),
            Head::All => return self.everyone(&args[0]),
            Head::Union => Op::Union,
            Head::Intersection => Op::Intersection,
            Head::Difference => Op::Difference,
            Head::And | Head::Truth(true) => Op::And,
            // What the checker has settled about casts, and errors that it has reported.
            Head::SameCast | Head::Error => return Ok(self.add(Op::And, Vec::new())),
            _ => return Err(self.refuse_unknown(term)),
        };
        self.node(op, args)
    }

    /// The roles of a cast, written out. Even the session's own will not do for it: that its sizes are the same may
    /// follow from a `where` that this party never checked.
    fn everyone(&mut self, cast: &Term) -> Result<NodeId, Refusal> {
        let Some(info) = cast.cast_info() else { return self.need(cast).map(|()| self.add(Op::SetOf, Vec::new())) };
        let slice = |(&place, size): (&u32, &Term)| {
            Term::raw(Head::Slice(info.clone(), place), [Term::number(0), size.clone()])
        };
        let slices = info.families.iter().zip(cast.cast_parts().1).map(slice);
        let plain = Term::leaf(Head::Members(info.clone(), info.plain.clone()));
        self.value(&slices.fold(plain, |some, more| Term::raw(Head::Union, [some, more])))
    }

    fn sum(&mut self, sum: &Term) -> Result<NodeId, Refusal> {
        let mut fixed = sum.linear();
        let varying: Vec<_> = fixed.parts.extract_if(.., |(_, part)| !self.is_static(part)).collect();
        let mut coefficients: Vec<i128> = varying.iter().map(|part| part.0).collect();
        let mut nodes = varying.iter().map(|part| self.term(&part.1)).collect::<Result<Vec<_>, _>>()?;
        let mut constant = fixed.constant;
        if self.statics.is_some() {
            constant = 0;
            coefficients.push(1);
            nodes.push(self.new_static(fixed.into_term()));
        }
        Ok(self.add(Op::Sum(constant, coefficients), nodes))
    }
}
