//! Watched operations. An audit tests what the checker proved of each, an observer is told of it, and a seed adds a chance
//! to switch threads.

use super::Audit;
use crate::thread::Task;
use crate::{Ending, Event, Operation, Reply, Role, RoleSet, Stop, Value, Worker};

/// Under a seed, one operation in this many first lets other threads run.
const DETOUR_ODDS: u8 = 4;

/// What the checker proved of an endpoint.
#[derive(Clone, Copy, Debug)]
enum Claim {
    Plays(Role),
    /// The role is in the cast, but another endpoint's.
    Lacks(Role),
}

fn require(truth: bool, otherwise: &str) -> Result<(), String> {
    if truth { Ok(()) } else { Err(otherwise.into()) }
}

impl Worker {
    /// Runs a test if this is an audit.
    fn audit(&mut self, test: impl FnOnce(&mut Audit, Task) -> Result<(), String>) -> bool {
        if !self.shared.config.audit {
            return true;
        }
        let result = test(&mut self.shared.audit.lock(), Task(self.current));
        result.map_err(|violation| self.fail_audit(violation)).is_ok()
    }

    /// Ends the program, because something that the checker proved is false. No `try` can hide that. The running thread
    /// fails too, if the caller unwinds it.
    #[cold]
    pub fn fail_audit(&mut self, violation: String) -> Reply {
        self.print_error(format!("error: audit failed: {violation}\n"));
        self.shared.end(Ending::AuditFailed(violation));
        self.fail_quietly()
    }

    /// Surrounds each operation that can wait.
    #[inline]
    pub(super) fn watch(
        &mut self,
        endpoint: Value,
        operation: Operation,
        perform: impl FnOnce(&mut Worker) -> Reply,
    ) -> Reply {
        let early = if self.watched { self.watch_attempt(endpoint, operation) } else { None };
        let reply = early.unwrap_or_else(|| perform(self));
        if self.watched {
            self.watch_reply(reply);
        }
        reply
    }

    /// Gives the operation's reply if it must not run now.
    #[cold]
    fn watch_attempt(&mut self, endpoint: Value, operation: Operation) -> Option<Reply> {
        self.observe(Event::Attempted { endpoint, operation });
        let claims: &[Claim] = match operation {
            Operation::Send { from, to } => &[Claim::Plays(from), Claim::Lacks(to)],
            Operation::Receive { from, to } => &[Claim::Plays(to), Claim::Lacks(from)],
            Operation::Broadcast { from: role } | Operation::Close { at: role } => &[Claim::Plays(role)],
            Operation::ReceiveBroadcast { from: role } | Operation::Wait { at: role } => &[Claim::Lacks(role)],
        };
        let sound = self.audit(|audit, _| {
            claims.iter().try_for_each(|&claim| match claim {
                Claim::Plays(role) => {
                    require(endpoint.roles().contains(role), "an endpoint acted for a role that it lacks")
                }
                Claim::Lacks(role) => require(
                    audit.cast(endpoint).contains(role) && !endpoint.roles().contains(role),
                    "an endpoint addressed a role that no other endpoint plays",
                ),
            })
        });
        (!sound || self.random.as_mut().is_some_and(|random| random.u8(..DETOUR_ODDS) == 0)).then(|| self.retry())
    }

    #[cold]
    pub(super) fn watch_open(&mut self, cast: Value, endpoint: Value, sibling: Option<Value>) {
        self.observe(Event::Opened { endpoint, cast });
        if let Some(sibling) = sibling {
            self.observe(Event::Sibling { endpoint, sibling });
        }
        self.audit(|audit, task| {
            let session = audit.open(RoleSet::of(cast).into_owned());
            [endpoint].into_iter().chain(sibling).for_each(|endpoint| audit.add(endpoint, session));
            audit.hold(task, endpoint)
        });
    }

    #[cold]
    pub(super) fn audit_split(&mut self, endpoint: Value, roles: &RoleSet) {
        self.audit(|audit, _| {
            let given = roles.intersection(audit.cast(endpoint));
            require(given.intersection(&endpoint.roles()) == given, "an endpoint was split into roles that it lacks")
        });
    }

    #[cold]
    pub(super) fn watch_sibling(&mut self, endpoint: Value, sibling: Value) {
        self.observe(Event::Sibling { endpoint, sibling });
        self.audit(|audit, _| {
            audit.add(sibling, audit.session(endpoint));
            Ok(())
        });
    }

    #[cold]
    pub(super) fn audit_cut(&mut self, a: Value, b: Value) -> bool {
        self.observe(Event::Cut { residual: a, spent: b });
        self.audit(|audit, _| {
            require(audit.session(a) != audit.session(b), "a session was cut with itself")?;
            require(audit.cast(a) == audit.cast(b), "sessions with different casts were cut")?;
            require(a.roles().union(&b.roles()) == *audit.cast(a), "the endpoints of a cut do not cover their cast")?;
            audit.merge(audit.session(a), audit.session(b));
            audit.remove(b);
            Ok(())
        })
    }

    #[cold]
    pub(super) fn audit_elim(&mut self, endpoint: Value) {
        self.audit(|_, _| require(endpoint.roles().is_empty(), "an endpoint with roles was eliminated"));
    }

    #[cold]
    pub(super) fn watch_gone(&mut self, endpoint: Value) {
        self.observe(Event::Gone { endpoint });
        self.audit(|audit, _| {
            audit.remove(endpoint);
            Ok(())
        });
    }

    #[cold]
    pub(super) fn watch_departure(&mut self, message: Value) {
        self.audit(|audit, _| {
            message.endpoints().into_iter().for_each(|endpoint| audit.let_go(endpoint));
            Ok(())
        });
    }

    #[cold]
    fn watch_reply(&mut self, reply: Reply) {
        self.observe(Event::Replied(reply));
        self.watch_start(Task(self.current), reply.value().as_slice());
    }

    #[cold]
    pub(crate) fn resume_watched(&mut self, task: Task) -> Stop {
        self.observe(Event::Resumed);
        self.watch_reply(task.get().mailbox);
        let stop = self.resume(task);
        self.observe(Event::Stopped(stop));
        stop
    }

    #[cold]
    pub(crate) fn watch_start(&mut self, task: Task, values: &[Value]) {
        self.audit(|audit, _| {
            let endpoints: Vec<_> = values.iter().flat_map(|value| value.endpoints()).collect();
            endpoints.iter().for_each(|&endpoint| audit.let_go(endpoint));
            endpoints.into_iter().try_for_each(|endpoint| audit.hold(task, endpoint))
        });
    }
}
