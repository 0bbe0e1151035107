//! One party's streams to all the others of a session. Its stand-in works one side, and the connection the other.

mod frame;
mod peer;

pub use peer::{Fate, Peer, SILENT_TICKS};

use crate::connection::{Job, Outbox};
use async_nats::Subject;
use bytes::Bytes;
use mpds_runtime::Signal;
use parking_lot::Mutex;
use std::sync::Arc;

pub struct Link {
    state: Mutex<State>,
    /// Where each party of the cast listens. This party's own place has none.
    subjects: Vec<Option<Subject>>,
    outbox: Arc<Outbox>,
}

struct State {
    peers: Vec<Peer>,
    /// This party's, once it has left the session.
    fate: Option<Fate>,
    /// The peers that may be owed frames. While there are any, the link is in the outbox.
    owed: Vec<usize>,
    is_owed: Vec<bool>,
    /// The stand-in, and the peer whose next frame it waits for.
    waiter: Option<(Signal, usize)>,
    /// For how many ticks the stand-in has been gone.
    abandoned: Option<u32>,
}

impl Link {
    pub fn new(subjects: Vec<Option<Subject>>, outbox: Arc<Outbox>) -> Arc<Link> {
        let (peers, is_owed) = (subjects.iter().map(|_| Peer::default()).collect(), vec![false; subjects.len()]);
        let state = State { peers, fate: None, owed: Vec::new(), is_owed, waiter: None, abandoned: None };
        Arc::new(Link { state: Mutex::new(state), subjects, outbox })
    }

    /// The places of the other parties.
    pub fn others(&self) -> impl Iterator<Item = usize> {
        (0..self.subjects.len()).filter(|&place| self.subjects[place].is_some())
    }

    fn owe(self: &Arc<Self>, state: &mut State, place: usize) {
        if !std::mem::replace(&mut state.is_owed[place], true) {
            state.owed.push(place);
            if state.owed.len() == 1 {
                self.outbox.push(Job::Frames(self.clone()));
            }
        }
    }

    /// Works on one peer, and has the frames sent that this calls for.
    pub fn with<T>(self: &Arc<Self>, place: usize, work: impl FnOnce(&mut Peer) -> T) -> T {
        let mut state = self.state.lock();
        let result = work(&mut state.peers[place]);
        if state.peers[place].has_frames() {
            self.owe(&mut state, place);
        }
        result
    }

    /// Like `with`. If the work gives nothing, the signal is raised at the next news of that peer.
    pub fn attempt<T>(
        self: &Arc<Self>,
        place: usize,
        signal: &Signal,
        work: impl FnOnce(&mut Peer) -> Option<T>,
    ) -> Option<T> {
        let mut state = self.state.lock();
        let result = work(&mut state.peers[place]);
        if result.is_none() {
            state.waiter = Some((signal.clone(), place));
        }
        if state.peers[place].has_frames() {
            self.owe(&mut state, place);
        }
        result
    }

    pub fn receive(self: &Arc<Self>, place: usize, frame: &[u8]) {
        if self.subjects.get(place).is_some_and(Option::is_some) {
            self.with(place, |peer| peer.receive(frame));
            let waiter = self.state.lock().waiter.take_if(|(_, awaited)| *awaited == place);
            waiter.inspect(|(signal, _)| signal.raise());
        }
    }

    /// Tells the others that this party takes no further part. What it has written is still delivered.
    pub fn leave(self: &Arc<Self>, fate: Fate) {
        let mut state = self.state.lock();
        state.fate.get_or_insert(fate);
        for place in self.others() {
            state.peers[place].say_farewell();
            self.owe(&mut state, place);
        }
    }

    /// The stand-in is gone. The link stays a little longer, to repeat its farewell.
    pub fn abandon(&self) {
        let mut state = self.state.lock();
        (state.abandoned, state.waiter) = (Some(0), None);
    }

    /// Whether every peer has all that was written for it, or will never take it.
    pub fn is_settled(&self) -> bool {
        self.state.lock().peers.iter().all(|peer| peer.unconfirmed() == 0 || peer.farewell().is_some())
    }

    /// Tells whether the link is still needed.
    pub fn tick(self: &Arc<Self>) -> bool {
        let mut state = self.state.lock();
        let mut anyone_left = false;
        for place in self.others() {
            if state.peers[place].fate().is_none() {
                anyone_left = true;
                state.peers[place].tick();
                self.owe(&mut state, place);
            }
        }
        if let Some((signal, _)) = state.waiter.clone().filter(|&(_, place)| state.peers[place].fate().is_some()) {
            signal.raise();
        }
        state.abandoned.as_mut().is_none_or(|ticks| {
            *ticks += 1;
            anyone_left && *ticks < SILENT_TICKS
        })
    }

    /// Takes the frames that are due, each of at most `max_bytes`.
    pub fn take_frames(&self, max_bytes: usize, frames: &mut Vec<(Subject, Bytes)>) {
        let State { peers, fate, owed, is_owed, .. } = &mut *self.state.lock();
        for place in owed.drain(..) {
            is_owed[place] = false;
            let Some(subject) = &self.subjects[place] else { continue };
            while let Some(frame) = peers[place].next_frame(fate.as_ref(), max_bytes) {
                frames.push((subject.clone(), frame));
            }
        }
    }
}
