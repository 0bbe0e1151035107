//! Roles, and sets of them.
//!
//! A plain member of a cast is the role whose number is its place. The members of a family are numbered from
//! `(place + 1) << 24`, so no role depends on a size. As a value, a set is an `Int` whose bits are the roles below 62 and
//! whose sign stands for all the rest, or, if it is not of that form, an opaque [`RoleSet`].

use crate::{Opaque, Reply, Value, Worker};
use smallvec::SmallVec;
use std::borrow::Cow;
use std::ops::Range;

pub type Role = i64;

const INDEX_BITS: u32 = 24;
/// The index after the last stands for all that are out of range.
pub const MAX_FAMILY_SIZE: i64 = (1 << INDEX_BITS) - 1;
const UNIVERSE: Range<Role> = 0..1 << 32;
const MASK_ROLES: Role = 62;

pub fn family_role(place: u32, index: i64) -> Role {
    ((i64::from(place) + 1) << INDEX_BITS).wrapping_add(index)
}

/// The place of a role's member in its cast, and its index if that is a family.
pub fn role_parts(role: Role) -> (u32, Option<i64>) {
    match role >> INDEX_BITS {
        0 => (role as u32, None),
        above => (above as u32 - 1, Some(role & MAX_FAMILY_SIZE)),
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct RoleSet {
    /// Ascending: where the first range starts, where it ends, where the second starts, and so on.
    bounds: SmallVec<[Role; 4]>,
}

impl Opaque for RoleSet {}

impl RoleSet {
    /// The set that a value stands for.
    pub fn of<'a>(set: Value) -> Cow<'a, RoleSet> {
        set.as_opaque().map_or_else(|| Cow::Owned(RoleSet::from_mask(set.as_int())), Cow::Borrowed)
    }

    pub(crate) fn from_mask(mask: i64) -> RoleSet {
        let mut bounds = SmallVec::new();
        let mut changes = mask ^ (mask << 1);
        while changes != 0 {
            bounds.push(changes.trailing_zeros().into());
            changes &= changes - 1;
        }
        if mask < 0 {
            bounds.push(UNIVERSE.end);
        }
        RoleSet { bounds }
    }

    /// The set as a value, if that needs no object.
    pub(crate) fn as_mask(&self) -> Option<Value> {
        let mut mask = 0;
        for &bound in self.bounds.iter().filter(|&&bound| bound != UNIVERSE.end) {
            mask ^= (bound <= MASK_ROLES).then(|| -1 << bound)?;
        }
        Value::small_int(mask)
    }

    pub fn is_empty(&self) -> bool {
        self.bounds.is_empty()
    }

    pub fn len(&self) -> usize {
        self.ranges().map(|range| (range.end - range.start) as usize).sum()
    }

    pub fn contains(&self, role: Role) -> bool {
        self.bounds.partition_point(|&bound| bound <= role) % 2 == 1
    }

    pub fn ranges(&self) -> impl Iterator<Item = Range<Role>> {
        self.bounds.chunks_exact(2).map(|pair| pair[0]..pair[1])
    }

    pub fn iter(&self) -> impl Iterator<Item = Role> {
        self.ranges().flatten()
    }

    pub(crate) fn range_count(&self) -> usize {
        self.bounds.len() / 2
    }

    pub fn insert(&mut self, range: Range<Role>) {
        self.paint(range, true);
    }

    /// Takes time for the ranges of `other`, however many this has.
    pub fn subtract(&mut self, other: &RoleSet) {
        other.ranges().for_each(|range| self.paint(range, false));
    }

    fn paint(&mut self, range: Range<Role>, present: bool) {
        let (start, end) = (range.start.max(UNIVERSE.start), range.end.min(UNIVERSE.end));
        if start >= end {
            return;
        }
        let first = self.bounds.partition_point(|&bound| bound < start);
        let last = self.bounds.partition_point(|&bound| bound <= end);
        let edges = [(first, start), (last, end)].into_iter().filter(|(place, _)| (place % 2 == 1) != present);
        self.bounds.drain(first..last);
        self.bounds.insert_many(first, edges.map(|(_, bound)| bound));
    }

    pub fn complement(&self) -> RoleSet {
        let mut all = RoleSet::from_mask(-1);
        all.subtract(self);
        all
    }

    pub fn union(&self, other: &RoleSet) -> RoleSet {
        self.complement().intersection(&other.complement()).complement()
    }

    pub fn intersection(&self, other: &RoleSet) -> RoleSet {
        let (few, many) = if self.bounds.len() <= other.bounds.len() { (self, other) } else { (other, self) };
        let mut bounds = SmallVec::new();
        for range in few.ranges() {
            let first = many.bounds.partition_point(|&bound| bound <= range.start);
            let last = many.bounds.partition_point(|&bound| bound < range.end);
            bounds.extend((first % 2 == 1).then_some(range.start));
            bounds.extend_from_slice(&many.bounds[first..last]);
            bounds.extend((last % 2 == 1).then_some(range.end));
        }
        RoleSet { bounds }
    }
}

impl FromIterator<Role> for RoleSet {
    fn from_iter<I: IntoIterator<Item = Role>>(roles: I) -> RoleSet {
        let mut set = RoleSet::default();
        roles.into_iter().for_each(|role| set.insert(role..role.saturating_add(1)));
        set
    }
}

/// Sets are lent to these operations.
impl Worker {
    pub fn role_set(&mut self, set: RoleSet) -> Value {
        set.as_mask().unwrap_or_else(|| self.opaque(set))
    }

    pub fn set_of(&mut self, roles: &[Role]) -> Value {
        let mask = roles.iter().try_fold(0, |mask, role| (0..MASK_ROLES).contains(role).then(|| mask | 1 << role));
        mask.and_then(Value::small_int).unwrap_or_else(|| self.role_set(roles.iter().copied().collect()))
    }

    /// The members `lo..hi` of the family at `place`.
    pub fn set_slice(&mut self, place: u32, lo: i64, hi: i64) -> Value {
        let bound = |index: i64| family_role(place, index.clamp(0, MAX_FAMILY_SIZE));
        let mut set = RoleSet::default();
        set.insert(bound(lo)..bound(hi));
        self.role_set(set)
    }

    /// All members of the family at `place`, for a cast.
    pub fn cast_family(&mut self, place: u32, size: i64) -> Reply {
        if size > MAX_FAMILY_SIZE {
            return self.fail(format!("a family of {size} roles is past the limit of {MAX_FAMILY_SIZE}"));
        }
        self.set_slice(place, 0, size).into()
    }

    pub fn set_union(&mut self, a: Value, b: Value) -> Value {
        if a.is_small_int() && b.is_small_int() {
            return Value(a.0 | b.0);
        }
        self.role_set(RoleSet::of(a).union(&RoleSet::of(b)))
    }

    pub fn set_intersection(&mut self, a: Value, b: Value) -> Value {
        if a.is_small_int() && b.is_small_int() {
            return Value(a.0 & b.0);
        }
        self.role_set(RoleSet::of(a).intersection(&RoleSet::of(b)))
    }

    pub fn set_complement(&mut self, set: Value) -> Value {
        if set.is_small_int() { Value(!set.0 | 1) } else { self.role_set(RoleSet::of(set).complement()) }
    }

    pub fn set_contains(&self, set: Value, role: Role) -> bool {
        RoleSet::of(set).contains(role)
    }
}
