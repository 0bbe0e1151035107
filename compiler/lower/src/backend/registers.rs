//! Gives each value a register.
//!
//! A value that a jump passes shares its parameter's register wherever that is free, which saves the move. Such values
//! draw on a pool of their own, so that no temporary takes a loop variable's register while that is briefly dead.

use super::liveness::Liveness;
use crate::graph::Graph;
use crate::ir::{BlockId, Body, Exit, Op, Value};
use crate::set::{Set, Sets};
use mpds_bytecode::{Instr, Kind};

pub struct Registers {
    /// The parameters' come first.
    pub kinds: Vec<Kind>,
    /// By value. A literal has none.
    pub of: Vec<u32>,
}

/// Three kinds, each for values that are passed on and for the rest.
const POOLS: usize = 6;

/// How many jumps ahead a value looks for the register that it will end in.
const FORESIGHT: usize = 8;

pub fn allocate(body: &Body, graph: &Graph, sets: &mut Sets) -> Registers {
    let liveness = Liveness::of(body, graph, sets, |value| body.values.literal(value).is_none());
    let count = body.values.len();
    let mut allocator = Allocator {
        body,
        sets,
        is_passed: vec![false; count],
        successors: vec![None; count],
        places: vec![None; count],
        pools: Default::default(),
        busy: Default::default(),
        registers: Registers { kinds: Vec::new(), of: vec![0; count] },
    };
    allocator.find_successors(graph);
    let mut exits = vec![[Set::EMPTY; POOLS]; body.blocks.len()];
    for (id, block) in body.blocks.iter().enumerate() {
        match graph.entries(id).first() {
            Some(&entry) => {
                allocator.enter(exits[entry], liveness.before_exit(entry), liveness.entering(id));
                allocator.assign_params(id, entry);
            }
            None => block.params.iter().for_each(|&param| allocator.assign(param, None)),
        }
        block.params.iter().for_each(|&param| allocator.release_unless(liveness.before(id, 0), param));
        for (place, inst) in block.insts.iter().enumerate() {
            let live = liveness.before(id, place + 1);
            inst.uses(|value| allocator.release_unless(live, value));
            if let Some(dst) = inst.def() {
                let src = if let Op::Instr(Instr::Move { src, .. }) = inst.op { Some(src) } else { None };
                allocator.assign(dst, allocator.wish(dst, src));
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
    /// Whether a jump or a move reads or writes each value.
    is_passed: Vec<bool>,
    /// What each value is passed to, by the jump in the deepest loop.
    successors: Vec<Option<Value>>,
    /// Each value's place in its pool or, until it has one, that of the first value that is passed to it.
    places: Vec<Option<u32>>,
    /// The register at each place.
    pools: [Vec<u32>; POOLS],
    busy: [Set; POOLS],
    registers: Registers,
}

impl Allocator<'_> {
    fn find_successors(&mut self, graph: &Graph) {
        let mut weights = vec![(0, false); self.places.len()];
        for (id, block) in self.body.blocks.iter().enumerate() {
            let mut link = |from: Value, to: Value, weight: (u32, bool)| {
                self.is_passed[to.index()] = true;
                if self.body.values.literal(from).is_none() && from != to && weight >= weights[from.index()] {
                    (self.is_passed[from.index()], self.successors[from.index()]) = (true, Some(to));
                    weights[from.index()] = weight;
                }
            };
            for inst in &block.insts {
                if let Op::Instr(Instr::Move { dst, src }) = inst.op {
                    link(src, dst, (graph.depth[id], false));
                }
            }
            if let Exit::Jump(target, args) = &block.exit {
                let pairs = args.iter().zip(&self.body.blocks[*target].params);
                pairs.for_each(|(&arg, &param)| link(arg, param, (graph.depth[id], *target <= id)));
            }
        }
    }

    fn pool(&self, value: Value) -> usize {
        2 * self.body.values.kind(value) as usize + usize::from(self.is_passed[value.index()])
    }

    fn place(&self, value: Value) -> u32 {
        self.places[value.index()].expect("a value is defined before it is used")
    }

    /// Goes on from a block's exit, at the cost of what dies on the way or of what lives, whichever is less.
    fn enter(&mut self, busy: [Set; POOLS], was_live: Set, live: Set) {
        if 2 * self.sets.len(live) > self.sets.len(was_live) {
            self.busy = busy;
            return self.sets.difference(was_live, live).into_iter().for_each(|value| self.release(Value(value)));
        }
        self.busy = Default::default();
        for value in self.sets.members(live).into_iter().map(Value) {
            let (pool, place) = (self.pool(value), self.place(value));
            self.sets.insert(&mut self.busy[pool], place);
        }
    }

    /// Those whose wishes can be met come first.
    fn assign_params(&mut self, block: BlockId, entry: BlockId) {
        let mut others = Vec::new();
        for (&param, &arg) in self.body.blocks[block].params.iter().zip(self.body.blocks[entry].args()) {
            match self.wish(param, Some(arg)) {
                None => others.push(param),
                place => self.assign(param, place),
            }
        }
        others.into_iter().for_each(|param| self.assign(param, None));
    }

    /// A free place that would save a move, for a value that may be a copy of `source`.
    fn wish(&self, value: Value, source: Option<Value>) -> Option<u32> {
        let ahead = std::iter::successors(Some(value), |value| self.successors[value.index()]).take(FORESIGHT);
        let mut places = source.into_iter().chain(ahead).filter_map(|other| self.places[other.index()]);
        places.find(|&place| !self.sets.contains(self.busy[self.pool(value)], place))
    }

    fn assign(&mut self, value: Value, wish: Option<u32>) {
        let pool = self.pool(value);
        let place = wish.unwrap_or_else(|| self.sets.first_absent(self.busy[pool]));
        self.sets.insert(&mut self.busy[pool], place);
        if place as usize == self.pools[pool].len() {
            self.pools[pool].push(self.registers.kinds.len() as u32);
            self.registers.kinds.push(self.body.values.kind(value));
        }
        self.places[value.index()] = Some(place);
        self.registers.of[value.index()] = self.pools[pool][place as usize];
        if let Some(next) = self.successors[value.index()] {
            self.places[next.index()].get_or_insert(place);
        }
    }

    fn release(&mut self, value: Value) {
        let (pool, place) = (self.pool(value), self.place(value));
        self.sets.remove(&mut self.busy[pool], place);
    }

    fn release_unless(&mut self, live: Set, value: Value) {
        if !self.sets.contains(live, value.0) {
            self.release(value);
        }
    }
}
