//! From a file, source or bytecode, to a module.

use super::refuse;
use mpds::compile::{Compiler, read_program};
use mpds_bytecode::Module;
use std::path::Path;

/// The error, which has been reported, is the exit status.
pub(super) fn load(path: &Path) -> Result<Module, i32> {
    let name = path.display();
    let (bytes, bytecode) = read_program(path).map_err(|error| refuse(&format!("cannot read {name}: {error}")))?;
    if bytecode {
        return Module::from_bytes(&bytes).map_err(|error| refuse(&format!("cannot run {name}: {error}")));
    }
    let compilation = Compiler::new().compile_bytes(path, &bytes);
    // Warnings are for `mpdsc`. Here they would mix with the program's own output.
    if compilation.module.is_none() {
        compilation.print_diagnostics();
    }
    compilation.module.ok_or(1)
}
