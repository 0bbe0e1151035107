//! Broadcasts and choices.
//!
//! Every endpoint takes part in each, so they are totally ordered, and a session has one log of them with a cursor for
//! each endpoint. A broadcaster has read all earlier ones, so its cursor is at the end: it writes there and steps over
//! its own entry. Reading an entry takes no lock, and nor does waiting for one: listeners push themselves on a chain in
//! the first vacant slot, which whoever fills that slot takes. Everything else holds the session's lock.
//!
//! Once an endpoint is cancelled, nothing more can be broadcast. The log is then shut, which sends listeners to the
//! session's list, where they learn whether the cancelled endpoint is the one that they wait for. A listener that has to
//! use that list anyway shuts the slot too, so that the broadcaster looks there.
//!
//! The first word of a chunk counts the cursors in it and the chunks that lead to it, and says whether the chunk before
//! is still being read. A broadcaster that gets a whole chunk ahead of that waits. Without buffers, each chunk has one
//! entry and the broadcaster waits after writing it.

use super::chunk::{Cursor, SMALLEST, Size};
use super::control::{CLOSED, JUMP, KIND, LENGTH_SHIFT, NEXT, PLACE, RECEIVER, VACANT, address};
use super::endpoint::Endpoint;
use super::state::{Details, Locked};
use crate::sync::MODELLED;
use crate::thread::Task;
use crate::{Reply, Role, Value, Worker};

const BEHIND: u64 = 1;
const REFERENCE: u64 = 2;
/// 254 entries.
const LARGEST: Size = if MODELLED { SMALLEST } else { 8 };
/// 14 entries. An object lives until its whole chunk has been read, so fewer of those share one.
const LARGEST_FOR_OBJECTS: Size = 4;

fn add_references(cursor: Cursor, count: usize) {
    let (start, _) = cursor.chunk();
    start.store(start.load() + count as u64 * REFERENCE);
}

fn is_behind(cursor: Cursor) -> bool {
    cursor.chunk().0.load() & BEHIND != 0
}

impl Worker {
    /// Broadcasts if that is simple, for a worker that is alone. Whatever would need the session has shut the slot.
    #[inline]
    pub(super) fn try_write(&mut self, endpoint: &mut Endpoint, message: Value) -> bool {
        let is_open = matches!(endpoint.log.load() & (KIND | PLACE), VACANT | RECEIVER);
        if is_open {
            self.append_entry(endpoint, message);
        }
        is_open
    }

    #[inline]
    fn append_entry(&mut self, endpoint: &mut Endpoint, message: Value) {
        if message.is_pointer() {
            message.share();
        }
        self.fill_end(endpoint.log, |_| message.0);
        endpoint.log = endpoint.log.next();
    }

    /// Sends a value, which can be copied, to every other endpoint.
    pub(super) fn write_entry(&mut self, endpoint: &mut Endpoint, message: Value) -> Reply {
        let mut session = self.lock_session(endpoint);
        let details = session.details();
        if !endpoint.is_committed() {
            if let Some(cause) = &details.first_cause {
                return self.fail_with(cause.clone());
            }
            self.reach_entry(endpoint, details);
            if endpoint.log.load() >> LENGTH_SHIFT != 0 && !self.extend_log(&mut endpoint.log, details, message) {
                return self.wait_among(&mut details.broadcasters, session);
            }
            self.append_entry(endpoint, message);
            self.wake_all(&mut details.listeners);
            if !self.sync {
                return Reply::DONE;
            }
            message.retain();
            self.extend_log(&mut endpoint.log, details, message);
            endpoint.set_committed(true);
        }
        self.await_readers(endpoint, session, message)
    }

    fn await_readers(&mut self, endpoint: &mut Endpoint, mut session: Locked, message: Value) -> Reply {
        let details = session.details();
        match &details.first_cause {
            Some(cause) if details.missed => self.fail_with(cause.clone()),
            _ if is_behind(endpoint.log) => self.wait_among(&mut details.broadcasters, session),
            _ => {
                endpoint.set_committed(false);
                self.release_later(message);
                Reply::DONE
            }
        }
    }

    /// Moves a cursor from the last trailer to a new chunk, unless the readers are too far behind.
    fn extend_log(&mut self, cursor: &mut Cursor, details: &mut Details, message: Value) -> bool {
        let (_, size) = cursor.chunk();
        let largest = if message.is_pointer() { LARGEST_FOR_OBJECTS } else { LARGEST };
        if size >= largest && is_behind(*cursor) {
            return false;
        }
        let next = self.new_chunk(if self.sync { SMALLEST } else { largest.min(size + 1) }, REFERENCE | BEHIND);
        self.fill_end(*cursor, |old| next.name(old, NEXT));
        self.skip_links(cursor, details);
        true
    }

    /// Puts a word in the slot at the end of the log, and wakes those that wait there, the earliest first.
    #[inline]
    fn fill_end(&mut self, slot: Cursor, word: impl Fn(u64) -> u64) {
        let mut old = slot.load();
        while !self.replace(slot, old, word(old)) {
            old = slot.load();
        }
        if old & KIND == RECEIVER {
            self.queues.push_ready_reversed(Task(address(old)));
        }
    }

    /// Keeps listeners from waiting at the end of the log that a cursor is in.
    pub(super) fn shut_log(&mut self, mut cursor: Cursor) {
        while !cursor.is_absent() {
            let word = cursor.load();
            match (Value::from_word(word), link_target(word)) {
                (Some(_), _) => cursor = cursor.next(),
                (_, Some(target)) => cursor = target,
                _ => return self.fill_end(cursor, |old| old & PLACE | CLOSED),
            }
        }
    }

    /// Reads the next entry, or waits for it, if that is simple.
    #[inline]
    pub(super) fn try_listen(&mut self, endpoint: &mut Endpoint) -> Option<Reply> {
        self.try_read(endpoint).map(Reply::from).or_else(|| self.wait_at_end(endpoint.log))
    }

    /// A thread with a ticket cannot be in a chain, since something else may wake it.
    #[inline]
    fn wait_at_end(&mut self, slot: Cursor) -> Option<Reply> {
        let word = slot.load();
        (matches!(word & KIND, VACANT | RECEIVER) && self.extra().is_none()).then(|| {
            Task(self.current).get().link = address(word);
            self.wait_in(slot, word, RECEIVER)
        })
    }

    /// Reads the next entry if it is at the cursor.
    #[inline]
    fn try_read(&mut self, endpoint: &mut Endpoint) -> Option<Value> {
        let message = Value::from_word(endpoint.log.load())?;
        endpoint.log = endpoint.log.next();
        Some(message.retain())
    }

    pub(super) fn read_entry(&mut self, endpoint: &mut Endpoint, from: Role) -> Reply {
        let mut session = self.lock_session(endpoint);
        let details = session.details();
        self.reach_entry(endpoint, details);
        if let Some(message) = self.try_read(endpoint) {
            self.skip_links(&mut endpoint.log, details);
            return message.into();
        }
        if let Some(cause) = details.cause_for(from) {
            return self.fail_with(cause.clone());
        }
        if !self.sync
            && let Some(reply) = self.wait_at_end(endpoint.log)
        {
            return reply;
        }
        self.shut_log(endpoint.log);
        details.speaker = from;
        self.wait_among(&mut details.listeners, session)
    }

    /// Brings the endpoint's cursor to its next entry, or to the end of the log, which this starts if there is none.
    #[inline]
    fn reach_entry(&mut self, endpoint: &mut Endpoint, details: &mut Details) {
        if endpoint.log.is_absent() {
            details.log_start = self.new_chunk(SMALLEST, details.members as u64 * REFERENCE).next();
            endpoint.log = details.log_start;
            if details.first_cause.is_some() {
                self.shut_log(endpoint.log);
            }
        }
        self.skip_links(&mut endpoint.log, details);
    }

    #[inline]
    fn skip_links(&mut self, cursor: &mut Cursor, details: &mut Details) {
        while let Some(target) = link_target(cursor.load()) {
            add_references(target, 1);
            self.leave_log(std::mem::replace(cursor, target), details);
        }
    }

    /// Gives up a cursor. The entries of the chunks that this frees become garbage.
    pub(super) fn leave_log(&mut self, mut cursor: Cursor, details: &mut Details) {
        loop {
            let (start, _) = cursor.chunk();
            start.store(start.load() - REFERENCE);
            if start.load() >= REFERENCE {
                return;
            }
            let mut slot = start.next();
            while let Some(message) = Value::from_word(slot.load()) {
                self.release_later(message);
                slot = slot.next();
            }
            let link = slot.load();
            self.free_chunk(slot);
            let Some(target) = link_target(link) else { return };
            if link & KIND == NEXT {
                let next = Cursor::named_by(link);
                next.store(next.load() & !BEHIND);
                self.wake_all(&mut details.broadcasters);
            }
            cursor = target;
        }
    }

    /// Gives a new endpoint the broadcasts that `parent` has yet to hear.
    pub(super) fn copy_log_cursor(parent: &Endpoint, child: &mut Endpoint) {
        child.log = parent.log;
        if !child.log.is_absent() {
            add_references(child.log, 1);
        }
    }

    pub(super) fn has_unread(&mut self, endpoint: &mut Endpoint, details: &mut Details) -> bool {
        self.skip_links(&mut endpoint.log, details);
        Value::from_word(endpoint.log.load()).is_some()
    }

    /// Joins the logs of two sessions at the cursors of the endpoints that are cut, and gives the one cursor that is
    /// left. Only one side can have entries past that point. If neither has, the side `absorbed` is sent to the other.
    pub(super) fn join_logs<'a>(
        &mut self,
        mut kept: (&'a mut Endpoint, &'a mut Details),
        mut absorbed: (&'a mut Endpoint, &'a mut Details),
    ) -> Cursor {
        self.skip_links(&mut kept.0.log, kept.1);
        if self.has_unread(absorbed.0, absorbed.1) || kept.0.log.is_absent() {
            std::mem::swap(&mut kept, &mut absorbed);
        }
        let (target, (behind, details)) = (kept.0.log, absorbed);
        if target.is_absent() {
            return target;
        }
        if behind.log.is_absent() {
            details.log_start = target;
            add_references(target, details.members - 1);
        } else {
            self.fill_end(behind.log, |old| target.name(old, JUMP));
            add_references(target, 1);
            self.leave_log(behind.log, details);
        }
        self.wake_all(&mut details.listeners);
        target
    }
}

/// The slot where the log goes on, if this word is a link.
#[inline]
fn link_target(word: u64) -> Option<Cursor> {
    match word & KIND {
        NEXT => Some(Cursor::named_by(word).next()),
        JUMP => Some(Cursor::named_by(word)),
        _ => None,
    }
}
