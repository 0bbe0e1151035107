//! The runtime's slow paths, in a form that native code can call.

use mpds_engine::Exit;
use mpds_runtime::{Value, Worker};

/// A helper for [`call_rarely`](crate::translate::Translator::call_rarely).
pub(crate) type Rare = extern "C" fn(&mut Worker, u64) -> u64;

/// Gives [`Exit::Returned`] if the code may go on.
pub(crate) extern "C" fn poll(worker: &mut Worker, stack_pointer: u64) -> u64 {
    // Saving the frames moves them to the heap, which frees the native stack.
    let exit = if (stack_pointer as usize) < worker.stack_floor { Exit::Saved } else { mpds_engine::poll(worker) };
    exit as u64
}

pub(crate) extern "C" fn allocate(worker: &mut Worker, words: u64) -> u64 {
    worker.allocate(words as usize) as u64
}

pub(crate) extern "C" fn retain(_: &mut Worker, word: u64) -> u64 {
    Value(word).retain().0
}

pub(crate) extern "C" fn release(worker: &mut Worker, word: u64) -> u64 {
    worker.release(Value(word));
    word
}

pub(crate) extern "C" fn box_int(worker: &mut Worker, number: u64) -> u64 {
    worker.int(number as i64).0
}

pub(crate) extern "C" fn box_float(worker: &mut Worker, bits: u64) -> u64 {
    worker.float(f64::from_bits(bits)).0
}

pub(crate) extern "C" fn unique(worker: &mut Worker, object: u64) -> u64 {
    mpds_engine::unique(worker, Value(object)).0
}
