//! Services, where threads that share no session start one.

mod meeting;

use crate::{Engine, Opaque, Poller, Reply, Role, RoleSet, Stderr, Value, Worker};
use meeting::Meeting;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use std::sync::{Arc, OnceLock};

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
    /// Found on first use, if the parties meet in this process. From then on no broker is asked.
    meeting: OnceLock<Arc<Meeting>>,
}

impl Opaque for Handle {}

impl Value {
    #[inline]
    fn handle<'a>(self) -> &'a Handle {
        self.as_known_opaque()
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

    /// Is told where its warnings go, before any thread runs.
    fn begin(&self, _stderr: Stderr) {}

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
        let of = |(value, is_set): (Value, bool)| match is_set {
            true => Static::Roles(RoleSet::of(value).into_owned()),
            false => Static::Int(value.as_int()),
        };
        let statics = statics.map(of).collect();
        self.service_of(Service { name, protocol, cast, acceptor, statics })
    }

    pub fn service_of(&mut self, service: Service) -> Value {
        self.opaque(Handle { service: Arc::new(service), meeting: OnceLock::new() })
    }

    /// Takes over the closure. It never waits.
    pub fn request(&mut self, service: Value, role: Role, closure: Value) -> Reply {
        Self::hand_over(closure);
        match service.handle().meeting.get() {
            Some(meeting) => meeting.request(self, role, closure),
            None => self.broker().request(self, service, role, closure),
        }
    }

    pub fn accept(&mut self, service: Value) -> Reply {
        match service.handle().meeting.get() {
            Some(meeting) => meeting.accept(self),
            None => self.broker().accept(self, service),
        }
    }

    fn broker<'a>(&self) -> &'a dyn Broker {
        // SAFETY: the worker keeps it alive, and the callers use it for one call. Cloning the `Arc` would have every
        // worker write to one count.
        unsafe { &*Arc::as_ptr(&self.shared.broker) }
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
                meetings.retain(|_, meeting| Arc::strong_count(meeting) > 1 || meeting.is_in_use());
                let kept = meetings.len();
                meetings.reserve(kept);
            }
            meetings.entry(service.clone()).or_insert_with(|| Arc::new(Meeting::new(service.clone()))).clone()
        })
    }
}

impl Broker for LocalBroker {
    fn request(&self, worker: &mut Worker, service: Value, role: Role, closure: Value) -> Reply {
        self.meeting(service).request(worker, role, closure)
    }

    fn accept(&self, worker: &mut Worker, service: Value) -> Reply {
        self.meeting(service).accept(worker)
    }

    fn unmet(&self, engine: &dyn Engine) -> Vec<String> {
        let meetings = self.meetings.lock();
        let described = |(service, meeting): (&Arc<Service>, &Arc<Meeting>)| {
            Some((service.name.clone(), meeting.describe(engine)?))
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
            meeting.take_requests().into_iter().for_each(|closure| worker.release(closure));
        }
    }
}
