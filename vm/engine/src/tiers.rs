//! When code is compiled.

use crate::{Machine, Pause, Point, Program};
use mpds_runtime::Worker;
use std::sync::atomic::Ordering::Relaxed;

pub trait Compiler: Sync {
    /// Gives a point native code. A tiered compiler that is busy may do nothing.
    fn compile(&self, program: &Program, point: &Point) -> Result<(), String>;
}

/// Which code runs native.
#[derive(Clone, Copy)]
pub enum Tiers<'a> {
    None,
    Hot(&'a dyn Compiler),
    All(&'a dyn Compiler),
}

/// A point is hot after this many steps, and so many more for each instruction of its function. Interpreting has by
/// then taken a fair part of what compiling will.
const HOT_STEPS: u32 = 2000;
const HOT_STEPS_PER_INSTRUCTION: u32 = 100;

/// A wait with this much heat when another gets hot is probably its partner's.
const WARM_STEPS: u32 = HOT_STEPS / 2;

/// What it costs, in steps, to restore a frame for the interpreter.
const RESUME_STEPS: u32 = 4;

impl Machine<'_> {
    /// Whether samples of the interpreter are of any use.
    #[inline]
    pub fn is_tiered(&self) -> bool {
        matches!(self.tiers, Tiers::Hot(_))
    }

    /// Counts steps that the interpreter makes from a point, and gives its native code if it has or now gets some.
    #[inline]
    pub fn warm(&self, worker: &mut Worker, point: &Point, steps: u32) -> Option<usize> {
        match self.tiers {
            Tiers::None => None,
            Tiers::All(compiler) => self.compile(worker, compiler, point),
            Tiers::Hot(compiler) => point.native_code().or_else(|| {
                // Workers may lose each other's counts, which only delays the compiler.
                let heat = point.heat.load(Relaxed).saturating_add(steps);
                point.heat.store(heat, Relaxed);
                let size = self.program.function(point.function).code.len() as u32;
                let hot_steps = size.saturating_mul(HOT_STEPS_PER_INSTRUCTION).saturating_add(HOT_STEPS);
                if point.pause == Pause::Waiting && (heat - steps..heat).contains(&WARM_STEPS) {
                    self.program.note_warm_wait(point);
                }
                let hot = heat >= hot_steps;
                let compiled =
                    || point.pause == Pause::Entry && self.program.entry(point.function).native_code().is_some();
                (hot || compiled()).then(|| self.compile(worker, compiler, point))?
            }),
        }
    }

    #[cold]
    fn compile(&self, worker: &mut Worker, compiler: &dyn Compiler, point: &Point) -> Option<usize> {
        if self.compiler_error.get().is_none()
            && self.program.suits_compiler(point.function)
            && let Err(error) = compiler.compile(self.program, point)
            && self.compiler_error.set(error.clone()).is_ok()
            && matches!(self.tiers, Tiers::All(_))
        {
            worker.print_error(format!("error: cannot compile to native code: {error}\n"));
            worker.exit(2);
        }
        point.native_code()
    }

    #[inline(never)]
    pub(crate) fn warm_on_resuming(&self, worker: &mut Worker, point: &Point) -> Option<usize> {
        if point.pause == Pause::Entry {
            self.program.entry(point.function).note_call();
        }
        self.warm(worker, point, RESUME_STEPS)
    }
}
