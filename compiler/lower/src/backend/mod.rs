//! From optimised routines to a module.

mod conventions;
mod counts;
mod elements;
mod emit;
mod lending;
mod liveness;
mod registers;
mod select;
mod tables;

use crate::graph::Graph;
use crate::ir::{Body, Routine};
use crate::limits;
use crate::set::Sets;
use crate::translate::Unit;
use mpds_bytecode::{Function, Module};
use mpds_core::Program;
use mpds_syntax::{Diagnostic, Sources};
use rayon::prelude::*;

/// A program of fewer instructions is done before other threads have started.
const PARALLEL_SIZE: usize = 10_000;

pub fn assemble(mut unit: Unit, program: &Program, sources: &Sources) -> Result<Module, Diagnostic> {
    let prepare = |routine: &mut Routine| {
        let graph = Graph::arrange(&mut routine.body);
        select::select(&mut routine.body, &graph);
        graph
    };
    let graphs: Vec<Graph> = unit.routines.iter_mut().map(prepare).collect();
    let counted = conventions::infer(&unit.routines);
    let taken = |(routine, counted): (&Routine, &Vec<bool>)| {
        routine.body.params().iter().map(|param| counted[param.index()]).collect()
    };
    let takes: Vec<Vec<bool>> = unit.routines.iter().zip(&counted).map(taken).collect();

    let size: usize = unit.routines.iter().map(|routine| routine.body.size()).sum();
    let compile = |(id, routine): (usize, &mut Routine)| compile(&mut routine.body, &graphs[id], &counted[id], &takes);
    let functions: Vec<Result<Function, Diagnostic>> = if size < PARALLEL_SIZE {
        unit.routines.iter_mut().enumerate().map(compile).collect()
    } else {
        unit.routines.par_iter_mut().enumerate().map(compile).collect()
    };
    Ok(tables::module(unit, functions.into_iter().collect::<Result<_, _>>()?, program, sources))
}

fn compile(body: &mut Body, graph: &Graph, counted: &[bool], takes: &[Vec<bool>]) -> Result<Function, Diagnostic> {
    // Counting makes at most two values for each operand.
    let mut bound = body.values.len();
    body.blocks.iter().for_each(|block| block.uses(|_| bound += 2));
    let mut sets = Sets::new(bound);
    counts::count_references(body, graph, &mut sets, counted, takes);
    elements::reuse_elements(body);
    let registers = registers::allocate(body, graph, &mut sets);
    limits::REGISTERS.check(registers.kinds.len(), body.sites[0].span)?;
    Ok(emit::emit(body, graph, &sets, registers))
}
