//! The requesting side of a meeting.

use super::notice::Notice;
use super::{ABSENT_TICKS, Lobby};
use crate::link::{Link, SILENT_TICKS};
use crate::request::Ticket;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

#[derive(Default)]
pub struct Requester {
    /// In order of arrival. A hold is on any one of them, and a session takes the first.
    requests: VecDeque<Arc<Ticket>>,
    pub made: u64,
    /// The sessions for which a request is held, and for how many ticks each one's acceptor has been silent.
    holds: HashMap<String, u32>,
    /// The acceptors whose terms are the same, likewise.
    acceptors: HashMap<String, u32>,
    /// Why the only acceptors that are heard will not do, and for how many ticks that has been so.
    mismatch: Option<Mismatch>,
}

struct Mismatch {
    text: String,
    ticks: u32,
    silence: u32,
}

impl Requester {
    pub fn is_idle(&self) -> bool {
        self.requests.is_empty()
    }

    pub fn waiting(&self) -> u64 {
        (self.requests.len() - self.holds.len()) as u64
    }

    pub fn request(&mut self, ticket: Arc<Ticket>) {
        self.requests.push_back(ticket);
        self.made += 1;
    }

    /// Tells whether the acceptor is new.
    pub fn note_acceptor(&mut self, address: String) -> bool {
        self.mismatch = None;
        self.acceptors.insert(address, 0).is_none()
    }

    pub fn note_mismatch(&mut self, text: String) {
        if self.acceptors.is_empty() {
            self.mismatch.get_or_insert(Mismatch { text, ticks: 0, silence: 0 }).silence = 0;
        }
    }

    pub fn answer(&mut self, lobby: &Lobby, session: String, address: &str) {
        let role = lobby.seat.place;
        let answer = if self.waiting() > 0 || self.holds.contains_key(&session) {
            self.holds.insert(session.clone(), 0);
            Notice::Hold { session, role }
        } else {
            Notice::Decline { session, role }
        };
        lobby.notify(lobby.seat.acceptor, address, &answer);
    }

    pub fn release(&mut self, session: &str) {
        self.holds.remove(session);
    }

    pub fn start(&mut self, lobby: &Lobby, session: &str, addresses: &[String]) -> Option<Arc<Link>> {
        self.holds.remove(session)?;
        let link = lobby.new_link(session, addresses);
        // The acceptor's frames follow its notice, but those of another party may have overtaken it.
        link.others()
            .filter(|&place| place != lobby.seat.acceptor)
            .for_each(|place| link.with(place, |peer| peer.ask_again()));
        self.requests.pop_front()?.settle(Ok(link.clone()));
        Some(link)
    }

    pub fn refuse_all(&mut self, cause: &str) {
        self.holds.clear();
        self.requests.drain(..).for_each(|ticket| ticket.settle(Err(cause.into())));
    }

    pub fn tick(&mut self) {
        for (table, limit) in [(&mut self.holds, SILENT_TICKS), (&mut self.acceptors, ABSENT_TICKS)] {
            table.values_mut().for_each(|silence| *silence += 1);
            table.retain(|_, silence| *silence < limit);
        }
        self.mismatch.take_if(|mismatch| mismatch.silence >= ABSENT_TICKS);
        if let Some(mismatch) = &mut self.mismatch {
            (mismatch.ticks, mismatch.silence) = (mismatch.ticks + 1, mismatch.silence + 1);
        }
        // By now an acceptor with the same terms would have been heard.
        if let Some(mismatch) = self.mismatch.take_if(|mismatch| mismatch.ticks >= ABSENT_TICKS) {
            self.refuse_all(&mismatch.text);
        }
    }
}
