//! Tests of the whole product. They are one binary, because each binary costs a link.

mod support;

mod bytecode;
mod checker;
mod compile;
mod engines;
mod instructions;
mod library;
mod lowering;
mod runtime;
mod nats;
mod trace;
mod vm;
