//! Which values a function may still need. Since each has one definition and each loop one way in, two sweeps settle it.

use crate::graph::Graph;
use crate::ir::{BlockId, Body, Value};
use crate::set::{Set, Sets};

pub struct Liveness {
    /// For each block, what is live before each instruction and before the exit.
    points: Vec<Vec<Set>>,
    /// What is live on the way into each block, which its parameters are not.
    entering: Vec<Set>,
}

impl Liveness {
    /// Of the values that `tracked` accepts. One that owns a reference is live, since a failure would free it.
    pub fn of(body: &Body, graph: &Graph, sets: &mut Sets, tracked: impl Fn(Value) -> bool) -> Liveness {
        let count = body.blocks.len();
        let mut liveness = Liveness { points: vec![Vec::new(); count], entering: vec![Set::EMPTY; count] };
        for block in (0..count).rev() {
            liveness.scan(body, block, sets, &tracked);
        }
        // What is live on the way into a loop is live all through it.
        for block in 0..count {
            let around = if graph.header[block] == Some(block) { graph.outer[block] } else { graph.header[block] };
            if let Some(header) = around {
                liveness.entering[block] = sets.union(liveness.entering[block], liveness.entering[header]);
            }
        }
        for block in (0..count).rev().filter(|&block| graph.header[block].is_some()) {
            liveness.scan(body, block, sets, &tracked);
        }
        liveness
    }

    fn scan(&mut self, body: &Body, id: BlockId, sets: &mut Sets, tracked: &impl Fn(Value) -> bool) {
        let block = &body.blocks[id];
        let note = |sets: &mut Sets, live: &mut Set, value: Value| {
            if tracked(value) {
                sets.insert(live, value.0);
            }
        };
        let mut live = block.exit.successors().iter().fold(Set::EMPTY, |all, &to| sets.union(all, self.entering[to]));
        live = sets.union(live, block.owned);
        block.exit.uses(|value| note(sets, &mut live, value));
        let mut points = vec![live; block.insts.len() + 1];
        for (place, inst) in block.insts.iter().enumerate().rev() {
            inst.def().into_iter().for_each(|value| sets.remove(&mut live, value.0));
            inst.uses(|value| note(sets, &mut live, value));
            points[place] = live;
        }
        block.params.iter().for_each(|param| sets.remove(&mut live, param.0));
        (self.points[id], self.entering[id]) = (points, live);
    }

    pub fn entering(&self, block: BlockId) -> Set {
        self.entering[block]
    }

    /// Before the instruction at this place or, past the last, before the exit.
    pub fn before(&self, block: BlockId, place: usize) -> Set {
        self.points[block][place]
    }

    pub fn before_exit(&self, block: BlockId) -> Set {
        self.points[block][self.points[block].len() - 1]
    }
}
