//! Which endpoint has which end of which lane: opening, splitting and cutting sessions.
//!
//! A lane is made when either of its roles first uses it. The other end lies unclaimed in the session until the endpoint
//! that plays its role asks, so lanes follow roles through any number of splits and cuts.

use super::chunk::Cursor;
use super::endpoint::Endpoint;
use super::state::Details;
use super::table::Port;
use crate::{RoleSet, Value, Worker};
use std::collections::BTreeMap;

const NO_ROLES: Value = Value(1);
/// The cast of roles 0 and 1.
const PAIR: Value = Value(0b11 << 1 | 1);

fn merge<K: Ord, V>(into: &mut BTreeMap<K, V>, from: &mut BTreeMap<K, V>) {
    if from.len() > into.len() {
        std::mem::swap(into, from);
    }
    into.extend(std::mem::take(from));
}

/// The roles of only the first endpoint, of both, and of only the second.
fn overlap(heavy: &Endpoint, light: &Endpoint) -> [RoleSet; 3] {
    if let (Some(heavy), Some(light)) = (heavy.mask(), light.mask()) {
        return [heavy & !light, heavy & light, light & !heavy].map(RoleSet::from_mask);
    }
    let mut only_light = light.roles().into_owned();
    let both = only_light.intersection(&heavy.roles());
    only_light.subtract(&both);
    [light.roles().complement().intersection(&heavy.roles()), both, only_light]
}

impl Worker {
    pub(super) fn open_session(&mut self, cast: Value) -> Value {
        let session = self.new_session(1);
        let endpoint = self.new_endpoint(session, NO_ROLES, cast != PAIR);
        endpoint.endpoint().set_roles(RoleSet::of(cast).into_owned());
        endpoint
    }

    /// A new session, as the endpoint of the rest of the cast and that of `roles`.
    #[inline]
    pub(super) fn open_two(&mut self, cast: Value, roles: Value) -> (Value, Value) {
        let second = Value(roles.0 & PAIR.0);
        if cast != PAIR || !roles.is_small_int() || second == PAIR || second == NO_ROLES {
            let first = self.open_session(cast);
            return (first, self.split_off(first.endpoint(), &RoleSet::of(roles)));
        }
        // Both lanes are made at once, so that neither end has to take the lock. The parent runs on, and so comes first.
        let session = self.new_session(2);
        let first = self.new_endpoint(session, Value((PAIR.0 ^ second.0) | 1), false);
        let second = self.new_endpoint(session, second, false);
        let (there, back) = (self.new_lane(true), self.new_lane(false));
        (first.endpoint().outgoing, first.endpoint().incoming) = (there, back);
        (second.endpoint().outgoing, second.endpoint().incoming) = (back, there);
        (first, second)
    }

    pub(super) fn split_off(&mut self, parent: &mut Endpoint, roles: &RoleSet) -> Value {
        let mut session = self.lock_session(parent);
        let child = self.new_endpoint(session.0, NO_ROLES, parent.is_large());
        session.references += 1;
        if let Some(details) = session.existing_details() {
            details.members += 1;
        }
        Self::copy_log_cursor(parent, child.endpoint());
        drop(session);
        let roles = roles.intersection(&parent.roles());
        parent.give_up(&roles).into_iter().for_each(|(port, cursor)| child.endpoint().adopt(port, cursor));
        child.endpoint().set_roles(roles);
        child
    }

    /// The cursor of a port, which this claims on first use.
    pub(super) fn port<'a>(&mut self, endpoint: &'a mut Endpoint, port: Port) -> &'a mut Cursor {
        if endpoint.cursor(port).is_none_or(|cursor| cursor.is_absent()) {
            let mut session = self.lock_session(endpoint);
            let details = session.details();
            let cursor = details.unclaimed.remove(&port).unwrap_or_else(|| {
                let lane = self.new_lane(port.writes);
                match details.cause_for(port.remote) {
                    Some(cause) => self.close_lane(lane, Some(cause)),
                    None => drop(details.unclaimed.insert(port.opposite(), lane)),
                }
                lane
            });
            drop(session);
            endpoint.adopt(port, cursor);
        }
        endpoint.cursor(port).expect("it has been adopted")
    }

    /// Joins two sessions. The roles that only one endpoint plays are played for real in the other's session, so its
    /// ends of their lanes are spliced to their counterparts there, or left there for them to claim.
    /// It takes time for what `spent` has, and for the roles that `residual` gives up.
    pub(super) fn join(&mut self, residual: Value, spent: Value) {
        let (mut heavy, mut light) = (residual.endpoint(), spent.endpoint());
        let [only_heavy, both, only_light] = overlap(heavy, light);
        let (mut from_root, mut from_other) = (heavy.give_up(&only_heavy), light.give_up(&only_light));
        let moved = light.give_up(&both);
        moved.into_iter().for_each(|(port, cursor)| heavy.adopt(port, cursor));

        let (mut root, mut other) = self.lock_both(heavy, light);
        root.details().extract(&only_heavy, &mut from_root);
        other.details().extract(&only_light, &mut from_other);
        if { root.rank } < { other.rank } {
            std::mem::swap(&mut root, &mut other);
            std::mem::swap(&mut heavy, &mut light);
            std::mem::swap(&mut from_root, &mut from_other);
        }
        let (details, absorbed) = (root.details(), other.details());
        let log = self.join_logs((heavy, details), (light, absorbed));
        root.rank = { root.rank }.max(other.rank + 1);
        root.closed |= other.closed;
        root.references += 1;
        absorbed.forward = root.0;
        self.absorb(details, absorbed, root.closed);
        if details.first_cause.is_some() {
            self.shut_log(log);
        }

        let mut counterparts: BTreeMap<_, _> = from_other.into_iter().collect();
        let (mut splices, mut orphans) = (Vec::new(), Vec::new());
        for (port, cursor) in from_root {
            match counterparts.remove(&port.opposite()) {
                // The party of the absorbed session is the one to be sent on, which keeps chains short.
                Some(counterpart) if port.writes => splices.push((counterpart, cursor, true)),
                Some(counterpart) => splices.push((cursor, counterpart, false)),
                None => orphans.push((port, cursor)),
            }
        }
        let mut abandoned = Vec::new();
        for (port, cursor) in orphans.into_iter().chain(counterparts) {
            match details.cause_for(port.local) {
                Some(cause) => abandoned.push((cursor, cause.clone())),
                None => drop(details.unclaimed.insert(port, cursor)),
            }
        }
        (residual.endpoint().session, residual.endpoint().log) = (root.0, log);
        drop(root);
        self.drop_reference(other);

        // Freeing a message may cancel an endpoint of any session, so it waits until no lock is held.
        self.collect();
        splices.into_iter().for_each(|(upstream, downstream, spare)| self.splice(upstream, downstream, spare));
        for (cursor, cause) in abandoned {
            self.close_lane(cursor, Some(&cause));
            self.collect_because(Some(cause));
        }
        self.free_endpoint(spent, |_, _| unreachable!("it has given up all its lanes"));
    }

    fn absorb(&mut self, details: &mut Details, absorbed: &mut Details, closed: bool) {
        details.members += absorbed.members - 1;
        details.arrived += absorbed.arrived;
        details.missed |= absorbed.missed;
        details.first_cause = details.first_cause.take().or(absorbed.first_cause.take());
        merge(&mut details.unclaimed, &mut absorbed.unclaimed);
        merge(&mut details.cancelled, &mut absorbed.cancelled);
        // These come back to wait in the joined session.
        for waiters in [&mut absorbed.listeners, &mut absorbed.broadcasters, &mut absorbed.enders] {
            self.wake_all(waiters);
        }
        if closed {
            self.wake_all(&mut details.enders);
        }
        self.wake_the_bereaved(details);
    }
}
