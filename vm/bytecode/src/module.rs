//! A whole program.

use crate::{Instr, Kind, Reg};
use mpds_contract::Contract;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Module {
    pub functions: Vec<Function>,
    pub externs: Vec<Extern>,
    pub constants: Vec<Constant>,
    pub casts: Vec<Cast>,
    /// The protocols of services. No two have the same fingerprint.
    pub contracts: Vec<Contract>,
    pub main: Option<Main>,
    pub tests: Vec<Test>,
    pub sites: Vec<Site>,
    /// The names of the files and functions that sites refer to.
    pub names: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Function {
    pub name: String,
    /// The first so many registers are the parameters. A closure's function takes the closure, then words, and
    /// returns a word.
    pub params: u16,
    pub result: Kind,
    pub registers: Vec<Kind>,
    pub code: Vec<Instr>,
    /// What the instructions' lists of registers are runs of.
    pub lists: Vec<Reg>,
    /// What the instructions' lists of targets are runs of.
    pub tables: Vec<u32>,
    pub owners: Vec<Owner>,
    /// For each instruction, an index into [`Module::sites`].
    pub sites: Vec<u32>,
}

/// A register holds a reference of its own just before each instruction in `start..end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Owner {
    pub register: Reg,
    pub start: u32,
    pub end: u32,
}

impl Function {
    /// A function that owns nothing and has no positions.
    pub fn new(name: &str, params: u16, result: Kind, registers: Vec<Kind>, code: Vec<Instr>) -> Function {
        let (lists, tables, owners, sites) = Default::default();
        Function { name: name.to_owned(), params, result, registers, code, lists, tables, owners, sites }
    }

    pub fn param_kinds(&self) -> &[Kind] {
        &self.registers[..self.params as usize]
    }

    /// What to drop if the thread fails at an instruction that has not taken its operands.
    pub fn owned_before(&self, pc: u32) -> impl Iterator<Item = Reg> + '_ {
        self.owners.iter().filter(move |owner| (owner.start..owner.end).contains(&pc)).map(|owner| owner.register)
    }

    /// What to drop if it fails in an instruction that has taken its operands and not written its result: in a callee.
    pub fn owned_during(&self, pc: u32) -> impl Iterator<Item = Reg> + '_ {
        let result = self.code[pc as usize].def();
        self.owned_before(pc + 1).filter(move |&register| Some(register) != result)
    }
}

/// A built-in or host function, which the loader finds by name. It borrows its arguments and gives up its result.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Extern {
    pub name: String,
    pub params: Vec<Kind>,
    pub result: Kind,
}

/// A word that lives as long as the module, and that all threads share.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Constant {
    String(String),
    /// A role set or a cast: bit `r` is role `r` below 62, and the bits above stand for all other roles.
    Set(i64),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cast {
    pub name: String,
    pub members: Vec<CastMember>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CastMember {
    pub name: String,
    /// `Worker[k]`, as opposed to `Boss`.
    pub family: bool,
}

/// `function` and the precondition's each take over their arguments.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Main {
    pub function: u32,
    pub params: Vec<MainParam>,
    pub precondition: Option<Precondition>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MainParam {
    pub name: String,
    /// Its type as the program wrote it.
    pub written: String,
    pub ty: ArgumentType,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ArgumentType {
    Int,
    Float,
    Bool,
    String,
}

impl ArgumentType {
    pub fn kind(self) -> Kind {
        match self {
            ArgumentType::Int | ArgumentType::Bool => Kind::Int,
            ArgumentType::Float => Kind::Float,
            ArgumentType::String => Kind::Word,
        }
    }
}

/// A function from `main`'s parameters to a `Bool`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Precondition {
    pub text: String,
    pub function: u32,
}

/// A function without parameters.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Test {
    pub name: String,
    pub function: u32,
}

/// A place in the source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Site {
    /// Indexes [`Module::names`].
    pub function: u32,
    /// Indexes [`Module::names`].
    pub file: u32,
    pub line: u32,
    pub column: u32,
    /// If the function was inlined, the site of that call, which is an earlier one.
    pub caller: Option<u32>,
}

/// A line of a call stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position<'a> {
    pub function: &'a str,
    pub file: &'a str,
    pub line: u32,
    pub column: u32,
}

impl Module {
    /// The calls that a frame at this instruction stands for, the innermost first.
    pub fn positions(&self, function: u32, pc: u32) -> impl Iterator<Item = Position<'_>> {
        let site = |index: u32| &self.sites[index as usize];
        let innermost = self.functions[function as usize].sites.get(pc as usize).copied().map(site);
        std::iter::successors(innermost, move |inner| inner.caller.map(site)).map(|site| Position {
            function: &self.names[site.function as usize],
            file: &self.names[site.file as usize],
            line: site.line,
            column: site.column,
        })
    }
}
