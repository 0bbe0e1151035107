#![doc = include_str!("../docs/embedding.md")]
//!
//! The modules [`compile`] and [`run`] are the stages that the commands are made of.

pub mod compile;
mod embed;
pub mod run;
pub mod trace;

pub use embed::{Error, Program, Value};
pub use mpds_library::{HostFunction, HostResult, HostValue};
pub use mpds_runtime::Failure;
