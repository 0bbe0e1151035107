//! Sets of small numbers that share their structure.
//!
//! A function has a set of live values at each instruction, and neighbours differ little. As binary tries that copy
//! only the path to a change, they take space and time for their differences and not for their sizes.

/// Belongs to one [`Sets`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Set(u32);

impl Set {
    pub const EMPTY: Set = Set(0);
}

/// A leaf's `payload` is 64 members. Any other node's is its two halves.
#[derive(Clone, Copy)]
struct Node {
    payload: u64,
    len: u32,
}

const LEAF_BITS: u32 = 6;

pub struct Sets {
    nodes: Vec<Node>,
    height: u32,
}

impl Sets {
    /// For members below `bound`.
    pub fn new(bound: usize) -> Sets {
        let height = (bound + 1).next_power_of_two().trailing_zeros().saturating_sub(LEAF_BITS);
        Sets { nodes: vec![Node { payload: 0, len: 0 }], height }
    }

    pub fn len(&self, set: Set) -> usize {
        self.nodes[set.0 as usize].len as usize
    }

    fn payload(&self, set: Set) -> u64 {
        self.nodes[set.0 as usize].payload
    }

    fn halves(&self, set: Set) -> [Set; 2] {
        let payload = self.payload(set);
        [Set(payload as u32), Set((payload >> 32) as u32)]
    }

    /// Is one of `like` if that has the same payload.
    fn node(&mut self, payload: u64, len: u32, like: [Set; 2]) -> Set {
        let known = [Set::EMPTY, like[0], like[1]].into_iter().find(|&set| self.payload(set) == payload);
        known.unwrap_or_else(|| {
            self.nodes.push(Node { payload, len });
            Set(self.nodes.len() as u32 - 1)
        })
    }

    fn fork(&mut self, [low, high]: [Set; 2], like: [Set; 2]) -> Set {
        self.node(u64::from(high.0) << 32 | u64::from(low.0), (self.len(low) + self.len(high)) as u32, like)
    }

    fn side(member: u32, height: u32) -> usize {
        (member >> (height - 1 + LEAF_BITS) & 1) as usize
    }

    pub fn contains(&self, mut set: Set, member: u32) -> bool {
        for height in (1..=self.height).rev() {
            set = self.halves(set)[Self::side(member, height)];
        }
        self.payload(set) >> (member % 64) & 1 == 1
    }

    pub fn insert(&mut self, set: &mut Set, member: u32) {
        assert!(member >> LEAF_BITS >> self.height == 0, "the bound covers every member");
        *set = self.change(*set, self.height, member, true);
    }

    pub fn remove(&mut self, set: &mut Set, member: u32) {
        *set = self.change(*set, self.height, member, false);
    }

    fn change(&mut self, set: Set, height: u32, member: u32, present: bool) -> Set {
        if height == 0 {
            let bits = self.payload(set) & !(1 << (member % 64)) | u64::from(present) << (member % 64);
            return self.node(bits, bits.count_ones(), [set; 2]);
        }
        let (mut halves, side) = (self.halves(set), Self::side(member, height));
        halves[side] = self.change(halves[side], height - 1, member, present);
        self.fork(halves, [set; 2])
    }

    pub fn union(&mut self, a: Set, b: Set) -> Set {
        self.unite(a, b, self.height)
    }

    fn unite(&mut self, a: Set, b: Set, height: u32) -> Set {
        if a == b || b == Set::EMPTY {
            a
        } else if a == Set::EMPTY {
            b
        } else if height == 0 {
            let bits = self.payload(a) | self.payload(b);
            self.node(bits, bits.count_ones(), [a, b])
        } else {
            let (left, right) = (self.halves(a), self.halves(b));
            let halves = [0, 1].map(|side| self.unite(left[side], right[side], height - 1));
            self.fork(halves, [a, b])
        }
    }

    /// The members of `a` that are not in `b`, ascending.
    pub fn difference(&self, a: Set, b: Set) -> Vec<u32> {
        let mut members = Vec::new();
        self.collect(a, b, self.height, 0, &mut members);
        members
    }

    pub fn members(&self, set: Set) -> Vec<u32> {
        self.difference(set, Set::EMPTY)
    }

    fn collect(&self, a: Set, b: Set, height: u32, first: u32, members: &mut Vec<u32>) {
        if a == b || a == Set::EMPTY {
            return;
        }
        if height == 0 {
            let mut bits = self.payload(a) & !self.payload(b);
            while bits != 0 {
                members.push(first + bits.trailing_zeros());
                bits &= bits - 1;
            }
            return;
        }
        let (left, right) = (self.halves(a), self.halves(b));
        self.collect(left[0], right[0], height - 1, first, members);
        self.collect(left[1], right[1], height - 1, first + (1 << (height - 1 + LEAF_BITS)), members);
    }

    /// The least number that is not a member.
    pub fn first_absent(&self, mut set: Set) -> u32 {
        let mut first = 0;
        for height in (0..self.height).rev() {
            let ([low, high], room) = (self.halves(set), 1 << (height + LEAF_BITS));
            (set, first) = if self.len(low) < room as usize { (low, first) } else { (high, first + room) };
        }
        first + self.payload(set).trailing_ones()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn sets_agree_with_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(1);
        for bound in [5, 64, 65, 700] {
            let mut sets = Sets::new(bound);
            let mut pairs = vec![(Set::EMPTY, BTreeSet::new())];
            for _ in 0..1500 {
                let (mut set, mut model) = pairs[random.usize(pairs.len().saturating_sub(4)..pairs.len())].clone();
                let (other, other_model) = pairs[random.usize(..pairs.len())].clone();
                let member = random.u32(..bound as u32);
                match random.u8(..4) {
                    0 => (set, model) = (sets.union(set, other), &model | &other_model),
                    1 => {
                        sets.remove(&mut set, member);
                        model.remove(&member);
                    }
                    _ => {
                        sets.insert(&mut set, member);
                        model.insert(member);
                    }
                }
                assert_eq!(sets.len(set), model.len());
                assert_eq!(sets.contains(other, member), other_model.contains(&member));
                assert_eq!(sets.difference(set, other), Vec::from_iter(&model - &other_model));
                assert_eq!(Some(sets.first_absent(set)), (0..).find(|number| !model.contains(number)));
                pairs.push((set, model));
            }
        }
    }
}
