//! Tests of the whole product. They are one binary, because each binary costs a link.

mod support;

mod bytecode;
mod checker;
mod compile;
mod contracts;
mod editors;
mod engines;
mod instructions;
mod library;
mod lowering;
mod messages;
mod modules;
mod nats;
mod runtime;
mod soundness;
mod tools;
mod trace;
mod vm;
