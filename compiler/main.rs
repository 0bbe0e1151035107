//! `mpdsc`, the compiler and the tools around it.

mod commands;

use clap::Parser;
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let arguments = commands::Arguments::parse();
    mpds_syntax::on_large_stack(|| arguments.run())
}
