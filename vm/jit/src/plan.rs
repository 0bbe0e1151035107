//! Decides what to compile together with a point that is wanted.

use crate::switch::DIRECT_SUCCESSORS;
use crate::unit::Unit;
use mpds_bytecode::{Effect, Function, Instr};
use mpds_engine::{Pause, Point, Program, loop_heads};
use rustc_hash::{FxHashMap, FxHashSet};

/// Code that has a single way in keeps its loops whole and needs no dispatch, but each way in costs a copy of the
/// function. Past this many copies, one more takes all of the function's points.
const SINGLE_POINT_COPIES: u32 = 4;

#[derive(Default)]
pub(crate) struct Planner {
    copies: FxHashMap<u32, u32>,
}

impl Planner {
    /// The units that resume `point` and the waits that take turns with it, then the functions that they call, directly
    /// or not, which are worth compiling.
    pub(crate) fn plan<'p>(&mut self, program: &'p Program, point: &Point, eager: bool) -> Vec<Unit<'p>> {
        let point = program.point(point.function, point.pc, point.pause);
        let mut resumed = vec![self.points_of_unit(program, point, &[])];
        if point.pause == Pause::Waiting {
            for partner in program.take_warm_waits().filter(|partner| program.suits_compiler(partner.function)) {
                if resumed.len() < DIRECT_SUCCESSORS && is_unplanned(partner, &resumed) {
                    resumed.push(self.points_of_unit(program, partner, &resumed));
                }
            }
        }

        let worthwhile =
            |callee: &u32| (eager || program.entry(*callee).was_called()) && program.suits_compiler(*callee);
        let mut wanted = Vec::from_iter((point.pause == Pause::Entry).then_some(point.function));
        for points in &resumed {
            let starts = points.iter().map(|point| point.pc).collect();
            wanted.extend(callees(program.function(points[0].function), starts).into_iter().filter(worthwhile));
        }

        let mut units: Vec<_> = resumed.into_iter().map(Unit::Resume).collect();
        let mut planned = FxHashSet::default();
        while let Some(function) = wanted.pop() {
            if program.entry(function).native_code().is_none() && planned.insert(function) {
                units.push(Unit::Call(function));
                wanted.extend(callees(program.function(function), vec![0]).into_iter().filter(worthwhile));
            }
        }
        units
    }

    fn points_of_unit<'p>(
        &mut self,
        program: &'p Program,
        point: &'p Point,
        planned: &[Vec<&Point>],
    ) -> Vec<&'p Point> {
        let copies = self.copies.entry(point.function).or_default();
        *copies += u32::from(point.pause != Pause::Entry);
        if *copies <= SINGLE_POINT_COPIES || point.pause == Pause::Entry {
            return vec![point];
        }
        resumable_points(program, point.function).filter(|point| is_unplanned(point, planned)).collect()
    }
}

fn is_unplanned(point: &Point, planned: &[Vec<&Point>]) -> bool {
    point.native_code().is_none() && !planned.iter().flatten().any(|&other| std::ptr::eq(other, point))
}

/// All places in a function's body where a thread can be resumed.
fn resumable_points(program: &Program, index: u32) -> impl Iterator<Item = &Point> {
    let function = program.function(index);
    let loops = loop_heads(function).into_iter().map(|pc| (pc, Pause::Loop));
    let stops = (0..).zip(&function.code).filter_map(|(pc, instr)| match instr {
        Instr::Call { .. } | Instr::CallClosure { .. } | Instr::Try { .. } | Instr::Timeout { .. } => {
            Some((pc, Pause::Calling))
        }
        _ => (instr.effect() == Effect::Waits).then_some((pc, Pause::Waiting)),
    });
    loops.chain(stops).map(move |(pc, pause)| program.point(index, pc, pause))
}

/// The functions named by the calls that control can reach from `pending`.
fn callees(function: &Function, mut pending: Vec<u32>) -> Vec<u32> {
    let mut seen = vec![false; function.code.len()];
    let mut callees = Vec::new();
    while let Some(pc) = pending.pop() {
        if std::mem::replace(&mut seen[pc as usize], true) {
            continue;
        }
        let instr = &function.code[pc as usize];
        if let Instr::Call { function, .. } | Instr::TailCall { function, .. } = instr {
            callees.push(*function);
        }
        instr.targets(&function.tables, |target| pending.push(target));
        pending.extend(instr.falls_through().then_some(pc + 1));
    }
    callees
}
