//! Finds an interval for each `Int`, from its definition and the tests above its use, and drops the overflow tests and
//! branches that the intervals rule out.

use super::steps;
use crate::graph::Graph;
use crate::ir::{Block, BlockId, Body, Exit, Op, Relation, Test, Value, Values};
use mpds_bytecode::{Instr, Kind};
use rustc_hash::FxHashMap;

/// No array or string is longer, since addresses have fewer bits.
const LONGEST: i128 = 1 << 57;

/// Wide enough for the exact result of any operation on two `Int`s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Range {
    lo: i128,
    hi: i128,
}

impl Range {
    const ALL: Range = Range { lo: i64::MIN as i128, hi: i64::MAX as i128 };

    fn around(bounds: [i128; 4]) -> Range {
        Range { lo: bounds.into_iter().fold(i128::MAX, i128::min), hi: bounds.into_iter().fold(i128::MIN, i128::max) }
    }

    fn fits(self) -> bool {
        Range::ALL.lo <= self.lo && self.hi <= Range::ALL.hi
    }

    fn hull(self, other: Range) -> Range {
        Range { lo: self.lo.min(other.lo), hi: self.hi.max(other.hi) }
    }

    /// If they do not meet, control never gets here, and any range will do.
    fn meet(self, other: Range) -> Range {
        Some(Range { lo: self.lo.max(other.lo), hi: self.hi.min(other.hi) }).filter(|it| it.lo <= it.hi).unwrap_or(self)
    }

    fn magnitude(self) -> i128 {
        self.lo.abs().max(self.hi.abs())
    }
}

/// Tells whether it changed anything.
pub fn use_ranges(body: &mut Body) -> bool {
    let graph = Graph::arrange(body);
    let mut walker = Walker {
        directions: steps::directions(body, &graph),
        ranges: vec![Range::ALL; body.values.len()],
        arriving: FxHashMap::default(),
        trail: Vec::new(),
        values: &mut body.values,
        changed: false,
    };
    let blocks = &mut body.blocks;
    let mut tests: Vec<Option<(Test, bool)>> = vec![None; blocks.len()];
    for id in graph.down_the_tree() {
        while let Some((_, value, range)) = walker.trail.pop_if(|&mut (block, ..)| !graph.dominates(block, id)) {
            walker.ranges[value.index()] = range;
        }
        if let Some((test, holds)) = tests[id] {
            walker.assume(test, holds, id);
        }
        walker.walk(&mut blocks[id], !graph.latches(id).is_empty());
        match blocks[id].exit {
            Exit::Branch(test, [yes, no]) => {
                (tests[yes], tests[no]) = (Some((test, true)), Some((test, false)));
                if let Some(holds) = walker.decide(test) {
                    (blocks[id].exit, walker.changed) = (Exit::Jump(if holds { yes } else { no }, Vec::new()), true);
                }
            }
            Exit::Jump(target, ref args) if target > id => {
                for (&param, &arg) in blocks[target].params.iter().zip(args) {
                    let range = walker.range(arg);
                    walker.arriving.entry(param).and_modify(|all| *all = all.hull(range)).or_insert(range);
                }
            }
            _ => {}
        }
    }
    walker.changed
}

struct Walker<'a> {
    values: &'a mut Values,
    directions: FxHashMap<Value, (bool, bool)>,
    ranges: Vec<Range>,
    /// What the jumps so far pass to each parameter.
    arriving: FxHashMap<Value, Range>,
    /// The ranges that a test has narrowed below a block, as they were before.
    trail: Vec<(BlockId, Value, Range)>,
    changed: bool,
}

impl Walker<'_> {
    fn range(&self, value: Value) -> Range {
        match self.values.as_int(value) {
            Some(number) => Range { lo: number.into(), hi: number.into() },
            None => self.ranges.get(value.index()).copied().unwrap_or(Range::ALL),
        }
    }

    fn walk(&mut self, block: &mut Block, heads_loop: bool) {
        for param in &block.params {
            let Some(&first) = self.arriving.get(param) else { continue };
            let (rises, falls) = if heads_loop { self.directions[param] } else { (true, true) };
            self.ranges[param.index()] = Range {
                lo: if rises { first.lo } else { Range::ALL.lo },
                hi: if falls { first.hi } else { Range::ALL.hi },
            };
        }
        for inst in &mut block.insts {
            let Some((instr, dst)) = inst.instr().zip(inst.def()) else { continue };
            let Some(exact) = self.exact(instr) else { continue };
            let wraps = matches!(instr, Instr::WrapAdd { .. } | Instr::WrapSub { .. } | Instr::WrapMul { .. });
            self.ranges[dst.index()] = if wraps && !exact.fits() { Range::ALL } else { Range::ALL.meet(exact) };
            if let Some(cheaper) = self.cheaper(instr).filter(|_| exact.fits()) {
                (inst.op, self.changed) = (Op::Instr(cheaper), true);
            }
        }
    }

    /// The range of a result if nothing overflowed.
    fn exact(&self, instr: Instr<Value>) -> Option<Range> {
        use Instr::*;
        let pair = |a, b| (self.range(a), self.range(b));
        let natural = |range: Range| Some(range).filter(|range| range.lo >= 0);
        Some(match instr {
            Add { a, b, .. } | WrapAdd { a, b, .. } => {
                let (a, b) = pair(a, b);
                Range { lo: a.lo + b.lo, hi: a.hi + b.hi }
            }
            Sub { a, b, .. } | WrapSub { a, b, .. } => {
                let (a, b) = pair(a, b);
                Range { lo: a.lo - b.hi, hi: a.hi - b.lo }
            }
            Mul { a, b, .. } | WrapMul { a, b, .. } => {
                let (a, b) = pair(a, b);
                Range::around([a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi])
            }
            Div { a, b, .. } => {
                let (a, b) = (self.range(a), Some(self.range(b)).filter(|b| b.lo > 0)?);
                Range::around([a.lo / b.lo, a.lo / b.hi, a.hi / b.lo, a.hi / b.hi])
            }
            Rem { a, b, .. } => {
                let (a, most) = (self.range(a), (self.range(b).magnitude() - 1).max(0));
                Range { lo: a.lo.clamp(-most, 0), hi: a.hi.clamp(0, most) }
            }
            Shr { a, b, .. } => {
                let (a, amount) = (self.range(a), self.values.as_int(b).filter(|b| (0..64).contains(b))?);
                Range { lo: a.lo >> amount, hi: a.hi >> amount }
            }
            And { a, b, .. } => {
                Range { lo: 0, hi: [a, b].into_iter().filter_map(|side| Some(natural(self.range(side))?.hi)).min()? }
            }
            Or { a, b, .. } | Xor { a, b, .. } => {
                let most = natural(self.range(a))?.hi.max(natural(self.range(b))?.hi);
                Range { lo: 0, hi: (most as u128 + 1).next_power_of_two() as i128 - 1 }
            }
            Min { a, b, .. } => {
                Range { lo: self.range(a).lo.min(self.range(b).lo), hi: self.range(a).hi.min(self.range(b).hi) }
            }
            Max { a, b, .. } => {
                Range { lo: self.range(a).lo.max(self.range(b).lo), hi: self.range(a).hi.max(self.range(b).hi) }
            }
            Abs { a, .. } => Range { lo: 0, hi: self.range(a).magnitude() },
            Eq { .. } | Ne { .. } | Lt { .. } | Le { .. } => Range { lo: 0, hi: 1 },
            Length { .. } | StringLength { .. } => Range { lo: 0, hi: LONGEST },
            StringByte { .. } => Range { lo: 0, hi: u8::MAX.into() },
            _ => return None,
        })
    }

    /// For an instruction that cannot overflow.
    fn cheaper(&mut self, instr: Instr<Value>) -> Option<Instr<Value>> {
        use Instr::*;
        let power = |a, b| self.values.as_int(b).filter(|&b| b > 0 && b.count_ones() == 1 && self.range(a).lo >= 0);
        Some(match instr {
            Add { dst, a, b } => WrapAdd { dst, a, b },
            Sub { dst, a, b } => WrapSub { dst, a, b },
            Mul { dst, a, b } => WrapMul { dst, a, b },
            Div { dst, a, b } => {
                let amount = power(a, b)?.trailing_zeros();
                Shr { dst, a, b: self.values.int(amount.into()) }
            }
            Rem { dst, a, b } => {
                let mask = power(a, b)? - 1;
                And { dst, a, b: self.values.int(mask) }
            }
            _ => return None,
        })
    }

    fn compared(&self, test: Test) -> Option<(Relation, Value, Value)> {
        let Test::Compare(relation, a, b) = test else { return None };
        (self.values.kind(a) == Kind::Int).then_some((relation, a, b))
    }

    fn decide(&self, test: Test) -> Option<bool> {
        let (relation, a, b) = self.compared(test)?;
        let (a, b) = (self.range(a), self.range(b));
        let (surely, never) = match relation {
            Relation::Equal => (a == b && a.lo == a.hi, a.hi < b.lo || b.hi < a.lo),
            Relation::Less => (a.hi < b.lo, a.lo >= b.hi),
            Relation::LessEqual => (a.hi <= b.lo, a.lo > b.hi),
        };
        (surely || never).then_some(surely)
    }

    fn assume(&mut self, test: Test, holds: bool, block: BlockId) {
        let Some((relation, a, b)) = self.compared(test) else { return };
        match (relation, holds) {
            (Relation::Less, true) => self.order(a, b, 1, block),
            (Relation::LessEqual, true) => self.order(a, b, 0, block),
            (Relation::Less, false) => self.order(b, a, 0, block),
            (Relation::LessEqual, false) => self.order(b, a, 1, block),
            (Relation::Equal, _) => {
                for (low, high) in [(a, b), (b, a)] {
                    if holds || self.range(low).hi <= self.range(high).lo {
                        self.order(low, high, (!holds).into(), block);
                    }
                }
            }
        }
    }

    /// Assumes that `low + gap <= high`.
    fn order(&mut self, low: Value, high: Value, gap: i128, block: BlockId) {
        let below = Range { hi: self.range(high).hi - gap, ..Range::ALL };
        let above = Range { lo: self.range(low).lo + gap, ..Range::ALL };
        for (value, bound) in [(low, below), (high, above)] {
            if let Some(range) = self.ranges.get_mut(value.index()) {
                self.trail.push((block, value, *range));
                *range = range.meet(bound);
            }
        }
    }
}
