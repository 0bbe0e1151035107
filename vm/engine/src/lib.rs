//! What the interpreter and the JIT share. `docs/internals/engines.md` gives the design.
//!
//! An engine runs one saved frame, and the calls that it makes, until that frame returns or the thread must stop. It
//! then saves what is live and gives a [`Step`] to the [`Machine`]. The engines never call each other.

mod context;
mod liveness;
mod machine;
pub mod offsets;
mod operations;
mod point;
mod program;
mod stack;
mod step;

pub use context::{Context, INTERPRETER_WORDS, SAVED_BYTES_PER_STACK_BYTE};
pub use machine::{Argument, Compiler, Gate, Interpreter, Machine, NativeGate, RESUME, Returned, Tiers};
pub use operations::{
    call_builtin, closure_function, dismantle, function_word, perform, raw_of, stopped, unique, word_of,
};
pub use point::{Habit, Pause, Point};
pub use program::{Builtin, Entry, Program, Resolver, loop_heads};
pub use stack::MAX_CALL_DEPTH;
pub use step::{Exit, Fault, Step, poll};
