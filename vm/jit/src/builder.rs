//! Shorthands for the Cranelift instructions that every part of the translation needs.

use crate::translate::Translator;
use crate::unit::words_signature;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, Block, InstBuilder, MemFlagsData, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FuncInstBuilder, Variable};
use cranelift_module::FuncId;
use mpds_bytecode::{Kind, List, Reg};
use mpds_runtime::layout;

/// The fields of the worker that hold the helper of a rare call, and its argument and then its result.
pub(crate) const RARE_HELPER: i32 = layout::WORKER_ENGINE;
pub(crate) const RARE_WORD: i32 = layout::WORKER_ENGINE + 8;

/// Memory that stores to the other regions cannot change. A store with no region may change anything.
#[derive(Clone, Copy)]
pub(crate) enum Region {
    Fields,
    ArrayHeaders,
    Elements,
}

pub(crate) fn type_of(kind: Kind) -> Type {
    if kind == Kind::Float { F64 } else { I64 }
}

pub(crate) fn word_offset(index: usize) -> i32 {
    index as i32 * 8
}

impl<'a> Translator<'a> {
    pub(crate) fn ins(&mut self) -> FuncInstBuilder<'_, 'a> {
        self.builder.ins()
    }

    pub(crate) fn kind(&self, register: Reg) -> Kind {
        self.function.registers[usize::from(register)]
    }

    pub(crate) fn list(&self, list: List) -> &'a [Reg] {
        &self.function.lists[list.range()]
    }

    fn variable(&mut self, register: Reg) -> Variable {
        let ty = type_of(self.kind(register));
        *self.variables[usize::from(register)].get_or_insert_with(|| self.builder.declare_var(ty))
    }

    pub(crate) fn get(&mut self, register: Reg) -> Value {
        let variable = self.variable(register);
        self.builder.use_var(variable)
    }

    /// A register as an integer, which is how floats cross calls.
    pub(crate) fn bits(&mut self, register: Reg) -> Value {
        let value = self.get(register);
        self.cast(value, I64)
    }

    /// Takes a float as it is or as its bits.
    pub(crate) fn set(&mut self, register: Reg, value: Value) {
        let value = self.cast(value, type_of(self.kind(register)));
        let variable = self.variable(register);
        self.builder.def_var(variable, value);
    }

    pub(crate) fn cast(&mut self, value: Value, ty: Type) -> Value {
        if self.builder.func.dfg.value_type(value) == ty {
            return value;
        }
        self.ins().bitcast(ty, MemFlagsData::new(), value)
    }

    pub(crate) fn int(&mut self, value: i64) -> Value {
        self.ins().iconst(I64, value)
    }

    /// The address of something that outlives the code.
    pub(crate) fn address<T>(&mut self, place: *const T) -> Value {
        self.int(place.expose_provenance() as i64)
    }

    pub(crate) fn compare(&mut self, condition: IntCC, value: Value, constant: i64) -> Value {
        self.ins().icmp_imm_s(condition, value, constant)
    }

    pub(crate) fn worker(&mut self) -> Value {
        self.ins().get_pinned_reg(I64)
    }

    pub(crate) fn worker_field(&mut self, offset: i32) -> Value {
        let worker = self.worker();
        self.load(worker, offset)
    }

    pub(crate) fn context_field(&mut self, offset: i32) -> Value {
        let context = self.worker_field(layout::WORKER_CONTEXT);
        self.load(context, offset)
    }

    pub(crate) fn load(&mut self, base: Value, offset: i32) -> Value {
        self.load_as(I64, base, offset)
    }

    pub(crate) fn load_as(&mut self, ty: Type, base: Value, offset: i32) -> Value {
        self.ins().load(ty, MemFlagsData::trusted(), base, offset)
    }

    pub(crate) fn store(&mut self, base: Value, offset: i32, value: Value) {
        self.ins().store(MemFlagsData::trusted(), value, base, offset);
    }

    pub(crate) fn load_in(&mut self, region: Region, ty: Type, base: Value, offset: i32) -> Value {
        let flags = self.flags_of(region);
        self.ins().load(ty, flags, base, offset)
    }

    pub(crate) fn store_in(&mut self, region: Region, base: Value, offset: i32, value: Value) {
        let flags = self.flags_of(region);
        self.ins().store(flags, value, base, offset);
    }

    fn flags_of(&mut self, region: Region) -> MemFlagsData {
        let data = ir::AliasRegionData { user_id: region as u32, description: "".into() };
        MemFlagsData::trusted().with_alias_region(Some(self.builder.func.dfg.alias_regions.insert(data)))
    }

    /// Stores registers one after another.
    pub(crate) fn store_registers(&mut self, base: Value, offset: i32, registers: &[Reg]) {
        for (place, &register) in registers.iter().enumerate() {
            let value = self.get(register);
            self.store(base, offset + word_offset(place), value);
        }
    }

    pub(crate) fn block(&mut self) -> Block {
        self.builder.create_block()
    }

    /// A block that is laid out away from the rest.
    pub(crate) fn cold_block(&mut self) -> Block {
        let block = self.block();
        self.builder.set_cold_block(block);
        block
    }

    /// Goes on in a block to which every jump has been made.
    pub(crate) fn enter(&mut self, block: Block) {
        self.builder.switch_to_block(block);
        self.builder.seal_block(block);
    }

    pub(crate) fn jump(&mut self, block: Block, values: &[Value]) {
        let arguments: Vec<_> = values.iter().map(|&value| value.into()).collect();
        self.ins().jump(block, &arguments);
    }

    pub(crate) fn branch(&mut self, condition: Value, then: Block, otherwise: Block) {
        self.ins().brif(condition, then, &[], otherwise, &[]);
    }

    /// A block that is as cold as the current one.
    pub(crate) fn next_block(&mut self) -> Block {
        let cold = self.builder.current_block().is_some_and(|block| self.builder.func.layout.is_cold(block));
        if cold { self.cold_block() } else { self.block() }
    }

    /// Goes to `block` if `condition` holds, and otherwise on.
    pub(crate) fn branch_if(&mut self, condition: Value, block: Block) {
        let next = self.next_block();
        self.branch(condition, block, next);
        self.enter(next);
    }

    /// `if condition { rare }`, where `rare` does not come back.
    pub(crate) fn leave_if(&mut self, condition: Value, rare: impl FnOnce(&mut Self)) {
        let (cold, next) = (self.cold_block(), self.next_block());
        self.branch(condition, cold, next);
        self.enter(cold);
        rare(self);
        self.enter(next);
    }

    /// `if condition { usual } else { rare }`, for arms that each give `N` words.
    pub(crate) fn either<const N: usize>(
        &mut self,
        condition: Value,
        usual: impl FnOnce(&mut Self) -> [Value; N],
        rare: impl FnOnce(&mut Self) -> [Value; N],
    ) -> [Value; N] {
        let rare_block = self.cold_block();
        self.join_arms(condition, usual, rare_block, rare)
    }

    /// [`either`](Self::either), where both arms are common.
    pub(crate) fn if_else<const N: usize>(
        &mut self,
        condition: Value,
        then: impl FnOnce(&mut Self) -> [Value; N],
        otherwise: impl FnOnce(&mut Self) -> [Value; N],
    ) -> [Value; N] {
        let otherwise_block = self.next_block();
        self.join_arms(condition, then, otherwise_block, otherwise)
    }

    fn join_arms<const N: usize>(
        &mut self,
        condition: Value,
        then: impl FnOnce(&mut Self) -> [Value; N],
        otherwise_block: Block,
        otherwise: impl FnOnce(&mut Self) -> [Value; N],
    ) -> [Value; N] {
        let (then_block, join) = (self.next_block(), self.next_block());
        let results = std::array::from_fn(|_| self.builder.append_block_param(join, I64));
        self.branch(condition, then_block, otherwise_block);
        self.enter(then_block);
        let values = then(self);
        self.jump(join, &values);
        self.enter(otherwise_block);
        let values = otherwise(self);
        self.jump(join, &values);
        self.enter(join);
        results
    }

    pub(crate) fn import(&mut self, id: FuncId, signature: Signature) -> ir::FuncRef {
        *self.imports.entry(id).or_insert_with(|| {
            let function = &mut self.builder.func;
            let name = function.declare_imported_user_function(ir::UserExternalName::new(0, id.as_u32()));
            let (name, signature) = (ir::ExternalName::user(name), function.import_signature(signature));
            function.import_function(ir::ExtFuncData { name, signature, colocated: true, patchable: false })
        })
    }

    /// Calls an `extern "C"` function of the worker and `arguments` that gives `N` words.
    pub(crate) fn call_helper<const N: usize>(&mut self, helper: *const (), arguments: &[Value]) -> [Value; N] {
        let signature = self.builder.import_signature(words_signature(self.links.host, arguments.len() + 1, N));
        let (helper, worker) = (self.address(helper), self.worker());
        let call = self.ins().call_indirect(signature, helper, &[&[worker], arguments].concat());
        std::array::from_fn(|index| self.builder.inst_results(call)[index])
    }

    /// Slower than [`call_helper`](Self::call_helper), but leaves the fast path around it all of its registers.
    pub(crate) fn call_rarely(&mut self, helper: crate::helpers::Rare, argument: Value) -> Value {
        let callee = self.import(self.links.rare_call, words_signature(CallConv::PreserveAll, 0, 0));
        // Arguments in registers would constrain where the fast path keeps its values.
        let (helper, worker) = (self.address(helper as *const ()), self.worker());
        self.store(worker, RARE_HELPER, helper);
        self.store(worker, RARE_WORD, argument);
        self.ins().call(callee, &[]);
        self.worker_field(RARE_WORD)
    }

    /// [`call_rarely`](Self::call_rarely), with more than one argument.
    pub(crate) fn call_rarely_with(&mut self, helper: crate::helpers::Rare, arguments: &[Value]) -> Value {
        let area = self.context_field(mpds_engine::offsets::ARGUMENTS);
        (0..).zip(&arguments[1..]).for_each(|(place, &argument)| self.store(area, word_offset(place), argument));
        self.call_rarely(helper, arguments[0])
    }
}
