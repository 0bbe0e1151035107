//! One self-describing word for any value, and the counted objects that it may point to.

mod array;
mod constants;
mod heap;
mod object;
mod opaque;
mod release;
mod share;
mod stores;

pub(crate) use array::Array;
pub use array::Elements;
pub use constants::Constants;
pub(crate) use heap::{Heap, Pool, SMALL_WORDS};
pub(crate) use object::Header;
pub use object::tag;
pub use opaque::Opaque;

/// The low three bits tell what the word is:
///
/// | Bits | Meaning |
/// |---|---|
/// | `xx1` | an `Int` of 63 bits; `()` is 0, and a `Bool` 0 or 1 |
/// | `000` | a pointer to an object |
/// | `010` | a `Float` that is zero, not finite, or between 2⁻⁶³ and 2⁶⁵ in size |
/// | `100` | an atom: a constructor without fields |
/// | `110` | no value; free for [`Reply`](crate::Reply) and for the control words of queues |
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value(pub u64);

pub(crate) const TAG_MASK: u64 = 0b111;
pub(crate) const FLOAT_TAG: u64 = 0b010;
pub(crate) const ATOM_TAG: u64 = 0b100;
pub(crate) const CONTROL_TAG: u64 = 0b110;

/// Adding this and rotating brings three bits of the exponent, which are then `FLOAT_TAG` for nearly every number
/// that programs use, to the place of the tag.
pub(crate) const FLOAT_BIAS: u64 = (1 + 2 * FLOAT_TAG) << 58;
pub(crate) const FLOAT_ROTATION: u32 = 5;

impl Value {
    pub const UNIT: Value = Value::bool(false);

    #[inline]
    pub const fn atom(index: u32) -> Value {
        Value((index as u64) << 3 | ATOM_TAG)
    }

    #[inline]
    pub const fn bool(truth: bool) -> Value {
        Value((truth as u64) << 1 | 1)
    }

    /// The `Int`, if it needs no box.
    #[inline]
    pub const fn small_int(number: i64) -> Option<Value> {
        match number.checked_add(number) {
            Some(doubled) => Some(Value(doubled as u64 | 1)),
            None => None,
        }
    }

    /// The `Float`, if it needs no box.
    #[inline]
    pub const fn small_float(number: f64) -> Option<Value> {
        let word = number.to_bits().wrapping_add(FLOAT_BIAS).rotate_left(FLOAT_ROTATION);
        if word & TAG_MASK == FLOAT_TAG { Some(Value(word)) } else { None }
    }

    #[inline]
    pub(crate) fn from_word(word: u64) -> Option<Value> {
        (word & TAG_MASK != CONTROL_TAG).then_some(Value(word))
    }

    #[inline]
    pub fn is_pointer(self) -> bool {
        self.0 & TAG_MASK == 0
    }

    #[inline]
    pub fn is_atom(self) -> bool {
        self.0 & TAG_MASK == ATOM_TAG
    }

    #[inline]
    pub fn is_small_int(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline]
    pub fn is_int(self) -> bool {
        self.is_small_int() || self.has_tag(tag::INT)
    }

    #[inline]
    pub fn is_float(self) -> bool {
        self.0 & TAG_MASK == FLOAT_TAG || self.has_tag(tag::FLOAT)
    }

    #[inline]
    pub fn has_tag(self, tag: u16) -> bool {
        self.is_pointer() && self.header().tag == tag
    }

    #[inline]
    pub fn as_int(self) -> i64 {
        if self.is_small_int() { self.0 as i64 >> 1 } else { self.word(0) as i64 }
    }

    #[inline]
    pub fn as_float(self) -> f64 {
        f64::from_bits(if self.is_pointer() {
            self.word(0)
        } else {
            self.0.rotate_right(FLOAT_ROTATION).wrapping_sub(FLOAT_BIAS)
        })
    }

    /// The index of the constructor of an atom or a record.
    #[inline]
    pub fn constructor(self) -> u32 {
        if self.is_pointer() { self.header().tag.into() } else { (self.0 >> 3) as u32 }
    }
}
