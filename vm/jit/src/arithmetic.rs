//! Instructions on raw integers and floats.

use crate::translate::Translator;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use mpds_bytecode::{Instr, NO_ROLE_INDEX, Reg, family_role};
use mpds_engine::Fault;

/// Applies a Cranelift instruction to registers, and to a constant after a `;`.
macro_rules! apply {
    ($this:ident.$operation:ident($($register:ident),* $(; $constant:expr)?)) => {{
        $(let $register = $this.get($register);)*
        $this.ins().$operation($($register),* $(, $constant)?)
    }};
}

impl Translator<'_> {
    pub(crate) fn arithmetic(&mut self, instr: Instr) -> bool {
        let Some((dst, value)) = self.compute(instr, None) else { return false };
        self.set(dst, value);
        true
    }

    /// An arithmetic instruction's register and result. An overflow goes to `escape` or, without one, fails.
    pub(crate) fn compute(&mut self, instr: Instr, escape: Option<Block>) -> Option<(Reg, Value)> {
        let checked = |this: &mut Self, (value, overflow): (Value, Value)| {
            match escape {
                Some(block) => this.branch_if(overflow, block),
                None => this.fail_if_overflow(overflow),
            }
            value
        };
        let (dst, result) = match instr {
            Instr::Add { dst, a, b } => (dst, apply!(self.sadd_overflow(a, b))),
            Instr::Sub { dst, a, b } => (dst, apply!(self.ssub_overflow(a, b))),
            Instr::Mul { dst, a, b } => (dst, apply!(self.smul_overflow(a, b))),
            Instr::AddImm { dst, a, imm } => (dst, self.add_constant(a, imm)),
            Instr::MulImm { dst, a, imm } => (dst, self.multiply_by_constant(a, imm)),
            Instr::Neg { dst, a } => (dst, (apply!(self.ineg(a)), self.is_smallest(a))),
            Instr::Abs { dst, a } => (dst, (apply!(self.iabs(a)), self.is_smallest(a))),
            Instr::Shl { dst, a, b } => (dst, (apply!(self.ishl(a, b)), self.shifts_too_far(b))),
            Instr::Shr { dst, a, b } => (dst, (apply!(self.sshr(a, b)), self.shifts_too_far(b))),
            Instr::Div { dst, a, b } => {
                let (dividend, divisor) = (self.get(a), self.divisor(b));
                let wide = |this: &mut Self| {
                    let usual = this.compare(IntCC::NotEqual, divisor, -1);
                    let negate = |this: &mut Self| {
                        let negation = (this.ins().ineg(dividend), this.is_smallest(a));
                        [checked(this, negation)]
                    };
                    this.either(usual, |this| [this.ins().sdiv(dividend, divisor)], negate)
                };
                let quotient = self.divide(dividend, divisor, |this, a, b| this.ins().udiv(a, b), wide);
                return Some((dst, quotient));
            }
            _ => return self.compute_unchecked(instr),
        };
        Some((dst, checked(self, result)))
    }

    fn compute_unchecked(&mut self, instr: Instr) -> Option<(Reg, Value)> {
        Some(match instr {
            Instr::Move { dst, src } => (dst, self.get(src)),
            Instr::Int { dst, value } => (dst, self.int(value)),
            Instr::Float { dst, value } => (dst, self.ins().f64const(value)),
            Instr::Rem { dst, a, b } => {
                let (dividend, divisor) = (self.get(a), self.divisor(b));
                let wide = |this: &mut Self| [this.ins().srem(dividend, divisor)];
                (dst, self.divide(dividend, divisor, |this, a, b| this.ins().urem(a, b), wide))
            }
            Instr::DivImm { dst, a, imm } => (dst, apply!(self.sdiv_imm_s(a; imm))),
            Instr::RemImm { dst, a, imm } => (dst, apply!(self.srem_imm_s(a; imm))),
            Instr::WrapAdd { dst, a, b } => (dst, apply!(self.iadd(a, b))),
            Instr::WrapSub { dst, a, b } => (dst, apply!(self.isub(a, b))),
            Instr::WrapMul { dst, a, b } => (dst, apply!(self.imul(a, b))),
            Instr::WrapAddImm { dst, a, imm } => (dst, apply!(self.iadd_imm_s(a; imm))),
            Instr::WrapMulImm { dst, a, imm } => (dst, self.wrapping_product(a, imm)),
            Instr::And { dst, a, b } => (dst, apply!(self.band(a, b))),
            Instr::Or { dst, a, b } => (dst, apply!(self.bor(a, b))),
            Instr::Xor { dst, a, b } => (dst, apply!(self.bxor(a, b))),
            Instr::AndImm { dst, a, imm } => (dst, apply!(self.band_imm_s(a; imm))),
            Instr::XorImm { dst, a, imm } => (dst, apply!(self.bxor_imm_s(a; imm))),
            Instr::ShlImm { dst, a, imm } => (dst, apply!(self.ishl_imm_u(a; i64::from(imm)))),
            Instr::ShrImm { dst, a, imm } => (dst, apply!(self.sshr_imm_u(a; i64::from(imm)))),
            Instr::Min { dst, a, b } => (dst, apply!(self.smin(a, b))),
            Instr::Max { dst, a, b } => (dst, apply!(self.smax(a, b))),
            Instr::Eq { dst, a, b } => (dst, self.truth(IntCC::Equal, a, b)),
            Instr::Ne { dst, a, b } => (dst, self.truth(IntCC::NotEqual, a, b)),
            Instr::Lt { dst, a, b } => (dst, self.truth(IntCC::SignedLessThan, a, b)),
            Instr::Le { dst, a, b } => (dst, self.truth(IntCC::SignedLessThanOrEqual, a, b)),
            Instr::RoleAt { dst, member, index } => {
                let (index, none) = (self.get(index), self.int(NO_ROLE_INDEX));
                let index = self.ins().umin(index, none);
                (dst, self.ins().iadd_imm_s(index, family_role(member, 0)))
            }

            Instr::FAdd { dst, a, b } => (dst, apply!(self.fadd(a, b))),
            Instr::FSub { dst, a, b } => (dst, apply!(self.fsub(a, b))),
            Instr::FMul { dst, a, b } => (dst, apply!(self.fmul(a, b))),
            Instr::FDiv { dst, a, b } => (dst, apply!(self.fdiv(a, b))),
            Instr::FNeg { dst, a } => (dst, apply!(self.fneg(a))),
            Instr::FSqrt { dst, a } => (dst, apply!(self.sqrt(a))),
            Instr::IntToFloat { dst, a } => {
                let a = self.get(a);
                (dst, self.ins().fcvt_from_sint(F64, a))
            }
            Instr::FloatToInt { dst, a } => {
                let a = self.get(a);
                (dst, self.ins().fcvt_to_sint_sat(I64, a))
            }
            _ => return None,
        })
    }

    fn truth(&mut self, condition: IntCC, a: Reg, b: Reg) -> Value {
        let flag = self.compare_ints(condition, a, b);
        self.ins().uextend(I64, flag)
    }

    fn is_smallest(&mut self, a: Reg) -> Value {
        let a = self.get(a);
        self.compare(IntCC::Equal, a, i64::MIN)
    }

    fn shifts_too_far(&mut self, amount: Reg) -> Value {
        let amount = self.get(amount);
        self.compare(IntCC::UnsignedGreaterThanOrEqual, amount, 64)
    }

    fn divisor(&mut self, register: Reg) -> Value {
        let divisor = self.get(register);
        if self.audit {
            let zero = self.compare(IntCC::Equal, divisor, 0);
            self.leave_if(zero, |this| this.fault(Fault::Divisor));
        }
        divisor
    }

    /// Most operands are small and positive, and many processors divide those several times as fast in 32 bits.
    fn divide(
        &mut self,
        dividend: Value,
        divisor: Value,
        narrow: impl FnOnce(&mut Self, Value, Value) -> Value,
        wide: impl FnOnce(&mut Self) -> [Value; 1],
    ) -> Value {
        let both = self.ins().bor(dividend, divisor);
        let high_bits = self.ins().ushr_imm_u(both, 32);
        let small = self.compare(IntCC::Equal, high_bits, 0);
        let narrow = |this: &mut Self| {
            let [dividend, divisor] = [dividend, divisor].map(|operand| this.ins().ireduce(I32, operand));
            let result = narrow(this, dividend, divisor);
            [this.ins().uextend(I64, result)]
        };
        self.if_else(small, narrow, wide)[0]
    }

    // With a constant, testing the operand beats Cranelift's overflow instructions: the test fuses with its branch, and
    // the result is open to the optimiser.

    fn add_constant(&mut self, a: Reg, constant: i64) -> (Value, Value) {
        let a = self.get(a);
        let overflow = match constant {
            0.. => self.compare(IntCC::SignedGreaterThan, a, i64::MAX - constant),
            _ => self.compare(IntCC::SignedLessThan, a, i64::MIN - constant),
        };
        (self.ins().iadd_imm_s(a, constant), overflow)
    }

    fn multiply_by_constant(&mut self, a: Reg, constant: i64) -> (Value, Value) {
        if constant < 2 {
            let (a, constant) = (self.get(a), self.int(constant));
            return self.ins().smul_overflow(a, constant);
        }
        let (lowest, highest) = (i64::MIN / constant, i64::MAX / constant);
        let above_lowest = apply!(self.iadd_imm_s(a; -lowest));
        let overflow = self.compare(IntCC::UnsignedGreaterThan, above_lowest, highest - lowest);
        (self.wrapping_product(a, constant), overflow)
    }

    /// A shift and an addition are one instruction for these factors, and have less latency than a multiplication.
    fn wrapping_product(&mut self, a: Reg, factor: i64) -> Value {
        let a = self.get(a);
        if !matches!(factor, 3 | 5 | 9) {
            return self.ins().imul_imm_s(a, factor);
        }
        let shifted = self.ins().ishl_imm_u(a, i64::from(factor.ilog2()));
        self.ins().iadd(a, shifted)
    }
}
