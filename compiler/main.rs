//! `mpdsc`, the compiler.

fn main() {}
