//! How an endpoint leaves its session: at the end, by `elim`, or by being cancelled.

use super::state::{Details, Locked};
use crate::failure::Cause;
use crate::{Reply, Role, Value, Worker};
use std::sync::Arc;

impl Worker {
    /// `close` if the endpoint plays `closer`, which `closes` tells, and else `wait`.
    #[inline(always)]
    pub(super) fn end(&mut self, endpoint: Value, closer: Role, closes: bool) -> Reply {
        let mut session = self.lock_session(endpoint.endpoint());
        // Nobody waits in the session or has ever been cancelled, and there is no log.
        let is_plain = session.existing_details().is_none() && !self.sync && !self.watched;
        if !is_plain || !(closes || session.closed) {
            return self.end_in_full(endpoint, session, closer, closes);
        }
        session.closed = true;
        self.drop_reference(session);
        self.free_endpoint(endpoint, |worker, cursor| worker.close_lane(cursor, None));
        self.collect();
        Reply::DONE
    }

    #[inline(never)]
    fn end_in_full(&mut self, endpoint: Value, mut session: Locked, closer: Role, closes: bool) -> Reply {
        if self.sync {
            if !endpoint.endpoint().is_committed() {
                endpoint.endpoint().set_committed(true);
                session.details().arrived += 1;
                self.end_if_all_arrived(&mut session);
            }
        } else if closes {
            self.mark_closed(&mut session);
        }
        if !session.closed {
            return self.await_end(session, closer);
        }
        self.leave(endpoint, session, None);
        self.collect();
        Reply::DONE
    }

    fn await_end(&mut self, mut session: Locked, closer: Role) -> Reply {
        let details = session.details();
        details.closer = closer;
        match self.cause_of_no_end(details) {
            Some(cause) => self.fail_with(cause),
            None => self.wait_among(&mut details.enders, session),
        }
    }

    fn cause_of_no_end(&self, details: &Details) -> Option<Arc<Cause>> {
        if self.sync { details.first_cause.clone() } else { details.cause_for(details.closer).cloned() }
    }

    #[inline]
    fn mark_closed(&mut self, session: &mut Locked) {
        session.closed = true;
        if let Some(details) = session.existing_details() {
            self.wake_all(&mut details.enders);
        }
    }

    fn end_if_all_arrived(&mut self, session: &mut Locked) {
        if session.existing_details().is_some_and(|all| all.arrived == all.members && all.first_cause.is_none()) {
            self.mark_closed(session);
        }
    }

    pub(super) fn eliminate(&mut self, endpoint: Value) {
        let session = self.lock_session(endpoint.endpoint());
        self.leave(endpoint, session, None);
        self.collect();
    }

    /// Frees an endpoint. Whatever else that frees is left as garbage.
    #[inline]
    fn leave(&mut self, endpoint: Value, mut session: Locked, cause: Option<&Arc<Cause>>) {
        if let Some(details) = session.existing_details() {
            details.members -= 1;
            if !endpoint.endpoint().log.is_absent() {
                self.leave_log(endpoint.endpoint().log, details);
            }
            if details.arrived > 0 && !session.closed {
                self.end_if_all_arrived(&mut session);
            }
        }
        self.drop_reference(session);
        if self.watched {
            self.watch_gone(endpoint);
        }
        self.free_endpoint(endpoint, |worker, cursor| worker.close_lane(cursor, cause));
    }

    /// Cancels an endpoint to which no reference is left, and leaves what was sent to it as garbage.
    #[cold]
    pub(crate) fn cancel_endpoint(&mut self, endpoint: Value) {
        let cause = self.failure.clone().unwrap_or_else(|| self.cause("an endpoint was dropped unfinished".into()));
        let mut session = self.lock_session(endpoint.endpoint());
        let (details, roles) = (session.details(), endpoint.roles());
        details.cancelled.extend(roles.ranges().map(|range| (range.start, (range.end, cause.clone()))));
        if details.first_cause.is_none() {
            details.first_cause = Some(cause.clone());
            self.shut_log(endpoint.endpoint().log);
        }
        details.missed |= self.has_unread(endpoint.endpoint(), details);
        let mut ends = Vec::new();
        details.extract(&roles, &mut ends);
        self.wake_the_bereaved(details);
        self.leave(endpoint, session, Some(&cause));
        ends.into_iter().for_each(|(_, cursor)| self.close_lane(cursor, Some(&cause)));
    }

    /// Fails with the cause, if the endpoint that plays a role of this one's session has been cancelled.
    pub fn fail_if_cancelled(&mut self, endpoint: Value, role: Role) -> Reply {
        let session = self.lock_session(endpoint.endpoint());
        let cause = session.existing_details().and_then(|details| details.cause_for(role).cloned());
        drop(session);
        cause.map_or(Reply::DONE, |cause| self.fail_with(cause))
    }

    /// Wakes those that wait, in the session's lists, for an endpoint that has been cancelled.
    pub(super) fn wake_the_bereaved(&mut self, details: &mut Details) {
        if details.cause_for(details.speaker).is_some() {
            self.wake_all(&mut details.listeners);
        }
        if self.cause_of_no_end(details).is_some() {
            self.wake_all(&mut details.enders);
        }
        if details.first_cause.is_some() {
            self.wake_all(&mut details.broadcasters);
        }
    }
}
