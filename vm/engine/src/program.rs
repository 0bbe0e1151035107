//! A module that is ready to run.

use crate::point::Points;
use crate::{Gate, Habit, Pause, Point};
use mpds_bytecode::{Constant, Effect, Extern, Function, Module, Reg};
use mpds_runtime::{Constants, Reply, Value, Worker};
use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Native code may save all of a function's registers wherever it can stop, so it grows with the product of the two.
/// This much takes about a second to compile at worst.
const MAX_SAVED_REGISTERS: usize = 400_000;

/// Implements an `extern fn`. It borrows its arguments, and they and its result are raw or words as the [`Extern`]
/// says. It may instead reply that the thread must wait, and be called again, or that it has failed.
pub type Builtin = Box<dyn Fn(&mut Worker, &[u64]) -> Result<u64, Reply> + Send + Sync>;

/// Finds the implementation of an `extern fn`, or says why there is none.
pub type Resolver<'a> = &'a dyn Fn(&Extern) -> Result<Builtin, String>;

/// How far a function has come: never called, interpreted, or at the address of its native code.
#[derive(Default)]
#[repr(transparent)]
pub struct Entry(AtomicUsize);

impl Entry {
    /// Every greater value is an address.
    pub const INTERPRETED: usize = 1;

    #[inline]
    pub fn native_code(&self) -> Option<usize> {
        Some(self.0.load(Ordering::Acquire)).filter(|&state| state > Entry::INTERPRETED)
    }

    pub fn set_native_code(&self, address: usize) {
        self.0.store(address, Ordering::Release);
    }

    /// Whether it has been called, and has no native code.
    #[inline]
    pub fn is_interpreted(&self) -> bool {
        self.0.load(Ordering::Relaxed) == Entry::INTERPRETED
    }

    #[inline]
    pub fn was_called(&self) -> bool {
        self.0.load(Ordering::Relaxed) != 0
    }

    #[inline]
    pub fn note_call(&self) {
        if !self.was_called() {
            // Losing to the compiler is as good.
            let _ = self.0.compare_exchange(0, Entry::INTERPRETED, Ordering::Relaxed, Ordering::Relaxed);
        }
    }
}

/// Native code holds addresses of its parts, so it serves one [`Compiler`](crate::Compiler) only.
pub struct Program {
    module: Module,
    constants: Box<[Value]>,
    _constant_objects: Constants,
    builtins: Box<[Builtin]>,
    entries: Box<[Entry]>,
    points: Box<[Points]>,
    /// The function and the instruction of each wait that has become warm since the compiler last asked.
    warm_waits: Mutex<Vec<(u32, u32)>>,
    native_gates: [AtomicUsize; Gate::ALL.len()],
}

impl Program {
    /// Verifies a module, and finds its `extern fn`s.
    pub fn load(module: Module, resolve: Resolver) -> Result<Program, String> {
        module.verify().map_err(|invalid| invalid.to_string())?;
        let mut objects = Constants::new();
        let constants = module.constants.iter().map(|constant| match constant {
            Constant::String(text) => objects.string(text),
            Constant::Set(mask) => objects.int(*mask),
        });
        Ok(Program {
            constants: constants.collect(),
            _constant_objects: objects,
            builtins: module.externs.iter().map(resolve).collect::<Result<_, _>>()?,
            entries: module.functions.iter().map(|_| Entry::default()).collect(),
            points: module.functions.iter().map(|_| Points::default()).collect(),
            warm_waits: Mutex::default(),
            native_gates: Default::default(),
            module,
        })
    }

    #[inline]
    pub fn module(&self) -> &Module {
        &self.module
    }

    #[inline]
    pub fn function(&self, index: u32) -> &Function {
        &self.module.functions[index as usize]
    }

    #[inline]
    pub fn constant(&self, index: u32) -> Value {
        self.constants[index as usize]
    }

    #[inline]
    pub fn builtin(&self, index: u32) -> &Builtin {
        &self.builtins[index as usize]
    }

    /// The entries of all functions lie one after another.
    #[inline]
    pub fn entry(&self, function: u32) -> &Entry {
        &self.entries[function as usize]
    }

    #[inline]
    pub fn point(&self, function: u32, pc: u32, pause: Pause) -> &Point {
        self.points[function as usize].get(self.function(function), function, pc, pause)
    }

    pub(crate) fn note_warm_wait(&self, point: &Point) {
        self.warm_waits.lock().push((point.function, point.pc));
    }

    /// The waits that have become warm since the last call, the latest first.
    pub fn take_warm_waits(&self) -> impl Iterator<Item = &Point> {
        let waits = std::mem::take(&mut *self.warm_waits.lock());
        waits.into_iter().rev().map(|(function, pc)| self.point(function, pc, Pause::Waiting))
    }

    /// That of the instructions of a function which `counts` picks.
    pub fn habit(&self, function: u32, counts: impl Fn(u32) -> bool) -> Habit {
        self.points[function as usize].habit(counts)
    }

    /// Whether a function is small enough to be compiled. The others are interpreted whatever the engine.
    pub fn suits_compiler(&self, function: u32) -> bool {
        *self.points[function as usize].suits_compiler.get_or_init(|| {
            let Function { code, registers, .. } = self.function(function);
            let exits = code.iter().filter(|instr| instr.effect() != Effect::Pure).count();
            exits * registers.len() <= MAX_SAVED_REGISTERS
        })
    }

    /// The registers that may be read, from an instruction on, before they are written.
    pub fn live_before(&self, function: u32, pc: u32) -> impl Iterator<Item = Reg> {
        let live = self.points[function as usize].live_before(self.function(function), pc);
        live.iter().collect::<Vec<_>>().into_iter()
    }

    /// The address of a [`NativeGate`](crate::NativeGate), which must be set before any point has native code.
    pub fn set_native_gate(&self, gate: Gate, address: usize) {
        self.native_gates[gate as usize].store(address, Ordering::Relaxed);
    }

    #[inline]
    pub(crate) fn native_gate(&self, gate: Gate) -> usize {
        self.native_gates[gate as usize].load(Ordering::Relaxed)
    }
}

/// The targets of backward jumps. Every loop passes one, so that is where a thread can be interrupted.
pub fn loop_heads(function: &Function) -> BTreeSet<u32> {
    let mut heads = BTreeSet::new();
    for (pc, instr) in (0..).zip(&function.code) {
        instr.targets(&function.tables, |target| heads.extend((target <= pc).then_some(target)));
    }
    heads
}
