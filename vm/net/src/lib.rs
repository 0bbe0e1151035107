//! Services across machines, through NATS. `docs/wire-format.md` says what is sent, and `docs/internals/net.md` why.
//!
//! From the bottom up: the `connection` moves NATS messages, a `meeting` forms sessions out of requests, a `link` makes
//! a reliable stream to each party of a session, and a `stand_in` carries the program's messages over those streams,
//! with the `monitor` checking each that arrives.

mod connection;
mod driver;
mod item;
mod link;
mod meeting;
mod monitor;
mod options;
mod request;
mod stand_in;
mod text;

pub use options::Options;

use driver::Driver;
use meeting::Lobbies;
use monitor::is_private;
use mpds_contract::{Contract, Role};
use mpds_runtime::{Broker, Engine, LocalBroker, Poller, Reply, Stderr, Value, Worker};
use request::{Request, Ticket};
use stand_in::StandIn;
use std::sync::Arc;

/// A connection to a NATS server, as the broker of one run of one module.
pub struct Nats {
    driver: Arc<Driver>,
    lobbies: Arc<Lobbies>,
    local: LocalBroker,
}

impl Nats {
    /// `contracts` are the module's. The error says why there is no connection, and holds no secret.
    pub fn connect(options: &Options, contracts: &[Contract]) -> Result<Arc<Nats>, String> {
        let lobbies = Arc::new(Lobbies::new(contracts, options.max_message()));
        let driver = Driver::start(lobbies.outbox.bell.clone());
        let driver = driver.map_err(|error| format!("cannot start the network's thread: {error}"))?;
        let nats = Nats { driver, lobbies, local: LocalBroker::default() };
        let opened = nats.driver.complete(connection::open(options.clone(), nats.lobbies.clone()));
        opened.ok_or("the NATS client stopped while it was connecting")??;
        Ok(Arc::new(nats))
    }
}

impl Drop for Nats {
    fn drop(&mut self) {
        self.driver.stop();
    }
}

impl Broker for Nats {
    fn request(&self, worker: &mut Worker, service: Value, role: mpds_runtime::Role, closure: Value) -> Reply {
        if is_private(service.as_service()) {
            return self.local.request(worker, service, role, closure);
        }
        let lobby = match self.lobbies.find(service.as_service(), Role::from_word(role)) {
            Ok(lobby) => lobby,
            Err(problem) => return worker.fail(problem),
        };
        let ticket = Arc::new(Ticket::default());
        lobby.request(ticket.clone());
        worker.spawn_party(Box::new(Request { seat: lobby.seat.clone(), ticket, closure }));
        Reply::DONE
    }

    fn accept(&self, worker: &mut Worker, service: Value) -> Reply {
        if is_private(service.as_service()) {
            return self.local.accept(worker, service);
        }
        let service = service.as_service();
        let lobby =
            self.lobbies.find(service, Role::from_word(service.acceptor)).map_err(|problem| worker.fail(problem));
        let (seat, link) = match lobby.and_then(|lobby| Ok((lobby.seat.clone(), lobby.accept(worker)?))) {
            Ok(session) => session,
            Err(reply) => return reply,
        };
        let cast = worker.role_set(service.cast.clone());
        let endpoint = worker.open(cast);
        worker.release(cast);
        let others = worker.detach(endpoint, &service.cast.iter().filter(|&role| role != service.acceptor).collect());
        worker.spawn_party(Box::new(StandIn::new(seat, link, others)));
        endpoint.into()
    }

    fn begin(&self, stderr: Stderr) {
        _ = self.lobbies.outbox.stderr.set(stderr);
    }

    fn poller(&self) -> Option<Arc<dyn Poller>> {
        Some(self.driver.clone())
    }

    fn unmet(&self, engine: &dyn Engine) -> Vec<String> {
        self.local.unmet(engine)
    }

    fn close(&self, worker: &mut Worker) {
        self.local.close(worker);
        self.driver.complete(connection::part(self.lobbies.clone()));
        // What waits in a lobby refers to the VM, which refers to this.
        self.lobbies.clear();
    }
}
