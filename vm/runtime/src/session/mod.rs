//! The operations on sessions. An endpoint is lent to them unless they use it up; casts and role sets always are.

mod audit;
mod chunk;
pub mod control;
mod end;
mod endpoint;
mod lane;
mod link;
mod log;
mod state;
mod table;
mod watch;

pub(crate) use audit::Audit;
pub(crate) use chunk::Cursor;
pub(crate) use endpoint::{Endpoint, LargeEndpoint, Wide};
pub(crate) use table::{Entry, LaneTable};

use crate::{Operation, Reply, Role, RoleSet, Value, Worker};
use table::Port;

impl Worker {
    /// A new session, as the endpoint that plays the whole cast.
    pub fn open(&mut self, cast: Value) -> Value {
        let endpoint = self.open_session(cast);
        if self.watched {
            self.watch_open(cast, endpoint, None);
        }
        endpoint
    }

    /// A new session, in which a new thread plays `roles`. Gives the endpoint of the rest.
    pub fn fork(&mut self, cast: Value, roles: Value, closure: Value) -> Value {
        let (parent, child) = self.open_two(cast, roles);
        if self.watched {
            self.watch_open(cast, parent, Some(child));
        }
        self.spawn_with(closure, child);
        parent
    }

    /// Gives some of an endpoint's roles to a new thread.
    pub fn split(&mut self, endpoint: Value, roles: Value, closure: Value) {
        let child = self.detach(endpoint, &RoleSet::of(roles));
        self.spawn_with(closure, child);
    }

    /// Gives some of an endpoint's roles to a new endpoint, which the caller must pass to another thread.
    pub fn detach(&mut self, endpoint: Value, roles: &RoleSet) -> Value {
        if self.watched {
            self.audit_split(endpoint, roles);
        }
        let child = self.split_off(endpoint.endpoint(), roles);
        if self.watched {
            self.watch_sibling(endpoint, child);
        }
        child
    }

    /// Uses up both endpoints, and gives the one that plays the roles that they have in common.
    pub fn cut(&mut self, a: Value, b: Value) -> Value {
        let (residual, spent) = if a.endpoint().weight() >= b.endpoint().weight() { (a, b) } else { (b, a) };
        if !self.watched || self.audit_cut(residual, spent) {
            self.join(residual, spent);
        } else {
            self.release(spent);
        }
        residual
    }

    /// Uses up an endpoint that has no roles.
    pub fn elim(&mut self, endpoint: Value) {
        if self.watched {
            self.audit_elim(endpoint);
        }
        self.eliminate(endpoint);
    }

    #[inline]
    pub fn send(&mut self, endpoint: Value, from: Role, to: Role, message: Value) -> Reply {
        let port = Port { local: from, remote: to, writes: true };
        Self::hand_over(message);
        if !self.watched && endpoint.endpoint().cursor(port).is_some_and(|cursor| self.try_push(cursor, message)) {
            return Reply::DONE;
        }
        self.send_slowly(endpoint, from, to, message)
    }

    /// A [`Port`] would be passed in memory, which keeps the interpreter from ending an instruction in a jump.
    #[inline(never)]
    fn send_slowly(&mut self, endpoint: Value, from: Role, to: Role, message: Value) -> Reply {
        let port = Port { local: from, remote: to, writes: true };
        self.watch(endpoint, Operation::Send { from, to }, |worker| {
            if worker.watched {
                worker.watch_departure(message);
            }
            let cursor = worker.port(endpoint.endpoint(), port);
            worker.push(cursor, message)
        })
    }

    #[inline]
    pub fn receive(&mut self, endpoint: Value, from: Role, to: Role) -> Reply {
        let port = Port { local: to, remote: from, writes: false };
        let answer = endpoint.endpoint().outgoing;
        if !self.watched
            && let Some(reply) = endpoint.endpoint().cursor(port).and_then(|cursor| self.try_pop(cursor, answer))
        {
            return reply;
        }
        self.receive_slowly(endpoint, from, to)
    }

    #[inline(never)]
    fn receive_slowly(&mut self, endpoint: Value, from: Role, to: Role) -> Reply {
        let port = Port { local: to, remote: from, writes: false };
        self.watch(endpoint, Operation::Receive { from, to }, |worker| {
            let cursor = worker.port(endpoint.endpoint(), port);
            worker.pop(cursor)
        })
    }

    #[inline]
    pub fn broadcast(&mut self, endpoint: Value, from: Role, message: Value) -> Reply {
        if self.is_alone() && !self.watched && !self.sync && self.try_write(endpoint.endpoint(), message) {
            return Reply::DONE;
        }
        self.broadcast_slowly(endpoint, from, message)
    }

    #[inline(never)]
    fn broadcast_slowly(&mut self, endpoint: Value, from: Role, message: Value) -> Reply {
        let write = |worker: &mut Worker| worker.write_entry(endpoint.endpoint(), message);
        let reply = self.watch(endpoint, Operation::Broadcast { from }, write);
        self.collected(reply)
    }

    #[inline]
    pub fn receive_broadcast(&mut self, endpoint: Value, from: Role) -> Reply {
        if !self.watched
            && !self.sync
            && let Some(reply) = self.try_listen(endpoint.endpoint())
        {
            return reply;
        }
        self.receive_broadcast_slowly(endpoint, from)
    }

    #[inline(never)]
    fn receive_broadcast_slowly(&mut self, endpoint: Value, from: Role) -> Reply {
        let read = |worker: &mut Worker| worker.read_entry(endpoint.endpoint(), from);
        let reply = self.watch(endpoint, Operation::ReceiveBroadcast { from }, read);
        self.collected(reply)
    }

    /// Frees the entries that were dropped from a log. They hold no endpoints, so the session may still be locked.
    #[inline]
    fn collected(&mut self, reply: Reply) -> Reply {
        self.collect();
        reply
    }

    /// Uses up the endpoint.
    pub fn close(&mut self, endpoint: Value, at: Role) -> Reply {
        self.watch(endpoint, Operation::Close { at }, |worker| worker.end(endpoint, at, true))
    }

    /// Uses up the endpoint.
    pub fn wait(&mut self, endpoint: Value, at: Role) -> Reply {
        self.watch(endpoint, Operation::Wait { at }, |worker| worker.end(endpoint, at, false))
    }
}
