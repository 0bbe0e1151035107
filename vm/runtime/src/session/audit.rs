//! The graph by which an audit tests that threads and sessions form a forest.

use crate::thread::Task;
use crate::{RoleSet, Value};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Thread(Task),
    Session(u64),
}

/// An endpoint, which joins its session to the thread that holds it, or to nothing while it is in a queue.
struct Edge {
    session: u64,
    holder: Option<Task>,
}

/// The graph of threads and sessions. Endpoints are known by their addresses.
#[derive(Default)]
pub(crate) struct Audit {
    edges: FxHashMap<u64, Edge>,
    incident: FxHashMap<Node, FxHashSet<u64>>,
    casts: FxHashMap<u64, RoleSet>,
    sessions: u64,
}

impl Audit {
    pub fn open(&mut self, cast: RoleSet) -> u64 {
        self.sessions += 1;
        self.casts.insert(self.sessions, cast);
        self.sessions
    }

    pub fn session(&self, endpoint: Value) -> u64 {
        self.edges[&endpoint.0].session
    }

    pub fn add(&mut self, endpoint: Value, session: u64) {
        self.edges.insert(endpoint.0, Edge { session, holder: None });
        self.incident.entry(Node::Session(session)).or_default().insert(endpoint.0);
    }

    fn unlink(&mut self, node: Node, endpoint: Value) {
        if self.incident.get_mut(&node).is_some_and(|edges| edges.remove(&endpoint.0) && edges.is_empty()) {
            self.incident.remove(&node);
            if let Node::Session(session) = node {
                self.casts.remove(&session);
            }
        }
    }

    pub fn let_go(&mut self, endpoint: Value) {
        if let Some(holder) = self.edges.get_mut(&endpoint.0).and_then(|edge| edge.holder.take()) {
            self.unlink(Node::Thread(holder), endpoint);
        }
    }

    pub fn remove(&mut self, endpoint: Value) {
        self.let_go(endpoint);
        if let Some(edge) = self.edges.remove(&endpoint.0) {
            self.unlink(Node::Session(edge.session), endpoint);
        }
    }

    pub fn cast(&self, endpoint: Value) -> &RoleSet {
        &self.casts[&self.session(endpoint)]
    }

    pub fn hold(&mut self, task: Task, endpoint: Value) -> Result<(), String> {
        self.let_go(endpoint);
        let session = self.session(endpoint);
        if self.connected(Node::Thread(task), Node::Session(session)) {
            return Err("a thread was given an endpoint of a session that it is already connected to".into());
        }
        self.edges.insert(endpoint.0, Edge { session, holder: Some(task) });
        self.incident.entry(Node::Thread(task)).or_default().insert(endpoint.0);
        Ok(())
    }

    /// Searches from both nodes, always on the side that has cost less, and so takes time for the smaller tree.
    fn connected(&self, a: Node, b: Node) -> bool {
        let degree = |node: &Node| self.incident.get(node).map_or(0, |edges| edges.len());
        let mut side_of = FxHashMap::from_iter([(a, 0), (b, 1)]);
        let (mut pending, mut cost) = ([vec![a], vec![b]], [0, 0]);
        while let (Some(left), Some(right)) = (pending[0].last(), pending[1].last()) {
            let side = usize::from(cost[0] + degree(left) > cost[1] + degree(right));
            let Some(node) = pending[side].pop() else { break };
            cost[side] += degree(&node) + 1;
            for edge in self.incident.get(&node).into_iter().flatten().map(|endpoint| &self.edges[endpoint]) {
                let Some(holder) = edge.holder else { continue };
                let neighbour =
                    if node == Node::Thread(holder) { Node::Session(edge.session) } else { Node::Thread(holder) };
                match side_of.insert(neighbour, side) {
                    None => pending[side].push(neighbour),
                    Some(other) if other != side => return true,
                    Some(_) => {}
                }
            }
        }
        false
    }

    /// Renames the smaller session.
    pub fn merge(&mut self, a: u64, b: u64) {
        let size = |session| self.incident[&Node::Session(session)].len();
        let (kept, renamed) = if size(a) >= size(b) { (a, b) } else { (b, a) };
        self.casts.remove(&renamed);
        for endpoint in self.incident.remove(&Node::Session(renamed)).unwrap_or_default() {
            self.edges.entry(endpoint).and_modify(|edge| edge.session = kept);
            self.incident.entry(Node::Session(kept)).or_default().insert(endpoint);
        }
    }
}
