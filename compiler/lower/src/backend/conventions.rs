//! Which parameters a function takes over, and which it only borrows.
//!
//! Each word has two properties that, once true, make others true. It is *wanted* if it ends up stored, returned or
//! taken over. It is *counted* unless it is sure to outlive the frame: a literal, a borrowed parameter, or a part of one.
//! A wanted parameter is counted, and so is one to which a tail call passes something counted, or that is walked for the
//! last time.

use crate::ir::{Exit, Inst, Op, Routine, Value};
use mpds_bytecode::{Access, Instr, Kind};
use rustc_hash::FxHashSet;
use std::mem;

/// For each routine, which of its values are counted.
pub fn infer(routines: &[Routine]) -> Vec<Vec<bool>> {
    let mut first = vec![0];
    for routine in routines {
        first.push(first[first.len() - 1] + routine.body.values.len());
    }
    let mut rules = Rules { routines, first, implications: Vec::new(), pending: Vec::new() };
    (0..routines.len()).for_each(|id| rules.gather(id));
    for (id, place) in last_walks(routines) {
        rules.pending.push(rules.counted(id, routines[id].body.params()[place]));
    }
    let holds = rules.solve();
    let counted = |(id, routine): (usize, &Routine)| {
        routine.body.values.all().map(|value| holds[rules.counted(id, value)]).collect()
    };
    routines.iter().enumerate().map(counted).collect()
}

/// The parameters, by routine and place, that a recursion walks and that all other callers are done with. Freeing such a
/// structure on the way spares a second pass over its memory.
fn last_walks(routines: &[Routine]) -> Vec<(usize, usize)> {
    let (mut walked, mut kept) = (FxHashSet::default(), FxHashSet::default());
    for (id, Routine { body, .. }) in routines.iter().enumerate() {
        let mut uses = vec![0_usize; body.values.len()];
        body.blocks.iter().for_each(|block| block.uses(|value| uses[value.index()] += 1));
        let fields: FxHashSet<Value> =
            body.insts().filter(|inst| matches!(inst.op, Op::Field { .. })).filter_map(Inst::def).collect();
        for block in &body.blocks {
            let mut results = FxHashSet::default();
            for (inst, callee) in block.all_insts().filter_map(|inst| Some((inst, inst.callee()?))) {
                for (place, arg) in
                    inst.list.iter().enumerate().filter(|(_, arg)| body.values.kind(**arg) == Kind::Word)
                {
                    if callee == id && fields.contains(arg) {
                        walked.insert((callee, place));
                    } else if !results.contains(arg) || uses[arg.index()] > 1 {
                        kept.insert((callee, place));
                    }
                }
                results.extend(inst.def());
            }
        }
    }
    walked.difference(&kept).copied().collect()
}

struct Rules<'a> {
    routines: &'a [Routine],
    /// How many values the routines before each have.
    first: Vec<usize>,
    implications: Vec<(usize, usize)>,
    /// Properties that hold.
    pending: Vec<usize>,
}

impl Rules<'_> {
    fn wanted(&self, routine: usize, value: Value) -> usize {
        2 * (self.first[routine] + value.index())
    }

    fn counted(&self, routine: usize, value: Value) -> usize {
        self.wanted(routine, value) + 1
    }

    fn gather(&mut self, id: usize) {
        let Routine { body, takes, .. } = &self.routines[id];
        let is_word = |value: Value| body.values.kind(value) == Kind::Word;
        for (&param, &taken) in body.params().iter().zip(takes).filter(|&(&param, _)| is_word(param)) {
            self.implications.push((self.wanted(id, param), self.counted(id, param)));
            self.pending.extend(taken.then_some(self.counted(id, param)));
        }
        // A function that builds objects does well to free those that it takes apart. One that only looks up does not.
        let builds = body.insts().any(Inst::allocates);
        for block in &body.blocks {
            block.all_insts().for_each(|inst| self.gather_inst(id, inst, builds));
            let Exit::Jump(target, args) = &block.exit else { continue };
            for (&param, &arg) in body.blocks[*target].params.iter().zip(args).filter(|&(&param, _)| is_word(param)) {
                self.implications.push((self.counted(id, arg), self.counted(id, param)));
                self.implications.push((self.wanted(id, param), self.wanted(id, arg)));
            }
        }
    }

    fn gather_inst(&mut self, id: usize, inst: &Inst, builds: bool) {
        let values = &self.routines[id].body.values;
        let is_word = |value: Value| values.kind(value) == Kind::Word;
        match inst.op {
            Op::Instr(Instr::Atom { .. } | Instr::Constant { .. } | Instr::Drop { .. }) => return,
            Op::Instr(Instr::Concat { .. }) => self.pending.push(self.wanted(id, inst.list[0])),
            Op::Field { dst, object, .. } if is_word(dst) => {
                self.implications.push((self.counted(id, object), self.counted(id, dst)));
                self.implications.extend(builds.then_some((self.wanted(id, dst), self.wanted(id, object))));
                return;
            }
            _ => {}
        }
        let mut params = inst.callee().map(|callee| (callee, self.routines[callee].body.params().iter()));
        let is_tail = matches!(inst.op, Op::Instr(Instr::TailCall { .. }));
        inst.values(|value, access| match (access, &mut params) {
            (Access::Pass, Some((callee, params))) => {
                let param = self.counted(*callee, *params.next().expect("a call fits its callee"));
                if is_word(value) {
                    self.implications.push((param, self.wanted(id, value)));
                    self.implications.extend(is_tail.then_some((self.counted(id, value), param)));
                }
            }
            (Access::Take | Access::Pass, _) => self.pending.push(self.wanted(id, value)),
            (Access::Write | Access::Lend, _) if is_word(value) => self.pending.push(self.counted(id, value)),
            _ => {}
        });
    }

    fn solve(&mut self) -> Vec<bool> {
        self.implications.sort_unstable();
        let mut holds = vec![false; 2 * self.first[self.routines.len()]];
        while let Some(property) = self.pending.pop() {
            if !mem::replace(&mut holds[property], true) {
                let rest = &self.implications[self.implications.partition_point(|&(from, _)| from < property)..];
                self.pending.extend(rest.iter().take_while(|&&(from, _)| from == property).map(|&(_, to)| to));
            }
        }
        holds
    }
}
