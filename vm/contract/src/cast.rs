//! The roles of a contract.

use serde::{Deserialize, Serialize};

/// A role's word holds the index within its family in this many low bits.
pub const INDEX_BITS: u32 = 24;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Cast {
    pub name: String,
    pub members: Vec<Member>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    /// `Worker[k]`, as opposed to `Boss`.
    pub family: bool,
}

/// Roles are ordered as their cast declares them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Role {
    pub place: u32,
    /// `None` for a plain member.
    pub index: Option<i128>,
}

impl Role {
    /// From the `Int` that stands for a role in bytecode.
    pub fn from_word(word: i64) -> Role {
        match word >> INDEX_BITS {
            0 => Role { place: word as u32, index: None },
            family => Role { place: (family - 1) as u32, index: Some(i128::from(word & ((1 << INDEX_BITS) - 1))) },
        }
    }

    /// The `Int` that stands for this role, which must be in its cast.
    #[inline]
    pub fn word(self) -> i64 {
        let place = i64::from(self.place);
        self.index.map_or(place, |index| ((place + 1) << INDEX_BITS) + index as i64)
    }
}

impl Cast {
    /// The places of the members that are families.
    pub fn families(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.members).filter(|(_, member)| member.family).map(|(place, _)| place)
    }

    pub fn role_name(&self, role: Role) -> String {
        let name = self.members.get(role.place as usize).map_or("?", |member| &member.name);
        role.index.map_or_else(|| name.to_owned(), |index| format!("{name}[{index}]"))
    }
}
