//! Tests of the whole product. They are one binary, because each binary costs a link.

mod support;

mod compile;
mod instructions;
mod library;
