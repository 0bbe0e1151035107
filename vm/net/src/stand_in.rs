//! The thread that plays all the remote roles of a session.
//!
//! The program holds an ordinary endpoint, whose only peer is the stand-in, so it can split, cut and send it as it can
//! any. The stand-in walks the protocol as the program's role sees it. It carries what the program sends to the link,
//! and hands over what arrives once the monitor has passed it.

use crate::item::{self, Kind};
use crate::link::{Fate, Link};
use crate::meeting::Seat;
use crate::monitor::{self, Origin, Step, Walk};
use crate::text::printable;
use bytes::{Buf, BytesMut};
use mpds_contract::{Op, Role};
use mpds_runtime::{Party, Poll, Reply, Signal, Stop, Value, Worker};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// A buffer that a large value has grown past this is given back.
const KEPT_BYTES: usize = 1 << 20;

/// Why the stand-in cannot go on now.
enum Halt {
    Stop(Stop),
    /// The program's endpoint was cancelled, and the worker holds the cause.
    Cancelled,
    /// With the cause that the peer at this place gave.
    PeerFailed(usize, String),
    /// A failure that starts here: a peer is lost or has broken the protocol, or a value cannot be sent.
    Trouble(String),
}

enum Phase {
    /// Between steps.
    Walking,
    /// The program is to do the step.
    Taking(Step),
    /// What it sent is in `item`, and is held back until what has been printed is written. So a line printed before a
    /// send comes out before one printed after its receipt.
    Posting(Step),
    /// What it sent is written, but the peers from this place on may have no room for more.
    Pacing(Step, usize),
    /// A peer is to do the step.
    Awaiting(Step),
    /// The value has been checked.
    Giving(Step, Value),
    /// The session is over for the program, and the peers are to confirm what it sent.
    Lingering,
}

pub struct StandIn {
    seat: Arc<Seat>,
    link: Arc<Link>,
    signal: Option<Signal>,
    /// Until it is used up.
    endpoint: Option<Value>,
    walk: Walk,
    phase: Phase,
    /// What each peer has sent and the walk has not reached.
    streams: Vec<BytesMut>,
    item: Vec<u8>,
    scratch: Vec<Value>,
    /// How many bytes at the end of each outgoing stream hold no message of the program's. `None` once it has failed.
    dispensable: Option<usize>,
}

/// An operation on the endpoint, which has either completed while the stand-in waited or is to be run.
fn operate(completed: Option<Value>, run: impl FnOnce() -> Reply) -> Result<Value, Halt> {
    let reply = completed.map_or_else(run, Reply::from);
    reply.value().ok_or(halt(reply))
}

fn halt(reply: Reply) -> Halt {
    if reply == Reply::WAIT { Halt::Stop(Stop::Wait) } else { Halt::Cancelled }
}

impl StandIn {
    /// Takes over the endpoint, which plays all roles but that of the seat.
    pub fn new(seat: Arc<Seat>, link: Arc<Link>, endpoint: Value) -> StandIn {
        StandIn {
            walk: Walk::new(&seat.protocol, seat.role()),
            streams: vec![BytesMut::new(); seat.protocol.roles.len()],
            seat,
            link,
            signal: None,
            endpoint: Some(endpoint),
            phase: Phase::Walking,
            item: Vec::new(),
            scratch: Vec::new(),
            dispensable: Some(0),
        }
    }

    /// Does one phase. One that must wait leaves itself in `self.phase`.
    fn advance(&mut self, worker: &mut Worker, signal: &Signal, completed: Option<Value>) -> Result<(), Halt> {
        let Some(endpoint) = self.endpoint else { return Err(self.linger(worker, signal)) };
        let mut phase = std::mem::replace(&mut self.phase, Phase::Walking);
        let outcome = match &mut phase {
            Phase::Walking | Phase::Lingering => return self.walk_on(),
            Phase::Taking(step) => self.take(worker, endpoint, step, completed).map(|()| None),
            Phase::Posting(step) => worker.await_output().map_err(halt).map(|()| self.post(step)),
            Phase::Pacing(step, place) => self.pace(worker, signal, step, place).map(|()| None),
            Phase::Awaiting(step) => self.expect(worker, signal, endpoint, step).map(Some),
            Phase::Giving(step, value) => self.give(worker, endpoint, step, *value, completed).map(|()| None),
        };
        self.phase = match (phase, outcome) {
            (phase, Err(halt)) => {
                self.phase = phase;
                return Err(halt);
            }
            _ if self.endpoint.is_none() => {
                self.link.leave(Fate::Done);
                Phase::Lingering
            }
            (Phase::Taking(step), Ok(_)) => Phase::Posting(step),
            (Phase::Posting(step), Ok(Some(_))) => Phase::Pacing(step, 0),
            (Phase::Awaiting(step), Ok(Some(value))) => Phase::Giving(step, value),
            _ => return self.walk_on(),
        };
        Ok(())
    }

    fn walk_on(&mut self) -> Result<(), Halt> {
        let next = self.walk.next(&self.seat.protocol);
        match next.map_err(|problem| Halt::Trouble(format!("at {}: {problem}", self.seat.title())))? {
            Some(step) if step.from == self.seat.role() => self.phase = Phase::Taking(step),
            Some(step) => self.phase = Phase::Awaiting(step),
            None => {}
        }
        Ok(())
    }

    /// The places of the parties that a step of the program's is for.
    fn audience(&self, step: &Step) -> impl Iterator<Item = usize> + use<> {
        let (me, only) = (self.seat.place, step.to.map(|role| self.seat.place_of(role)));
        only.map_or(0..self.streams.len(), |place| place..place + 1).filter(move |&place| place != me)
    }

    /// Takes the program's part of a step, and encodes it. Nothing may fail from then until `post`, which alone knows
    /// that the end has used up the endpoint.
    fn take(
        &mut self,
        worker: &mut Worker,
        endpoint: Value,
        step: &Step,
        completed: Option<Value>,
    ) -> Result<(), Halt> {
        let (kind, me) = (Kind::of(&self.seat.protocol, step), step.from.word());
        let value = operate(completed, || match (kind, step.to) {
            (Kind::End, _) => worker.wait(endpoint, me),
            (_, Some(to)) => worker.receive(endpoint, me, to.word()),
            (_, None) => worker.receive_broadcast(endpoint, me),
        })?;
        let (protocol, max_bytes) = (&self.seat.protocol, item::HEADER_BYTES + self.seat.max_message);
        let written = kind.write(&mut self.item, |out| match &protocol.node(step.node).op {
            Op::End => Ok(()),
            Op::Choice(labels) => {
                out.extend(labels[value.as_int() as usize].bytes());
                self.walk.choose(protocol, step, value.as_int() as usize, Origin::Local)
            }
            _ => monitor::encode(worker, protocol, step, value, out, max_bytes),
        });
        worker.release(value);
        written.map_err(|problem| Halt::Trouble(format!("cannot send {}: {problem}", self.position(step))))
    }

    /// Writes what `take` has encoded. Gives something if the writer must now be paced.
    fn post(&mut self, step: &Step) -> Option<Value> {
        let mut hindered = false;
        for place in self.audience(step) {
            hindered |= self.link.with(place, |peer| {
                peer.write(&self.item);
                peer.is_full() || peer.farewell().is_some()
            });
        }
        if self.item.capacity() > KEPT_BYTES {
            self.item = Vec::new();
        }
        if Kind::of(&self.seat.protocol, step) == Kind::End {
            (self.endpoint, self.dispensable) = (None, Some(item::HEADER_BYTES));
        }
        hindered.then_some(Value::UNIT)
    }

    /// Does one phase without regard to credit, unless it needs a peer or the program. Tells whether it did.
    fn hurry(&mut self, worker: &mut Worker, endpoint: Value, completed: Option<Value>) -> bool {
        match std::mem::replace(&mut self.phase, Phase::Walking) {
            Phase::Walking | Phase::Pacing(..) => self.walk_on().is_ok(),
            Phase::Taking(step) => self.take(worker, endpoint, &step, completed).map(|()| self.post(&step)).is_ok(),
            Phase::Posting(step) => {
                self.post(&step);
                true
            }
            Phase::Giving(step, value) if completed.is_some() => {
                self.give(worker, endpoint, &step, value, completed).is_ok()
            }
            phase => {
                self.phase = phase;
                false
            }
        }
    }

    /// Waits until those who are sent a step have credit left.
    fn pace(&mut self, worker: &mut Worker, signal: &Signal, step: &Step, first: &mut usize) -> Result<(), Halt> {
        for place in self.audience(step).filter({
            let first = *first;
            move |&place| place >= first
        }) {
            *first = place;
            let ready = self.link.attempt(place, signal, |peer| match peer.farewell() {
                // It may be so quick that it has answered, and left, since the write.
                Some(_) if peer.unconfirmed() == 0 => Some(None),
                Some(fate) => Some(Some(fate.clone())),
                None => (!peer.is_full()).then_some(None),
            });
            if let Some(fate) = ready.ok_or_else(|| Halt::Stop(worker.await_signal()))? {
                return Err(self.missing(place, fate, step));
            }
        }
        Ok(())
    }

    /// Reads and checks a peer's part of a step.
    fn expect(&mut self, worker: &mut Worker, signal: &Signal, endpoint: Value, step: &Step) -> Result<Value, Halt> {
        let (kind, place) = (Kind::of(&self.seat.protocol, step), self.seat.place_of(step.from));
        let length = loop {
            let body = kind.read(&self.streams[place], self.seat.max_message);
            if let Some(body) = body.map_err(|problem| self.violation(place, step, &problem))? {
                break body.len();
            }
            let stream = &mut self.streams[place];
            let news = self.link.attempt(place, signal, |peer| match peer.has_unread() {
                true => {
                    peer.read(stream, item::lacking(stream));
                    Some(None)
                }
                false => peer.fate().cloned().map(Some),
            });
            match news {
                Some(None) => {}
                Some(Some(fate)) => return Err(self.missing(place, fate, step)),
                None => return Err(self.await_news(worker, endpoint, step.from)),
            }
        };
        let checked = self.check(worker, step, place, length);
        let stream = &mut self.streams[place];
        stream.advance(item::HEADER_BYTES + length);
        if length > KEPT_BYTES {
            *stream = BytesMut::from(&stream[..]);
        }
        checked.map_err(|problem| self.violation(place, step, &problem))
    }

    /// The program cannot pass the step that is awaited, so nothing can come of receiving from it but word that its
    /// endpoint was cancelled. The signal ends that wait as it does any.
    fn await_news(&self, worker: &mut Worker, endpoint: Value, from: Role) -> Halt {
        operate(None, || worker.receive(endpoint, self.seat.role().word(), from.word())).err().unwrap_or_else(|| {
            Halt::Trouble(format!("at {}: the program has left its own protocol", self.seat.title()))
        })
    }

    fn check(&mut self, worker: &mut Worker, step: &Step, place: usize, length: usize) -> Result<Value, String> {
        let protocol = &self.seat.protocol;
        let (body, after) = self.streams[place][item::HEADER_BYTES..].split_at(length);
        match &protocol.node(step.node).op {
            Op::End if body.is_empty() && after.is_empty() && !self.link.with(place, |peer| peer.has_unread()) => {
                Ok(Value::UNIT)
            }
            Op::End => Err("more bytes follow the end".into()),
            Op::Choice(labels) => {
                let label = labels.iter().position(|label| label.as_bytes() == body);
                let label = label.ok_or_else(|| format!("there is no label `{}`", printable(body)))?;
                self.walk.choose(protocol, step, label, Origin::Remote)?;
                Ok(worker.int(label as i64))
            }
            _ => monitor::decode(worker, protocol, step, body, &mut self.scratch),
        }
    }

    fn give(
        &mut self,
        worker: &mut Worker,
        endpoint: Value,
        step: &Step,
        value: Value,
        completed: Option<Value>,
    ) -> Result<(), Halt> {
        let (kind, from) = (Kind::of(&self.seat.protocol, step), step.from.word());
        operate(completed, || match (kind, step.to) {
            (Kind::End, _) => worker.close(endpoint, from),
            (_, Some(to)) => worker.send(endpoint, from, to.word(), value),
            (_, None) => worker.broadcast(endpoint, from, value),
        })?;
        if kind == Kind::End {
            self.endpoint = None;
        }
        Ok(())
    }

    /// Waits until the peers have what the program sent. If one is lost first, the session has failed after all.
    fn linger(&mut self, worker: &mut Worker, signal: &Signal) -> Halt {
        let mut lost = None;
        for place in self.link.others() {
            let settled = self.link.attempt(place, signal, |peer| {
                let lacks = self.dispensable.is_some_and(|bytes| peer.unconfirmed() > bytes);
                match peer.farewell() {
                    Some(fate) => Some(lacks.then(|| fate.clone())),
                    None => (peer.unconfirmed() == 0).then_some(None),
                }
            });
            match settled {
                None => return Halt::Stop(worker.await_signal()),
                Some(Some(Fate::Failed(cause))) => lost = Some((place, format!("failed ({cause})"))),
                Some(Some(_)) => lost = Some((place, "is lost".into())),
                Some(None) => {}
            }
        }
        let Some((place, how)) = lost else { return Halt::Stop(Stop::Done) };
        Halt::Trouble(format!("{} {how}, and may not have all that was sent to it", self.seat.party(place)))
    }

    fn position(&self, step: &Step) -> String {
        format!("`{}`", self.seat.protocol.node(step.node).text)
    }

    fn violation(&self, place: usize, step: &Step, problem: &str) -> Halt {
        self.link.with(place, |peer| peer.shut_out("it broke the protocol"));
        Halt::Trouble(format!("{} broke the protocol at {}: {problem}", self.seat.party(place), self.position(step)))
    }

    /// A step needs a peer that has left.
    fn missing(&self, place: usize, fate: Fate, step: &Step) -> Halt {
        match fate {
            Fate::Failed(cause) => Halt::PeerFailed(place, cause),
            Fate::Done => self.violation(place, step, "it left before this step"),
            Fate::Broke(rule) => self.violation(place, step, rule),
            Fate::Lost => Halt::Trouble(format!(
                "{} is lost at {}: its process, the broker or the network has been silent for 4 seconds",
                self.seat.party(place),
                self.position(step)
            )),
        }
    }

    /// Cancels the endpoint with the failure that the worker holds, and tells the peers.
    fn cancel(&mut self, worker: &mut Worker) {
        self.link.leave(Fate::Failed(worker.failure_text().unwrap_or_default().into()));
        if let Phase::Giving(_, value) = std::mem::replace(&mut self.phase, Phase::Lingering) {
            worker.release(value);
        }
        self.endpoint.take().into_iter().for_each(|endpoint| worker.release(endpoint));
        (self.streams, self.item, self.dispensable) = (Vec::new(), Vec::new(), None);
    }

    /// Ends this thread with the worker's failure, which is thus reported unless the program catches it. Another thread
    /// delivers what is still on its way.
    fn fail(&mut self, worker: &mut Worker) -> Stop {
        self.cancel(worker);
        let heir = StandIn::new(self.seat.clone(), self.link.clone(), Value::UNIT);
        worker.spawn_party(Box::new(StandIn { endpoint: None, phase: Phase::Lingering, dispensable: None, ..heir }));
        Stop::Failed
    }
}

impl Party for StandIn {
    fn resume(&mut self, worker: &mut Worker, mut completed: Option<Value>) -> Stop {
        let signal = self.signal.take().unwrap_or_else(|| worker.signal());
        let stop = loop {
            match self.advance(worker, &signal, completed.take()) {
                Ok(()) if worker.limit.load(Relaxed) == usize::MAX && worker.poll() == Poll::Yield => {
                    break Stop::Yield;
                }
                Ok(()) => {}
                Err(Halt::Stop(stop)) => break stop,
                Err(Halt::Cancelled) => {
                    self.cancel(worker);
                    worker.forget_failure();
                }
                Err(Halt::PeerFailed(place, cause)) => {
                    worker.fail(cause);
                    worker.trace_failure(|| format!("  in {}\n", self.seat.party(place)));
                    break self.fail(worker);
                }
                Err(Halt::Trouble(message)) => {
                    worker.fail(message);
                    break self.fail(worker);
                }
            }
        };
        if stop == Stop::Done {
            self.link.abandon();
        }
        self.signal = Some(signal);
        stop
    }

    /// The peers still get what the program had sent, and then the reason that there is no more.
    fn discard(&mut self, worker: &mut Worker, mut completed: Option<Value>) {
        let (ended, me) = (worker.failure_text().unwrap_or_default().to_owned(), self.seat.role().word());
        while self.endpoint.is_some_and(|endpoint| self.hurry(worker, endpoint, completed.take())) {}
        match self.endpoint {
            None => self.link.leave(Fate::Done),
            Some(endpoint) if worker.fail_if_cancelled(endpoint, me) == Reply::FAILED => {}
            Some(_) => _ = worker.fail(ended),
        }
        self.cancel(worker);
    }

    fn describe(&self) -> String {
        format!("a session of {}", self.seat.title())
    }
}
