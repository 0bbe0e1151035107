//! Where the requests and acceptors of one service wait for each other, within a process.

use super::Service;
use crate::sync::SpinLock;
use crate::wait::{Commit, Waiter};
use crate::{Engine, Reply, Role, Value, Worker};
use smallvec::SmallVec;
use std::cell::UnsafeCell;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

/// How many missing roles a report names.
const MAX_NAMED_ROLES: usize = 8;

pub(super) struct Meeting {
    service: Arc<Service>,
    /// The cast and the one role that requests, as values, if the service has two roles and they need no objects.
    pair: Option<(Value, Value)>,
    lock: SpinLock,
    queue: UnsafeCell<Queue>,
}

// SAFETY: the queue is used only under the lock, and its closures have been handed over.
unsafe impl Send for Meeting {}
// SAFETY: as above.
unsafe impl Sync for Meeting {}

/// The closures of one role's requests, in order of arrival.
type Requests = VecDeque<Value>;

#[derive(Default)]
struct Queue {
    /// The lowest role that requests. Most services have no other, and so need no search.
    first_role: Role,
    first: Requests,
    others: BTreeMap<Role, Requests>,
    /// How many roles have no request.
    missing: usize,
    acceptors: VecDeque<Waiter>,
}

impl Queue {
    /// Wakes the acceptor that has waited longest, if a session can form.
    #[inline]
    fn call_acceptor(&mut self, worker: &mut Worker) {
        while self.missing == 0 && self.acceptors.pop_front().is_some_and(|acceptor| !worker.wake_waiter(acceptor)) {}
    }

    #[inline(never)]
    fn requests_of_other(&mut self, role: Role) -> &mut Requests {
        self.others.entry(role).or_default()
    }

    fn has_request(&self, role: Role) -> bool {
        let requests = if role == self.first_role { Some(&self.first) } else { self.others.get(&role) };
        requests.is_some_and(|closures| !closures.is_empty())
    }

    fn has_acceptor(&self) -> bool {
        !self.acceptors.iter().all(Waiter::is_stale)
    }
}

/// Takes the oldest request of a role, and counts the role as `missing` if that was its last.
#[inline]
fn take_oldest(requests: &mut Requests, missing: &mut usize) -> Option<Value> {
    *missing += usize::from(requests.len() == 1);
    requests.pop_front()
}

impl Meeting {
    pub fn new(service: Arc<Service>) -> Meeting {
        let first_role = service.cast.iter().find(|&role| role != service.acceptor).unwrap_or(service.acceptor);
        let queue = Queue { first_role, missing: service.cast.len() - 1, ..Queue::default() };
        let roles = crate::RoleSet::from_iter([first_role]).as_mask();
        let pair = service.cast.as_mask().zip(roles).filter(|_| queue.missing == 1);
        Meeting { service, pair, lock: SpinLock::new(), queue: UnsafeCell::new(queue) }
    }

    /// The queue, until the caller unlocks it.
    #[inline]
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

    #[inline]
    pub fn request(&self, worker: &mut Worker, role: Role, closure: Value) -> Reply {
        let queue = self.lock(worker.is_alone());
        let requests = if role == queue.first_role { &mut queue.first } else { queue.requests_of_other(role) };
        requests.push_back(closure);
        queue.missing -= usize::from(requests.len() == 1);
        queue.call_acceptor(worker);
        self.lock.unlock();
        Reply::DONE
    }

    #[inline]
    pub fn accept(&self, worker: &mut Worker) -> Reply {
        let queue = self.lock(worker.is_alone());
        if queue.missing > 0 {
            return self.await_requests(worker, queue);
        }
        let first = take_oldest(&mut queue.first, &mut queue.missing);
        let Some(((cast, roles), closure)) = self.pair.zip(first) else {
            return self.form_session(worker, queue, first).into();
        };
        queue.call_acceptor(worker);
        self.lock.unlock();
        worker.fork(cast, roles, closure).into()
    }

    /// The lock, which is held, stays so until the thread's frames are saved.
    #[inline(never)]
    fn await_requests(&self, worker: &mut Worker, queue: &mut Queue) -> Reply {
        let Some(waiter) = worker.waiter() else {
            self.lock.unlock();
            return Reply::FAILED;
        };
        if queue.acceptors.len() == queue.acceptors.capacity() {
            queue.acceptors.retain(|acceptor| !acceptor.is_stale());
        }
        queue.acceptors.push_back(waiter);
        worker.commit = Commit::Unlock(&self.lock);
        Reply::WAIT
    }

    /// Takes a request of each other role, unlocks, starts a thread for each, and gives the acceptor's endpoint.
    #[inline(never)]
    fn form_session(&self, worker: &mut Worker, queue: &mut Queue, first: Option<Value>) -> Value {
        let mut parties = SmallVec::<[(Role, Value); 4]>::from_iter(first.map(|closure| (queue.first_role, closure)));
        for (&role, requests) in &mut queue.others {
            parties.extend(take_oldest(requests, &mut queue.missing).map(|closure| (role, closure)));
        }
        queue.call_acceptor(worker);
        self.lock.unlock();

        let cast = worker.role_set(self.service.cast.clone());
        let endpoint = worker.open(cast);
        worker.release(cast);
        for (role, closure) in parties {
            let roles = worker.set_of(&[role]);
            worker.split(endpoint, roles, closure);
            worker.release(roles);
        }
        endpoint
    }

    pub fn is_in_use(&self) -> bool {
        self.with(|queue| queue.missing < self.service.cast.len() - 1 || queue.has_acceptor())
    }

    /// The closures of all requests, when the program has ended.
    pub fn take_requests(&self) -> Vec<Value> {
        self.with(|queue| {
            queue.first.drain(..).chain(std::mem::take(&mut queue.others).into_values().flatten()).collect()
        })
    }

    /// Says who waits here, if anybody does, and for whom.
    pub fn describe(&self, engine: &dyn Engine) -> Option<String> {
        let service = &self.service;
        let list = |queue: &Queue, here: bool| {
            let is_here = |role| if role == service.acceptor { queue.has_acceptor() } else { queue.has_request(role) };
            let mut roles = service.cast.iter().filter(|&role| is_here(role) == here);
            let mut names: Vec<_> =
                roles.by_ref().take(MAX_NAMED_ROLES).map(|role| engine.role_name(service.protocol, role)).collect();
            names.extend(roles.next().map(|_| "others".into()));
            names.join(", ")
        };
        self.is_in_use().then(|| {
            let (came, missing) = self.with(|queue| (list(queue, true), list(queue, false)));
            format!("at the service {:?}: {came} came, but not {missing}", service.name)
        })
    }
}
