//! From bytecode to native code, through Cranelift. `docs/internals/engines.md` gives the design.

mod arithmetic;
mod array;
mod backend;
mod builder;
mod call;
mod cycle;
mod frame;
mod heap;
mod helpers;
mod lane;
mod plan;
mod select;
mod session;
mod switch;
mod translate;
mod unit;
mod unroll;

use backend::Backend;
use mpds_engine::{Compiler, Point, Program};
use mpds_runtime::Config;
use parking_lot::Mutex;
use plan::Planner;
use session::Messaging;
use std::time::{Duration, Instant};

pub struct Jit {
    /// Set if everything runs native, and not only what is hot.
    eager: bool,
    audit: bool,
    messaging: Messaging,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Made on first use, so that a short program does not pay for it.
    backend: Option<Backend>,
    planner: Planner,
    statistics: Statistics,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Statistics {
    /// Functions, and versions of them that resume a saved frame.
    pub units: usize,
    pub code_bytes: usize,
    pub time: Duration,
}

impl Jit {
    /// Compiles what is hot, and the callees that have been used.
    pub fn tiered(config: &Config) -> Jit {
        Jit { eager: false, audit: config.audit, messaging: Messaging::of(config), state: Mutex::default() }
    }

    /// Compiles whatever is about to run, and all that it may call.
    pub fn eager(config: &Config) -> Jit {
        Jit { eager: true, ..Jit::tiered(config) }
    }

    pub fn statistics(&self) -> Statistics {
        self.state.lock().statistics
    }
}

impl Compiler for Jit {
    fn compile(&self, program: &Program, point: &Point) -> Result<(), String> {
        // While one worker compiles, the others had better go on interpreting.
        let state = if self.eager { Some(self.state.lock()) } else { self.state.try_lock() };
        let Some(mut state) = state.filter(|_| point.native_code().is_none()) else { return Ok(()) };
        let State { backend, planner, statistics } = &mut *state;

        let start = Instant::now();
        let backend = match backend {
            Some(backend) => backend,
            None => backend.insert(Backend::new(program, self.audit, self.messaging)?),
        };
        let units = planner.plan(program, point, self.eager);
        statistics.code_bytes += backend.install(program, &units, self.audit)?;
        statistics.units += units.len();
        statistics.time += start.elapsed();
        Ok(())
    }
}
