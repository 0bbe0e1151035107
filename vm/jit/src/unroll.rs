//! Repeats the body of a short loop, so that several rounds share one poll and one jump back.

use mpds_bytecode::{Effect, Function, Instr};
use std::collections::BTreeMap;

/// The most instructions that the copies of a body may have together.
const MOST_INSTRUCTIONS: u32 = 48;
const MOST_COPIES: u32 = 4;

/// A place in native code: an instruction, and which copy of it.
pub(crate) type Place = (u32, u32);

/// The head of each loop, with the instruction after its last jump back.
pub(crate) fn loops(function: &Function) -> BTreeMap<u32, u32> {
    let mut ends = BTreeMap::new();
    for (pc, instr) in (0..).zip(&function.code) {
        instr.targets(&function.tables, |target| ends.extend((target <= pc).then_some((target, pc + 1))));
    }
    ends
}

struct Loop {
    end: u32,
    copies: u32,
}

/// The loops of a function that are worth unrolling, by their heads. None holds another.
pub(crate) struct Unrolled(BTreeMap<u32, Loop>);

impl Unrolled {
    pub(crate) fn of(function: &Function) -> Unrolled {
        let ends = loops(function);
        let unrolled = |(&head, &end): (&u32, &u32)| {
            let copies = (MOST_INSTRUCTIONS / (end - head)).min(MOST_COPIES);
            let worthwhile = copies > 1
                && ends.range(head + 1..end).next().is_none()
                && function.code[head as usize..end as usize].iter().all(is_short);
            worthwhile.then_some((head, Loop { end, copies }))
        };
        Unrolled(ends.iter().filter_map(unrolled).collect())
    }

    /// Where the copies come together again.
    pub(crate) fn ends(&self) -> impl Iterator<Item = u32> {
        self.0.values().map(|unrolled| unrolled.end)
    }

    /// Where a jump to `target` leads, from the block that starts at a place.
    pub(crate) fn follow(&self, (start, copy): Place, target: u32) -> Place {
        match self.0.range(..=start).next_back().filter(|(_, unrolled)| start < unrolled.end) {
            Some((&head, unrolled)) if target == head => (target, (copy + 1) % unrolled.copies),
            Some((&head, unrolled)) if (head..unrolled.end).contains(&target) => (target, copy),
            _ => (target, 0),
        }
    }
}

/// Beside the others a poll costs little, and they take long to compile.
fn is_short(instr: &Instr) -> bool {
    use Instr::{Append, ArrayFill, ArrayOf, Closure, Concat, Dismantle, Drop, New, Push, PushAny};
    instr.effect() != Effect::Waits
        && !matches!(
            instr,
            New { .. } | Closure { .. } | Drop { .. } | Dismantle { .. } | Concat { .. } | Append { .. }
        )
        && !matches!(instr, ArrayOf { .. } | ArrayFill { .. } | Push { .. } | PushAny { .. })
}
