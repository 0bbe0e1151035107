//! The parts of a module around its code: names, positions, casts and entry points.

use crate::ir::Routine;
use crate::translate::{Interner, Unit};
use mpds_bytecode::{ArgumentType, Cast, CastMember, Function, Main, MainParam, Module, Precondition, Site, Test};
use mpds_core::{Program, Ty};
use mpds_syntax::{Position, Sources};
use rustc_hash::FxHashMap;

pub fn module(unit: Unit, mut functions: Vec<Function>, program: &Program, sources: &Sources) -> Module {
    let mut positions = Positions { program, sources, sites: Interner::default(), names: Interner::default() };
    let mut namesakes: FxHashMap<String, usize> = FxHashMap::default();
    for (function, routine) in functions.iter_mut().zip(&unit.routines) {
        let name = format!("{}{}", routine.body.sites[0].origin.name(program), routine.variant);
        let count = *namesakes.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1);
        function.name = if count == 1 { name } else { format!("{name}#{count}") };
        let mut known = vec![None; routine.body.sites.len()];
        function.sites.iter_mut().for_each(|site| *site = positions.of(routine, *site, &mut known));
    }
    let mut entries = unit.entries.iter().map(|&entry| entry as u32);
    let mut entry = || entries.next().expect("each entry point was translated");
    let main = program.main.as_ref().map(|main| Main {
        function: entry(),
        params: main_params(main, program),
        precondition: main
            .precondition
            .as_ref()
            .map(|(text, _)| Precondition { text: text.clone(), function: entry() }),
    });
    Module {
        tests: program.tests.iter().map(|(name, _)| Test { name: name.clone(), function: entry() }).collect(),
        main,
        functions,
        externs: unit.externs,
        constants: unit.constants.items,
        casts: program.casts.iter().map(cast).collect(),
        contracts: program.contracts.clone(),
        sites: positions.sites.items,
        names: positions.names.items,
    }
}

/// One with too many members has been refused if the program uses it, and is otherwise cut short.
fn cast(cast: &mpds_core::Cast) -> Cast {
    let members = cast.members.iter().take(u8::MAX.into());
    let members = members.map(|member| CastMember { name: member.name.clone(), family: member.family });
    Cast { name: cast.name.clone(), members: members.collect() }
}

fn main_params(main: &mpds_core::Main, program: &Program) -> Vec<MainParam> {
    let function = &program.functions[main.function.index()];
    let types = function.params.iter().map(|param| match function.locals[param.index()].ty {
        Ty::Float => ArgumentType::Float,
        Ty::Bool => ArgumentType::Bool,
        Ty::String => ArgumentType::String,
        _ => ArgumentType::Int,
    });
    main.params.iter().cloned().zip(types).map(|((name, written), ty)| MainParam { name, written, ty }).collect()
}

struct Positions<'a> {
    program: &'a Program,
    sources: &'a Sources,
    sites: Interner<Site>,
    names: Interner<String>,
}

impl Positions<'_> {
    /// The module's site for one of a routine's. It recurses as deep as calls were inlined.
    fn of(&mut self, routine: &Routine, index: u32, known: &mut [Option<u32>]) -> u32 {
        if let Some(site) = known[index as usize] {
            return site;
        }
        let site = routine.body.sites[index as usize];
        let caller = site.caller.map(|caller| self.of(routine, caller, known));
        let source = &self.sources[site.span.file];
        let Position { line, column } = source.position(site.span.start);
        let (function, file) =
            (self.names.intern(site.origin.name(self.program)), self.names.intern(source.name.clone()));
        *known[index as usize].insert(self.sites.intern(Site { function, file, line, column, caller }))
    }
}
