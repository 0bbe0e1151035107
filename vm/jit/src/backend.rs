//! Runs Cranelift, owns the executable memory, and publishes the addresses of what it has compiled.

use crate::builder::{RARE_HELPER, RARE_WORD};
use crate::session::Messaging;
use crate::translate::{Links, translate};
use crate::unit::{RESUME_PARAMS, Unit, signature, words_signature};
use crate::unroll::loops;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData, Signature, types::I64};
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, ModuleReloc, default_libcall_names};
use mpds_bytecode::{Effect, Function, Instr};
use mpds_engine::{Gate, Pause, Program};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering;

/// Address space only. One range keeps every call within the reach of a direct one on any processor.
const CODE_BYTES: usize = 128 << 20;

/// Fewer instructions than this are compiled before other OS threads could be started and woken to help.
const PARALLEL_INSTRUCTIONS: usize = 400;

/// Half a cache line, which is what processors fetch at once.
const FUNCTION_ALIGNMENT: u64 = 32;

pub(crate) struct Backend {
    module: ManuallyDrop<JITModule>,
    isa: OwnedTargetIsa,
    optimising_isa: OwnedTargetIsa,
    links: Links,
}

struct Compiled {
    code: Vec<u8>,
    alignment: u64,
    relocations: Vec<ModuleReloc>,
}

fn describe(error: impl std::fmt::Display) -> String {
    error.to_string()
}

/// Whether Cranelift's optimiser is worth its time: it shares the loads of a loop that only computes, and divides by
/// constants with multiplications. Elsewhere the compiler has left it little to do, and the code is no faster, as the
/// values that it shares and hoists are spilled around calls and waits.
fn repays_optimiser(function: &Function) -> bool {
    let computes = |body: &[Instr]| body.iter().all(|instr| instr.effect() != Effect::Waits);
    function.code.iter().any(|instr| matches!(instr, Instr::DivImm { .. } | Instr::RemImm { .. }))
        || loops(function).into_iter().any(|(head, end)| computes(&function.code[head as usize..end as usize]))
}

fn host_isa(opt_level: &str, audit: bool) -> Result<OwnedTargetIsa, String> {
    let mut flags = settings::builder();
    let verify = if audit || cfg!(debug_assertions) { "true" } else { "false" };
    for (name, value) in [
        ("opt_level", opt_level),
        ("enable_verifier", verify),
        // It holds the worker.
        ("enable_pinned_reg", "true"),
        // Tail calls need them, and they give profilers their call stacks.
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "false"),
    ] {
        flags.set(name, value).map_err(describe)?;
    }
    cranelift_native::builder()?.finish(settings::Flags::new(flags)).map_err(describe)
}

impl Backend {
    pub(crate) fn new(program: &Program, audit: bool, messaging: Messaging) -> Result<Backend, String> {
        let (isa, optimising_isa) = (host_isa("none", audit)?, host_isa("speed", audit)?);
        let mut builder = JITBuilder::with_isa(isa.clone(), default_libcall_names());
        builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(CODE_BYTES).map_err(describe)?));
        let mut module = JITModule::new(builder);

        let mut define = |names: &[&str], function: ir::Function| {
            let declare =
                |name: &&str| module.declare_function(name, Linkage::Local, &function.signature).map_err(describe);
            let ids = names.iter().map(declare).collect::<Result<Vec<_>, _>>()?;
            let Compiled { code, alignment, .. } = compile(&*isa, ids[0], function)?;
            ids.iter().try_for_each(|&id| module.define_function_bytes(id, alignment, &code, &[]).map_err(describe))?;
            Ok::<_, String>(ids)
        };
        let gates = define(&["(start a thread)", "(wake a thread)", "(enter native code)"], enter_native(&*isa))?;
        let rare_call = define(&["(rare call)"], rare_call(&*isa))?[0];
        module.finalize_definitions().map_err(describe)?;
        for (gate, id) in Gate::ALL.into_iter().zip(gates) {
            program.set_native_gate(gate, module.get_finalized_function(id) as usize);
        }

        let links = Links {
            rare_call,
            waits: Vec::new(),
            functions: FxHashMap::default(),
            host: isa.default_call_conv(),
            messaging,
        };
        Ok(Backend { module: ManuallyDrop::new(module), isa, optimising_isa, links })
    }

    /// Compiles units, which may call each other, and makes the engines use them. Gives the size of their code.
    pub(crate) fn install(&mut self, program: &Program, units: &[Unit], audit: bool) -> Result<usize, String> {
        let ids = units.iter().map(|unit| self.declare(program, unit)).collect::<Result<Vec<_>, _>>()?;

        let (plain, optimising, links) = (&*self.isa, &*self.optimising_isa, &self.links);
        let compile = |(unit, &id): (&Unit, &FuncId)| {
            let isa = if repays_optimiser(program.function(unit.function())) { optimising } else { plain };
            compile(isa, id, translate(program, unit, links, isa, audit))
        };
        let size = |unit: &Unit| program.function(unit.function()).code.len();
        let beside_largest = units.iter().map(size).sum::<usize>() - units.iter().map(size).max().unwrap_or(0);
        let compiled: Vec<Compiled> = if units.len() > 2 && beside_largest >= PARALLEL_INSTRUCTIONS {
            units.par_iter().zip(&ids).map(compile).collect::<Result<_, _>>()?
        } else {
            units.iter().zip(&ids).map(compile).collect::<Result<_, _>>()?
        };

        for (&id, Compiled { code, alignment, relocations }) in ids.iter().zip(&compiled) {
            self.module.define_function_bytes(id, *alignment, code, relocations).map_err(describe)?;
        }
        self.module.finalize_definitions().map_err(describe)?;

        for (unit, &id) in units.iter().zip(&ids) {
            let address = self.module.get_finalized_function(id) as usize;
            match unit {
                Unit::Call(function) => program.entry(*function).set_native_code(address),
                Unit::Resume(points) => points.iter().for_each(|point| point.native.store(address, Ordering::Release)),
            }
        }
        Ok(compiled.iter().map(|compiled| compiled.code.len()).sum())
    }

    fn declare(&mut self, program: &Program, unit: &Unit) -> Result<FuncId, String> {
        // A line of the profiler's map holds one name.
        let mut name = unit.name(program).replace(char::is_control, " ");
        if self.module.get_name(&name).is_some() {
            name = format!("{name} #{}", self.module.declarations().get_functions().count());
        }
        let id = self.module.declare_function(&name, Linkage::Local, &unit.signature(program)).map_err(describe)?;
        match unit {
            Unit::Call(function) => _ = self.links.functions.insert(*function, id),
            Unit::Resume(points) => {
                let waits = points.iter().filter(|point| point.pause == Pause::Waiting && points.len() == 1);
                self.links.waits.extend(waits.map(|&point| (std::ptr::from_ref(point).addr(), point.size, id)));
            }
        }
        Ok(id)
    }
}

impl Drop for Backend {
    fn drop(&mut self) {
        // SAFETY: the machine that runs this code borrows the compiler, so it has ended. The field is not used again.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}

fn compile(isa: &dyn TargetIsa, id: FuncId, function: ir::Function) -> Result<Compiled, String> {
    let mut context = cranelift_codegen::Context::for_function(function);
    context.compile(isa, &mut ControlPlane::default()).map_err(|error| format!("{:?}", error.inner))?;
    let buffer = &context.compiled_code().expect("it has just been compiled").buffer;
    Ok(Compiled {
        code: buffer.data().to_vec(),
        alignment: FUNCTION_ALIGNMENT.max(buffer.alignment.into()),
        relocations: buffer.relocs().iter().map(|r| ModuleReloc::from_mach_reloc(r, &context.func, id)).collect(),
    })
}

/// A function of one block. `body` maps its parameters to its results.
fn glue(
    isa: &dyn TargetIsa,
    signature: Signature,
    body: impl FnOnce(&mut FunctionBuilder, &[ir::Value]) -> Vec<ir::Value>,
) -> ir::Function {
    let mut function = ir::Function::with_name_signature(Default::default(), signature);
    let mut scratch = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut function, &mut scratch);
    let block = builder.create_block();
    builder.append_block_params_for_function_params(block);
    builder.switch_to_block(block);
    builder.seal_block(block);
    let params = builder.block_params(block).to_vec();
    let results = body(&mut builder, &params);
    builder.ins().return_(&results);
    builder.finalize(isa.frontend_config());
    function
}

/// The way in from Rust: a [`NativeGate`](mpds_engine::NativeGate).
fn enter_native(isa: &dyn TargetIsa) -> ir::Function {
    glue(isa, words_signature(isa.default_call_conv(), RESUME_PARAMS + 2, 2), |builder, params| {
        let (arguments, worker, code) = (&params[..RESUME_PARAMS], params[RESUME_PARAMS], params[RESUME_PARAMS + 1]);
        let callers = builder.ins().get_pinned_reg(I64);
        builder.ins().set_pinned_reg(worker);
        let resume = builder.import_signature(signature(RESUME_PARAMS));
        let call = builder.ins().call_indirect(resume, code, arguments);
        builder.ins().set_pinned_reg(callers);
        builder.inst_results(call).to_vec()
    })
}

/// Calls `helper(worker, argument)` and leaves its result in the worker. It changes no register, so a slow path that
/// goes through it costs the code around it nothing.
fn rare_call(isa: &dyn TargetIsa) -> ir::Function {
    glue(isa, words_signature(CallConv::PreserveAll, 0, 0), |builder, _| {
        let helper = builder.import_signature(words_signature(isa.default_call_conv(), 2, 1));
        let worker = builder.ins().get_pinned_reg(I64);
        let [code, argument] =
            [RARE_HELPER, RARE_WORD].map(|field| builder.ins().load(I64, MemFlagsData::trusted(), worker, field));
        let call = builder.ins().call_indirect(helper, code, &[worker, argument]);
        let result = builder.inst_results(call)[0];
        let worker = builder.ins().get_pinned_reg(I64);
        builder.ins().store(MemFlagsData::trusted(), result, worker, RARE_WORD);
        Vec::new()
    })
}
