//! The words that a slot holds when it holds no message: `length << 56 | kind << 48 | address | 0b110`.
//!
//! The length is 0 except in the last slot of a chunk, its trailer. There it stays whatever the kind becomes, and tells
//! where the chunk starts.

use crate::value::{CONTROL_TAG, TAG_MASK};

pub const ADDRESS: u64 = (1 << 48) - 8;
/// Selects the kind, and shows a message to be of none.
pub const KIND: u64 = 0xFF << 48 | TAG_MASK;
/// Selects what stays the same in a slot.
pub const PLACE: u64 = 0xFF << LENGTH_SHIFT | TAG_MASK;
pub(super) const LENGTH_SHIFT: u32 = 56;

const fn kind(number: u64) -> u64 {
    number << 48 | CONTROL_TAG
}

/// Nothing yet. With a length of 0, a message can go here.
pub const VACANT: u64 = kind(0);
/// The reader waits, as this thread. Only the writer may take it out.
pub const RECEIVER: u64 = kind(1);
/// The writer waits, as this thread, with an unbuffered message or at a gate. Only the reader may take it out.
pub const SENDER: u64 = kind(2);
/// The same two with a ticket, which either side may take out.
pub(super) const RECEIVER_TICKET: u64 = kind(3);
pub(super) const SENDER_TICKET: u64 = kind(4);
/// In a trailer: the chunk that follows.
pub(super) const NEXT: u64 = kind(5);
/// Left by a `cut`: the reader goes on at this slot.
pub(super) const JUMP: u64 = kind(6);
/// Left by a `cut`: the writer goes on at this slot.
pub(super) const MOVED: u64 = kind(7);
/// The other end is gone, with this cause if it was cancelled.
pub(super) const CLOSED: u64 = kind(8);
/// In a gate: the reader has reached this chunk.
pub(super) const OPEN: u64 = kind(9);
/// There is no slot here: the endpoint has yet to find its lane or the log.
pub(super) const ABSENT: u64 = kind(10);

/// The word that replaces `old`.
#[inline]
pub(super) fn replacing<T>(old: u64, kind: u64, address: *const T) -> u64 {
    old & PLACE | kind | address as u64
}

#[inline]
pub(super) fn address<T>(word: u64) -> *mut T {
    (word & ADDRESS) as *mut T
}
