//! How parties find each other. All that a process knows of others is announced again and again, and forgotten when that
//! stops, so processes and the broker may start, end and restart in any order.

mod acceptor;
mod lobby;
mod notice;
mod requester;
mod seat;

pub use lobby::Lobby;
pub use seat::Seat;

use crate::connection::{Job, Outbox};
use mpds_contract::{Contract, Role};
use mpds_runtime::Service;
use parking_lot::Mutex;
use std::collections::HashMap;
use std::sync::Arc;

/// What is not announced or answered for this many ticks is taken to be gone: after 1.5 to 2 seconds.
const ABSENT_TICKS: u32 = 4;

type Key = (Arc<Service>, Role);

/// The lobby of each role of each service that this process has used lately.
pub struct Lobbies {
    pub outbox: Arc<Outbox>,
    contracts: Arc<[Contract]>,
    process: String,
    max_message: usize,
    open: Mutex<HashMap<Key, Arc<Lobby>>>,
}

impl Lobbies {
    pub fn new(contracts: &[Contract], max_message: usize) -> Lobbies {
        let contracts = contracts.into();
        Lobbies { outbox: Arc::default(), contracts, process: seat::new_id(), max_message, open: Mutex::default() }
    }

    pub fn find(&self, service: &Arc<Service>, role: Role) -> Result<Arc<Lobby>, String> {
        let (mut open, key) = (self.open.lock(), (service.clone(), role));
        if let Some(lobby) = open.get(&key) {
            lobby.keep();
            return Ok(lobby.clone());
        }
        let seat = Seat::new(service.clone(), self.contracts.clone(), role, &self.process, self.max_message)?;
        let lobby = Arc::new(Lobby::new(seat, self.outbox.clone()));
        self.outbox.push(Job::Listen(lobby.clone()));
        lobby.announce();
        open.insert(key, lobby.clone());
        Ok(lobby)
    }

    pub fn tick(&self) {
        self.open.lock().retain(|_, lobby| lobby.tick());
    }

    /// Refuses the parties that need a subject which the broker says, in `complaint`, is forbidden. Tells if there are any.
    pub fn forbid(&self, complaint: &str) -> bool {
        self.open.lock().values().filter(|lobby| lobby.forbid(complaint)).count() > 0
    }

    pub fn are_settled(&self) -> bool {
        self.open.lock().values().all(|lobby| lobby.is_settled())
    }

    pub fn clear(&self) {
        self.open.lock().clear();
        self.outbox.clear();
    }
}
