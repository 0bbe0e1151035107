//! Which registers a function may still read.

use mpds_bytecode::{Function, Reg};

/// Long runs of straight code are cut into blocks this long, which bounds the cost of a question.
const LONGEST_BLOCK: usize = 64;

#[derive(Clone, PartialEq)]
pub(crate) struct RegisterSet(Box<[u64]>);

impl RegisterSet {
    pub(crate) fn new(function: &Function) -> RegisterSet {
        RegisterSet(vec![0; function.registers.len().div_ceil(64)].into())
    }

    pub(crate) fn insert(&mut self, register: Reg) {
        self.0[usize::from(register / 64)] |= 1 << (register % 64);
    }

    pub(crate) fn remove(&mut self, register: Reg) {
        self.0[usize::from(register / 64)] &= !(1 << (register % 64));
    }

    fn insert_all(&mut self, other: &RegisterSet) {
        self.0.iter_mut().zip(&other.0).for_each(|(mine, theirs)| *mine |= theirs);
    }

    /// In increasing order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = Reg> {
        self.0.iter().enumerate().filter(|(_, bits)| **bits != 0).flat_map(|(word, bits)| {
            (0..64).filter(move |bit| bits >> bit & 1 != 0).map(move |bit| (word * 64 + bit) as Reg)
        })
    }
}

pub(crate) struct Liveness {
    /// Where each block starts, in order.
    starts: Vec<u32>,
    /// What is live at each of those.
    live: Vec<RegisterSet>,
}

impl Liveness {
    pub(crate) fn of(function: &Function) -> Liveness {
        let mut starts: Vec<u32> = (0..function.code.len() as u32).step_by(LONGEST_BLOCK).collect();
        for instr in &function.code {
            instr.targets(&function.tables, |target| starts.push(target));
        }
        starts.sort_unstable();
        starts.dedup();

        let live = vec![RegisterSet::new(function); starts.len()];
        let mut liveness = Liveness { starts, live };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for block in (0..liveness.starts.len()).rev() {
                let live = liveness.before(function, liveness.starts[block]);
                changed |= live != liveness.live[block];
                liveness.live[block] = live;
            }
        }
        liveness
    }

    /// What the instruction at `pc`, or one after it, reads before it is written.
    pub(crate) fn before(&self, function: &Function, pc: u32) -> RegisterSet {
        let next = self.block_of(pc) + 1;
        let (end, mut live) = match self.starts.get(next) {
            Some(&end) => (end as usize, self.live[next].clone()),
            None => (function.code.len(), RegisterSet::new(function)),
        };
        for instr in function.code[pc as usize..end].iter().rev() {
            if !instr.falls_through() {
                live.0.fill(0);
            }
            instr.targets(&function.tables, |target| live.insert_all(&self.live[self.block_of(target)]));
            if let Some(written) = instr.def() {
                live.remove(written);
            }
            instr.uses(&function.lists, |register| live.insert(register));
        }
        live
    }

    fn block_of(&self, pc: u32) -> usize {
        self.starts.partition_point(|&start| start <= pc) - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use mpds_bytecode::{Instr, Kind};

    fn live_before(code: Vec<Instr>, pc: u32) -> Vec<Reg> {
        let function = Function::new("f", 3, Kind::Int, vec![Kind::Int; 100], code);
        Liveness::of(&function).before(&function, pc).iter().collect()
    }

    #[test]
    fn a_loop_keeps_what_its_next_round_reads() {
        let code = vec![
            Instr::Int { dst: 99, value: 0 },
            Instr::Add { dst: 99, a: 99, b: 2 },
            Instr::Step { counter: 0, limit: 1, to: 1 },
            Instr::Return { value: 99 },
        ];
        assert_eq!(live_before(code.clone(), 0), [0, 1, 2]);
        assert_eq!(live_before(code.clone(), 2), [0, 1, 2, 99]);
        assert_eq!(live_before(code, 3), [99]);
    }

    #[test]
    fn nothing_flows_back_through_a_return() {
        let code =
            vec![Instr::JumpEqImm { a: 0, imm: 0, to: 2 }, Instr::Return { value: 1 }, Instr::Return { value: 2 }];
        assert_eq!(live_before(code.clone(), 0), [0, 1, 2]);
        assert_eq!(live_before(code, 1), [1]);
    }

    #[test]
    fn a_register_stays_live_across_the_cuts_in_straight_code() {
        let mut code = vec![Instr::Int { dst: 5, value: 0 }; 3 * LONGEST_BLOCK];
        code.push(Instr::Return { value: 1 });
        assert_eq!(live_before(code, 1), [1]);
    }
}
