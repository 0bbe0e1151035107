//! Checks that a module can be loaded, listed and compiled: that every register, jump and index is in range and of the
//! right kind. It cannot check what the erased proofs showed, such as that a word is an array.

use crate::{Function, Instr, Kind, List, Module, Operand, Reg, Role, Table};
use std::fmt;

/// An object's header counts its fields in one byte.
pub const MAX_FIELDS: usize = u8::MAX as usize;

/// The tags above are the VM's own.
pub const MAX_TAG: u16 = 0xFEFF;

/// Why a module was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invalid(pub(crate) String);

impl fmt::Display for Invalid {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for Invalid {}

type Checked<T = ()> = Result<T, &'static str>;

fn require(holds: bool, otherwise: &'static str) -> Checked {
    if holds { Ok(()) } else { Err(otherwise) }
}

impl Module {
    pub fn verify(&self) -> Result<(), Invalid> {
        self.verify_tables().map_err(|reason| Invalid(reason.to_owned()))?;
        for contract in &self.contracts {
            contract
                .verify(&self.contracts)
                .map_err(|reason| Invalid(format!("in the protocol {:?}, {reason}", contract.title)))?;
        }
        for function in &self.functions {
            let verifier = Verifier { module: self, function };
            let name = &function.name;
            verifier.frame().map_err(|reason| Invalid(format!("in {name:?}, {reason}")))?;
            for (pc, instr) in function.code.iter().enumerate() {
                let checked = verifier.operands(instr).and_then(|()| verifier.relations(instr));
                checked.map_err(|reason| Invalid(format!("at instruction {pc} of {name:?}, {reason}")))?;
            }
        }
        Ok(())
    }

    fn verify_tables(&self) -> Checked {
        for function in &self.functions {
            require(function.params as usize <= function.registers.len(), "a parameter has no register")?;
        }
        for (index, site) in self.sites.iter().enumerate() {
            require((site.function.max(site.file) as usize) < self.names.len(), "a position has no name")?;
            require(site.caller.is_none_or(|caller| (caller as usize) < index), "a position is its own caller")?;
        }
        for cast in &self.casts {
            require(cast.members.len() <= u8::MAX as usize, "a cast has too many members")?;
        }
        let entry = |index: u32| self.functions.get(index as usize).ok_or("an entry point does not exist");
        for test in &self.tests {
            require(entry(test.function)?.params == 0, "a test has parameters")?;
        }
        let Some(main) = &self.main else { return Ok(()) };
        let kinds: Vec<Kind> = main.params.iter().map(|param| param.ty.kind()).collect();
        require(entry(main.function)?.param_kinds() == kinds, "`main` has other parameters than it declares")?;
        let Some(precondition) = &main.precondition else { return Ok(()) };
        let test = entry(precondition.function)?;
        require(test.param_kinds() == kinds && test.result == Kind::Int, "`main`'s precondition does not fit it")
    }
}

struct Verifier<'a> {
    module: &'a Module,
    function: &'a Function,
}

impl Verifier<'_> {
    fn frame(&self) -> Checked {
        let Function { registers, code, lists, tables, owners, sites, .. } = self.function;
        require(registers.len() <= Reg::MAX as usize, "there are too many registers")?;
        require(code.last().is_some_and(|last| !last.falls_through()), "control runs past the end")?;
        require(sites.is_empty() || sites.len() == code.len(), "the positions do not match the code")?;
        require(sites.iter().all(|&site| (site as usize) < self.module.sites.len()), "a position does not exist")?;
        for owner in owners {
            self.register(owner.register, Some(Kind::Word))?;
            require(owner.start < owner.end && owner.end as usize <= code.len(), "an owner lies outside the code")?;
        }
        // Lists that overlapped would let a small file cost quadratic time.
        let mut listed = 0;
        for instr in code {
            instr.operands(&mut |operand| {
                if let Operand::Registers(list, ..) | Operand::Targets(list) = operand {
                    listed += list.len as usize;
                }
            });
        }
        require(listed <= lists.len() + tables.len(), "lists overlap")
    }

    fn register(&self, register: Reg, required: Option<Kind>) -> Checked {
        let kind = *self.function.registers.get(register as usize).ok_or("a register does not exist")?;
        require(required.is_none_or(|required| required == kind), "a register is of the wrong kind")
    }

    fn target(&self, target: u32) -> Checked {
        require((target as usize) < self.function.code.len(), "a jump leaves the function")
    }

    /// What the table says of each operand.
    fn operands(&self, instr: &Instr) -> Checked {
        let mut checked = Ok(());
        instr.operands(&mut |operand| checked = checked.and_then(|()| self.operand(operand)));
        checked
    }

    fn operand(&self, operand: Operand) -> Checked {
        const NO_LIST: &str = "a list does not exist";
        match operand {
            Operand::Register(register, _, kind) => self.register(register, kind),
            Operand::Registers(list, _, kind) => {
                self.function.lists.get(list.range()).ok_or(NO_LIST)?.iter().try_for_each(|&r| self.register(r, kind))
            }
            Operand::Role(Role::In(register)) => self.register(register, Some(Kind::Int)),
            Operand::Target(target) => self.target(target),
            Operand::Targets(list) => {
                self.function.tables.get(list.range()).ok_or(NO_LIST)?.iter().try_for_each(|&to| self.target(to))
            }
            Operand::Index(table, index) => {
                let length = match table {
                    Table::Functions => self.module.functions.len(),
                    Table::Externs => self.module.externs.len(),
                    Table::Constants => self.module.constants.len(),
                    Table::Casts => self.module.casts.len(),
                };
                require((index as usize) < length, "an index is out of range")
            }
            Operand::Role(Role::Plain(_)) | Operand::Number(_) | Operand::Float(_) => Ok(()),
        }
    }

    fn kind(&self, register: Reg) -> Kind {
        self.function.registers[register as usize]
    }

    fn kinds(&self, list: List) -> impl Iterator<Item = Kind> + Clone {
        self.function.lists[list.range()].iter().map(|&register| self.kind(register))
    }

    fn call(&self, args: List, result: Kind, params: &[Kind], returned: Kind) -> Checked {
        require(self.kinds(args).eq(params.iter().copied()) && result == returned, "a call does not fit its callee")
    }

    fn fields(&self, fields: List, words: u8, room: usize) -> Checked {
        let in_place = |(slot, kind)| (slot < words as usize) == (kind == Kind::Word);
        require(fields.len as usize <= room, "an object has too many fields")?;
        require(words as u16 <= fields.len && self.kinds(fields).enumerate().all(in_place), "words must come first")
    }

    /// What an instruction's operands must have to do with each other. Each is in range.
    fn relations(&self, instr: &Instr) -> Checked {
        const KINDS: &str = "the registers' kinds do not fit";
        let callee = |index: u32| &self.module.functions[index as usize];
        let result = self.function.result;
        match *instr {
            Instr::Move { dst, src } => require(self.kind(dst) == self.kind(src), KINDS),
            Instr::Box { src: raw, .. } | Instr::Unbox { dst: raw, .. } | Instr::UnboxDrop { dst: raw, .. } => {
                require(self.kind(raw) != Kind::Word, KINDS)
            }
            Instr::DivImm { imm, .. } | Instr::RemImm { imm, .. } => require(imm > 0, "a divisor is not positive"),
            Instr::ShlImm { imm, .. } | Instr::ShrImm { imm, .. } => require(imm < 64, "a shift is too far"),
            Instr::Call { dst, function, args } => {
                self.call(args, self.kind(dst), callee(function).param_kinds(), callee(function).result)
            }
            Instr::TailCall { function, args } => {
                self.call(args, result, callee(function).param_kinds(), callee(function).result)
            }
            Instr::CallExtern { dst, function, args } => {
                let callee = &self.module.externs[function as usize];
                self.call(args, self.kind(dst), &callee.params, callee.result)
            }
            Instr::TailCallClosure { .. } => require(result == Kind::Word, KINDS),
            Instr::Return { value } => require(self.kind(value) == result, KINDS),
            Instr::Atom { tag, .. } => require(tag <= MAX_TAG, "a tag is reserved"),
            Instr::New { tag, words, fields, .. } => {
                require(tag <= MAX_TAG, "a tag is reserved")?;
                self.fields(fields, words, MAX_FIELDS)
            }
            Instr::Closure { function, words, captures, .. } => {
                let callee = callee(function);
                let uniform = callee.param_kinds().iter().chain([&callee.result]).all(|&kind| kind == Kind::Word);
                require(callee.params > 0 && uniform, "a closure's function must take and return words")?;
                self.fields(captures, words, MAX_FIELDS - 1)
            }
            Instr::Dismantle { words, size, keep, .. } => {
                require(words <= size && u32::BITS - keep.leading_zeros() <= words as u32, "it keeps what is no word")
            }
            Instr::ArrayOf { elements, .. } => {
                let first = self.kinds(elements).next();
                require(self.kinds(elements).all(|kind| Some(kind) == first), KINDS)
            }
            Instr::Cast { cast, sizes, .. } => {
                let families = self.module.casts[cast as usize].members.iter().filter(|member| member.family);
                require(families.count() == sizes.len as usize, "each family needs one size")
            }
            Instr::Service { protocol, args, .. } => {
                let contract = self.module.contracts.get(protocol as usize).ok_or("a service has no protocol")?;
                require(args.len as usize == 3 + contract.statics.len(), "a service needs a value for each static")?;
                require(self.kinds(args).take(3).eq([Kind::Word, Kind::Word, Kind::Int]), KINDS)
            }
            _ => Ok(()),
        }
    }
}
