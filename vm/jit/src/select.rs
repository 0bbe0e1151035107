//! Turns a choice between two short runs of integer arithmetic into conditional moves.
//!
//! A branch on data is often mispredicted, which costs more than computing both arms. An arm may overflow where the
//! program would not have taken it, so on any overflow the choice is made again, with a branch.

use crate::translate::Translator;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use mpds_bytecode::{Instr, Kind, Reg};
use std::ops::Range;

/// Past this, computing the arm that is not wanted costs about what a misprediction would on average.
const LONGEST_ARM: usize = 3;

/// The most registers that a choice may set. Each takes a conditional move.
const MOST_RESULTS: usize = 2;

struct Choice {
    /// What runs if the jump is not taken, and if it is.
    skipped: Range<u32>,
    taken: Range<u32>,
    join: u32,
    results: Vec<Reg>,
}

impl Translator<'_> {
    /// If the current instruction starts such a choice, translates all of it and the jump to what follows.
    pub(crate) fn branch_free_choice(&mut self) -> bool {
        let jump = self.function.code[self.pc as usize];
        let Some(choice) = self.choice(jump) else { return false };
        let (condition, when, to) = self.jump_condition(jump).expect("a choice starts with a conditional jump");

        let overwritten = self.written_and_live(&choice.skipped, &choice.taken, self.pc);
        let before: Vec<_> = overwritten.iter().map(|&register| (register, self.get(register))).collect();

        let escape = self.cold_block();
        let skipped = self.speculate(choice.skipped, &choice.results, &before, escape);
        let taken = self.speculate(choice.taken, &choice.results, &before, escape);
        for ((&register, skipped), taken) in choice.results.iter().zip(skipped).zip(taken) {
            let (then, otherwise) = if when { (taken, skipped) } else { (skipped, taken) };
            let value = self.ins().select(condition, then, otherwise);
            self.set(register, value);
        }
        self.go_to(choice.join);

        self.enter(escape);
        before.iter().for_each(|&(register, value)| self.set(register, value));
        let (target, next) = (self.block_at(to), self.block_at(self.pc + 1));
        for arm in [target, next] {
            if arm != self.block_at(choice.join) {
                self.builder.set_cold_block(arm);
            }
        }
        let (then, otherwise) = if when { (target, next) } else { (next, target) };
        self.branch(condition, then, otherwise);
        true
    }

    /// The values that an arm gives `results`. It leaves the registers as they were.
    fn speculate(&mut self, arm: Range<u32>, results: &[Reg], before: &[(Reg, Value)], escape: Block) -> Vec<Value> {
        let mut code = &self.function.code[arm.start as usize..arm.end as usize];
        while let [first, rest @ ..] = code {
            let mut instr = *first;
            code = rest;
            // Escaping is always right, so one comparison does for a product and a sum. A negative operand escapes.
            if let (Instr::MulImm { dst: product, a, imm: factor @ 2.. }, &[Instr::AddImm { dst, a: read, imm }, ..]) =
                (instr, rest)
                && read == product
            {
                let operand = self.get(a);
                let outside = self.compare(IntCC::UnsignedGreaterThan, operand, (i64::MAX - imm.max(0)) / factor);
                self.branch_if(outside, escape);
                self.arithmetic(Instr::WrapMulImm { dst: product, a, imm: factor });
                (instr, code) = (Instr::WrapAddImm { dst, a: product, imm }, &rest[1..]);
            }
            let (dst, value) = self.compute(instr, Some(escape)).expect("it is cheap");
            self.set(dst, value);
        }
        let values = results.iter().map(|&register| self.get(register)).collect();
        before.iter().for_each(|&(register, value)| self.set(register, value));
        values
    }

    /// The registers that either arm writes and that are live before `pc`.
    fn written_and_live(&self, skipped: &Range<u32>, taken: &Range<u32>, pc: u32) -> Vec<Reg> {
        let arms = skipped.clone().chain(taken.clone());
        let written: Vec<Reg> = arms.filter_map(|pc| self.function.code[pc as usize].def()).collect();
        self.program.live_before(self.index, pc).filter(|register| written.contains(register)).collect()
    }

    fn choice(&self, jump: Instr) -> Option<Choice> {
        use Instr::{JumpEq, JumpEqImm, JumpGeImm, JumpLe, JumpLt, JumpLtImm, JumpNe, JumpNeImm};
        let (JumpEq { to, .. }
        | JumpNe { to, .. }
        | JumpLt { to, .. }
        | JumpLe { to, .. }
        | JumpEqImm { to, .. }
        | JumpNeImm { to, .. }
        | JumpLtImm { to, .. }
        | JumpGeImm { to, .. }) = jump
        else {
            return None;
        };
        let first = self.pc + 1;
        if to <= first {
            return None;
        }
        let (skipped, join) = match self.function.code[to as usize - 1] {
            Instr::Jump { to: join } if join > to => (first..to - 1, join),
            _ => (first..to, to),
        };
        let taken = to..join;
        let fits = |arm: &Range<u32>| arm.len() <= LONGEST_ARM && arm.clone().all(|pc| self.is_cheap(pc));
        if !fits(&skipped) || !fits(&taken) {
            return None;
        }
        let results = self.written_and_live(&skipped, &taken, join);
        (results.len() <= MOST_RESULTS).then_some(Choice { skipped, taken, join, results })
    }

    fn is_cheap(&self, pc: u32) -> bool {
        use Instr::*;
        match self.function.code[pc as usize] {
            _ if self.loop_heads.contains(&pc) => false,
            Move { dst, .. } => self.kind(dst) == Kind::Int,
            Int { .. }
            | Add { .. }
            | Sub { .. }
            | Neg { .. }
            | AddImm { .. }
            | MulImm { .. }
            | DivImm { imm: 2, .. } => true,
            WrapAdd { .. } | WrapSub { .. } | WrapAddImm { .. } | WrapMulImm { .. } => true,
            And { .. } | Or { .. } | Xor { .. } | AndImm { .. } | XorImm { .. } | ShlImm { .. } | ShrImm { .. } => true,
            _ => false,
        }
    }
}
