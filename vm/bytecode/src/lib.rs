//! The instruction table, file format, verifier and disassembler: all that the compiler and the VM share.

mod instructions;
mod module;
mod operand;
mod table;

pub use instructions::Instr;
pub use module::*;
pub use operand::*;
