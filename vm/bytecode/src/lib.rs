//! The instruction table, file format, verifier and disassembler.
