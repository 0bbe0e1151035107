//! Memory for the results that can be far larger than their arguments.

use crate::bind::Step;
use mpds_runtime::{Value, Worker};

/// A system that overcommits grants almost any size, and kills the process when it is used.
const MAX_BYTES: usize = 1 << 32;

/// The string or the `Bytes` that `fill` writes, which must be `size` bytes. Fails the thread if that is too many.
pub fn build(worker: &mut Worker, size: usize, fill: impl FnOnce(&mut Vec<u8>)) -> Step<Value> {
    let mut bytes = Vec::new();
    if size > MAX_BYTES {
        return Err(worker.fail("the result would be longer than 4 GiB"));
    }
    if bytes.try_reserve_exact(size).is_err() {
        return Err(worker.fail(format!("out of memory for a result of {size} bytes")));
    }
    fill(&mut bytes);
    debug_assert_eq!(bytes.len(), size);
    Ok(worker.bytes(&bytes))
}

pub fn join<'a>(worker: &mut Worker, parts: impl Iterator<Item = &'a [u8]> + Clone, separator: &[u8]) -> Step<Value> {
    let size = parts.clone().fold(0_usize, |size, part| size.saturating_add(part.len() + separator.len()));
    build(worker, size.saturating_sub(separator.len()), |bytes| {
        for (place, part) in parts.enumerate() {
            bytes.extend_from_slice(if place > 0 { separator } else { &[] });
            bytes.extend_from_slice(part);
        }
    })
}
