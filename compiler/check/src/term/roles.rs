//! Casts, roles and role sets. Sets of plain members are bit sets, so fixed casts need no solver.

use super::{Head, ItemRef, Term};
use mpds_syntax::ast::Name;
use std::sync::Arc;

#[derive(Debug)]
pub struct CastInfo {
    pub item: ItemRef,
    pub members: Vec<CastMember>,
    /// The places of the members that are families.
    pub families: Vec<u32>,
    pub plain: Members,
}

#[derive(Debug)]
pub struct CastMember {
    pub name: Name,
    /// Its place among the families, if it is one.
    pub family: Option<usize>,
}

impl PartialEq for CastInfo {
    fn eq(&self, other: &CastInfo) -> bool {
        self.item.id == other.item.id
    }
}

impl CastInfo {
    pub fn new(item: ItemRef, members: impl Iterator<Item = (Name, bool)>) -> CastInfo {
        let mut families = Vec::new();
        let mut describe = |(place, (name, is_family)): (usize, (Name, bool))| {
            let family = is_family.then_some(families.len());
            families.extend(family.map(|_| place as u32));
            CastMember { name, family }
        };
        let members: Vec<CastMember> = members.enumerate().map(&mut describe).collect();
        let plain = (0..members.len() as u32).filter(|&place| members[place as usize].family.is_none());
        CastInfo { plain: Members::of(members.len(), plain), item, members, families }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Members(Arc<[u64]>);

impl Members {
    fn of(capacity: usize, places: impl IntoIterator<Item = u32>) -> Members {
        let mut words = vec![0; capacity.div_ceil(64)];
        for place in places {
            words[place as usize / 64] |= 1 << (place % 64);
        }
        Members(words.into())
    }

    pub fn contains(&self, place: u32) -> bool {
        self.0[place as usize / 64] >> (place % 64) & 1 == 1
    }

    pub fn places(&self) -> impl Iterator<Item = u32> + '_ {
        let used = self.0.iter().zip(0..).filter(|(word, _)| **word != 0);
        used.flat_map(|(_, index)| index * 64..(index + 1) * 64).filter(|&place| self.contains(place))
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    fn combine(&self, other: &Members, operation: impl Fn(u64, u64) -> u64) -> Members {
        Members(self.0.iter().zip(other.0.iter()).map(|(&left, &right)| operation(left, right)).collect())
    }

    pub fn without(&self, other: &Members) -> Members {
        self.combine(other, |left, right| left & !right)
    }
}

impl Term {
    pub fn cast_info(&self) -> Option<&Arc<CastInfo>> {
        match self.head() {
            Head::Cast(info) => Some(info),
            _ => None,
        }
    }

    /// The arguments of a cast, and the sizes of its families.
    pub fn cast_parts(&self) -> (&[Term], &[Term]) {
        let families = self.cast_info().map_or(0, |info| info.families.len());
        self.args().split_at(self.args().len() - families)
    }

    pub fn same_cast(&self, other: &Term) -> Term {
        match (self.cast_info(), other.cast_info()) {
            (Some(left), Some(right)) if left == right => {
                let pairs = self.cast_parts().0.iter().zip(other.cast_parts().0);
                Term::all(pairs.map(|(left, right)| left.equal_to(right)))
            }
            (Some(_), Some(_)) => Term::truth(false),
            _ => Term::raw(Head::SameCast, [self.clone(), other.clone()]),
        }
    }

    pub fn no_roles() -> Term {
        Term::leaf(Head::SetOf)
    }

    pub fn set_of(roles: Vec<Term>) -> Term {
        let Some(Head::Role(info, _)) = roles.first().map(Term::head) else { return Term::raw(Head::SetOf, roles) };
        let plain_place = |role: &Term| match role.head() {
            Head::Role(own, place) if own == info && role.args().is_empty() => Some(*place),
            _ => None,
        };
        match roles.iter().map(plain_place).collect::<Option<Vec<u32>>>() {
            Some(places) => Term::members(info, Members::of(info.members.len(), places)),
            None => Term::raw(Head::SetOf, roles),
        }
    }

    fn members(info: &Arc<CastInfo>, members: Members) -> Term {
        if members.count() == 0 { Term::no_roles() } else { Term::leaf(Head::Members(info.clone(), members)) }
    }

    pub fn everyone(cast: &Term) -> Term {
        Term::raw(Head::All, [cast.clone()])
    }

    fn is_no_roles(&self) -> bool {
        *self.head() == Head::SetOf && self.args().is_empty()
    }

    /// The bit set that this is, if it holds only plain members.
    pub(super) fn as_members(&self) -> Option<(&Arc<CastInfo>, &Members)> {
        match self.head() {
            Head::Members(info, members) => Some((info, members)),
            Head::All => {
                self.arg(0).cast_info().filter(|info| info.families.is_empty()).map(|info| (info, &info.plain))
            }
            _ => None,
        }
    }

    /// The one role of a set that is written as a singleton.
    pub fn only_role(&self) -> Option<Term> {
        match (self.as_members(), self.head(), self.args()) {
            (Some((info, members)), ..) if members.count() == 1 => {
                members.places().next().map(|place| Term::leaf(Head::Role(info.clone(), place)))
            }
            (_, Head::SetOf, [role]) => Some(role.clone()),
            _ => None,
        }
    }

    /// `Union`, `Intersection` or `Difference`.
    pub fn set_operation(head: Head, left: &Term, right: &Term) -> Term {
        if let (Some((info, left)), Some((other, right))) = (left.as_members(), right.as_members())
            && info == other
        {
            let combined = match head {
                Head::Union => left.combine(right, |left, right| left | right),
                Head::Intersection => left.combine(right, |left, right| left & right),
                _ => left.without(right),
            };
            return Term::members(info, combined);
        }
        match head {
            Head::Union if left.is_no_roles() => right.clone(),
            Head::Intersection if right.is_no_roles() => right.clone(),
            _ if right.is_no_roles() || left.is_no_roles() => left.clone(),
            // Splitting roles off one by one must not grow the term.
            Head::Difference
                if *left.head() == Head::Difference
                    && let Some(both) = left.arg(1).joined(right) =>
            {
                left.arg(0).without(&both)
            }
            _ => Term::raw(head, [left.clone(), right.clone()]),
        }
    }

    /// The union of two sets, if it is no larger a term: of plain members, or of neighbours in one family.
    fn joined(&self, other: &Term) -> Option<Term> {
        if self.as_members().is_some() && other.as_members().is_some() {
            return Some(Term::set_operation(Head::Union, self, other));
        }
        let ((family, lo, hi), (other_family, other_lo, other_hi)) = (self.as_run()?, other.as_run()?);
        let bounds = match () {
            () if family != other_family => return None,
            () if hi.equals(&other_lo).evident() == Some(true) => [lo, other_hi],
            () if other_hi.equals(&lo).evident() == Some(true) => [other_lo, hi],
            () => return None,
        };
        Some(Term::raw(family, bounds))
    }

    /// The head and the bounds of the slice that this set is, if those are plainly in order.
    fn as_run(&self) -> Option<(Head, Term, Term)> {
        match (self.head(), self.args()) {
            (Head::Slice(..), [lo, hi]) if lo.at_most(hi).evident() == Some(true) => {
                Some((self.head().clone(), lo.clone(), hi.clone()))
            }
            (Head::SetOf, [role]) if let (Head::Role(info, place), [index]) = (role.head(), role.args()) => {
                Some((Head::Slice(info.clone(), *place), index.clone(), index.offset(1)))
            }
            _ => None,
        }
    }

    pub fn without(&self, other: &Term) -> Term {
        Term::set_operation(Head::Difference, self, other)
    }

    pub fn member_of(&self, set: &Term) -> Term {
        Term::raw(Head::In, [self.clone(), set.clone()])
    }

    /// Free of quantifiers wherever the shape of the sets allows.
    pub fn subset_of(&self, other: &Term) -> Term {
        let whole = (*other.head() == Head::All).then(|| other.arg(0));
        match (self.head(), whole) {
            (Head::SetOf, _) => Term::all(self.args().iter().map(|role| role.member_of(other))),
            (Head::Union, _) => Term::all(self.args().iter().map(|part| part.subset_of(other))),
            (Head::Var(_) | Head::All, Some(cast)) if self.arg(0).same(cast) && self.unknown().is_none() => {
                Term::truth(true)
            }
            (Head::Members(info, _), Some(cast)) if cast.cast_info() == Some(info) => Term::truth(true),
            (Head::Difference | Head::Intersection, _) if self.arg(0).subset_of(other).is_true() => Term::truth(true),
            _ => Term::raw(Head::Subset, [self.clone(), other.clone()]),
        }
    }

    /// That this equals another integer, truth, role, set or cast.
    pub fn equal_to(&self, other: &Term) -> Term {
        let both = || [self.clone(), other.clone()];
        match self.sort() {
            Some(super::Sort::Bool) => self.iff(other),
            Some(super::Sort::Role) => Term::raw(Head::SameRole, both()),
            Some(super::Sort::Set) => Term::raw(Head::SameSet, both()),
            Some(super::Sort::Cast) => self.same_cast(other),
            _ => self.equals(other),
        }
    }

    /// This `In`, `SameRole` or negation as arithmetic, as far as its roles are named outright.
    pub fn as_arithmetic(&self) -> Term {
        match (self.head(), self.args()) {
            (Head::In, [role, set]) => role.membership(set),
            (Head::SameRole, [left, right]) => left.sameness(right),
            (Head::Not, [inner]) => inner.as_arithmetic().negated(),
            _ => self.clone(),
        }
    }

    fn sameness(&self, other: &Term) -> Term {
        match (self.head(), other.head()) {
            (Head::Role(..), Head::Role(..)) if self.head() != other.head() => Term::truth(false),
            (Head::Role(..), Head::Role(..)) => {
                self.args().first().map_or(Term::truth(true), |i| i.equals(other.arg(0)))
            }
            _ => Term::raw(Head::SameRole, [self.clone(), other.clone()]),
        }
    }

    fn membership(&self, set: &Term) -> Term {
        let within = |index: usize| self.membership(set.arg(index));
        match (self.head(), set.head()) {
            (_, Head::SetOf) => Term::any(set.args().iter().map(|role| self.sameness(role))),
            (_, Head::Union) => within(0).or(&within(1)),
            (_, Head::Intersection) => within(0).and(&within(1)),
            (_, Head::Difference) => within(0).and(&within(1).negated()),
            (Head::Role(own, place), Head::Members(info, members)) => {
                Term::truth(own == info && members.contains(*place))
            }
            (Head::Role(own, place), Head::Slice(info, family)) if own == info && place == family => {
                self.arg(0).within(set.arg(0), set.arg(1))
            }
            (Head::Role(..), Head::Slice(..)) => Term::truth(false),
            (Head::Role(own, place), Head::All) => match set.arg(0).cast_info() {
                Some(info) if info != own => Term::truth(false),
                Some(info) => match info.members[*place as usize].family {
                    Some(family) => self.arg(0).within(&Term::number(0), &set.arg(0).cast_parts().1[family]),
                    None => Term::truth(true),
                },
                None => self.member_of(set),
            },
            _ => self.member_of(set),
        }
    }

    pub(super) fn evident_of_roles(&self) -> Option<bool> {
        let (left, right) = (self.arg(0), self.arg(1));
        if matches!(self.head(), Head::In | Head::SameRole) {
            let reduced = self.as_arithmetic();
            return if matches!(reduced.head(), Head::In | Head::SameRole) { None } else { reduced.evident() };
        }
        let is_fixed = |set: &Term| set.is_no_roles() || set.as_members().is_some();
        let (extra, missing) = (left.without(right), right.without(left));
        (is_fixed(&extra) && is_fixed(&missing))
            .then(|| extra.is_no_roles() && (*self.head() == Head::Subset || missing.is_no_roles()))
    }
}
