//! How an endpoint finds its end of a lane: in constant time by the two roles, and in order by the role that it plays.

use super::chunk::Cursor;
use crate::{Role, RoleSet};
use std::collections::BTreeSet;
use std::ops::Range;

/// One end of a lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Port {
    /// The role that it belongs to.
    pub local: Role,
    pub remote: Role,
    pub writes: bool,
}

impl Port {
    pub fn opposite(self) -> Port {
        Port { local: self.remote, remote: self.local, writes: !self.writes }
    }

    /// All ports that belong to these roles.
    pub fn belonging_to(roles: Range<Role>) -> Range<Port> {
        let first = |local| Port { local, remote: 0, writes: false };
        first(roles.start)..first(roles.end)
    }

    /// The lane between roles 0 and 1, which are all that most casts have, is kept in the endpoint itself.
    #[inline]
    pub fn is_direct(self) -> bool {
        self.local + self.remote == 1
    }

    /// Never 0, since the roles differ.
    #[inline]
    pub fn key(self) -> u64 {
        let (from, to) = if self.writes { (self.local, self.remote) } else { (self.remote, self.local) };
        (from as u64) << 32 | to as u64
    }

    pub fn of_key(key: u64, writes: bool) -> Port {
        let (from, to) = ((key >> 32) as Role, Role::from(key as u32));
        if writes { Port { local: from, remote: to, writes } } else { Port { local: to, remote: from, writes } }
    }
}

#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub key: u64,
    pub cursor: Cursor,
}

impl Entry {
    pub fn free() -> Entry {
        Entry { key: 0, cursor: Cursor::absent() }
    }
}

/// What native code searches in a table that has no storage yet: two free entries.
static NO_ENTRIES: [u64; 4] = [0; 4];

/// A hash table with linear probing, simple enough for native code to search.
#[repr(C)]
pub(crate) struct LaneTable {
    /// The start of `storage`.
    pub entries: *const Entry,
    /// 64 less the logarithm of the number of entries.
    pub shift: u64,
    /// `HASH`. Were it a constant in native code, the product would be hoisted to paths that need no table.
    pub factor: u64,
    storage: Vec<Entry>,
    ports: BTreeSet<Port>,
}

impl LaneTable {
    /// 2⁶⁴ over the golden ratio, plus as much again in the low half, so that a run of senders spreads as evenly as a run
    /// of receivers does.
    const HASH: u64 = 0x9E37_79B9_9E37_79B9;

    pub(super) fn new() -> LaneTable {
        LaneTable {
            entries: NO_ENTRIES.as_ptr().cast(),
            shift: 63,
            factor: Self::HASH,
            storage: Vec::new(),
            ports: BTreeSet::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.ports.len()
    }

    #[inline]
    fn home(&self, key: u64) -> usize {
        (key.wrapping_mul(Self::HASH) >> self.shift) as usize
    }

    /// The entry that has the key, or the free one where it belongs.
    #[inline]
    fn probe(&self, key: u64) -> usize {
        let mut index = self.home(key);
        while self.storage[index].key != key && self.storage[index].key != 0 {
            index = (index + 1) & (self.storage.len() - 1);
        }
        index
    }

    #[inline]
    pub(super) fn cursor(&mut self, port: Port) -> Option<&mut Cursor> {
        let index = (!self.storage.is_empty()).then(|| self.probe(port.key()))?;
        Some(&mut self.storage[index]).filter(|entry| entry.key != 0).map(|entry| &mut entry.cursor)
    }

    pub(super) fn insert(&mut self, port: Port, cursor: Cursor) {
        self.ports.insert(port);
        if 2 * self.ports.len() > self.storage.len() {
            self.resize((2 * self.storage.len()).max(4));
        }
        self.put(Entry { key: port.key(), cursor });
    }

    fn put(&mut self, entry: Entry) {
        let index = self.probe(entry.key);
        self.storage[index] = entry;
    }

    fn resize(&mut self, entries: usize) {
        let old = std::mem::replace(&mut self.storage, vec![Entry::free(); entries]);
        (self.entries, self.shift) = (self.storage.as_mut_ptr(), u64::from(64 - entries.ilog2()));
        old.into_iter().filter(|entry| entry.key != 0).for_each(|entry| self.put(entry));
    }

    /// Moves out the ends that belong to `roles`.
    pub(super) fn extract(&mut self, roles: &RoleSet, ends: &mut Vec<(Port, Cursor)>) {
        for range in roles.ranges() {
            let ports: Vec<_> = self.ports.extract_if(Port::belonging_to(range), |_| true).collect();
            ends.extend(ports.into_iter().map(|port| (port, self.remove(port.key()))));
        }
    }

    fn remove(&mut self, key: u64) -> Cursor {
        let mask = self.storage.len() - 1;
        let mut hole = self.probe(key);
        let cursor = self.storage[hole].cursor;
        let mut index = (hole + 1) & mask;
        // Later entries of the run move up, unless that would put one before its home.
        while self.storage[index].key != 0 {
            if index.wrapping_sub(self.home(self.storage[index].key)) & mask >= index.wrapping_sub(hole) & mask {
                self.storage[hole] = self.storage[index];
                hole = index;
            }
            index = (index + 1) & mask;
        }
        self.storage[hole] = Entry::free();
        cursor
    }

    pub(super) fn cursors(&self) -> impl Iterator<Item = Cursor> {
        self.storage.iter().filter(|entry| entry.key != 0).map(|entry| entry.cursor)
    }
}
