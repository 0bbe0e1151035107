//! From the core language to register bytecode. `docs/internals/lowering.md` describes the passes.

mod backend;
mod forest;
mod graph;
mod ir;
mod limits;
mod optimize;
mod set;
mod translate;

use mpds_bytecode::Module;
use mpds_core::Program;
use mpds_syntax::{Diagnostic, Sources};

/// Compiles what `main` and the tests reach. The only error is a program past one of the bytecode's limits.
///
/// It recurses as deep as expressions nest, so call it within [`mpds_syntax::on_large_stack`].
pub fn lower(program: &Program, sources: &Sources) -> Result<Module, Diagnostic> {
    let mut unit = translate::translate(program)?;
    optimize::optimize(&mut unit);
    backend::assemble(unit, program, sources)
}
