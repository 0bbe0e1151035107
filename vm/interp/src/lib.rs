//! The bytecode interpreter. It runs code that is not hot, or all code under `--engine interp`.
//!
//! Everything here relies on the verifier: registers, lists, jumps and function indices are in range.

mod dispatch;
mod execute;
mod frame;
mod state;

use frame::Frame;
use mpds_engine::{Context, Pause, Point, Step, raw_of};
use mpds_runtime::{Reply, Value, Worker};

/// Runs a saved frame until it returns or the thread must stop. It is an [`Interpreter`](mpds_engine::Interpreter).
///
/// # Safety
/// A machine runs on the worker, `saved` are the words of a frame at a point of its program, and `delivered` is what
/// that frame waits for.
pub unsafe fn interpret(worker: &mut Worker, point: &Point, saved: *const u64, delivered: u64) -> Step {
    // SAFETY: the caller's promise.
    unsafe {
        let context = Context::of(worker);
        let function = context.machine().program.function(point.function);
        let frame = Frame::outermost(context, function);
        for (place, &register) in point.saved.iter().enumerate() {
            frame.set(register, *saved.add(place));
        }
        let mut pc = point.pc;
        match (point.pause, Reply(delivered).value()) {
            (Pause::Calling, _) | (Pause::Waiting, Some(_)) => {
                if let Some(dst) = point.result {
                    let waited = point.pause == Pause::Waiting;
                    frame.set(dst, if waited { raw_of(worker, frame.kind(dst), Value(delivered)) } else { delivered });
                }
                pc += 1;
            }
            (Pause::Waiting, None) if point.holds_message => worker.release(Value(*saved.add(point.saved.len()))),
            _ => {}
        }
        dispatch::run(worker, frame, frame.instruction(pc))
    }
}
