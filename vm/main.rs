//! `mpds-vm`, the virtual machine.

mod command;

use clap::Parser;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    std::process::exit(command::Arguments::parse().execute());
}
