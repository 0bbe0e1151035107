//! Endpoints: the roles that one plays, and its cursors. Only its owner's thread touches it.

use super::chunk::Cursor;
use super::state::Session;
use super::table::{Entry, LaneTable, Port};
use crate::value::Header;
use crate::{RoleSet, Value, Worker, tag};
use std::borrow::Cow;

#[repr(C)]
pub(crate) struct Endpoint {
    header: Header,
    pub outgoing: Cursor,
    pub incoming: Cursor,
    pub log: Cursor,
    pub session: *mut Session,
    /// Its roles as a small `Int`, or else a `Box<Wide>`.
    pub wide: u64,
}

/// An endpoint of any cast but that of roles 0 and 1. Most parties read one lane and write one, and so need no table.
#[repr(C)]
pub(crate) struct LargeEndpoint {
    endpoint: Endpoint,
    /// Of a lane that it reads, and of one that it writes.
    pub first: [Entry; 2],
}

const fn field_count<T>() -> u8 {
    (size_of::<T>() / 8 - 1) as u8
}

/// What an endpoint of a session of two does without.
#[repr(C)]
pub(crate) struct Wide {
    pub lanes: LaneTable,
    roles: RoleSet,
}

impl Value {
    #[inline]
    pub(super) fn endpoint<'a>(self) -> &'a mut Endpoint {
        debug_assert!(self.has_tag(tag::ENDPOINT));
        // SAFETY: it is a live endpoint, which only its owner's thread uses.
        unsafe { &mut *(self.0 as *mut Endpoint) }
    }

    /// The roles that an endpoint plays.
    pub fn roles<'a>(self) -> Cow<'a, RoleSet> {
        self.endpoint().roles()
    }
}

impl Endpoint {
    /// Whether it has done its part of an unbuffered broadcast or end, and waits for the others to do theirs.
    pub(super) fn is_committed(&self) -> bool {
        self.header.scanned != 0
    }

    pub(super) fn set_committed(&mut self, committed: bool) {
        self.header.scanned = committed.into();
    }

    #[inline]
    pub(super) fn is_large(&self) -> bool {
        self.header.fields == field_count::<LargeEndpoint>()
    }

    /// Indexed by whether it writes the lane. Only a large endpoint has any.
    #[inline]
    fn first<'a>(&self) -> &'a mut [Entry] {
        let large = std::ptr::with_exposed_provenance_mut::<LargeEndpoint>(std::ptr::from_ref(self).addr());
        // SAFETY: the header tells which of the two was allocated, and only the owner's thread uses it.
        if self.is_large() { unsafe { &mut (*large).first } } else { &mut [] }
    }

    #[inline]
    fn as_wide<'a>(&self) -> Option<&'a mut Wide> {
        // SAFETY: an even word is the box that `widen` made, which this endpoint owns.
        (!Value(self.wide).is_small_int()).then(|| unsafe { &mut *(self.wide as *mut Wide) })
    }

    fn widen<'a>(&mut self) -> &'a mut Wide {
        self.as_wide().unwrap_or_else(|| {
            let wide = Box::leak(Box::new(Wide { lanes: LaneTable::new(), roles: self.roles().into_owned() }));
            self.wide = (&raw mut *wide) as u64;
            wide
        })
    }

    pub(super) fn roles<'a>(&self) -> Cow<'a, RoleSet> {
        self.as_wide().map_or_else(|| RoleSet::of(Value(self.wide)), |wide| Cow::Borrowed(&wide.roles))
    }

    /// Its roles as bits, if that is how it keeps them.
    pub(super) fn mask(&self) -> Option<i64> {
        Value(self.wide).is_small_int().then(|| Value(self.wide).as_int())
    }

    pub(super) fn set_roles(&mut self, roles: RoleSet) {
        match roles.as_mask().filter(|_| self.as_wide().is_none()) {
            Some(mask) => self.wide = mask.0,
            None => self.widen().roles = roles,
        }
    }

    /// Gives up roles, and the ends of lanes that belong to them.
    pub(super) fn give_up(&mut self, roles: &RoleSet) -> Vec<(Port, Cursor)> {
        let mut ends = Vec::new();
        let local = if self.mask().map_or_else(|| self.roles().contains(0), |mask| mask & 1 == 1) { 0 } else { 1 };
        if roles.contains(local) {
            for (writes, cursor) in [(true, &mut self.outgoing), (false, &mut self.incoming)] {
                if !cursor.is_absent() {
                    ends.push((Port { local, remote: 1 - local, writes }, std::mem::replace(cursor, Cursor::absent())));
                }
            }
        }
        for (writes, entry) in [false, true].into_iter().zip(self.first()) {
            let port = Port::of_key(entry.key, writes);
            if entry.key != 0 && roles.contains(port.local) {
                ends.push((port, std::mem::replace(entry, Entry::free()).cursor));
            }
        }
        if let Some(wide) = self.as_wide() {
            wide.lanes.extract(roles, &mut ends);
            wide.roles.subtract(roles);
        } else if let Some(given) = roles.as_mask() {
            self.wide = self.wide & !given.0 | 1;
        } else {
            let mut kept = self.roles().into_owned();
            kept.subtract(roles);
            self.set_roles(kept);
        }
        ends
    }

    /// Frees what an endpoint of a session of two does without, and shows the cursors that were there.
    #[inline(never)]
    fn dismantle(&mut self, close: &mut dyn FnMut(Cursor)) {
        self.first().iter().filter(|entry| entry.key != 0).for_each(|entry| close(entry.cursor));
        if let Some(wide) = self.as_wide() {
            // SAFETY: the endpoint owned the box, and is not used again.
            unsafe { Box::from_raw(wide) }.lanes.cursors().for_each(close);
        }
    }

    /// How much it would take to move all that it has.
    pub(super) fn weight(&self) -> usize {
        self.as_wide().map_or(0, |wide| wide.lanes.len() + wide.roles.range_count())
    }

    /// The cursor of a port, if there is a place for it. It is absent until the port is first used.
    #[inline(always)]
    pub(super) fn cursor(&mut self, port: Port) -> Option<&mut Cursor> {
        match (port.is_direct(), port.writes) {
            (true, true) => Some(&mut self.outgoing),
            (true, false) => Some(&mut self.incoming),
            (false, writes) => match self.first().get_mut(usize::from(writes)) {
                Some(entry) if entry.key == port.key() => Some(&mut entry.cursor),
                _ => self.as_wide()?.lanes.cursor(port),
            },
        }
    }

    pub(super) fn adopt(&mut self, port: Port, cursor: Cursor) {
        match (port.is_direct(), port.writes) {
            (true, true) => self.outgoing = cursor,
            (true, false) => self.incoming = cursor,
            (false, writes) => match self.first().get_mut(usize::from(writes)) {
                Some(entry) if entry.key == 0 => *entry = Entry { key: port.key(), cursor },
                _ => self.widen().lanes.insert(port, cursor),
            },
        }
    }
}

impl Worker {
    /// `roles` is a small `Int`.
    #[inline]
    pub(super) fn new_endpoint(&mut self, session: *mut Session, roles: Value, large: bool) -> Value {
        let (outgoing, incoming, log) = (Cursor::absent(), Cursor::absent(), Cursor::absent());
        let fields = if large { field_count::<LargeEndpoint>() } else { field_count::<Endpoint>() };
        let header = Header::new(tag::ENDPOINT, 0, fields);
        let endpoint = Endpoint { header, outgoing, incoming, log, session, wide: roles.0 };
        Value(if large {
            self.heap.place(LargeEndpoint { endpoint, first: [Entry::free(); 2] }) as u64
        } else {
            self.heap.place(endpoint) as u64
        })
    }

    /// Frees an endpoint that has left its session, and passes each end that it has of a lane to `close`.
    #[inline(always)]
    pub(super) fn free_endpoint(&mut self, endpoint: Value, mut close: impl FnMut(&mut Worker, Cursor)) {
        let (memory, endpoint) = (endpoint.0 as *mut u64, endpoint.endpoint());
        if endpoint.is_large() || endpoint.as_wide().is_some() {
            endpoint.dismantle(&mut |cursor| close(self, cursor));
        }
        for cursor in [endpoint.outgoing, endpoint.incoming] {
            if !cursor.is_absent() {
                close(self, cursor);
            }
        }
        // SAFETY: the caller has used it up, and its header tells its size.
        unsafe { self.heap.free(memory, 1 + usize::from(endpoint.header.fields)) };
    }
}
