//! The MPDS compiler and virtual machine as a library.

pub mod compile;
pub mod run;
pub mod trace;
