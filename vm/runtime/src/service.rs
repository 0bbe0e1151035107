//! Services, where threads that share no session start one.

use crate::sync::SpinLock;
use crate::wait::{Commit, Waiter};
use crate::{Engine, Opaque, Poller, Reply, Role, RoleSet, Value, Worker};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::cell::UnsafeCell;
use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, OnceLock};

/// How many missing roles a report names.
const MAX_NAMED_ROLES: usize = 8;

/// The value of one of a protocol's statics.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Static {
    /// Also a `Bool` or a role.
    Int(i64),
    Roles(RoleSet),
}

/// What parties must agree on to meet.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Service {
    pub name: String,
    /// Its index in the program.
    pub protocol: u32,
    pub cast: RoleSet,
    pub acceptor: Role,
    pub statics: Vec<Static>,
}

/// A service as a program holds it.
struct Handle {
    service: Arc<Service>,
    /// Found on first use.
    meeting: OnceLock<Arc<Meeting>>,
}

impl Opaque for Handle {}

impl Value {
    fn handle<'a>(self) -> &'a Handle {
        self.as_opaque().expect("the value is a service")
    }

    pub fn as_service<'a>(self) -> &'a Arc<Service> {
        &self.handle().service
    }
}

/// Brings parties together. The service is lent to each call; see [`Value::as_service`].
pub trait Broker: Send + Sync {
    /// Takes over the closure, unless it fails, and runs it with the endpoint of `role` once a session forms.
    fn request(&self, worker: &mut Worker, service: Value, role: Role, closure: Value) -> Reply;

    /// Gives the acceptor's endpoint of a new session.
    fn accept(&self, worker: &mut Worker, service: Value) -> Reply;

    fn poller(&self) -> Option<Arc<dyn Poller>> {
        None
    }

    /// Says who still waits for whom, once no thread can run.
    fn unmet(&self, _engine: &dyn Engine) -> Vec<String> {
        Vec::new()
    }

    /// Releases the values that it holds, because the program has ended.
    fn close(&self, _worker: &mut Worker) {}
}

impl Worker {
    /// All operands are lent. Each static comes with whether it is a set of roles.
    pub fn service(
        &mut self,
        protocol: u32,
        name: Value,
        cast: Value,
        acceptor: Role,
        statics: impl Iterator<Item = (Value, bool)>,
    ) -> Value {
        let (name, cast) = (name.as_str().into(), RoleSet::of(cast).into_owned());
        // A complement reaches beyond the cast, and must equal the same roles written out.
        let of = |(value, is_set): (Value, bool)| match is_set {
            true => Static::Roles(RoleSet::of(value).intersection(&cast)),
            false => Static::Int(value.as_int()),
        };
        let statics = statics.map(of).collect();
        let service = Arc::new(Service { name, protocol, cast, acceptor, statics });
        self.opaque(Handle { service, meeting: OnceLock::new() })
    }

    /// Takes over the closure. It never waits.
    pub fn request(&mut self, service: Value, role: Role, closure: Value) -> Reply {
        Self::hand_over(closure);
        self.broker().request(self, service, role, closure)
    }

    pub fn accept(&mut self, service: Value) -> Reply {
        self.broker().accept(self, service)
    }

    fn broker<'a>(&self) -> &'a dyn Broker {
        // SAFETY: the worker keeps it alive, and the callers use it for one call. Cloning the `Arc` would have every
        // worker write to one count.
        unsafe { &*Arc::as_ptr(&self.shared.broker) }
    }
}

#[derive(Default)]
struct Queue {
    /// The closures of each role's requests, in order of arrival.
    requests: BTreeMap<Role, VecDeque<Value>>,
    /// How many roles have no request.
    missing: usize,
    acceptors: VecDeque<Waiter>,
}

struct Meeting {
    lock: SpinLock,
    queue: UnsafeCell<Queue>,
}

// SAFETY: the queue is used only under the lock, and its closures have been handed over.
unsafe impl Send for Meeting {}
// SAFETY: as above.
unsafe impl Sync for Meeting {}

impl Meeting {
    /// The queue, until the caller unlocks it.
    #[expect(clippy::mut_from_ref, reason = "the lock excludes other users")]
    fn lock(&self, alone: bool) -> &mut Queue {
        self.lock.lock(alone);
        // SAFETY: the lock is held.
        unsafe { &mut *self.queue.get() }
    }

    fn with<T>(&self, body: impl FnOnce(&mut Queue) -> T) -> T {
        let result = body(self.lock(false));
        self.lock.unlock();
        result
    }
}

impl Queue {
    /// Wakes the acceptor that has waited longest, if a session can form.
    fn call_acceptor(&mut self, worker: &mut Worker) {
        while self.missing == 0 && self.acceptors.pop_front().is_some_and(|acceptor| !worker.wake_waiter(acceptor)) {}
    }

    fn has_request(&self, role: Role) -> bool {
        self.requests.get(&role).is_some_and(|closures| !closures.is_empty())
    }

    fn is_in_use(&self) -> bool {
        self.requests.values().any(|closures| !closures.is_empty()) || !self.acceptors.iter().all(Waiter::is_stale)
    }
}

/// The broker of parties in one process.
#[derive(Default)]
pub struct LocalBroker {
    meetings: Mutex<FxHashMap<Arc<Service>, Arc<Meeting>>>,
}

impl LocalBroker {
    fn meeting<'a>(&self, service: Value) -> &'a Meeting {
        let Handle { service, meeting } = service.handle();
        meeting.get_or_init(|| {
            let mut meetings = self.meetings.lock();
            if meetings.len() == meetings.capacity() && !meetings.contains_key(service) {
                // A program may make up any number of names, so those that are done with go before the table grows.
                meetings.retain(|_, meeting| Arc::strong_count(meeting) > 1 || meeting.with(|queue| queue.is_in_use()));
                let kept = meetings.len();
                meetings.reserve(kept);
            }
            let queue = Queue { missing: service.cast.len() - 1, ..Queue::default() };
            let new = || Arc::new(Meeting { lock: SpinLock::new(), queue: UnsafeCell::new(queue) });
            meetings.entry(service.clone()).or_insert_with(new).clone()
        })
    }
}

impl Broker for LocalBroker {
    fn request(&self, worker: &mut Worker, service: Value, role: Role, closure: Value) -> Reply {
        let meeting = self.meeting(service);
        let queue = meeting.lock(worker.is_alone());
        let closures = queue.requests.entry(role).or_default();
        queue.missing -= usize::from(closures.is_empty());
        closures.push_back(closure);
        queue.call_acceptor(worker);
        meeting.lock.unlock();
        Reply::DONE
    }

    fn accept(&self, worker: &mut Worker, service: Value) -> Reply {
        let meeting = self.meeting(service);
        let queue = meeting.lock(worker.is_alone());
        if queue.missing > 0 {
            let Some(waiter) = worker.waiter() else {
                meeting.lock.unlock();
                return Reply::FAILED;
            };
            if queue.acceptors.len() == queue.acceptors.capacity() {
                queue.acceptors.retain(|acceptor| !acceptor.is_stale());
            }
            queue.acceptors.push_back(waiter);
            worker.commit = Commit::Unlock(&meeting.lock);
            return Reply::WAIT;
        }
        let mut parties = SmallVec::<[(Role, Value); 4]>::new();
        for (&role, closures) in &mut queue.requests {
            parties.extend(closures.pop_front().map(|closure| (role, closure)));
            queue.missing += usize::from(closures.is_empty());
        }
        queue.call_acceptor(worker);
        meeting.lock.unlock();
        form_session(worker, service.as_service(), &parties).into()
    }

    fn unmet(&self, engine: &dyn Engine) -> Vec<String> {
        let meetings = self.meetings.lock();
        let described = |(service, meeting): (&Arc<Service>, &Arc<Meeting>)| {
            Some((service.name.clone(), meeting.with(|queue| describe(service, queue, engine))?))
        };
        let mut waits: Vec<_> = meetings.iter().filter_map(described).collect();
        waits.sort();
        let mut lines = Vec::new();
        for namesakes in waits.chunk_by(|left, right| left.0 == right.0) {
            lines.extend(namesakes.iter().map(|(_, line)| line.clone()));
            if namesakes.len() > 1 {
                lines.push("these do not meet, since their protocols, statics or accepting roles differ".into());
            }
        }
        lines
    }

    fn close(&self, worker: &mut Worker) {
        for meeting in std::mem::take(&mut *self.meetings.lock()).into_values() {
            let requests = meeting.with(|queue| std::mem::take(&mut queue.requests));
            requests.into_values().flatten().for_each(|closure| worker.release(closure));
        }
    }
}

/// Starts a thread for each request, and gives the acceptor's endpoint.
fn form_session(worker: &mut Worker, service: &Service, parties: &[(Role, Value)]) -> Value {
    let cast = service.cast.as_mask().unwrap_or_else(|| worker.role_set(service.cast.clone()));
    let endpoint = if parties.is_empty() { Some(worker.open(cast)) } else { None };
    let endpoint = parties.iter().fold(endpoint, |endpoint, &(role, closure)| {
        let roles = worker.set_of(&[role]);
        let endpoint = match endpoint {
            None => worker.fork(cast, roles, closure),
            Some(endpoint) => {
                worker.split(endpoint, roles, closure);
                endpoint
            }
        };
        worker.release(roles);
        Some(endpoint)
    });
    worker.release(cast);
    endpoint.expect("either `open` or `fork` made it")
}

fn describe(service: &Service, queue: &Queue, engine: &dyn Engine) -> Option<String> {
    let accepting = !queue.acceptors.iter().all(Waiter::is_stale);
    let is_here = |&role: &Role| if role == service.acceptor { accepting } else { queue.has_request(role) };
    let list = |here: bool| {
        let mut roles = service.cast.iter().filter(|role| is_here(role) == here);
        let mut names: Vec<_> =
            roles.by_ref().take(MAX_NAMED_ROLES).map(|role| engine.role_name(service.protocol, role)).collect();
        names.extend(roles.next().map(|_| "others".into()));
        names.join(", ")
    };
    queue
        .is_in_use()
        .then(|| format!("at the service {:?}: {} came, but not {}", service.name, list(true), list(false)))
}
