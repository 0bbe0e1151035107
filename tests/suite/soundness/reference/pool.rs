//! The paper's pool reductions, and the two invariants that its proof of progress rests on.
//!
//! Nothing is buffered: a thread stops at a partial redex until the others that match it have stopped too. `skip`,
//! `unify` and `exify` are erased, so `pr-msg` needs only the two ends of a message, and `pr-quan` is no step at all.

use std::collections::{BTreeMap, BTreeSet};

use super::value::{Set, Value};
use super::{Halt, ensure};

pub type Role = i64;
pub type ThreadId = usize;
pub type EndpointId = usize;
type ChannelId = usize;

struct Endpoint {
    channel: ChannelId,
    roles: BTreeSet<Role>,
    holder: ThreadId,
}

/// The operation at which a thread has stopped, with the role that it addresses.
#[derive(Debug)]
pub enum Redex<'p> {
    Send { from: Role, to: Role, value: Value<'p> },
    Receive { from: Role, to: Role },
    Broadcast { from: Role, value: Value<'p> },
    Listen { from: Role },
    Close { at: Role },
    Wait { at: Role },
}

#[derive(Default)]
pub struct Pool<'p> {
    /// The full role set of each channel that has not ended.
    channels: BTreeMap<ChannelId, BTreeSet<Role>>,
    endpoints: BTreeMap<EndpointId, Endpoint>,
    /// By the endpoint at which its holder has stopped.
    blocked: BTreeMap<EndpointId, Redex<'p>>,
    /// What a reduction has left for each thread that it took part in.
    results: BTreeMap<ThreadId, Value<'p>>,
    ids: usize,
}

impl<'p> Pool<'p> {
    pub fn open(&mut self, thread: ThreadId, cast: &[Role]) -> EndpointId {
        let (channel, roles) = (self.fresh(), BTreeSet::from_iter(cast.iter().copied()));
        self.channels.insert(channel, roles.clone());
        self.add(Endpoint { channel, roles, holder: thread })
    }

    /// `pr-split`. After `open`, it is `pr-fork`.
    pub fn split(&mut self, thread: ThreadId, id: EndpointId, set: &Set, child: ThreadId) -> Result<EndpointId, Halt> {
        let Endpoint { channel, roles: held, .. } = self.take(thread, id)?;
        let roles: BTreeSet<Role> = self.channels[&channel].iter().copied().filter(|&r| set.contains(r)).collect();
        self.endpoints.insert(id, Endpoint { channel, roles: &held - &roles, holder: thread });
        Ok(self.add(Endpoint { channel, roles, holder: child }))
    }

    /// `pr-cut`
    pub fn cut(&mut self, thread: ThreadId, a: EndpointId, b: EndpointId) -> Result<EndpointId, Halt> {
        let (a, b) = (self.take(thread, a)?, self.take(thread, b)?);
        let cast = self.channels.remove(&b.channel);
        ensure(cast.as_ref() == self.channels.get(&a.channel), "a cut of sessions with different casts")?;
        self.endpoints
            .values_mut()
            .filter(|other| other.channel == b.channel)
            .for_each(|other| other.channel = a.channel);
        Ok(self.add(Endpoint { channel: a.channel, roles: &a.roles & &b.roles, holder: thread }))
    }

    /// `pr-elim`
    pub fn elim(&mut self, thread: ThreadId, id: EndpointId) -> Result<(), Halt> {
        self.take(thread, id).map(drop)
    }

    /// Moves the endpoints inside a value to another thread.
    pub fn give(&mut self, value: &Value, from: ThreadId, to: ThreadId) -> Result<(), Halt> {
        for id in value.endpoints() {
            let endpoint = self.take(from, id)?;
            self.endpoints.insert(id, Endpoint { holder: to, ..endpoint });
        }
        Ok(())
    }

    pub fn exit(&self, thread: ThreadId) -> Result<(), Halt> {
        ensure(self.endpoints.values().all(|endpoint| endpoint.holder != thread), "a thread ends with an endpoint")
    }

    pub fn size(&self) -> usize {
        self.endpoints.len()
    }

    pub fn take_result(&mut self, thread: ThreadId) -> Option<Value<'p>> {
        self.results.remove(&thread)
    }

    pub fn can_run(&self, thread: ThreadId) -> bool {
        self.blocked.keys().all(|id| self.endpoints[id].holder != thread)
    }

    pub fn describe_blocked(&self) -> String {
        format!("{:?}", self.blocked.values().collect::<Vec<_>>())
    }

    /// Stops a thread at a partial redex whose side conditions hold, and reduces if that completes a match.
    pub fn block(&mut self, thread: ThreadId, id: EndpointId, redex: Redex<'p>) -> Result<(), Halt> {
        let Endpoint { channel, roles, .. } = self.held(thread, id)?;
        let channel = *channel;
        let ours = |role| roles.contains(role);
        let theirs = |role| !ours(role) && self.channels[&channel].contains(role);
        let allowed = match &redex {
            Redex::Send { from, to, .. } => ours(from) && theirs(to),
            Redex::Receive { from, to } => theirs(from) && ours(to),
            Redex::Broadcast { from: role, .. } | Redex::Close { at: role } => ours(role),
            Redex::Listen { from: role } | Redex::Wait { at: role } => theirs(role),
        };
        ensure(allowed, "an operation addresses roles that do not fit its endpoint")?;
        self.blocked.insert(id, redex);
        Ok(())
    }

    /// Applies `pr-msg`, `pr-bmsg` or `pr-end` if some partial redexes match. Returns whether they did.
    pub fn reduce(&mut self) -> Result<bool, Halt> {
        let Some((leader, followers)) = self.blocked.keys().find_map(|&id| Some((id, self.followers(id)?))) else {
            return Ok(false);
        };
        let sender = self.endpoints[&leader].holder;
        let redex = self.blocked.remove(&leader);
        self.results.insert(sender, Value::unit());
        for &id in &followers {
            self.blocked.remove(&id);
            let receiver = self.endpoints[&id].holder;
            let result = match &redex {
                Some(Redex::Send { value, .. } | Redex::Broadcast { value, .. }) => value.clone(),
                _ => Value::unit(),
            };
            self.give(&result, sender, receiver)?;
            self.results.insert(receiver, result);
        }
        if let Some(Redex::Close { .. }) = redex {
            let channel = self.endpoints[&leader].channel;
            self.channels.remove(&channel);
            self.endpoints.retain(|_, endpoint| endpoint.channel != channel);
        }
        Ok(true)
    }

    /// The endpoints that complete a match with a sender or closer, if they have all stopped there.
    fn followers(&self, leader: EndpointId) -> Option<Vec<EndpointId>> {
        let (redex, channel) = (&self.blocked[&leader], self.endpoints[&leader].channel);
        let takes_part = |endpoint: &Endpoint| match redex {
            Redex::Send { to, .. } => endpoint.roles.contains(to),
            _ => true,
        };
        let matches = |other: &Redex| match (redex, other) {
            (Redex::Send { from, to, .. }, Redex::Receive { from: source, to: target }) => {
                (from, to) == (source, target)
            }
            (Redex::Broadcast { from, .. }, Redex::Listen { from: source }) => from == source,
            (Redex::Close { at }, Redex::Wait { at: closer }) => at == closer,
            _ => false,
        };
        if matches!(redex, Redex::Receive { .. } | Redex::Listen { .. } | Redex::Wait { .. }) {
            return None;
        }
        let others =
            self.endpoints.iter().filter(|(id, other)| **id != leader && other.channel == channel && takes_part(other));
        others.map(|(id, _)| self.blocked.get(id).is_some_and(matches).then_some(*id)).collect()
    }

    pub fn check_invariants(&self) -> Result<(), Halt> {
        ensure(self.is_consistent(), "the pool is not consistent")?;
        ensure(self.is_df_reducible(), "the pool is not df-reducible")
    }

    /// The endpoints of each channel partition its roles.
    fn is_consistent(&self) -> bool {
        let mut unclaimed = self.channels.clone();
        let disjoint = self.endpoints.values().all(|Endpoint { channel, roles, .. }| {
            unclaimed.get_mut(channel).is_some_and(|left| roles.iter().all(|role| left.remove(role)))
        });
        disjoint && unclaimed.values().all(BTreeSet::is_empty)
    }

    /// A df-reduction merges the collections that hold a channel's endpoints, which must all differ. Either every
    /// order of reductions removes all channels or none does, so one order is enough to try.
    fn is_df_reducible(&self) -> bool {
        let mut merged_into = BTreeMap::new();
        let mut first_holders = BTreeMap::new();
        self.endpoints.values().all(|endpoint| {
            let Some(first) = first_holders.insert(endpoint.channel, endpoint.holder) else { return true };
            let collection = |thread| std::iter::successors(Some(thread), |t| merged_into.get(t).copied()).last();
            let (ours, theirs) = (collection(endpoint.holder), collection(first));
            merged_into.extend(ours.zip(theirs).filter(|(ours, theirs)| ours != theirs));
            ours != theirs
        })
    }

    fn held(&self, thread: ThreadId, id: EndpointId) -> Result<&Endpoint, Halt> {
        let endpoint = self.endpoints.get(&id).filter(|endpoint| endpoint.holder == thread);
        endpoint.ok_or_else(|| Halt::Unsound("a thread uses an endpoint that it does not hold".into()))
    }

    fn take(&mut self, thread: ThreadId, id: EndpointId) -> Result<Endpoint, Halt> {
        self.held(thread, id)?;
        Ok(self.endpoints.remove(&id).expect("it is held"))
    }

    fn add(&mut self, endpoint: Endpoint) -> EndpointId {
        let id = self.fresh();
        self.endpoints.insert(id, endpoint);
        id
    }

    fn fresh(&mut self) -> usize {
        self.ids += 1;
        self.ids
    }
}

#[test]
fn the_invariants_catch_a_cycle_and_a_doubled_role() {
    let second_role = Set::Of(vec![1]);
    let mut pool = Pool::default();
    let [a, b] = [(); 2].map(|()| pool.open(0, &[0, 1]));
    pool.split(0, a, &second_role, 1).unwrap();
    let far = pool.split(0, b, &second_role, 2).unwrap();
    assert!(pool.is_consistent() && pool.is_df_reducible());

    pool.give(&Value::Endpoint(far), 2, 1).unwrap();
    assert!(pool.is_consistent() && !pool.is_df_reducible());

    pool.give(&Value::Endpoint(far), 1, 2).unwrap();
    pool.cut(0, a, b).unwrap();
    assert!(!pool.is_consistent() && pool.is_df_reducible());
}
