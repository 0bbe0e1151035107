//! Where native code finds things, as offsets in bytes, and the constants of the encodings.

use crate::scheduler::Queues;
use crate::session::{Endpoint, Entry, LaneTable, LargeEndpoint, Wide};
use crate::value::{self, Array, Header, Heap};
use crate::{Statistics, Thread, Worker};
use std::mem::offset_of;

pub use crate::session::control;

pub const SMALL_WORDS: usize = value::SMALL_WORDS;
pub const TAG_MASK: u64 = value::TAG_MASK;
pub const FLOAT_TAG: u64 = value::FLOAT_TAG;
pub const ATOM_TAG: u64 = value::ATOM_TAG;
pub const CONTROL_TAG: u64 = value::CONTROL_TAG;
pub const FLOAT_BIAS: u64 = value::FLOAT_BIAS;
pub const FLOAT_ROTATION: u32 = value::FLOAT_ROTATION;

/// How far `Worker::stack_floor` is below the scheduler's own frame.
pub const NATIVE_STACK_BYTES: usize = 1 << 20;

/// The first word of a new object.
pub const fn header(tag: u16, scanned: u8, fields: u8) -> u64 {
    1 << (8 * COUNT)
        | (tag as u64) << (8 * TAG)
        | (scanned as u64) << (8 * SCANNED)
        | (fields as u64) << (8 * FIELD_COUNT)
}

macro_rules! offsets {
    ($($(#[$doc:meta])* $name:ident = $offset:expr;)*) => {$($(#[$doc])* pub const $name: i32 = $offset as i32;)*};
}

offsets! {
    COUNT = offset_of!(Header, count);
    TAG = offset_of!(Header, tag);
    SCANNED = offset_of!(Header, scanned);
    FIELD_COUNT = offset_of!(Header, fields);
    FIELDS = size_of::<Header>();
    STRING_LEN = FIELDS;
    STRING_BYTES = FIELDS + 8;
    ARRAY_LEN = offset_of!(Array, len);
    ARRAY_CAPACITY = offset_of!(Array, capacity);
    ARRAY_DATA = offset_of!(Array, data);
    /// Unless it is null, a store of what may be an object needs [`Value::note_store`](crate::Value::note_store).
    ARRAY_STORES = offset_of!(Array, stores);

    THREAD_RESUME = offset_of!(Thread, resume);
    THREAD_MAILBOX = offset_of!(Thread, mailbox);
    THREAD_STACK = offset_of!(Thread, stack);
    THREAD_LEN = offset_of!(Thread, len);
    THREAD_CAPACITY = offset_of!(Thread, capacity);
    THREAD_LINK = offset_of!(Thread, link);
    /// Null unless the thread must wait through the runtime.
    THREAD_EXTRA = offset_of!(Thread, extra);

    WORKER_LIMIT = offset_of!(Worker, limit);
    WORKER_CURRENT = offset_of!(Worker, current);
    WORKER_CONTEXT = offset_of!(Worker, context);
    WORKER_ENGINE = offset_of!(Worker, engine);
    /// The heads of the free lists, indexed by the size in words.
    WORKER_FREE = offset_of!(Worker, heap) + offset_of!(Heap, free);
    /// `VACANT` if no other worker runs, and else a word that no slot holds. So one test finds a slot free to store in.
    WORKER_ALONE = offset_of!(Worker, company);
    /// A slot that the running thread can change by a plain store. A switch of threads must clear it.
    WORKER_HELD = offset_of!(Worker, held);
    WORKER_READY_HEAD = offset_of!(Worker, queues) + offset_of!(Queues, head);
    /// The address of the last link, which is that of the head if no thread is ready.
    WORKER_READY_TAIL = offset_of!(Worker, queues) + offset_of!(Queues, tail);
    /// A byte, set whenever the last ready thread is taken.
    WORKER_READY_DRAINED = offset_of!(Worker, queues) + offset_of!(Queues, ready_drained);
    WORKER_SWITCHES = offset_of!(Worker, statistics) + offset_of!(Statistics, switches);

    /// The cursor of the lane between roles 0 and 1 that the endpoint writes.
    ENDPOINT_OUTGOING = offset_of!(Endpoint, outgoing);
    ENDPOINT_INCOMING = offset_of!(Endpoint, incoming);
    ENDPOINT_LOG = offset_of!(Endpoint, log);
    /// Odd unless the endpoint has a table of its other lanes.
    ENDPOINT_WIDE = offset_of!(Endpoint, wide);
    /// Unless the cast is just roles 0 and 1: the entries of one other lane that it reads and one that it writes.
    ENDPOINT_FIRST_READ = offset_of!(LargeEndpoint, first);
    ENDPOINT_FIRST_WRITTEN = offset_of!(LargeEndpoint, first) + size_of::<Entry>();
    /// An entry starts with a key, which is 0 if it is free.
    ENTRY_CURSOR = offset_of!(Entry, cursor);
    ENTRY_BYTES = size_of::<Entry>();
    WIDE_ENTRIES = offset_of!(Wide, lanes) + offset_of!(LaneTable, entries);
    /// A lane's entry is first sought at `(key * factor) >> shift`, where `key` is `from << 32 | to`.
    WIDE_FACTOR = offset_of!(Wide, lanes) + offset_of!(LaneTable, factor);
    WIDE_SHIFT = offset_of!(Wide, lanes) + offset_of!(LaneTable, shift);
}
