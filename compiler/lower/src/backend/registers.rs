//! Gives each value a register.
//!
//! Values that jumps pass to each other form a *web*, and share a register wherever it is free, which saves the moves.
//! Webs draw on a pool of their own, so that no temporary takes a loop variable's register while that is briefly dead.

use super::liveness::Liveness;
use crate::forest::Forest;
use crate::graph::Graph;
use crate::ir::{Body, Op, Value};
use crate::set::{Set, Sets};
use mpds_bytecode::{Instr, Kind};

pub struct Registers {
    /// The parameters' come first.
    pub kinds: Vec<Kind>,
    /// By value. A literal has none.
    pub of: Vec<u32>,
}

/// Three kinds, each in webs and outside.
const POOLS: usize = 6;

/// A register, by its pool and its place in that.
#[derive(Clone, Copy, Default)]
struct Colour {
    pool: usize,
    place: u32,
}

pub fn allocate(body: &Body, graph: &Graph, sets: &mut Sets) -> Registers {
    let liveness = Liveness::of(body, graph, sets, |value| body.values.literal(value).is_none());
    let count = body.values.len();
    let mut allocator = Allocator {
        body,
        sets,
        webs: webs(body),
        colours: vec![Colour::default(); count],
        wishes: vec![None; count],
        pools: Default::default(),
        busy: Default::default(),
        registers: Registers { kinds: Vec::new(), of: vec![0; count] },
    };
    let mut exits = vec![[Set::EMPTY; POOLS]; body.blocks.len()];
    for (id, block) in body.blocks.iter().enumerate() {
        if let Some(&entry) = graph.entries(id).first() {
            allocator.enter(exits[entry], liveness.before_exit(entry), liveness.entering(id));
        }
        block.params.iter().for_each(|&param| allocator.assign(param));
        block.params.iter().for_each(|&param| allocator.release_unless(liveness.before(id, 0), param));
        for (place, inst) in block.insts.iter().enumerate() {
            let live = liveness.before(id, place + 1);
            inst.uses(|value| allocator.release_unless(live, value));
            if let Some(dst) = inst.def() {
                allocator.assign(dst);
                allocator.release_unless(live, dst);
            }
        }
        exits[id] = allocator.busy;
    }
    allocator.registers
}

struct Allocator<'a> {
    body: &'a Body,
    sets: &'a mut Sets,
    webs: Forest,
    colours: Vec<Colour>,
    /// For the root of a web, the place that it had last.
    wishes: Vec<Option<u32>>,
    /// The register at each place.
    pools: [Vec<u32>; POOLS],
    busy: [Set; POOLS],
    registers: Registers,
}

impl Allocator<'_> {
    /// Goes on from a block's exit, at the cost of what dies on the way or of what lives, whichever is less.
    fn enter(&mut self, busy: [Set; POOLS], was_live: Set, live: Set) {
        if 2 * self.sets.len(live) > self.sets.len(was_live) {
            self.busy = busy;
            return self.sets.difference(was_live, live).into_iter().for_each(|value| self.release(Value(value)));
        }
        self.busy = Default::default();
        for value in self.sets.members(live) {
            let Colour { pool, place } = self.colours[value as usize];
            self.sets.insert(&mut self.busy[pool], place);
        }
    }

    fn assign(&mut self, value: Value) {
        let (kind, web) = (self.body.values.kind(value), self.webs.root(value.index()));
        let pool = 2 * kind as usize + usize::from(self.webs.is_alone(web));
        let wish = self.wishes[web].filter(|&place| !self.sets.contains(self.busy[pool], place));
        let place = wish.unwrap_or_else(|| self.sets.first_absent(self.busy[pool]));
        self.wishes[web] = Some(place);
        self.sets.insert(&mut self.busy[pool], place);
        if place as usize == self.pools[pool].len() {
            self.pools[pool].push(self.registers.kinds.len() as u32);
            self.registers.kinds.push(kind);
        }
        self.colours[value.index()] = Colour { pool, place };
        self.registers.of[value.index()] = self.pools[pool][place as usize];
    }

    fn release(&mut self, value: Value) {
        let Colour { pool, place } = self.colours[value.index()];
        self.sets.remove(&mut self.busy[pool], place);
    }

    fn release_unless(&mut self, live: Set, value: Value) {
        if !self.sets.contains(live, value.0) {
            self.release(value);
        }
    }
}

fn webs(body: &Body) -> Forest {
    let mut webs = body.webs();
    for inst in body.insts() {
        if let Op::Instr(Instr::Move { dst, src }) = inst.op {
            webs.join(dst.index(), src.index());
        }
    }
    webs
}
