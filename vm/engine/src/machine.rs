//! Runs threads: resumes each top frame on the engine that has code for it, and acts on the step that comes back.

use crate::operations::closure_function;
use crate::stack::{self, MAX_CALL_DEPTH};
use crate::{Context, Exit, Fault, Pause, Point, Program, Step, Tiers, poll};
use mpds_bytecode::{Instr, Kind};
use mpds_runtime::{Outcome, Reply, Resume, Role, Stop, Thread, Value, Vm, Worker, tag};
use parking_lot::Mutex;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

/// Runs the frame whose words are at the pointer. The last argument is its callee's result, or its mailbox.
pub type Interpreter = unsafe fn(&mut Worker, &Point, *const u64, u64) -> Step;

/// Does the same for native code, at the address in the last argument. It is given the end of the frame, which a thread
/// that switches to another knows sooner than the start.
/// For a whole function it passes on up to three arguments.
pub type NativeGate = unsafe extern "C" fn(u64, u64, u64, &mut Worker, usize) -> Step;

/// Each reason to enter native code has its own copy of the gate, whose indirect call is then easier to predict.
#[derive(Clone, Copy)]
pub enum Gate {
    Start,
    Wake,
    Other,
}

impl Gate {
    pub const ALL: [Gate; 3] = [Gate::Start, Gate::Wake, Gate::Other];
}

/// The tags of `Result`.
const OK: u16 = 0;
const ERR: u16 = 1;

#[derive(Clone, Debug, PartialEq)]
pub enum Argument {
    /// Also a `Bool`, as 0 or 1.
    Int(i64),
    Float(f64),
    String(String),
}

/// What the first function of a run gave.
#[derive(Clone, Debug, PartialEq)]
pub enum Returned {
    /// Also a `Bool`, as 0 or 1, and `()`, as 0.
    Int(i64),
    Float(f64),
    String(String),
    Other,
}

/// One run of a program.
pub struct Machine<'a> {
    pub program: &'a Program,
    interpreter: Interpreter,
    pub(crate) tiers: Tiers<'a>,
    function: u32,
    arguments: &'a [Argument],
    /// The thread that calls `function`, while it does.
    first_thread: AtomicPtr<Thread>,
    returned: OnceLock<Returned>,
    /// Why the compiler gave up, after which it is not asked again.
    pub(crate) compiler_error: OnceLock<String>,
    #[expect(clippy::vec_box, reason = "workers hold their addresses")]
    contexts: Mutex<Vec<Box<Context>>>,
}

impl<'a> Machine<'a> {
    /// Prepares a call of `function`, or says why the arguments do not fit it.
    pub fn new(
        program: &'a Program,
        interpreter: Interpreter,
        tiers: Tiers<'a>,
        function: u32,
        arguments: &'a [Argument],
    ) -> Result<Machine<'a>, String> {
        let callee = program.module().functions.get(function as usize).ok_or("there is no such function")?;
        let kinds = arguments.iter().map(|argument| match argument {
            Argument::Int(_) => Kind::Int,
            Argument::Float(_) => Kind::Float,
            Argument::String(_) => Kind::Word,
        });
        if !kinds.eq(callee.param_kinds().iter().copied()) {
            return Err(format!("the arguments do not fit the parameters of `{}`", callee.name));
        }
        let (first_thread, returned, compiler_error, contexts) = Default::default();
        Ok(Machine {
            program,
            interpreter,
            tiers,
            function,
            arguments,
            first_thread,
            returned,
            compiler_error,
            contexts,
        })
    }

    /// Runs until all threads have ended. Gives the function's result too, if it returned.
    pub fn run(self, vm: Vm) -> (Outcome, Option<Returned>) {
        // The first thread is the one whose closure is not an object.
        let outcome = vm.run(&self, |_| Value::UNIT);
        (outcome, self.returned.into_inner())
    }

    /// Runs the top frame, which must exist.
    #[inline(always)]
    fn step(&self, worker: &mut Worker, thread: &mut Thread, delivered: u64, gate: Gate) -> Step {
        // SAFETY: a thread without frames has ended, and is not run.
        let point = unsafe { stack::top(thread).unwrap_unchecked() };
        let frame = stack::pop(thread, point);
        self.enter(worker, point, frame, delivered, gate)
    }

    #[inline(always)]
    fn enter(&self, worker: &mut Worker, point: &Point, frame: *const u64, delivered: u64, gate: Gate) -> Step {
        // SAFETY: the frame is one of that point in a verified program.
        unsafe {
            match point.native_code().or_else(|| self.warm_on_resuming(worker, point)) {
                Some(code) => {
                    let end = frame.wrapping_add(point.size as usize);
                    self.gate(gate)(end as u64, std::ptr::from_ref(point) as u64, delivered, worker, code)
                }
                None => (self.interpreter)(worker, point, frame, delivered),
            }
        }
    }

    /// # Safety
    /// Some native code exists.
    #[inline(always)]
    unsafe fn gate(&self, gate: Gate) -> NativeGate {
        // SAFETY: the gates were set before any native code.
        unsafe { std::mem::transmute(self.program.native_gate(gate)) }
    }

    /// Starts a function on top of the thread's frames. Its arguments are laid out as a saved frame would be.
    #[inline]
    fn call(&self, worker: &mut Worker, function: u32, arguments: *const u64) -> Step {
        self.enter(worker, self.program.point(function, 0, Pause::Entry), arguments, 0, Gate::Other)
    }

    /// Does what `drive` does, with no call for the usual ways to stop.
    #[inline(always)]
    fn conclude(&self, worker: &mut Worker, context: &mut Context, step: Step) -> Stop {
        if step.exit == Exit::Parked {
            return Stop::Parked;
        }
        let thread = worker.current;
        // SAFETY: the running thread is this worker's alone.
        if step.exit == Exit::Returned && unsafe { (*thread).len } == 0 && self.first_thread.load(Relaxed) != thread {
            return Stop::Done;
        }
        if step.exit == Exit::Wait && !context.has_spilled() { Stop::Wait } else { self.drive(worker, context, step) }
    }

    /// Acts on one step after another, until the thread stops.
    #[inline(never)]
    fn drive(&self, worker: &mut Worker, context: &mut Context, mut step: Step) -> Stop {
        while step.exit != Exit::Parked {
            // SAFETY: the running thread is this worker's alone.
            let thread = unsafe { &mut *worker.current };
            if context.has_spilled() && !stack::push(worker, thread, context.take_spilled()) {
                match step.exit {
                    // The operation has begun to wait, so the failure must come after that.
                    Exit::Wait => thread.resume = resume_exhausted,
                    Exit::Saved | Exit::Yield => step = exhaust(worker),
                    Exit::Call => {
                        self.push_entry(worker, thread, step.value as u32, context.arguments);
                        step = exhaust(worker);
                    }
                    _ => {}
                }
            }
            let next = match step.exit {
                Exit::Returned => self.deliver(worker, thread, step.value),
                Exit::Saved => Continue(0),
                Exit::Call => {
                    step = self.poll_and_call(worker, thread, step.value as u32, context.arguments);
                    continue;
                }
                Exit::Wait => Break(Stop::Wait),
                Exit::Yield => Break(Stop::Yield),
                Exit::Switched => Continue(std::mem::replace(&mut thread.mailbox, Reply::WAIT).0),
                Exit::Parked => unreachable!("it ends the loop"),
                Exit::Failed => self.unwind(worker, thread),
                Exit::Overflow => {
                    worker.fail("integer overflow");
                    self.unwind(worker, thread)
                }
                Exit::Fault => {
                    worker.fail_audit(format!(
                        "{}\n{}",
                        Fault::describe(step),
                        stack::call_stack(thread, self.program).trim_end()
                    ));
                    // What the frames own can no longer be trusted.
                    thread.len = 0;
                    Break(Stop::Failed)
                }
            };
            match next {
                Continue(delivered) => step = self.step(worker, thread, delivered, Gate::Other),
                Break(stop) => return stop,
            }
        }
        Stop::Parked
    }

    /// A function can recurse through `try` alone, and then passes no other poll.
    fn poll_and_call(&self, worker: &mut Worker, thread: &mut Thread, function: u32, arguments: *const u64) -> Step {
        let exit = if worker.limit.load(Relaxed) == usize::MAX { poll(worker) } else { Exit::Returned };
        if exit == Exit::Returned {
            return self.call(worker, function, arguments);
        }
        self.push_entry(worker, thread, function, arguments);
        exit.into()
    }

    /// Saves the frame of a function that does not start yet, so that it can later, or unwinding frees its arguments.
    #[cold]
    fn push_entry(&self, worker: &mut Worker, thread: &mut Thread, function: u32, arguments: *const u64) {
        let point = self.program.point(function, 0, Pause::Entry);
        // SAFETY: the caller has laid out an argument for each parameter.
        let arguments = unsafe { std::slice::from_raw_parts(arguments, point.saved.len()) };
        let _ = stack::push(worker, thread, &[arguments, &[std::ptr::from_ref(point) as u64]].concat());
    }

    /// What the top frame is given when its callee has returned.
    #[inline]
    fn deliver(&self, worker: &mut Worker, thread: &mut Thread, result: u64) -> ControlFlow<Stop, u64> {
        match stack::top(thread) {
            Some(point) if point.catches => Continue(self.leave_try(worker, point, OK, Value(result))),
            Some(_) => Continue(result),
            None if self.first_thread.load(Relaxed) == thread => Break(self.keep_result(worker, result)),
            // Other threads call closures that return `()`.
            None => Break(Stop::Done),
        }
    }

    #[cold]
    fn keep_result(&self, worker: &mut Worker, result: u64) -> Stop {
        self.first_thread.store(std::ptr::null_mut(), Relaxed);
        let kind = self.program.function(self.function).result;
        self.returned.get_or_init(|| match kind {
            Kind::Int => Returned::Int(result as i64),
            Kind::Float => Returned::Float(f64::from_bits(result)),
            Kind::Word if Value(result).has_tag(tag::STRING) => Returned::String(Value(result).as_str().to_owned()),
            Kind::Word => Returned::Other,
        });
        if kind == Kind::Word {
            worker.release(Value(result));
        }
        Stop::Done
    }

    fn leave_try(&self, worker: &mut Worker, point: &Point, tag: u16, contents: Value) -> u64 {
        if let Instr::Timeout { .. } = self.program.function(point.function).code[point.pc as usize] {
            worker.end_timeout();
        }
        worker.record(tag, 1, &[contents.0]).0
    }

    /// Frees frames down to the innermost `try`, which is given the failure.
    #[cold]
    fn unwind(&self, worker: &mut Worker, thread: &mut Thread) -> ControlFlow<Stop, u64> {
        worker.trace_failure(|| stack::call_stack(thread, self.program));
        while let Some(point) = stack::top(thread) {
            if point.catches {
                let failure = worker.catch();
                return Continue(self.leave_try(worker, point, ERR, failure));
            }
            stack::release_top(worker, thread, point);
        }
        Break(Stop::Failed)
    }

    #[cold]
    fn start_first_thread(&self, worker: &mut Worker, thread: &mut Thread) -> Step {
        self.first_thread.store(thread, Relaxed);
        let bits = |argument: &Argument| match argument {
            Argument::Int(number) => *number as u64,
            Argument::Float(number) => number.to_bits(),
            Argument::String(text) => worker.string(text).0,
        };
        let arguments: Vec<u64> = self.arguments.iter().map(bits).collect();
        self.call(worker, self.function, arguments.as_ptr())
    }
}

#[cold]
fn exhaust(worker: &mut Worker) -> Step {
    worker.fail(format!("stack exhausted: calls nest more than {MAX_CALL_DEPTH} deep"));
    Exit::Failed.into()
}

/// What each [`Resume`] works with.
///
/// # Safety
/// The pointers are those that the scheduler of a machine's run has passed.
#[inline(always)]
unsafe fn running<'a>(worker: *mut Worker, thread: *mut Thread) -> (&'a mut Worker, &'a mut Thread, &'a mut Context) {
    // SAFETY: the worker, its context and the thread are this OS thread's alone.
    unsafe { (&mut *worker, &mut *thread, Context::of(&*worker)) }
}

/// The stack of a new thread holds the arguments of its closure's function.
unsafe extern "C" fn start(worker: *mut Worker, thread: *mut Thread) -> Stop {
    // SAFETY: only the scheduler calls this.
    let (worker, thread, context) = unsafe { running(worker, thread) };
    let machine = context.machine();
    let closure = Value(thread.words()[0]);
    (thread.resume, thread.len) = (RESUME, 0);
    let step = if !closure.is_pointer() {
        machine.start_first_thread(worker, thread)
    } else if let Some(code) = machine.program.entry(closure_function(closure)).native_code() {
        // SAFETY: a new thread's stack has a second word, which a function of one parameter ignores.
        unsafe { machine.gate(Gate::Start)(closure.0, *thread.stack.add(1), 0, worker, code) }
    } else {
        machine.call(worker, closure_function(closure), thread.stack)
    };
    machine.conclude(worker, context, step)
}

/// Marks a thread that goes on from its top frame, which native code may therefore do by itself.
pub static RESUME: Resume = resume;

unsafe extern "C" fn resume(worker: *mut Worker, thread: *mut Thread) -> Stop {
    // SAFETY: only the scheduler calls this.
    let (worker, thread, context) = unsafe { running(worker, thread) };
    let machine = context.machine();
    let mailbox = std::mem::replace(&mut thread.mailbox, Reply::WAIT);
    let step = machine.step(worker, thread, mailbox.0, Gate::Wake);
    machine.conclude(worker, context, step)
}

/// For a thread whose stack passed its limit as it began to wait.
unsafe extern "C" fn resume_exhausted(worker: *mut Worker, thread: *mut Thread) -> Stop {
    // SAFETY: only the scheduler calls this.
    let (worker, thread, context) = unsafe { running(worker, thread) };
    let machine = context.machine();
    let step = exhaust(worker);
    stack::release_if_completed(worker, thread, machine.program);
    if let Some(result) = std::mem::replace(&mut thread.mailbox, Reply::WAIT).value() {
        worker.release(result);
    }
    thread.resume = RESUME;
    machine.drive(worker, context, step)
}

fn has_started(thread: &Thread) -> bool {
    !std::ptr::fn_addr_eq(thread.resume, start as Resume)
}

impl mpds_runtime::Engine for Machine<'_> {
    fn entry(&self) -> Resume {
        start
    }

    fn context(&self) -> *const () {
        let mut contexts = self.contexts.lock();
        std::ptr::from_mut::<Context>(contexts.push_mut(Box::new(Context::new(self)))).cast()
    }

    fn position(&self, thread: &Thread) -> String {
        let points = has_started(thread).then(|| stack::frames(thread)).into_iter().flatten();
        let mut calls = points.flat_map(|(point, _)| self.program.module().positions(point.function, point.pc));
        calls
            .next()
            .map_or("an unknown place".into(), |call| format!("{} at {}:{}", call.function, call.file, call.line))
    }

    #[expect(clippy::not_unsafe_ptr_arg_deref, reason = "the runtime passes a thread that it owns")]
    fn discard(&self, worker: &mut Worker, thread: *mut Thread) {
        // SAFETY: the workers have stopped, so nothing else uses the thread.
        let thread = unsafe { &mut *thread };
        if !has_started(thread) {
            return thread.words().iter().for_each(|&word| worker.release(Value(word)));
        }
        stack::release_if_completed(worker, thread, self.program);
        while let Some(point) = stack::top(thread) {
            stack::release_top(worker, thread, point);
        }
    }

    fn role_name(&self, protocol: u32, role: Role) -> String {
        self.program.module().contracts[protocol as usize].cast.role_name(mpds_contract::Role::from_word(role))
    }
}
