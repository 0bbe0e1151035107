//! Calls and returns. A callee gives a value and an [`Exit`]; on any exit but a return, each caller saves its frame.

use crate::builder::{Region, word_offset};
use crate::translate::Translator;
use crate::unit::signature;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{FuncRef, InstBuilder, Value, types::I64};
use mpds_bytecode::{Instr, List, Reg};
use mpds_engine::{Entry, Exit, Fault, Pause, offsets};
use mpds_runtime::layout;

enum Callee {
    Compiled(FuncRef),
    /// A function's index, for one that may have no native code yet.
    Unknown(Value),
}

impl Translator<'_> {
    pub(crate) fn call_instruction(&mut self, instr: Instr) -> bool {
        match instr {
            Instr::Call { dst, function, args } => {
                let (callee, arguments) = (self.named(function), self.arguments(None, args));
                self.call(dst, callee, &arguments);
            }
            Instr::CallClosure { dst, closure, args } => {
                let (callee, arguments) = (self.function_of(closure), self.arguments(Some(closure), args));
                self.call(dst, callee, &arguments);
            }
            Instr::TailCall { function, args } => {
                let (callee, arguments) = (self.named(function), self.arguments(None, args));
                self.tail_call(callee, &arguments);
            }
            Instr::TailCallClosure { closure, args } => {
                let (callee, arguments) = (self.function_of(closure), self.arguments(Some(closure), args));
                self.tail_call(callee, &arguments);
            }
            Instr::CallExtern { function, args, .. } => {
                let (arguments, count) = (self.context_field(offsets::ARGUMENTS), self.int(args.len.into()));
                self.store_registers(arguments, 0, self.list(args));
                let builtin = self.address(self.program.builtin(function));
                let step = self.call_helper(mpds_engine::call_builtin as *const (), &[builtin, arguments, count]);
                self.follow_step(instr, step);
            }
            Instr::Return { value } if self.resumed => {
                let result = self.bits(value);
                self.return_to_saved_frame(result);
            }
            Instr::Return { value } => {
                let step = [self.bits(value), self.int(Exit::Returned as i64)];
                self.ins().return_(&step);
            }
            Instr::Unreachable {} => self.fault(Fault::Unreachable),
            _ => return false,
        }
        true
    }

    pub(crate) fn tail_call_compiled(&mut self, function: u32, arguments: &[Value]) {
        let callee = self.named(function);
        self.tail_call(callee, arguments);
    }

    fn arguments(&mut self, closure: Option<Reg>, args: List) -> Vec<Value> {
        closure.iter().chain(self.list(args)).map(|&register| self.bits(register)).collect()
    }

    fn named(&mut self, function: u32) -> Callee {
        match self.links.functions.get(&function) {
            Some(&id) => Callee::Compiled(self.import(id, signature(self.program.function(function).params.into()))),
            None => Callee::Unknown(self.int(function.into())),
        }
    }

    fn function_of(&mut self, closure: Reg) -> Callee {
        let closure = self.get(closure);
        let word = self.load_in(Region::Fields, I64, closure, layout::FIELDS);
        Callee::Unknown(self.ins().ushr_imm_u(word, 1))
    }

    fn call(&mut self, dst: Reg, callee: Callee, arguments: &[Value]) {
        let call = match callee {
            Callee::Compiled(callee) => self.ins().call(callee, arguments),
            Callee::Unknown(function) => {
                let code = self.code_or_exit(function, arguments, |this, exit| {
                    this.save_and_exit(Pause::Calling, function, exit);
                });
                let signature = self.builder.import_signature(signature(arguments.len()));
                self.ins().call_indirect(signature, code, arguments)
            }
        };
        let &[value, exit] = self.builder.inst_results(call) else { unreachable!("a function gives a step") };
        self.unless_returned(Pause::Calling, value, exit);
        self.set(dst, value);
    }

    fn tail_call(&mut self, callee: Callee, arguments: &[Value]) {
        match callee {
            Callee::Compiled(callee) => self.ins().return_call(callee, arguments),
            Callee::Unknown(function) => {
                let code = self.code_or_exit(function, arguments, |this, exit| {
                    this.ins().return_(&[function, exit]);
                });
                let signature = self.builder.import_signature(signature(arguments.len()));
                self.ins().return_call_indirect(signature, code, arguments)
            }
        };
    }

    /// A function's native code. If it has none, `leave` ends this frame with the exit that has it interpreted.
    fn code_or_exit(&mut self, function: Value, arguments: &[Value], leave: impl FnOnce(&mut Self, Value)) -> Value {
        let entries = self.address(self.program.entry(0));
        let offset = self.ins().imul_imm_u(function, size_of::<Entry>() as i64);
        let entry = self.ins().iadd(entries, offset);
        let code = self.load(entry, 0);
        let missing = self.compare(IntCC::UnsignedLessThanOrEqual, code, Entry::INTERPRETED as i64);
        self.leave_if(missing, |this| {
            let area = this.context_field(offsets::ARGUMENTS);
            arguments.iter().enumerate().for_each(|(place, &argument)| this.store(area, word_offset(place), argument));
            let exit = this.int(Exit::Call as i64);
            leave(this, exit);
        });
        code
    }
}
