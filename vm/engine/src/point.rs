//! The places where a frame can be saved, and what is saved at each.

use crate::liveness::{Liveness, RegisterSet};
use mpds_bytecode::{Function, Instr, Kind, Reg};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};

/// Why a frame stands at its instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    /// The function has its arguments and has not started.
    Entry,
    /// The instruction, which a backward jump leads to, has not started.
    Loop,
    /// The instruction waits. When the thread is woken, either it has been completed or it must be tried again.
    Waiting,
    /// The instruction is a call, or a `try`, whose callee is the next frame.
    Calling,
    /// The instruction failed, so the frame holds only what must be freed.
    Failing,
    /// The instruction broke a rule that the checker should have kept. The frame only gives the position.
    Faulty,
}

const PAUSES: usize = Pause::Faulty as usize + 1;

/// Describes a saved frame, which is the values of [`saved`](Point::saved), then perhaps a
/// [message](Point::holds_message), then the address of its `Point`. Either engine can resume what the other saved.
#[derive(Debug)]
#[repr(C)]
pub struct Point {
    /// The address of the native code that resumes such a frame, or 0.
    pub native: AtomicUsize,
    /// Of the whole frame, in words.
    pub size: u32,
    /// Roughly how many steps the interpreter has made from here.
    pub(crate) heat: AtomicU32,
    pub function: u32,
    pub pc: u32,
    pub pause: Pause,
    /// It waits to send a raw number, and so owns the word that was made of that.
    pub holds_message: bool,
    /// It is a `try` or a `timeout` whose closure runs.
    pub(crate) catches: bool,
    /// The register that the instruction writes.
    pub result: Option<Reg>,
    pub saved: Box<[Reg]>,
    /// The places in the frame that hold a reference.
    pub(crate) owned: Box<[u32]>,
}

impl Point {
    #[inline]
    pub fn native_code(&self) -> Option<usize> {
        Some(self.native.load(Ordering::Acquire)).filter(|&address| address != 0)
    }

    fn new(function: &Function, points: &Points, index: u32, pc: u32, pause: Pause) -> Point {
        let instr = function.code[pc as usize];
        let mut saved = match pause {
            Pause::Loop | Pause::Waiting => points.live_before(function, pc),
            Pause::Calling => points.live_before(function, pc + 1),
            Pause::Entry | Pause::Failing | Pause::Faulty => RegisterSet::new(function),
        };
        let owned: Vec<Reg> = match pause {
            Pause::Faulty => Vec::new(),
            Pause::Calling => function.owned_during(pc).collect(),
            _ => function.owned_before(pc).collect(),
        };
        match (pause, instr.def()) {
            (Pause::Entry, _) => (0..function.params).for_each(|param| saved.insert(param)),
            (Pause::Calling, Some(result)) => saved.remove(result),
            _ => {}
        }
        owned.iter().for_each(|&register| saved.insert(register));

        let saved: Box<[Reg]> = saved.iter().collect();
        let holds_message = pause == Pause::Waiting && sends_raw(function, instr);
        let places = owned.iter().map(|register| saved.partition_point(|other| other < register) as u32);
        Point {
            native: AtomicUsize::new(0),
            size: saved.len() as u32 + u32::from(holds_message) + 1,
            heat: AtomicU32::new(0),
            function: index,
            pc,
            pause,
            holds_message,
            result: instr.def(),
            catches: pause == Pause::Calling && matches!(instr, Instr::Try { .. } | Instr::Timeout { .. }),
            owned: places.chain(holds_message.then_some(saved.len() as u32)).collect(),
            saved,
        }
    }
}

fn sends_raw(function: &Function, instr: Instr) -> bool {
    matches!(instr, Instr::Send { value, .. } | Instr::Broadcast { value, .. }
        if function.registers[usize::from(value)] != Kind::Word)
}

/// How a function's messages have mostly come and gone, as far as the interpreter has seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Habit {
    /// Through buffers: its loops go round many times for each wait.
    Streams,
    Waits,
}

type PointsByPc = Box<[OnceLock<Box<Point>>]>;

/// One function's points. Most are never needed, so each is worked out on first use.
#[derive(Default)]
pub(crate) struct Points {
    liveness: OnceLock<Liveness>,
    pub(crate) suits_compiler: OnceLock<bool>,
    by_pause: [OnceLock<PointsByPc>; PAUSES],
}

impl Points {
    pub(crate) fn habit(&self, counts: impl Fn(u32) -> bool) -> Habit {
        let heat = |pause: Pause| -> u32 {
            let points = self.by_pause[pause as usize].get().into_iter().flatten().filter_map(OnceLock::get);
            points.filter(|point| counts(point.pc)).map(|point| point.heat.load(Ordering::Relaxed)).max().unwrap_or(0)
        };
        // A loop that waits in each round has a quarter of its wait's heat. Neither gains any once it is native.
        if heat(Pause::Loop) > heat(Pause::Waiting) / 2 { Habit::Streams } else { Habit::Waits }
    }

    pub(crate) fn live_before(&self, function: &Function, pc: u32) -> RegisterSet {
        self.liveness.get_or_init(|| Liveness::of(function)).before(function, pc)
    }

    #[inline]
    pub(crate) fn get(&self, function: &Function, index: u32, pc: u32, pause: Pause) -> &Point {
        let points = self.by_pause[pause as usize].get_or_init(|| {
            let count = if pause == Pause::Entry { 1 } else { function.code.len() };
            (0..count).map(|_| OnceLock::new()).collect()
        });
        points[pc as usize].get_or_init(|| Box::new(Point::new(function, self, index, pc, pause)))
    }
}
