//! The instruction table, file format, verifier and disassembler: all that the compiler and the VM share.

mod file;
mod instructions;
mod listing;
mod module;
mod operand;
mod table;
mod verify;

pub use file::{FORMAT_VERSION, LoadError, is_bytecode};
pub use instructions::{Instr, Opcode};
pub use module::*;
pub use operand::*;
pub use verify::{Invalid, MAX_FIELDS, MAX_TAG};
