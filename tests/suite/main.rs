//! Tests of the whole product. They are one binary, because each binary costs a link.

mod support;

mod compile;
mod engines;
mod instructions;
mod library;
mod trace;
mod vm;
