//! The shape of a function's control flow. Structured source gives only loops with one way in, and every pass keeps it so.

use crate::ir::{Block, BlockId, Body, Exit, Inst};
use mpds_bytecode::Effect;
use std::mem;

/// Of a body whose blocks are in order: each comes after its predecessors, apart from the ends of the loops it heads.
pub struct Graph {
    /// Ascending.
    pub predecessors: Vec<Vec<BlockId>>,
    /// The nearest block that every path to this one passes. The entry is its own.
    pub dominator: Vec<BlockId>,
    /// The header of the innermost loop that a block is in. A header is in its own.
    pub header: Vec<Option<BlockId>>,
    /// For a header, that of the loop around its own.
    pub outer: Vec<Option<BlockId>>,
    /// How many loops a block is in.
    pub depth: Vec<u32>,
    /// A block's place in a walk down the dominator tree, and how many blocks it dominates.
    subtree: Vec<(usize, usize)>,
}

impl Graph {
    /// Drops the blocks that cannot be reached, joins those that always follow each other, and orders the rest.
    pub fn arrange(body: &mut Body) -> Graph {
        reorder(body);
        if merge_blocks(body) {
            reorder(body);
        }
        Graph::of(body)
    }

    /// The blocks in an order in which each loop's are together, and each still comes after its entries.
    pub fn layout(&self) -> Vec<BlockId> {
        let mut order: Vec<BlockId> = (0..self.header.len()).collect();
        order.sort_by_cached_key(|&block| {
            let around = self.header[block].into_iter().flat_map(|inner| self.loops_from(inner));
            let mut path: Vec<BlockId> = [block].into_iter().chain(around).collect();
            path.reverse();
            path
        });
        order
    }

    fn of(body: &Body) -> Graph {
        let count = body.blocks.len();
        let mut graph = Graph {
            predecessors: vec![Vec::new(); count],
            dominator: vec![0; count],
            header: vec![None; count],
            outer: vec![None; count],
            depth: vec![0; count],
            subtree: vec![(0, 1); count],
        };
        for (id, block) in body.blocks.iter().enumerate() {
            block.exit.successors().iter().for_each(|&next| graph.predecessors[next].push(id));
        }
        graph.find_dominators();
        graph.find_loops();
        graph
    }

    fn find_dominators(&mut self) {
        let count = self.dominator.len();
        for block in 1..count {
            // From the last predecessor back, the meeting point only climbs, so a join of many costs one climb.
            let meet = |mut a: BlockId, mut b: BlockId| {
                while a != b {
                    if a > b { a = self.dominator[a] } else { b = self.dominator[b] }
                }
                a
            };
            self.dominator[block] = self.entries(block).iter().rev().copied().reduce(meet).unwrap_or(0);
        }
        for block in (1..count).rev() {
            self.subtree[self.dominator[block]].1 += self.subtree[block].1;
        }
        let mut next_place = vec![1; count];
        for block in 1..count {
            let parent = self.dominator[block];
            self.subtree[block].0 = next_place[parent];
            next_place[block] = next_place[parent] + 1;
            next_place[parent] += self.subtree[block].1;
        }
    }

    fn find_loops(&mut self) {
        for header in (0..self.header.len()).rev() {
            let mut pending = self.latches(header).to_vec();
            if !pending.is_empty() {
                self.header[header] = Some(header);
            }
            while let Some(mut block) = pending.pop() {
                if let Some(inner) = self.header[block] {
                    block = self.loops_from(inner).last().unwrap_or(inner);
                    if block == header {
                        continue;
                    }
                    self.outer[block] = Some(header);
                } else {
                    self.header[block] = Some(header);
                }
                pending.extend(self.entries(block));
            }
        }
        for block in 0..self.header.len() {
            self.depth[block] = match self.header[block] {
                Some(header) if header == block => 1 + self.outer[block].map_or(0, |outer| self.depth[outer]),
                Some(header) => self.depth[header],
                None => 0,
            };
        }
    }

    /// This header and those of the loops around it.
    pub fn loops_from(&self, header: BlockId) -> impl Iterator<Item = BlockId> {
        std::iter::successors(Some(header), |&inner| self.outer[inner])
    }

    pub fn is_in_loop(&self, block: BlockId, header: BlockId) -> bool {
        self.header[block].is_some_and(|inner| self.loops_from(inner).any(|around| around == header))
    }

    /// For each header, whether the thread may call or wait in its loop.
    pub fn pausing_loops(&self, body: &Body) -> Vec<bool> {
        let mut pauses = vec![false; body.blocks.len()];
        for (id, block) in body.blocks.iter().enumerate().rev() {
            let Some(header) = self.header[id] else { continue };
            pauses[header] |= block.insts.iter().filter_map(Inst::instr).any(|instr| instr.effect() == Effect::Waits);
            if let Some(outer) = self.outer[id] {
                pauses[outer] |= pauses[id];
            }
        }
        pauses
    }

    pub fn has_loops(&self) -> bool {
        self.header.iter().any(Option::is_some)
    }

    /// The predecessors that come before a block.
    pub fn entries(&self, block: BlockId) -> &[BlockId] {
        let all = &self.predecessors[block];
        &all[..all.partition_point(|&from| from < block)]
    }

    /// The predecessors that go back to it.
    pub fn latches(&self, block: BlockId) -> &[BlockId] {
        &self.predecessors[block][self.entries(block).len()..]
    }

    pub fn dominates(&self, above: BlockId, block: BlockId) -> bool {
        let (first, count) = self.subtree[above];
        (first..first + count).contains(&self.subtree[block].0)
    }

    /// An order in which a block is followed by all that it dominates, and still comes after its entries.
    pub fn down_the_tree(&self) -> Vec<BlockId> {
        let mut order = vec![0; self.subtree.len()];
        self.subtree.iter().enumerate().for_each(|(block, &(place, _))| order[place] = block);
        order
    }
}

/// Sorts the reachable blocks into reverse postorder.
fn reorder(body: &mut Body) {
    let mut seen = vec![false; body.blocks.len()];
    let mut postorder = Vec::with_capacity(seen.len());
    let mut pending = vec![(0, false)];
    while let Some((block, finished)) = pending.pop() {
        if finished {
            postorder.push(block);
        } else if !mem::replace(&mut seen[block], true) {
            pending.push((block, true));
            pending.extend(body.blocks[block].exit.successors().iter().map(|&next| (next, false)));
        }
    }
    let mut place = vec![0; seen.len()];
    postorder.iter().rev().enumerate().for_each(|(new, &old)| place[old] = new);
    let mut blocks: Vec<Block> = postorder.iter().rev().map(|&old| mem::take(&mut body.blocks[old])).collect();
    blocks.iter_mut().flat_map(|block| block.exit.successors_mut()).for_each(|next| *next = place[*next]);
    body.blocks = blocks;
}

fn merge_blocks(body: &mut Body) -> bool {
    let mut ways_in = vec![0; body.blocks.len()];
    body.blocks.iter().flat_map(|block| block.exit.successors()).for_each(|&next| ways_in[next] += 1);
    let mut merged = false;
    for id in 0..body.blocks.len() {
        while let Exit::Jump(next, ref args) = body.blocks[id].exit
            && ways_in[next] == 1
            && args.is_empty()
        {
            let mut next = mem::take(&mut body.blocks[next]);
            body.blocks[id].insts.append(&mut next.insts);
            body.blocks[id].exit = next.exit;
            merged = true;
        }
    }
    merged
}
