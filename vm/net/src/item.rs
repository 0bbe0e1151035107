//! The items of a stream: one for each step of the protocol that its writer sends to its reader.

use crate::monitor::{Protocol, Step};
use mpds_contract::Op;

/// The kind, and the length of the body as four bytes.
pub const HEADER_BYTES: usize = 5;

/// How many more bytes a stream needs to hold its first item, or else the header of that.
pub fn lacking(stream: &[u8]) -> usize {
    let length = stream.first_chunk::<HEADER_BYTES>().map_or(0, |&[_, length @ ..]| u32::from_be_bytes(length));
    (HEADER_BYTES + length as usize).saturating_sub(stream.len())
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Message = 0,
    Broadcast = 1,
    Choice = 2,
    End = 3,
}

impl Kind {
    pub fn of(protocol: &Protocol, step: &Step) -> Kind {
        match protocol.node(step.node).op {
            Op::Message => Kind::Message,
            Op::Broadcast => Kind::Broadcast,
            Op::Choice(_) => Kind::Choice,
            _ => Kind::End,
        }
    }

    /// Makes `item` an item of this kind, with the body that `write` appends.
    pub fn write(
        self,
        item: &mut Vec<u8>,
        write: impl FnOnce(&mut Vec<u8>) -> Result<(), String>,
    ) -> Result<(), String> {
        item.clear();
        item.extend([self as u8, 0, 0, 0, 0]);
        write(item)?;
        let length = (item.len() - HEADER_BYTES) as u32;
        item[1..HEADER_BYTES].copy_from_slice(&length.to_be_bytes());
        Ok(())
    }

    /// The body of the item that a stream begins with, if all of it is there. Its header is judged as soon as it is.
    pub fn read(self, stream: &[u8], max_bytes: usize) -> Result<Option<&[u8]>, String> {
        let Some((&[kind, length @ ..], rest)) = stream.split_first_chunk::<HEADER_BYTES>() else { return Ok(None) };
        if kind != self as u8 {
            let names = ["a message", "a broadcast", "a choice", "the end"];
            return Err(format!(
                "it sent {} instead",
                names.get(usize::from(kind)).unwrap_or(&"an item of no known kind")
            ));
        }
        let length = u32::from_be_bytes(length) as usize;
        if length > max_bytes {
            return Err(format!("its {length} bytes are more than --nats-max-message allows"));
        }
        Ok(rest.get(..length))
    }
}
