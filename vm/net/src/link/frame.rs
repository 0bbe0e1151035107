//! The NATS messages of a session.

use bytes::{Buf, BufMut, Bytes};

pub const HEADER_BYTES: usize = 25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The body is the stream from `position` on. Without a body it is a heartbeat.
    Data = 0,
    /// Asks for the other stream again, from `received` on.
    Resend = 1,
    /// The sender has reached the end of the protocol. Its stream ends at `position`.
    Done = 2,
    /// Like `Done`, but the sender has failed, and the body says why.
    Failed = 3,
    /// Like `Data`, and the sender waits to hear that it came.
    Urgent = 4,
}

#[derive(Debug)]
pub struct Frame<'a> {
    pub kind: Kind,
    pub position: u64,
    /// How many bytes of the other stream the sender has.
    pub received: u64,
    /// How far the other stream may be sent.
    pub credit: u64,
    pub body: &'a [u8],
}

impl Frame<'_> {
    pub fn parse(mut bytes: &[u8]) -> Option<Frame<'_>> {
        if bytes.len() < HEADER_BYTES {
            return None;
        }
        let kind =
            *[Kind::Data, Kind::Resend, Kind::Done, Kind::Failed, Kind::Urgent].get(usize::from(bytes.get_u8()))?;
        Some(Frame { kind, position: bytes.get_u64(), received: bytes.get_u64(), credit: bytes.get_u64(), body: bytes })
    }

    pub fn to_bytes(&self) -> Bytes {
        let mut bytes = Vec::with_capacity(HEADER_BYTES + self.body.len());
        bytes.put_u8(self.kind as u8);
        bytes.put_u64(self.position);
        bytes.put_u64(self.received);
        bytes.put_u64(self.credit);
        bytes.put_slice(self.body);
        bytes.into()
    }
}
