//! Two byte streams, to and from one peer, made reliable over a broker that may drop any frame. It does no I/O.

use super::frame::{Frame, HEADER_BYTES, Kind};
use crate::text::printable;
use bytes::{Buf, Bytes, BytesMut};
use std::collections::VecDeque;

/// How far a stream may run ahead of its reader. It is also the credit that each side starts with.
pub const WINDOW: u64 = 512 << 10;
/// The broker copies a message that straddles two of its reads, as a larger one mostly would. And one session's large
/// value must not hold up the others on the connection.
const MAX_BODY: usize = 16_000;
/// However much is lost, this much may be on its way.
const MIN_FLIGHT: u64 = 4 << 10;
/// A peer that is silent for this many ticks in a row is lost: after 3.5 to 4 seconds.
pub const SILENT_TICKS: u32 = 8;

/// Why a party takes no further part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fate {
    Done,
    /// With its cause.
    Failed(String),
    Lost,
    /// It broke the rules of frames.
    Broke(&'static str),
}

#[derive(Default)]
pub struct Peer {
    /// The outgoing stream, from `acknowledged` on.
    outbox: VecDeque<u8>,
    acknowledged: u64,
    sent: u64,
    /// The greatest credit that the peer has stated.
    credit: u64,
    /// After a loss, how much may be on its way. A broker drops a reader for which too much is pending, and would do so
    /// again and again if each resend were as large.
    flight: Option<u64>,
    /// It grows once a tick, and only when bytes are confirmed.
    may_widen: bool,

    /// The incoming stream, up to `received`.
    inbox: BytesMut,
    received: u64,
    /// How much had been read when we last stated credit.
    read_when_told: u64,

    /// The peer's farewell, and the length of its stream.
    left: Option<(Fate, u64)>,
    heard: bool,
    silence: u32,
    owes_heartbeat: bool,
    owes_resend: bool,
    owes_farewell: bool,
    /// Where we last asked the peer to go back to, in this tick.
    asked_from: Option<u64>,
}

impl Peer {
    /// What became of the peer, once all that it sent has arrived.
    pub fn fate(&self) -> Option<&Fate> {
        self.left.as_ref().filter(|(_, length)| *length <= self.received).map(|(fate, _)| fate)
    }

    /// What became of the peer, as soon as it reads no more.
    pub fn farewell(&self) -> Option<&Fate> {
        self.left.as_ref().map(|(fate, _)| fate)
    }

    pub fn was_heard(&self) -> bool {
        self.heard
    }

    pub fn has_unread(&self) -> bool {
        !self.inbox.is_empty()
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.outbox.extend(bytes);
    }

    /// How many written bytes the peer has not confirmed.
    pub fn unconfirmed(&self) -> usize {
        self.outbox.len()
    }

    /// Whether the writer should wait, because what it has written uses up the credit.
    pub fn is_full(&self) -> bool {
        self.written() >= self.limit()
    }

    /// Moves what has arrived to the end of `buffer`, which earns the peer new credit. An empty buffer gets it all
    /// without a copy, so another gets no more than it `lacks`.
    pub fn read(&mut self, buffer: &mut BytesMut, lacks: usize) {
        if buffer.is_empty() {
            std::mem::swap(buffer, &mut self.inbox);
        } else {
            let length = lacks.min(self.inbox.len());
            buffer.extend_from_slice(&self.inbox[..length]);
            self.inbox.advance(length);
        }
        self.owes_heartbeat |= self.read_so_far() - self.read_when_told >= WINDOW / 4;
    }

    fn read_so_far(&self) -> u64 {
        self.received - self.inbox.len() as u64
    }

    fn written(&self) -> u64 {
        self.acknowledged + self.outbox.len() as u64
    }

    /// A peer that grants more than a window, or confirms nothing, must not make us keep more.
    fn limit(&self) -> u64 {
        self.credit.clamp(WINDOW, self.acknowledged + WINDOW)
    }

    /// Asks for whatever the peer sent before there was anybody to take it.
    pub fn ask_again(&mut self) {
        self.owes_resend = true;
    }

    /// Takes nothing more from the peer, and waits for nothing.
    pub fn shut_out(&mut self, rule: &'static str) {
        self.left = Some((Fate::Broke(rule), 0));
    }

    pub fn say_farewell(&mut self) {
        self.owes_farewell = true;
    }

    pub fn tick(&mut self) {
        if self.fate().is_some() {
            return;
        }
        self.silence += 1;
        self.may_widen = true;
        if self.silence >= SILENT_TICKS {
            self.left = Some((Fate::Lost, 0));
        }
        (self.owes_heartbeat, self.owes_farewell, self.asked_from) = (true, true, None);
    }

    pub fn receive(&mut self, bytes: &[u8]) {
        if !matches!(self.farewell(), Some(Fate::Lost | Fate::Broke(_)))
            && let Err(rule) = Frame::parse(bytes).ok_or("a frame is malformed").and_then(|frame| self.accept(&frame))
        {
            self.shut_out(rule);
        }
    }

    fn accept(&mut self, frame: &Frame) -> Result<(), &'static str> {
        (self.heard, self.silence) = (true, 0);
        if frame.received > self.written().min(self.limit()) {
            return Err("a frame confirms bytes that were never sent");
        }
        if frame.received > self.acknowledged && std::mem::take(&mut self.may_widen) {
            self.flight = self.flight.map(|flight| flight + flight / 4).filter(|&flight| flight < WINDOW);
        }
        self.outbox.advance(frame.received.saturating_sub(self.acknowledged) as usize);
        self.acknowledged = self.acknowledged.max(frame.received);
        self.sent = self.sent.max(self.acknowledged);
        self.credit = self.credit.max(frame.credit);
        match frame.kind {
            Kind::Data => return self.accept_data(frame.position, frame.body),
            Kind::Urgent => {
                self.owes_heartbeat = true;
                return self.accept_data(frame.position, frame.body);
            }
            Kind::Resend => {
                let less = self.flight.unwrap_or(WINDOW) / 4;
                if self.sent - self.acknowledged > less {
                    self.flight = Some(less.max(MIN_FLIGHT));
                }
                self.sent = self.acknowledged;
            }
            Kind::Done | Kind::Failed => {
                let cause = || Fate::Failed(printable(frame.body));
                self.left.get_or_insert_with(|| {
                    (if frame.kind == Kind::Done { Fate::Done } else { cause() }, frame.position)
                });
                self.owes_heartbeat = true;
            }
        }
        Ok(())
    }

    fn accept_data(&mut self, position: u64, body: &[u8]) -> Result<(), &'static str> {
        if position.saturating_add(body.len() as u64) > self.read_when_told + WINDOW {
            return Err("a frame goes past its credit");
        }
        let Some(known) = self.received.checked_sub(position) else {
            self.owes_resend |= self.asked_from.replace(self.received) != Some(self.received);
            return Ok(());
        };
        let new = body.get(known as usize..).unwrap_or_default();
        self.inbox.extend_from_slice(new);
        self.received += new.len() as u64;
        // A peer that has left stays only to hear that its last bytes came.
        self.owes_heartbeat |= self.left.is_some() && !new.is_empty();
        Ok(())
    }

    pub fn has_frames(&self) -> bool {
        self.owes_resend || self.owes_heartbeat || self.sendable() > 0
    }

    fn sendable(&self) -> usize {
        let end = self.written().min(self.limit()).min(self.acknowledged + self.flight.unwrap_or(WINDOW));
        if self.left.is_some() { 0 } else { end.saturating_sub(self.sent) as usize }
    }

    /// The next frame that is due, of at most `max_bytes`. `own` is this party's fate, if it has left.
    pub fn next_frame(&mut self, own: Option<&Fate>, max_bytes: usize) -> Option<Bytes> {
        let room = max_bytes.saturating_sub(HEADER_BYTES).clamp(1, MAX_BODY);
        let (kind, position, body) = if std::mem::take(&mut self.owes_resend) {
            (Kind::Resend, self.sent, &[][..])
        } else if self.has_frames() {
            let (position, start, (front, back)) =
                (self.sent, (self.sent - self.acknowledged) as usize, self.outbox.as_slices());
            let unsent = if start < front.len() { &front[start..] } else { &back[start - front.len()..] };
            let length = self.sendable().min(room).min(unsent.len());
            self.owes_heartbeat = false;
            self.sent += length as u64;
            let is_held_back =
                length > 0 && self.flight.is_some() && self.sendable() == 0 && self.sent < self.written();
            let kind = if is_held_back { Kind::Urgent } else { Kind::Data };
            (kind, position, &unsent[..length])
        } else {
            let length = if self.left.is_some() { self.sent } else { self.written() };
            match own.filter(|_| std::mem::take(&mut self.owes_farewell))? {
                Fate::Failed(cause) => (Kind::Failed, length, &cause.as_bytes()[..cause.floor_char_boundary(room)]),
                _ => (Kind::Done, length, &[][..]),
            }
        };
        self.read_when_told = self.read_so_far();
        Some(Frame { kind, position, received: self.received, credit: self.read_when_told + WINDOW, body }.to_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frames(peer: &mut Peer, own: Option<&Fate>) -> Vec<Bytes> {
        std::iter::from_fn(|| peer.next_frame(own, 20_000)).collect()
    }

    #[test]
    fn a_stream_arrives_whole_though_frames_are_dropped_doubled_and_reordered() {
        for seed in 0..20 {
            let mut random = fastrand::Rng::with_seed(seed);
            let stream: Vec<u8> = (0..3 * WINDOW).map(|index| (index % 251) as u8).collect();
            let (mut writer, mut reader, mut arrived) = (Peer::default(), Peer::default(), BytesMut::new());
            writer.write(&stream);
            let mut carry = |from: &mut Peer, own, to: &mut Peer| {
                from.tick();
                let mut batch = frames(from, own);
                if let (Some(last), true) = (batch.len().checked_sub(1), random.bool()) {
                    batch.swap(random.usize(..=last), last);
                }
                for frame in batch {
                    (0..[0, 2, 1, 1, 1, 1, 1, 1][random.usize(..8)]).for_each(|_| to.receive(&frame));
                }
            };
            while reader.fate().is_none() {
                carry(&mut writer, Some(&Fate::Done), &mut reader);
                reader.read(&mut arrived, usize::MAX);
                carry(&mut reader, None, &mut writer);
            }
            assert_eq!(reader.fate(), Some(&Fate::Done), "seed {seed}");
            assert!(arrived == stream, "seed {seed}");
        }
    }

    #[test]
    fn a_stream_gets_through_a_broker_that_drops_every_large_burst() {
        let (mut writer, mut reader, mut arrived) = (Peer::default(), Peer::default(), BytesMut::new());
        writer.write(&vec![7; 2 * WINDOW as usize]);
        for round in 0..300 {
            let burst = frames(&mut writer, None);
            if burst.iter().map(Bytes::len).sum::<usize>() < 20_000 {
                burst.iter().for_each(|frame| reader.receive(frame));
            }
            reader.read(&mut arrived, usize::MAX);
            frames(&mut reader, None).iter().for_each(|frame| writer.receive(frame));
            if round % 30 == 0 {
                writer.tick();
                reader.tick();
            }
        }
        assert_eq!(arrived.len() as u64, 2 * WINDOW);
    }

    #[test]
    fn a_writer_stops_at_its_credit_until_the_reader_reads() {
        let (mut writer, mut reader) = (Peer::default(), Peer::default());
        writer.write(&vec![0; 3 * WINDOW as usize]);
        let mut exchange = |reader: &mut Peer| {
            reader.owes_heartbeat = true;
            frames(reader, None).iter().for_each(|frame| writer.receive(frame));
            frames(&mut writer, None).iter().for_each(|frame| reader.receive(frame));
            reader.received
        };
        assert_eq!(exchange(&mut reader), WINDOW);
        assert_eq!(exchange(&mut reader), WINDOW);
        reader.read(&mut BytesMut::new(), 1);
        assert_eq!(exchange(&mut reader), 2 * WINDOW);
    }

    #[test]
    fn a_frame_that_breaks_the_rules_ends_the_peer() {
        let frame =
            |position, received| Frame { kind: Kind::Data, position, received, credit: 0, body: b"x" }.to_bytes();
        for (bytes, rule) in [
            (Bytes::from_static(b"short"), "a frame is malformed"),
            (Bytes::from_static(&[9; HEADER_BYTES]), "a frame is malformed"),
            (frame(0, 1), "a frame confirms bytes that were never sent"),
            (frame(WINDOW, 0), "a frame goes past its credit"),
            (frame(u64::MAX, 0), "a frame goes past its credit"),
        ] {
            let mut peer = Peer::default();
            peer.receive(&bytes);
            assert_eq!(peer.fate(), Some(&Fate::Broke(rule)));
        }
    }
}
