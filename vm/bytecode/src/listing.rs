//! The disassembler. A listing shows what a module does, and not where in the source it came from.

use crate::{Constant, Function, Instr, Kind, Module, Operand, Reg, Role, Table};
use std::fmt::{self, Display, Formatter};

impl Module {
    /// The text of `mpdsc dump`, for a verified module.
    pub fn listing(&self) -> String {
        fmt::from_fn(|out| self.write(out)).to_string()
    }

    /// One instruction of a function, as in the listing.
    pub fn instruction_text(&self, function: &Function, instr: &Instr) -> String {
        let mut operands = Vec::new();
        instr.operands(&mut |operand| operands.push(self.operand_text(function, operand)));
        format!("{} {}", instr.name(), operands.join(", ")).trim_end().to_owned()
    }

    fn write(&self, out: &mut Formatter) -> fmt::Result {
        writeln!(out, "bytecode version {}", crate::FORMAT_VERSION)?;
        for cast in &self.casts {
            let members = cast.members.iter().map(|m| format!("{}{}", m.name, if m.family { "[]" } else { "" }));
            writeln!(out, "roles {} {{ {} }}", cast.name, joined(members))?;
        }
        for (number, contract) in (0..).zip(&self.contracts) {
            let fingerprint = mpds_contract::fingerprint(&self.contracts, number);
            writeln!(out, "contract {number}: {}, fingerprint {fingerprint}", contract.title)?;
            let text = mpds_contract::canonical_text(&self.contracts, number);
            text.lines().try_for_each(|line| writeln!(out, "    {line}"))?;
        }
        for callee in &self.externs {
            let params = joined(callee.params.iter().map(|kind| format!("{kind:?}")));
            writeln!(out, "extern {}({params}) -> {:?}", callee.name, callee.result)?;
        }
        if let Some(main) = &self.main {
            let params = joined(main.params.iter().map(|param| format!("{}: {}", param.name, param.written)));
            write!(out, "entry {}({params})", self.functions[main.function as usize].name)?;
            if let Some(precondition) = &main.precondition {
                write!(out, " requires {}", precondition.text)?;
            }
            writeln!(out)?;
        }
        for test in &self.tests {
            writeln!(out, "test {:?}", test.name)?;
        }
        for function in &self.functions {
            let params = joined((0..function.params).map(|register| register_text(function, register)));
            let (name, result, registers) = (&function.name, function.result, function.registers.len());
            writeln!(out, "\nfn {name}({params}) -> {result:?}, {registers} registers")?;
            for (pc, instr) in function.code.iter().enumerate() {
                writeln!(out, "{pc:5}  {}", self.instruction_text(function, instr))?;
            }
        }
        Ok(())
    }

    fn operand_text(&self, function: &Function, operand: Operand) -> String {
        let register = |register: Reg| register_text(function, register);
        match operand {
            Operand::Register(one, ..) | Operand::Role(Role::In(one)) => register(one),
            Operand::Registers(list, ..) => {
                format!("({})", joined(function.lists[list.range()].iter().copied().map(register)))
            }
            Operand::Role(Role::Plain(member)) => format!("role {member}"),
            Operand::Target(target) => format!("@{target}"),
            Operand::Targets(list) => {
                format!("[{}]", joined(function.tables[list.range()].iter().map(|target| format!("@{target}"))))
            }
            Operand::Index(Table::Functions, index) => self.functions[index as usize].name.clone(),
            Operand::Index(Table::Externs, index) => self.externs[index as usize].name.clone(),
            Operand::Index(Table::Casts, index) => self.casts[index as usize].name.clone(),
            Operand::Index(Table::Constants, index) => match &self.constants[index as usize] {
                Constant::String(text) => format!("{text:?}"),
                Constant::Set(mask) if *mask < 0 => format!("~{{{}}}", roles(!mask)),
                Constant::Set(mask) => format!("{{{}}}", roles(*mask)),
            },
            Operand::Number(number) => number.to_string(),
            Operand::Float(number) => format!("{number:?}"),
        }
    }
}

fn roles(mask: i64) -> String {
    joined((0..i64::BITS).filter(|role| mask >> role & 1 == 1))
}

fn register_text(function: &Function, register: Reg) -> String {
    let letter = match function.registers[register as usize] {
        Kind::Int => 'i',
        Kind::Float => 'f',
        Kind::Word => 'w',
    };
    format!("{letter}{register}")
}

fn joined(items: impl Iterator<Item = impl Display>) -> String {
    items.map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
