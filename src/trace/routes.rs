//! Tells which send a receive took, by keeping a shadow of each session's queues.

use super::chrome::Moment;
use mpds_bytecode::{Cast, CastMember};
use mpds_runtime::{Event, Operation, Role, RoleSet, Value, role_parts};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

#[derive(Default)]
struct Session {
    /// An index into the module's casts, if it is known.
    cast: Option<usize>,
    endpoints: FxHashSet<u64>,
    in_flight: FxHashMap<(Role, Role), VecDeque<Moment>>,
}

#[derive(Clone)]
struct Endpoint {
    session: u64,
    /// The broadcasts that it has yet to hear, with their senders.
    unheard: VecDeque<(Role, Moment)>,
}

pub(super) struct Routes {
    casts: Vec<Cast>,
    sessions: FxHashMap<u64, Session>,
    endpoints: FxHashMap<u64, Endpoint>,
    opened: u64,
}

impl Routes {
    pub(super) fn new(casts: Vec<Cast>) -> Routes {
        Routes { casts, sessions: FxHashMap::default(), endpoints: FxHashMap::default(), opened: 0 }
    }

    pub(super) fn follow(&mut self, event: Event) {
        match event {
            Event::Opened { endpoint, cast } => {
                self.opened += 1;
                let cast = self.only_cast_like(&RoleSet::of(cast));
                self.sessions.insert(self.opened, Session { cast, ..Session::default() });
                self.add(endpoint.0, Endpoint { session: self.opened, unheard: VecDeque::new() });
            }
            Event::Named { endpoint, cast } => {
                if let Some(session) = self.session(endpoint.0) {
                    session.cast = Some(cast as usize);
                }
            }
            Event::Sibling { endpoint, sibling } => {
                if let Some(original) = self.endpoints.get(&endpoint.0) {
                    self.add(sibling.0, original.clone());
                }
            }
            Event::Cut { residual, spent } => _ = self.cut(residual, spent),
            Event::Gone { endpoint } => _ = self.remove(endpoint.0),
            _ => {}
        }
    }

    pub(super) fn send(&mut self, endpoint: u64, operation: Operation, sent: Moment) {
        let Some(session) = self.endpoints.get(&endpoint).and_then(|found| self.sessions.get_mut(&found.session))
        else {
            return;
        };
        match operation {
            Operation::Send { from, to } => session.in_flight.entry((from, to)).or_default().push_back(sent),
            Operation::Broadcast { from } => {
                for &listener in session.endpoints.iter().filter(|&&other| other != endpoint) {
                    self.endpoints.entry(listener).and_modify(|listener| listener.unheard.push_back((from, sent)));
                }
            }
            _ => {}
        }
    }

    pub(super) fn receive(&mut self, endpoint: u64, operation: Operation) -> Option<Moment> {
        match operation {
            Operation::Receive { from, to } => self.session(endpoint)?.in_flight.get_mut(&(from, to))?.pop_front(),
            Operation::ReceiveBroadcast { from } => {
                let unheard = &mut self.endpoints.get_mut(&endpoint)?.unheard;
                Some(unheard.remove(unheard.iter().position(|&(sender, _)| sender == from)?)?.1)
            }
            _ => None,
        }
    }

    pub(super) fn role_name(&self, endpoint: u64, role: Role) -> String {
        let (place, index) = role_parts(role);
        let cast = self.endpoints.get(&endpoint).and_then(|found| self.casts.get(self.sessions[&found.session].cast?));
        let member = cast.and_then(|cast| cast.members.get(place as usize));
        let name = member.map_or_else(|| format!("role {place}"), |member| member.name.clone());
        index.map_or_else(|| name.clone(), |index| format!("{name}[{index}]"))
    }

    /// Generic code and services open sessions without naming their cast, but its shape may give it away.
    fn only_cast_like(&self, roles: &RoleSet) -> Option<usize> {
        let fits = |members: &[CastMember]| {
            let has_member = |role| {
                let (place, index) = role_parts(role);
                members.get(place as usize).is_some_and(|member| member.family == index.is_some())
            };
            (0..).zip(members).all(|(place, member)| member.family || roles.contains(place))
                && roles.ranges().all(|range| has_member(range.start) && has_member(range.end - 1))
        };
        let mut fitting = self.casts.iter().enumerate().filter(|(_, cast)| fits(&cast.members));
        fitting.next().filter(|_| fitting.next().is_none()).map(|(index, _)| index)
    }

    fn session(&mut self, endpoint: u64) -> Option<&mut Session> {
        self.sessions.get_mut(&self.endpoints.get(&endpoint)?.session)
    }

    fn add(&mut self, address: u64, endpoint: Endpoint) {
        self.sessions.entry(endpoint.session).or_default().endpoints.insert(address);
        self.endpoints.insert(address, endpoint);
    }

    fn remove(&mut self, address: u64) -> Option<()> {
        let id = self.endpoints.remove(&address)?.session;
        let endpoints = &mut self.sessions.get_mut(&id)?.endpoints;
        endpoints.remove(&address);
        endpoints.is_empty().then(|| _ = self.sessions.remove(&id))
    }

    /// What the cutter had sent arrives first, and then what had been sent to the cutter.
    fn cut(&mut self, residual: Value, spent: Value) -> Option<()> {
        let ends = [self.endpoints.get(&residual.0)?.clone(), self.endpoints.get(&spent.0)?.clone()];
        for (near, far) in [(&ends[0], &ends[1]), (&ends[1], &ends[0])] {
            for &listener in self.sessions[&far.session].endpoints.iter().filter(|_| !near.unheard.is_empty()) {
                self.endpoints.entry(listener).and_modify(|listener| listener.unheard.extend(&near.unheard));
            }
        }

        let size = |end: &Endpoint| self.sessions[&end.session].endpoints.len();
        let (kept, merged, cutter) = if size(&ends[0]) >= size(&ends[1]) { (0, 1, spent) } else { (1, 0, residual) };
        let (kept, merged) = (ends[kept].session, self.sessions.remove(&ends[merged].session)?);
        let session = self.sessions.get_mut(&kept)?;
        session.cast = session.cast.or(merged.cast);
        for ((from, to), mut messages) in merged.in_flight {
            let queue = session.in_flight.entry((from, to)).or_default();
            if cutter.roles().contains(from) {
                std::mem::swap(queue, &mut messages);
            }
            queue.append(&mut messages);
        }
        for address in merged.endpoints {
            session.endpoints.insert(address);
            self.endpoints.entry(address).and_modify(|endpoint| endpoint.session = kept);
        }
        self.remove(spent.0)
    }
}
