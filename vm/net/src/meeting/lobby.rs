//! Where this process waits for the sessions of one role of one service, and where their frames arrive.

use super::acceptor::Acceptor;
use super::notice::{Announcement, Notice, to_json};
use super::requester::Requester;
use super::seat::{Route, Seat, is_id};
use crate::connection::{Job, Outbox};
use crate::link::Link;
use crate::request::Ticket;
use crate::text::printable;
use async_nats::Subject;
use bytes::Bytes;
use mpds_runtime::{Reply, Worker};
use parking_lot::Mutex;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use tokio::task::AbortHandle;

/// A program may make up any number of names, so a lobby closes when it has not been used for a minute.
const IDLE_TICKS: u32 = 120;
/// Strangers must not be able to fill the log.
const MAX_WARNINGS: usize = 16;

pub struct Lobby {
    pub seat: Arc<Seat>,
    pub outbox: Arc<Outbox>,
    state: Mutex<State>,
    will_announce: AtomicBool,
    idle_ticks: AtomicU32,
}

struct State {
    side: Side,
    /// By session.
    links: HashMap<String, Arc<Link>>,
    /// Why the broker will not let this process take part.
    forbidden: Option<String>,
    warnings: HashSet<String>,
    listeners: Vec<AbortHandle>,
}

enum Side {
    Accepts(Acceptor),
    Requests(Requester),
}

impl Drop for State {
    fn drop(&mut self) {
        self.listeners.iter().for_each(AbortHandle::abort);
    }
}

impl Lobby {
    pub fn new(seat: Seat, outbox: Arc<Outbox>) -> Lobby {
        let side =
            if seat.accepts() { Side::Accepts(Acceptor::default()) } else { Side::Requests(Requester::default()) };
        let (links, warnings, listeners, will_announce, idle_ticks) = Default::default();
        let state = Mutex::new(State { side, links, forbidden: None, warnings, listeners });
        Lobby { seat: Arc::new(seat), outbox, state, will_announce, idle_ticks }
    }

    pub fn own(&self, listener: AbortHandle) {
        self.state.lock().listeners.push(listener);
    }

    pub fn keep(&self) {
        self.idle_ticks.store(0, Relaxed);
    }

    pub fn request(self: &Arc<Self>, ticket: Arc<Ticket>) {
        match &mut *self.state.lock() {
            State { forbidden: Some(cause), .. } => ticket.settle(Err(cause.clone())),
            State { side: Side::Requests(requester), .. } => requester.request(ticket),
            _ => ticket.settle(Err(format!("the accepting role of {} cannot be requested", self.seat.title()))),
        }
        self.announce();
    }

    /// The link of a new session, or what `accept` must reply.
    pub fn accept(self: &Arc<Self>, worker: &mut Worker) -> Result<Arc<Link>, Reply> {
        let State { side, links, forbidden, .. } = &mut *self.state.lock();
        let (Side::Accepts(acceptor), None) = (side, &forbidden) else {
            return Err(worker.fail(forbidden.clone().unwrap_or_default()));
        };
        let Some((session, link)) = acceptor.start(self) else {
            acceptor.wait(self, worker.waker()?);
            return Err(Reply::WAIT);
        };
        links.insert(session, link.clone());
        Ok(link)
    }

    pub(super) fn new_link(&self, session: &str, addresses: &[String]) -> Arc<Link> {
        Link::new(self.seat.frames(session, addresses), self.outbox.clone())
    }

    pub(super) fn notify(&self, place: usize, address: &str, notice: &Notice) {
        self.outbox.push(Job::Notice(self.seat.notices(place, address), to_json(notice)));
    }

    pub(super) fn announce(self: &Arc<Self>) {
        if !self.will_announce.swap(true, Relaxed) {
            self.outbox.push(Job::Announce(self.clone()));
        }
    }

    pub fn announcement(&self) -> (Subject, Bytes) {
        let (seat, state) = (&self.seat, self.state.lock());
        self.will_announce.store(false, Relaxed);
        let (made, waiting) = match &state.side {
            Side::Requests(requester) => (requester.made, requester.waiting()),
            Side::Accepts(_) => (0, 0),
        };
        let (terms, address) = (seat.terms.clone(), seat.address.clone());
        (seat.announcements().into(), to_json(&Announcement { terms, address, role: seat.place, made, waiting }))
    }

    /// Whatever is malformed, or for no session that is known, is ignored: anybody may have sent it.
    pub fn receive(self: &Arc<Self>, subject: &str, body: &[u8]) -> Option<()> {
        let (sender, route) = self.seat.route(subject)?;
        let is_sender = |place| self.seat.member(place) == Some(sender);
        match route {
            Route::Frame { session, from } => {
                let link = self.state.lock().links.get(session).filter(|_| is_sender(from))?.clone();
                link.receive(from, body);
            }
            Route::Meet => self.follow(serde_json::from_slice(body).ok()?, is_sender),
            Route::Open | Route::Want => {
                let (heard, opens): (Announcement, _) =
                    (serde_json::from_slice(body).ok()?, matches!(route, Route::Open));
                if heard.terms != self.seat.terms {
                    self.note_stranger(&heard, opens);
                } else if is_id(&heard.address) && is_sender(heard.role) && opens == (heard.role == self.seat.acceptor)
                {
                    self.note_party(heard, opens);
                }
            }
        }
        Some(())
    }

    fn note_party(self: &Arc<Self>, heard: Announcement, opens: bool) {
        let is_new = match &mut self.state.lock().side {
            Side::Accepts(acceptor) if opens => {
                heard.address != self.seat.address && acceptor.note_rival(heard.address)
            }
            Side::Accepts(acceptor) => return acceptor.note_want(self, heard),
            Side::Requests(requester) => requester.note_acceptor(heard.address) && !requester.is_idle(),
        };
        if is_new {
            self.announce();
        }
    }

    /// A party with other terms uses the name.
    fn note_stranger(&self, heard: &Announcement, opens: bool) {
        let Some(difference) = self.seat.terms.difference(&heard.terms) else { return };
        if opens == self.seat.accepts() || heard.address.starts_with(&self.seat.process) {
            return;
        }
        let stranger = if opens { "an acceptor" } else { "a requester" };
        let text = format!("cannot meet {stranger} of {}: {}", self.seat.title(), difference.text);
        let State { side, warnings, .. } = &mut *self.state.lock();
        match side {
            Side::Requests(requester) if difference.is_grave => requester.note_mismatch(text),
            _ if warnings.len() < MAX_WARNINGS && warnings.insert(text.clone()) => self.outbox.warn(&text),
            _ => {}
        }
    }

    fn follow(self: &Arc<Self>, notice: Notice, is_sender: impl Fn(usize) -> bool) {
        let (seat, State { side, links, .. }) = (&self.seat, &mut *self.state.lock());
        match (side, notice) {
            (Side::Accepts(acceptor), Notice::Hold { session, role }) if is_sender(role) => {
                acceptor.note_answer(self, session, role, true);
            }
            (Side::Accepts(acceptor), Notice::Decline { session, role }) if is_sender(role) => {
                acceptor.note_answer(self, session, role, false);
            }
            _ if !is_sender(seat.acceptor) => {}
            (Side::Requests(requester), Notice::Invite { session, address })
                if is_id(&session) && is_id(&address) && !links.contains_key(&session) =>
            {
                requester.answer(self, session, &address);
                self.announce();
            }
            (Side::Requests(requester), Notice::Release { session }) => {
                requester.release(&session);
                self.announce();
            }
            (Side::Requests(requester), Notice::Start { session, addresses })
                if addresses.len() == seat.protocol.roles.len() && addresses.iter().all(|address| is_id(address)) =>
            {
                links.extend(requester.start(self, &session, &addresses).map(|link| (session, link)));
            }
            _ => {}
        }
    }

    pub fn revisit(self: &Arc<Self>) {
        if let Side::Accepts(acceptor) = &mut self.state.lock().side {
            acceptor.revisit(self);
        }
    }

    /// Tells whether the lobby is still needed.
    pub fn tick(self: &Arc<Self>) -> bool {
        let State { side, links, forbidden, .. } = &mut *self.state.lock();
        links.retain(|_, link| link.tick());
        let is_idle = match side {
            Side::Accepts(acceptor) => {
                acceptor.tick(self);
                acceptor.is_idle()
            }
            Side::Requests(requester) => {
                requester.tick();
                requester.is_idle()
            }
        };
        if forbidden.is_none() && (self.seat.accepts() || !is_idle) {
            self.announce();
        }
        if !is_idle || !links.is_empty() {
            self.keep();
        }
        self.idle_ticks.fetch_add(1, Relaxed) < IDLE_TICKS
    }

    pub(super) fn forbid(&self, complaint: &str) -> bool {
        let mut needed = self.seat.subscriptions().into_iter().chain([self.seat.announcements()]);
        if !needed.any(|subject| complaint.contains(&format!("\"{subject}\""))) {
            return false;
        }
        let (party, complaint) = (self.seat.party(self.seat.place), printable(complaint.as_bytes()));
        let State { side, forbidden, .. } = &mut *self.state.lock();
        let cause =
            forbidden.get_or_insert(format!("the NATS server does not let this process be {party}: {complaint}"));
        match side {
            Side::Accepts(acceptor) => acceptor.wake_all(),
            Side::Requests(requester) => requester.refuse_all(cause),
        }
        true
    }

    pub(super) fn is_settled(&self) -> bool {
        self.state.lock().links.values().all(|link| link.is_settled())
    }
}
