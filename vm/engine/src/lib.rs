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
mod tiers;

pub use context::{Context, INTERPRETER_WORDS, SAVED_BYTES_PER_STACK_BYTE};
pub use machine::{Argument, Gate, Interpreter, Machine, NativeGate, RESUME, Returned};
pub use operations::{
    call_builtin, closure_function, dismantle, function_word, perform, raw_of, stopped, unique, word_of,
};
pub use point::{Habit, Pause, Point};
pub use program::{Builtin, Entry, Program, Resolver, loop_heads};
pub use step::{Exit, Fault, Step, poll};
pub use tiers::{Compiler, Tiers};

// The runtime knows no bytecode, and must number roles as it does.
const _: () = assert!(mpds_bytecode::NO_ROLE_INDEX == mpds_runtime::MAX_FAMILY_SIZE);
