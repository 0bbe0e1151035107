//! The interpreter's frames. They lie one after another in the worker's context, each after a link to its caller.

use mpds_bytecode::{Function, Instr, Kind, List, Reg, Role};
use mpds_engine::{Context, INTERPRETER_WORDS, Pause, Program, Step};
use mpds_runtime::Value;

/// A function and its registers. The registers that its methods are given must be the function's.
#[derive(Clone, Copy)]
pub(crate) struct Frame<'a> {
    pub(crate) function: &'a Function,
    pub(crate) registers: *mut u64,
}

#[derive(Clone, Copy)]
pub(crate) struct Link<'a> {
    pub(crate) caller: Frame<'a>,
    /// The instruction after the call.
    pub(crate) next: *const Instr,
    pub(crate) result: Reg,
}

const LINK_WORDS: usize = size_of::<Option<Link>>() / 8;

impl<'a> Frame<'a> {
    pub(crate) fn outermost(context: &Context, function: &'a Function) -> Frame<'a> {
        let frame = Frame { function, registers: context.registers.wrapping_add(LINK_WORDS) };
        frame.set_link(None);
        frame
    }

    /// Where the frame of a callee would lie, if there is room for it.
    #[inline(always)]
    pub(crate) fn above(self, context: &Context, function: &'a Function) -> Option<Frame<'a>> {
        let registers = self.registers.wrapping_add(self.function.registers.len() + LINK_WORDS);
        let end = registers.wrapping_add(function.registers.len());
        (end <= context.registers.wrapping_add(INTERPRETER_WORDS)).then_some(Frame { function, registers })
    }

    /// Moves the frame of a tail call's callee, which has only its arguments yet, down to where this one is.
    #[inline(always)]
    pub(crate) fn replace_by(self, callee: Frame<'a>) -> Frame<'a> {
        for param in 0..callee.function.params {
            // SAFETY: both lie within the callee's frame or below it. As in `copy_list`, this stays a simple loop.
            unsafe { self.registers.add(param.into()).write_volatile(callee.bits(param)) };
        }
        Frame { function: callee.function, ..self }
    }

    #[inline(always)]
    pub(crate) fn link(self) -> Option<Link<'a>> {
        // SAFETY: each frame is given its link before it runs.
        unsafe { self.registers.cast::<Option<Link>>().sub(1).read() }
    }

    #[inline(always)]
    pub(crate) fn set_link(self, link: Option<Link<'a>>) {
        // SAFETY: `outermost` and `above` leave room for it.
        unsafe { self.registers.cast::<Option<Link>>().sub(1).write(link) }
    }

    #[inline(always)]
    pub(crate) fn bits(self, register: Reg) -> u64 {
        // SAFETY: the frame has room for all of its function's registers.
        unsafe { *self.registers.add(register.into()) }
    }

    #[inline(always)]
    pub(crate) fn set(self, register: Reg, bits: u64) {
        // SAFETY: as in `bits`.
        unsafe { *self.registers.add(register.into()) = bits }
    }

    #[inline(always)]
    pub(crate) fn set_int(self, register: Reg, value: impl Into<i64>) {
        self.set(register, value.into() as u64);
    }

    #[inline(always)]
    pub(crate) fn set_float(self, register: Reg, value: f64) {
        self.set(register, value.to_bits());
    }

    #[inline(always)]
    pub(crate) fn int(self, register: Reg) -> i64 {
        self.bits(register) as i64
    }

    #[inline(always)]
    pub(crate) fn float(self, register: Reg) -> f64 {
        f64::from_bits(self.bits(register))
    }

    #[inline(always)]
    pub(crate) fn word(self, register: Reg) -> Value {
        Value(self.bits(register))
    }

    #[inline(always)]
    pub(crate) fn role(self, role: Role) -> i64 {
        match role {
            Role::Plain(member) => member.into(),
            Role::In(register) => self.int(register),
        }
    }

    #[inline(always)]
    pub(crate) fn kind(self, register: Reg) -> Kind {
        // SAFETY: the verifier has bounded the register.
        unsafe { *self.function.registers.get_unchecked(usize::from(register)) }
    }

    /// Copies the registers of a list to consecutive words.
    ///
    /// # Safety
    /// The list is the function's, and `target` has room for it.
    #[inline(always)]
    pub(crate) unsafe fn copy_list(self, list: List, target: *mut u64) {
        // SAFETY: the caller's promise. Lists are short, so the write is volatile to keep this a simple loop.
        unsafe {
            for (place, &register) in self.function.lists.get_unchecked(list.range()).iter().enumerate() {
                target.add(place).write_volatile(self.bits(register));
            }
        }
    }

    #[inline(always)]
    pub(crate) fn instruction(self, pc: u32) -> *const Instr {
        self.function.code.as_ptr().wrapping_add(pc as usize)
    }

    /// The indices of the function and of one of its instructions.
    #[inline]
    pub(crate) fn place(self, program: &Program, instr: *const Instr) -> (u32, u32) {
        fn index<T>(item: *const T, items: &[T]) -> u32 {
            ((item.addr() - items.as_ptr().addr()) / size_of::<T>()) as u32
        }
        (index(self.function, &program.module().functions), index(instr, &self.function.code))
    }

    /// Saves this frame, which stands at `instr`, and its callers.
    #[inline]
    pub(crate) fn save(
        self,
        context: &mut Context,
        instr: *const Instr,
        pause: Pause,
        message: u64,
        step: Step,
    ) -> Step {
        let program = context.machine().program;
        let (function, pc) = self.place(program, instr);
        // SAFETY: the point is that of these registers.
        unsafe { context.save(program.point(function, pc, pause), self.registers, message) };
        self.save_callers(context, step)
    }

    #[inline]
    pub(crate) fn save_callers(mut self, context: &mut Context, step: Step) -> Step {
        let program = context.machine().program;
        while let Some(Link { caller, next, .. }) = self.link() {
            let (function, after) = caller.place(program, next);
            // SAFETY: as in `save`.
            unsafe { context.save(program.point(function, after - 1, Pause::Calling), caller.registers, 0) };
            self = caller;
        }
        step
    }
}
