//! Lanes: the queue from one role to another, with one writer and one reader.
//!
//! A lane is nothing but a chain of chunks and a cursor at each end. The two ends meet only in the first vacant slot,
//! and every race is for that slot: the writer may put a message there, the reader itself, to wait, and either its
//! closing or a `cut`. One compare-and-swap decides, and the loser sees what the winner left. Whichever end leaves a
//! chunk last frees it.
//!
//! The first word of a chunk is its gate, which the reader opens on arriving. A writer that fills a chunk whose gate is
//! still shut is running ahead, so it takes a larger one next, or at the largest size waits at the gate.

use super::chunk::{BARE, Cursor, SMALLEST, Size};
use super::control::{self, *};
use crate::failure::Cause;
use crate::sync::MODELLED;
use crate::thread::Task;
use crate::wait::{Commit, Waiter};
use crate::{Reply, Value, Worker};
use std::ptr::{null, null_mut};
use std::sync::Arc;

/// The size that chunks tend to if the reader keeps up: 30 messages, over which making one costs little.
const STEADY: Size = if MODELLED { SMALLEST } else { 5 };
/// 510 messages. A writer is at most two of these ahead.
const LARGEST: Size = if MODELLED { SMALLEST } else { 9 };

/// Takes over the waiter that a control word held.
#[inline]
fn waiter_in(word: u64) -> Waiter {
    match word & KIND {
        RECEIVER | SENDER => Waiter::Thread(Task(address(word))),
        // SAFETY: `wait_in` made the word from an `Arc`, and the caller has taken it out of its slot.
        _ => Waiter::Ticket(unsafe { Arc::from_raw(address(word)) }),
    }
}

/// Another reference to the cause in a `CLOSED` word, which is in a slot that the caller keeps alive.
fn cause_in(word: u64) -> Option<Arc<Cause>> {
    let cause = address::<Cause>(word).cast_const();
    // SAFETY: `leave_closed` made the word from an `Arc`, which the slot still holds.
    (!cause.is_null()).then(|| unsafe {
        Arc::increment_strong_count(cause);
        Arc::from_raw(cause)
    })
}

impl Worker {
    /// Gives the cursor of both ends. A lane whose reader will probably be first to come needs no slot yet.
    #[inline(always)]
    pub(super) fn new_lane(&mut self, writer_first: bool) -> Cursor {
        if writer_first { self.new_chunk(SMALLEST, OPEN).next() } else { self.new_chunk(BARE, OPEN) }
    }

    /// Sends if that is simple: into a vacant slot, or to a thread that waits.
    #[inline]
    pub(super) fn try_push(&mut self, cursor: &mut Cursor, message: Value) -> bool {
        let word = cursor.load();
        if word & KIND == RECEIVER {
            cursor.store(word & PLACE);
            let answer = Cursor::from_link(Task(address(word)).get().link);
            self.held = if answer.is_absent() { *cursor } else { answer };
            self.resume_with(Task(address(word)), message.into());
            return true;
        }
        let pushed = word == VACANT && !self.sync && self.replace(*cursor, VACANT, message.0);
        if pushed {
            self.move_writer(cursor, cursor.next());
        }
        pushed
    }

    /// A reader that is held at one slot cannot have reached the next.
    #[inline]
    fn move_writer(&mut self, cursor: &mut Cursor, next: Cursor) {
        if std::mem::replace(cursor, next) == self.held {
            self.held = next;
        }
    }

    pub(super) fn push(&mut self, cursor: &mut Cursor, message: Value) -> Reply {
        while !self.try_push(cursor, message) {
            let word = cursor.load();
            match word & KIND {
                // Two threads that answer each other by waiting in their sends would keep to that slower way. Letting
                // the other reach its receive first puts them on the fast one.
                VACANT if self.sync && self.has_just_relieved() => return self.retry(),
                VACANT if self.sync => {
                    Task(self.current).get().link = message.0 as *mut _;
                    return self.wait_in(*cursor, word, SENDER);
                }
                VACANT if word != VACANT => {
                    if let Some(reply) = self.extend(cursor, word, message) {
                        return reply;
                    }
                }
                RECEIVER_TICKET | SENDER_TICKET => {
                    // A sender's ticket is this end's own, from a wait that something else ended.
                    if let Some(receiver) = self.take_waiter(*cursor, word) {
                        self.resume_with(receiver, message.into());
                        break;
                    }
                }
                MOVED => self.follow(cursor, word),
                CLOSED => return self.fail_closed(word),
                _ => {}
            }
        }
        Reply::DONE
    }

    /// Whether the running thread has made ready, by receiving from it, a sender that has not run since.
    fn has_just_relieved(&mut self) -> bool {
        let sender = std::mem::replace(&mut self.relieved, null_mut());
        !sender.is_null() && self.queues.is_last_ready(Task(sender))
    }

    /// Sends from a trailer, unless the reader changes that first.
    fn extend(&mut self, cursor: &mut Cursor, trailer: u64, message: Value) -> Option<Reply> {
        let (gate, size) = cursor.chunk();
        let state = if size == BARE { OPEN } else { gate.load() };
        if state != OPEN && size == LARGEST {
            if state == VACANT {
                return Some(self.wait_in(gate, state, SENDER));
            }
            self.take_waiter(gate, state);
            return None;
        }
        let size = if state == OPEN { STEADY.clamp(size - 1, size + 1) } else { size + 1 };
        let next = self.new_chunk(size, VACANT);
        next.next().store(message.0);
        if !self.replace(*cursor, trailer, next.name(trailer, NEXT)) {
            self.free_chunk(next.next());
            return None;
        }
        self.move_writer(cursor, next.next().next());
        Some(Reply::DONE)
    }

    /// Receives, or waits, if that is simple. `answer` is where the same endpoint writes next: whoever wakes this thread
    /// will probably wait there, and has no race to fear while this one is in its queue.
    #[inline]
    pub(super) fn try_pop(&mut self, cursor: &mut Cursor, answer: Cursor) -> Option<Reply> {
        let word = cursor.load();
        if let Some(message) = Value::from_word(word) {
            *cursor = cursor.next();
            return Some(message.into());
        }
        (word & KIND == VACANT).then(|| {
            Task(self.current).get().link = answer.as_link();
            self.wait_in(*cursor, word, RECEIVER)
        })
    }

    pub(super) fn pop(&mut self, cursor: &mut Cursor) -> Reply {
        loop {
            if let Some(reply) = self.try_pop(cursor, Cursor::absent()) {
                return reply;
            }
            let word = cursor.load();
            match word & KIND {
                SENDER | SENDER_TICKET | RECEIVER_TICKET => {
                    if let Some(sender) = self.take_waiter(*cursor, word) {
                        let message = Reply(sender.get().link as u64);
                        self.resume_with(sender, Reply::DONE);
                        self.relieved = sender.0;
                        return message;
                    }
                }
                NEXT | JUMP => self.follow(cursor, word),
                CLOSED => return self.fail_closed(word),
                _ => {}
            }
        }
    }

    /// Leaves a chunk that the other end has left, for where a `NEXT`, `JUMP` or `MOVED` word says.
    fn follow(&mut self, cursor: &mut Cursor, word: u64) {
        self.free_chunk(*cursor);
        *cursor = Cursor::named_by(word);
        if word & KIND == NEXT {
            loop {
                let state = cursor.load();
                if self.replace_and_wake(*cursor, state, OPEN) {
                    break;
                }
            }
            *cursor = cursor.next();
        }
    }

    /// Notes that the running thread will wait in a slot, as a `RECEIVER` or a `SENDER`.
    #[inline]
    pub(super) fn wait_in(&mut self, slot: Cursor, old: u64, kind: u64) -> Reply {
        let new = match self.waiter() {
            Some(Waiter::Thread(task)) => replacing(old, kind, task.0),
            Some(Waiter::Ticket(ticket)) => {
                replacing(old, if kind == SENDER { SENDER_TICKET } else { RECEIVER_TICKET }, Arc::into_raw(ticket))
            }
            None => return Reply::FAILED,
        };
        self.commit = Commit::Slot { slot, old, new };
        Reply::WAIT
    }

    /// Completes `wait_in`, unless the other end has been there since.
    #[inline]
    pub(crate) fn park_in(&mut self, slot: Cursor, old: u64, new: u64) -> bool {
        let parked = self.replace(slot, old, new);
        if !parked {
            drop(waiter_in(new));
        }
        parked
    }

    /// Empties a slot that holds a waiter, and gives the thread if nothing else has woken it.
    fn take_waiter(&mut self, slot: Cursor, word: u64) -> Option<Task> {
        self.replace(slot, word, word & PLACE).then(|| self.claim(waiter_in(word)))?
    }

    /// Changes a slot that is vacant or holds a waiter, who then finds the new word.
    #[inline]
    fn replace_and_wake(&mut self, slot: Cursor, old: u64, new: u64) -> bool {
        let replaced = self.replace(slot, old, new);
        if replaced && old & KIND != VACANT {
            self.wake_waiter(waiter_in(old));
        }
        replaced
    }

    #[cold]
    fn fail_closed(&mut self, word: u64) -> Reply {
        match cause_in(word) {
            Some(cause) => self.fail_with(cause),
            None => self.fail("the other party has ended the session"),
        }
    }

    /// Gives up one end of a lane, whichever it is. Messages that a reader leaves unread become garbage.
    #[inline(always)]
    pub(super) fn close_lane(&mut self, cursor: Cursor, cause: Option<&Arc<Cause>>) {
        let word = cursor.load();
        match word & (KIND | ADDRESS) {
            CLOSED => self.free_chunk(cursor),
            VACANT if cause.is_none() && self.replace(cursor, word, word | CLOSED) => {}
            _ => self.drain_and_close(cursor, cause),
        }
    }

    #[inline(never)]
    fn drain_and_close(&mut self, mut cursor: Cursor, cause: Option<&Arc<Cause>>) {
        loop {
            let word = cursor.load();
            if let Some(message) = Value::from_word(word) {
                self.release_later(message);
                cursor = cursor.next();
                continue;
            }
            match word & KIND {
                NEXT | JUMP | MOVED => self.follow(&mut cursor, word),
                CLOSED => return self.free_closed(cursor, word),
                _ if self.leave_closed(cursor, word, cause) => return,
                _ => {}
            }
        }
    }

    #[inline]
    fn leave_closed(&mut self, slot: Cursor, old: u64, cause: Option<&Arc<Cause>>) -> bool {
        let held = cause.cloned();
        let left = self.replace_and_wake(slot, old, replacing(old, CLOSED, cause.map_or(null(), Arc::as_ptr)));
        if left {
            std::mem::forget(held);
        }
        left
    }

    #[inline]
    fn free_closed(&mut self, slot: Cursor, word: u64) {
        if word & control::ADDRESS != 0 {
            // SAFETY: the slot's reference, which goes with the slot.
            drop(unsafe { Arc::from_raw(address::<Cause>(word)) });
        }
        self.free_chunk(slot);
    }

    /// Makes one lane of two, of which the caller reads the first and writes the second. What is in the second comes
    /// first. If the first is empty either far end can be sent on, and `spare_reader` says to make it the writer.
    pub(super) fn splice(&mut self, mut upstream: Cursor, mut downstream: Cursor, spare_reader: bool) {
        loop {
            let (arriving, leaving) = (upstream.load(), downstream.load());
            if matches!(arriving & KIND, NEXT | JUMP) {
                self.follow(&mut upstream, arriving);
            } else if leaving & KIND == MOVED {
                self.follow(&mut downstream, leaving);
            } else if leaving & KIND == CLOSED {
                return self.abandon(upstream, downstream, cause_in(leaving));
            } else if spare_reader && arriving & KIND == VACANT {
                if self.replace(upstream, arriving, downstream.name(arriving, MOVED)) {
                    return;
                }
            } else if self.replace_and_wake(downstream, leaving, upstream.name(leaving, JUMP)) {
                return;
            }
        }
    }

    /// Closes both halves of a lane whose reader is gone.
    fn abandon(&mut self, upstream: Cursor, downstream: Cursor, cause: Option<Arc<Cause>>) {
        self.close_lane(downstream, None);
        self.close_lane(upstream, cause.as_ref());
        self.collect_because(cause);
    }

    /// Frees the garbage, and cancels the endpoints in it with `cause`.
    pub(super) fn collect_because(&mut self, cause: Option<Arc<Cause>>) {
        let unwinding = std::mem::replace(&mut self.failure, cause);
        self.collect();
        self.failure = unwinding;
    }
}
