//! The runtime's slow paths, in a form that native code can call.

use mpds_engine::{Context, Exit};
use mpds_runtime::{Value, Worker};

/// A helper for [`call_rarely`](crate::translate::Translator::call_rarely).
pub(crate) type Rare = extern "C" fn(&mut Worker, u64) -> u64;

/// The arguments after the first, of a helper for [`call_rarely_with`](crate::translate::Translator::call_rarely_with).
pub(crate) fn laid_out<const N: usize>(worker: &Worker) -> [u64; N] {
    // SAFETY: native code runs on the worker, and has just written them.
    unsafe { Context::of(worker).arguments.cast::<[u64; N]>().read() }
}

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

pub(crate) extern "C" fn note_store(worker: &mut Worker, array: u64) -> u64 {
    let [index] = laid_out(worker);
    Value(array).note_store(index as usize);
    array
}

pub(crate) extern "C" fn unique(worker: &mut Worker, object: u64) -> u64 {
    mpds_engine::unique(worker, Value(object)).0
}
