//! From bytecode to native code, through Cranelift.
