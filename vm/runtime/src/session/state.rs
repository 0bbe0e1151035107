//! What the endpoints of a session share, under a lock that messages do not take.
//!
//! A `cut` joins sessions as in union-find: the one of lower rank forwards to the other, and each endpoint moves over
//! when it next takes the lock. So a chain is at most logarithmic, and is freed as it is left.

use super::chunk::Cursor;
use super::endpoint::Endpoint;
use super::table::Port;
use crate::failure::Cause;
use crate::sync::SpinLock;
use crate::wait::{Commit, Waiter};
use crate::{Reply, Role, RoleSet, Worker};
use smallvec::SmallVec;
use std::cell::UnsafeCell;
use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};
use std::ptr::null_mut;
use std::sync::Arc;

pub(crate) struct Session {
    lock: SpinLock,
    state: UnsafeCell<State>,
}

/// Packed, so that a session is two words.
#[repr(C, packed)]
pub(super) struct State {
    pub closed: bool,
    pub rank: u16,
    /// Its endpoints, and the sessions that forward to it.
    pub references: u32,
    /// A `Box<Details>`, made when first needed.
    details: *mut Details,
}

pub(super) type Waiters = SmallVec<[Waiter; 1]>;

pub(super) struct Details {
    pub forward: *mut Session,
    /// The endpoints of this session and of all that forward to it.
    pub members: usize,
    /// Where those of its endpoints that have no cursor yet begin to read broadcasts.
    pub log_start: Cursor,
    /// Ends of lanes that the endpoint which plays the role has not yet asked for.
    pub unclaimed: BTreeMap<Port, Cursor>,
    /// Ranges of cancelled roles: the start, then the end and the cause.
    pub cancelled: BTreeMap<Role, (Role, Arc<Cause>)>,
    /// Of the first endpoint that was cancelled, which may have had no roles.
    pub first_cause: Option<Arc<Cause>>,
    /// An endpoint was cancelled with a broadcast unread.
    pub missed: bool,
    /// Those that wait for a broadcast, for others to read one, and for the end.
    pub listeners: Waiters,
    pub broadcasters: Waiters,
    pub enders: Waiters,
    /// The roles that listeners and enders wait for. All of one kind are at the same step.
    pub speaker: Role,
    pub closer: Role,
    /// How many endpoints have reached an unbuffered end.
    pub arrived: usize,
}

impl Details {
    pub fn cause_for(&self, role: Role) -> Option<&Arc<Cause>> {
        let (_, (end, cause)) = self.cancelled.range(..=role).next_back()?;
        (role < *end).then_some(cause)
    }

    /// Moves out the unclaimed ends that belong to `roles`.
    pub fn extract(&mut self, roles: &RoleSet, ends: &mut Vec<(Port, Cursor)>) {
        for range in roles.ranges() {
            ends.extend(self.unclaimed.extract_if(Port::belonging_to(range), |_, _| true));
        }
    }
}

impl State {
    #[inline]
    pub fn existing_details<'a>(&self) -> Option<&'a mut Details> {
        // SAFETY: it is null or the session's box, and the caller holds the lock.
        unsafe { self.details.as_mut() }
    }

    #[inline]
    pub fn details<'a>(&mut self) -> &'a mut Details {
        self.existing_details().unwrap_or_else(|| self.add_details())
    }

    #[cold]
    fn add_details<'a>(&mut self) -> &'a mut Details {
        let details = Box::leak(Box::new(Details {
            forward: null_mut(),
            members: self.references as usize,
            log_start: Cursor::absent(),
            unclaimed: BTreeMap::new(),
            cancelled: BTreeMap::new(),
            first_cause: None,
            missed: false,
            listeners: Waiters::new(),
            broadcasters: Waiters::new(),
            enders: Waiters::new(),
            speaker: 0,
            closer: 0,
            arrived: 0,
        }));
        self.details = details;
        details
    }
}

/// A session whose lock is held.
pub(super) struct Locked(pub *mut Session);

impl Locked {
    #[inline]
    fn new(session: *mut Session, alone: bool) -> Locked {
        // SAFETY: the caller has a reference to the session.
        unsafe { (*session).lock.lock(alone) };
        Locked(session)
    }

    #[inline]
    fn lock(&self) -> &SpinLock {
        // SAFETY: a session is not freed while it is locked.
        unsafe { &(*self.0).lock }
    }

    /// Where it forwards to, after giving the endpoint the cursor that this session keeps for it.
    #[inline]
    fn visit(&self, endpoint: &mut Endpoint) -> Option<*mut Session> {
        let details = self.existing_details()?;
        if endpoint.log.is_absent() {
            endpoint.log = details.log_start;
        }
        (!details.forward.is_null()).then_some(details.forward)
    }
}

impl Deref for Locked {
    type Target = State;

    #[inline]
    fn deref(&self) -> &State {
        // SAFETY: the lock is held.
        unsafe { &*(*self.0).state.get() }
    }
}

impl DerefMut for Locked {
    #[inline]
    fn deref_mut(&mut self) -> &mut State {
        // SAFETY: the lock is held.
        unsafe { &mut *(*self.0).state.get() }
    }
}

impl Drop for Locked {
    #[inline]
    fn drop(&mut self) {
        self.lock().unlock();
    }
}

impl Worker {
    #[inline]
    pub(super) fn new_session(&mut self, endpoints: u32) -> *mut Session {
        const { assert!(crate::sync::MODELLED || size_of::<Session>() == 16) };
        let state = State { closed: false, rank: 0, references: endpoints, details: null_mut() };
        let memory = self.allocate(size_of::<Session>().div_ceil(8)).cast::<Session>();
        // SAFETY: the memory is fresh and of that size.
        unsafe { memory.write(Session { lock: SpinLock::new(), state: UnsafeCell::new(state) }) };
        memory
    }

    /// Locks the session that an endpoint now belongs to.
    #[inline]
    pub(super) fn lock_session(&mut self, endpoint: &mut Endpoint) -> Locked {
        let session = Locked::new(endpoint.session, self.is_alone());
        match session.visit(endpoint) {
            None => session,
            Some(forward) => {
                drop(session);
                self.move_to_root(endpoint, forward)
            }
        }
    }

    #[cold]
    fn move_to_root(&mut self, endpoint: &mut Endpoint, mut forward: *mut Session) -> Locked {
        loop {
            // The endpoint's session keeps the one that it forwards to alive.
            Locked::new(forward, self.is_alone()).references += 1;
            let left = Locked::new(std::mem::replace(&mut endpoint.session, forward), self.is_alone());
            self.drop_reference(left);
            let session = Locked::new(forward, self.is_alone());
            match session.visit(endpoint) {
                None => return session,
                Some(further) => forward = further,
            }
        }
    }

    /// Locks the sessions of two endpoints.
    ///
    /// Only a thread with an endpoint in each of two sessions holds both locks. Threads and sessions form a forest, so
    /// such threads cannot wait for each other in a cycle.
    pub(super) fn lock_both(&mut self, a: &mut Endpoint, b: &mut Endpoint) -> (Locked, Locked) {
        (self.lock_session(a), self.lock_session(b))
    }

    /// Gives up a reference, and frees the session with the last.
    #[inline(always)]
    pub(super) fn drop_reference(&mut self, mut locked: Locked) {
        locked.references -= 1;
        if locked.references > 0 {
            return;
        }
        let (session, details) = (locked.0, locked.details);
        drop(locked);
        // SAFETY: nothing refers to it any more.
        unsafe {
            session.drop_in_place();
            self.heap.free(session.cast(), size_of::<Session>().div_ceil(8));
        }
        if !details.is_null() {
            // SAFETY: the session owned the box.
            self.drop_details(unsafe { Box::from_raw(details) });
        }
    }

    #[cold]
    #[expect(clippy::boxed_local, reason = "moving it out of its box would give every caller a large frame")]
    fn drop_details(&mut self, details: Box<Details>) {
        details.unclaimed.into_values().for_each(|cursor| self.close_lane(cursor, None));
        if !details.forward.is_null() {
            self.drop_reference(Locked::new(details.forward, self.is_alone()));
        }
    }

    /// Makes the running thread wait in one of the session's lists. The lock stays held until its frames are saved.
    #[inline]
    pub(super) fn wait_among(&mut self, waiters: &mut Waiters, session: Locked) -> Reply {
        let Some(waiter) = self.waiter() else { return Reply::FAILED };
        if waiters.len() == waiters.capacity() {
            waiters.retain(|waiter| !waiter.is_stale());
        }
        waiters.push(waiter);
        self.commit = Commit::Unlock(session.lock());
        std::mem::forget(session);
        Reply::WAIT
    }

    #[inline]
    pub(super) fn wake_all(&mut self, waiters: &mut Waiters) {
        if !waiters.is_empty() {
            for waiter in waiters.drain(..) {
                self.wake_waiter(waiter);
            }
        }
    }
}
