//! A slow and plain evaluator of the checker's output, which shares no code with the VM.
//!
//! It trusts nothing that the checker proved. It tests every index, divisor, match, move and session operation, and
//! after each pool reduction that the pool is consistent and df-reducible. It has no services, and stops at a failure.

mod eval;
mod pool;
mod primitive;
mod session;
mod value;

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use mpds_core::{Expr, LocalId, Program};

use eval::Thread;
use pool::{Pool, ThreadId};
use value::Value;

/// Far more expressions than a generated program evaluates, unless a mutation made it loop.
const FUEL: usize = 1_000_000;
const MAX_THREADS: usize = 500;

/// Why a program did not finish.
#[derive(Debug, PartialEq, Eq)]
pub enum Halt {
    /// A thread failed, as a well-typed one may.
    Failed(String),
    /// It needs too many steps or threads, or something that this evaluator lacks.
    GaveUp(String),
    /// Something happened that the checker proved could not.
    Unsound(String),
}

fn ensure(condition: bool, fault: &str) -> Result<(), Halt> {
    if condition { Ok(()) } else { Err(Halt::Unsound(fault.into())) }
}

pub struct Run {
    pub output: String,
    pub halt: Option<Halt>,
}

/// A thread that has yet to start: a closure and its arguments.
type Start<'p> = (ThreadId, Value<'p>, Vec<Value<'p>>);

struct Machine<'p> {
    program: &'p Program,
    pool: RefCell<Pool<'p>>,
    starting: RefCell<Vec<Start<'p>>>,
    threads: Cell<usize>,
    fuel: Cell<usize>,
    output: RefCell<String>,
    /// The locals that each closure's body mentions.
    mentions: RefCell<HashMap<*const Expr, Vec<LocalId>>>,
}

/// Runs `main` on these arguments.
pub fn run(program: &Program, arguments: &[i64]) -> Run {
    let machine = Machine {
        program,
        pool: RefCell::default(),
        starting: RefCell::default(),
        threads: Cell::new(1),
        fuel: Cell::new(FUEL),
        output: RefCell::default(),
        mentions: RefCell::default(),
    };
    let halt = machine.schedule(arguments.iter().copied().map(Value::Int).collect()).err();
    Run { output: machine.output.take(), halt }
}

type Task<'m, T> = Pin<Box<dyn Future<Output = T> + 'm>>;

impl<'p> Machine<'p> {
    /// Each thread is a future that is pending while it stands at a partial redex.
    fn schedule(&self, arguments: Vec<Value<'p>>) -> Result<(), Halt> {
        let main = self.program.main.as_ref().ok_or(Halt::GaveUp("there is no `main`".into()))?.function;
        let mut threads: Vec<(ThreadId, Task<_>)> =
            vec![(0, Box::pin(async move { Thread::new(self, 0).call(main, arguments).await }))];
        loop {
            let mut waiting = Vec::new();
            for (id, mut task) in threads {
                let can_run = self.pool.borrow().can_run(id);
                match if can_run { task.as_mut().poll(&mut Context::from_waker(Waker::noop())) } else { Poll::Pending }
                {
                    Poll::Ready(result) => result.and_then(|_| self.pool.borrow().exit(id))?,
                    Poll::Pending => waiting.push((id, task)),
                }
            }
            threads = waiting;
            let started = self.starting.take();
            if started.is_empty() && threads.is_empty() {
                return Ok(());
            }
            if started.is_empty() && !self.step(Pool::reduce)? {
                return Err(Halt::Unsound(format!("deadlock at {}", self.pool.borrow().describe_blocked())));
            }
            for (id, closure, arguments) in started {
                threads.push((id, Box::pin(async move { Thread::new(self, id).apply(closure, arguments).await })));
            }
        }
    }

    /// Changes the pool, and tests its invariants afterwards.
    fn step<T>(&self, reduction: impl FnOnce(&mut Pool<'p>) -> Result<T, Halt>) -> Result<T, Halt> {
        let mut pool = self.pool.borrow_mut();
        let result = reduction(&mut pool)?;
        self.burn(pool.size())?;
        pool.check_invariants()?;
        Ok(result)
    }

    fn new_thread(&self) -> Result<ThreadId, Halt> {
        let id = self.threads.replace(self.threads.get() + 1);
        if id < MAX_THREADS { Ok(id) } else { Err(Halt::GaveUp("too many threads".into())) }
    }

    fn burn(&self, amount: usize) -> Result<(), Halt> {
        self.fuel.set(self.fuel.get().checked_sub(amount).ok_or_else(|| Halt::GaveUp("too many steps".into()))?);
        Ok(())
    }
}
