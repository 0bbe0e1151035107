//! What the fields of an instruction are.

use serde::{Deserialize, Serialize};

/// One of a frame's 64-bit registers.
pub type Reg = u16;

/// What a register, parameter or field holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Kind {
    /// A raw integer. Also a role, a `Bool` (0 or 1) and `()` (0).
    Int,
    /// A raw double.
    Float,
    /// A self-describing value: an immediate, or a pointer to something counted.
    Word,
}

/// A run of [`Function::lists`](crate::Function::lists) or of [`Function::tables`](crate::Function::tables).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[repr(Rust, packed(2))]
pub struct List {
    pub start: u32,
    pub len: u16,
}

impl List {
    /// Appends `items` to `pool`. There must be at most `u16::MAX`.
    pub fn append<T>(pool: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> List {
        let start = pool.len();
        pool.extend(items);
        List { start: start as u32, len: u16::try_from(pool.len() - start).expect("a list's length is checked first") }
    }

    #[inline]
    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }
}

/// The role that a session instruction addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Role<R = Reg> {
    /// The member at this place in the cast, which is not a family.
    Plain(u8),
    /// The role in an `Int` register.
    In(R),
}

/// A role's index takes this many low bits.
pub const ROLE_INDEX_BITS: u32 = mpds_contract::INDEX_BITS;

/// Stands for every index that no family can reach.
pub const NO_ROLE_INDEX: i64 = (1 << ROLE_INDEX_BITS) - 1;

/// The `Int` that stands for a role of a family. That for any other role is its member's place in the cast.
#[inline]
pub const fn family_role(member: u8, index: i64) -> i64 {
    let index = if (index as u64) < NO_ROLE_INDEX as u64 { index } else { NO_ROLE_INDEX };
    (member as i64 + 1) << ROLE_INDEX_BITS | index
}

/// What an instruction does with a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Reads it. A word keeps its reference.
    Read,
    /// Reads it, and takes over a word's reference.
    Take,
    /// Passes it to a callee, which says whether it is read or taken.
    Pass,
    /// Reads it, then writes it.
    Update,
    /// Writes it, after all reads. A word comes with a reference.
    Write,
    /// Writes it, after all reads. A word is lent by what it was read from.
    Lend,
}

impl Access {
    pub fn reads(self) -> bool {
        !matches!(self, Access::Write | Access::Lend)
    }

    pub fn writes(self) -> bool {
        matches!(self, Access::Update | Access::Write | Access::Lend)
    }
}

/// A table of the module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    Functions,
    Externs,
    Constants,
    Casts,
}

/// A field of an instruction. A `Kind` is the one that the registers must have, if there is just one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand<R = Reg> {
    Register(R, Access, Option<Kind>),
    Registers(List, Access, Option<Kind>),
    Role(Role<R>),
    /// An index into the function's code.
    Target(u32),
    Targets(List),
    Index(Table, u32),
    Number(i64),
    Float(f64),
}

/// Where control goes after an instruction, apart from its targets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// On. Its result depends on its operands alone, and it does nothing else.
    Pure,
    /// On, or to a target.
    Plain,
    /// On, unless it fails the thread.
    Fails,
    /// On, but the thread may first wait or fail.
    Waits,
    /// Never on.
    Leaves,
}

/// Maps each field of an instruction, for [`Instr::rewrite`](crate::Instr::rewrite).
pub trait Rewrite<R, S> {
    fn register(&mut self, register: R, access: Access) -> S;

    fn registers(&mut self, list: List, access: Access) -> List;

    fn target(&mut self, target: u32) -> u32 {
        target
    }
}
