//! `mpds-vm`, the virtual machine.

fn main() {}
