//! What becomes one native function.

use cranelift_codegen::ir::{AbiParam, Signature, types::I64};
use cranelift_codegen::isa::CallConv;
use mpds_engine::{Point, Program};

pub(crate) enum Unit<'p> {
    /// Takes the function's arguments.
    Call(u32),
    /// Takes a saved frame at one of these points, which are of one function, and the value delivered to it.
    Resume(Vec<&'p Point>),
}

/// Every argument is 64 bits, and the results are those of a [`Step`](mpds_engine::Step).
pub(crate) fn signature(params: usize) -> Signature {
    words_signature(CallConv::Tail, params, 2)
}

pub(crate) fn words_signature(call_conv: CallConv, params: usize, results: usize) -> Signature {
    Signature { call_conv, params: vec![AbiParam::new(I64); params], returns: vec![AbiParam::new(I64); results] }
}

/// The end of the frame, its point and the value delivered.
pub(crate) const RESUME_PARAMS: usize = 3;

impl Unit<'_> {
    pub(crate) fn function(&self) -> u32 {
        match self {
            Unit::Call(function) => *function,
            Unit::Resume(points) => points[0].function,
        }
    }

    pub(crate) fn signature(&self, program: &Program) -> Signature {
        match self {
            Unit::Call(function) => signature(program.function(*function).params.into()),
            Unit::Resume(_) => signature(RESUME_PARAMS),
        }
    }

    /// What a profiler shows.
    pub(crate) fn name(&self, program: &Program) -> String {
        let function = &program.function(self.function()).name;
        match self {
            Unit::Call(_) => function.clone(),
            Unit::Resume(points) if points.len() == 1 => format!("{function} (from instruction {})", points[0].pc),
            Unit::Resume(_) => format!("{function} (resumed)"),
        }
    }
}
