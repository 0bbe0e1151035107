//! The accepting side of a meeting.
//!
//! Requests stay with the processes that made them, so none can be stranded at an acceptor. One that sees a request for
//! each role has them held, one role after another, and gives them all back if any is gone. Since every acceptor goes
//! in the order of the cast, one of any rivals always completes its set.

use super::notice::{Announcement, Notice};
use super::seat::new_id;
use super::{ABSENT_TICKS, Lobby};
use crate::connection::Job;
use crate::link::Link;
use mpds_runtime::Waker;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Acceptors take turns. Out of turn, one leaves a request alone for this long, in case the other is busy or gone.
const COURTESY: Duration = Duration::from_millis(3);
/// Past this many batches of one process's requests, later ones count as having come with the last.
const MAX_BATCHES: usize = 1024;

#[derive(Default)]
pub struct Acceptor {
    waiters: VecDeque<Waker>,
    /// For each role's place, by address.
    wants: BTreeMap<usize, HashMap<String, Want>>,
    attempts: HashMap<String, Attempt>,
    /// Attempts that hold all their requests, and for which a thread has been woken.
    complete: VecDeque<(String, Attempt)>,
    /// Sessions whose parties may have missed the start.
    started: Vec<(String, Vec<String>, Arc<Link>)>,
    /// The other acceptors, and for how many ticks each has been silent.
    rivals: BTreeMap<String, u32>,
    will_revisit: bool,
}

/// The requests of one process for one role.
#[derive(Default)]
struct Want {
    made: u64,
    waiting: u64,
    /// When `made` reached each of its values.
    batches: VecDeque<(u64, Instant)>,
    silence: u32,
}

impl Want {
    /// The number of the first request that waits, and when it came.
    fn first(&self) -> Option<(u64, Instant)> {
        let number = (self.waiting > 0).then(|| self.made - self.waiting)?;
        Some((number, self.batches.iter().find(|batch| batch.0 > number)?.1))
    }
}

struct Attempt {
    /// Of each role.
    addresses: Vec<String>,
    /// The place of the role that is invited. Those before it are held.
    invited: usize,
    silence: u32,
}

impl Acceptor {
    pub fn is_idle(&self) -> bool {
        self.waiters.is_empty() && self.attempts.is_empty() && self.complete.is_empty()
    }

    pub fn wait(&mut self, lobby: &Arc<Lobby>, waker: Waker) {
        if self.waiters.len() == self.waiters.capacity() || self.waiters.front().is_some_and(Waker::is_stale) {
            self.waiters.retain(|waiter| !waiter.is_stale());
        }
        self.waiters.push_back(waker);
        self.advance(lobby);
    }

    pub fn wake_all(&mut self) {
        self.waiters.clear();
    }

    /// Starts a session that holds all its requests. Only an accepting thread does so, or a `timeout` could leave one
    /// with nobody to play it.
    pub fn start(&mut self, lobby: &Lobby) -> Option<(String, Arc<Link>)> {
        let (session, Attempt { addresses, .. }) = self.complete.pop_front()?;
        let link = lobby.new_link(&session, &addresses);
        link.others().for_each(|place| send_start(lobby, place, &session, &addresses));
        self.started.push((session.clone(), addresses, link.clone()));
        Some((session, link))
    }

    /// Tells whether the rival is new.
    pub fn note_rival(&mut self, address: String) -> bool {
        self.rivals.insert(address, 0).is_none()
    }

    pub fn note_want(&mut self, lobby: &Arc<Lobby>, announcement: Announcement) {
        let Announcement { address, role, made, waiting, .. } = announcement;
        let want = self.wants.entry(role).or_default().entry(address).or_default();
        (want.made, want.waiting, want.silence) = (made, waiting.min(made), 0);
        // A request that is held may be given back, so one batch of served ones is kept.
        while want.batches.get(1).is_some_and(|batch| batch.0 <= made - want.waiting) {
            want.batches.pop_front();
        }
        let is_full = want.batches.len() == MAX_BATCHES;
        match want.batches.back_mut() {
            Some(last) if last.0 >= made || is_full => last.0 = made,
            _ => want.batches.push_back((made, Instant::now())),
        }
        self.advance(lobby);
    }

    pub fn revisit(&mut self, lobby: &Arc<Lobby>) {
        self.will_revisit = false;
        self.advance(lobby);
    }

    /// Begins an attempt for each waiting thread, as far as there are requests.
    fn advance(&mut self, lobby: &Arc<Lobby>) {
        while self.waiters.pop_front_if(|waiter| waiter.is_stale()).is_some() {}
        while self.attempts.len() < self.waiters.len()
            && let Some(addresses) = self.choose(lobby)
        {
            self.adjust_wants(&addresses, 0, |want| want.waiting -= 1);
            self.proceed(lobby, new_id(), addresses, 0);
        }
    }

    /// For each role, the process whose request has waited longest.
    fn choose(&mut self, lobby: &Arc<Lobby>) -> Option<Vec<String>> {
        let seat = &lobby.seat;
        let (mut addresses, mut latest) = (Vec::new(), None);
        let mut turn = DefaultHasher::new();
        for place in 0..seat.protocol.roles.len() {
            if place == seat.place {
                addresses.push(seat.address.clone());
                continue;
            }
            let firsts = self.wants.get(&place)?.iter().filter_map(|(address, want)| Some((want.first()?, address)));
            let ((number, came), address) = firsts.min_by_key(|((_, came), _)| *came)?;
            address.hash(&mut turn);
            latest = latest.max(Some((came, number)));
            addresses.push(address.clone());
        }
        let Some((came, number)) = latest else { return Some(addresses) };
        let rank = self.rivals.keys().filter(|rival| **rival < seat.address).count() as u64;
        if turn.finish().wrapping_add(number) % (self.rivals.len() as u64 + 1) == rank || came.elapsed() >= COURTESY {
            return Some(addresses);
        }
        if !std::mem::replace(&mut self.will_revisit, true) {
            lobby.outbox.push(Job::Revisit(lobby.clone(), came + COURTESY));
        }
        None
    }

    /// Keeps the counts right until their processes announce them again.
    fn adjust_wants(&mut self, addresses: &[String], first: usize, adjust: impl Fn(&mut Want)) {
        for (place, address) in addresses.iter().enumerate().skip(first) {
            self.wants.get_mut(&place).and_then(|wants| wants.get_mut(address)).map(&adjust);
        }
    }

    /// Invites the first role from `place` on, or wakes a thread if there is none.
    fn proceed(&mut self, lobby: &Lobby, session: String, addresses: Vec<String>, place: usize) {
        let attempt = Attempt { addresses, invited: place + usize::from(place == lobby.seat.place), silence: 0 };
        if attempt.invited < attempt.addresses.len() {
            invite(lobby, attempt.invited, &session, &attempt);
            self.attempts.insert(session, attempt);
        } else if let Some(waiter) = std::iter::from_fn(|| self.waiters.pop_front()).find(|waiter| !waiter.is_stale()) {
            self.complete.push_back((session, attempt));
            waiter.wake();
        } else {
            self.give_up(lobby, &session, &attempt);
        }
    }

    fn give_up(&mut self, lobby: &Lobby, session: &str, attempt: &Attempt) {
        for place in asked(lobby, attempt) {
            lobby.notify(place, &attempt.addresses[place], &Notice::Release { session: session.into() });
        }
        self.adjust_wants(&attempt.addresses, attempt.invited + 1, |want| {
            want.waiting += u64::from(want.waiting < want.made)
        });
    }

    /// A process has answered an invitation.
    pub fn note_answer(&mut self, lobby: &Arc<Lobby>, session: String, role: usize, holds: bool) {
        let is_news = |attempt: &Attempt| role == attempt.invited || (role < attempt.invited && !holds);
        if self.attempts.get(&session).is_some_and(is_news)
            && let Some(attempt) = self.attempts.remove(&session)
        {
            match holds {
                true => self.proceed(lobby, session, attempt.addresses, role + 1),
                false => {
                    self.give_up(lobby, &session, &attempt);
                    // Whatever it has announced, it is not asked again before the others.
                    self.adjust_wants(&attempt.addresses[..=role], role, |want| want.waiting = 0);
                }
            }
            self.advance(lobby);
        }
    }

    pub fn tick(&mut self, lobby: &Arc<Lobby>) {
        let is_present = |silence: &mut u32| {
            *silence += 1;
            *silence < ABSENT_TICKS
        };
        self.waiters.retain(|waiter| !waiter.is_stale());
        self.rivals.retain(|_, silence| is_present(silence));
        self.wants.values_mut().for_each(|wants| wants.retain(|_, want| is_present(&mut want.silence)));
        let mut expired: Vec<_> = self.attempts.extract_if(|_, attempt| !is_present(&mut attempt.silence)).collect();
        // A process that announces requests and answers nothing goes to the back, or it would keep all others waiting.
        for (_, Attempt { addresses, invited, .. }) in &expired {
            self.wants.get_mut(invited).and_then(|wants| wants.remove(&addresses[*invited]));
        }
        for (session, mut attempt) in std::mem::take(&mut self.complete) {
            if is_present(&mut attempt.silence) {
                self.complete.push_back((session, attempt))
            } else {
                expired.push((session, attempt))
            }
        }
        expired.iter().for_each(|(session, attempt)| self.give_up(lobby, session, attempt));
        // This repeats an invitation that was lost, and renews the holds.
        for (session, attempt) in &self.attempts {
            asked(lobby, attempt).for_each(|place| invite(lobby, place, session, attempt));
        }
        self.started.retain(|(session, addresses, link)| {
            let is_unaware = |&place: &usize| link.with(place, |peer| !peer.was_heard() && peer.fate().is_none());
            link.others().filter(is_unaware).map(|place| send_start(lobby, place, session, addresses)).count() > 0
        });
        self.advance(lobby);
    }
}

/// The places of the roles that have been invited so far.
fn asked(lobby: &Lobby, attempt: &Attempt) -> impl Iterator<Item = usize> {
    (0..attempt.addresses.len().min(attempt.invited + 1)).filter(|&place| place != lobby.seat.place)
}

fn invite(lobby: &Lobby, place: usize, session: &str, attempt: &Attempt) {
    let notice = Notice::Invite { session: session.into(), address: lobby.seat.address.clone() };
    lobby.notify(place, &attempt.addresses[place], &notice);
}

fn send_start(lobby: &Lobby, place: usize, session: &str, addresses: &[String]) {
    lobby.notify(place, &addresses[place], &Notice::Start { session: session.into(), addresses: addresses.to_vec() });
}
