//! From core expressions to blocks of instructions, starting at the entry points and following their calls.

mod array;
mod call;
mod control;
mod data;
mod flow;
mod inspected;
mod pattern;
mod primitive;
mod scan;
mod session;
mod types;

use crate::ir::{Body, Origin, Routine, Site};
use flow::Builder;
use mpds_bytecode::{Constant, Extern, Kind};
use mpds_core::{Expr, FunctionId, LocalId, Program};
use mpds_syntax::Diagnostic;
use rustc_hash::FxHashMap;
use std::hash::Hash;
use types::{Class, Types};

/// A generic function gets at most this many specialised copies, and its other callers share the generic one.
const MAX_SPECIALISATIONS: usize = 16;

/// The whole program between passes.
pub struct Unit {
    pub routines: Vec<Routine>,
    pub constants: Interner<Constant>,
    pub externs: Vec<Extern>,
    /// `main`, its precondition and the tests, as far as the program has them.
    pub entries: Vec<usize>,
}

/// Numbers things in the order in which they are first seen.
pub struct Interner<T> {
    pub items: Vec<T>,
    places: FxHashMap<T, u32>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Interner { items: Vec::new(), places: FxHashMap::default() }
    }
}

impl<T: Clone + Eq + Hash> Interner<T> {
    pub fn intern(&mut self, item: T) -> u32 {
        *self.places.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() as u32 - 1
        })
    }
}

/// A routine that is called for.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Instance {
    function: FunctionId,
    /// How each type parameter is represented. Those past the end may be anything.
    classes: Vec<Class>,
    part: Part,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    /// The function itself, with a result of this kind: a tail call needs a callee that returns what its caller must.
    Whole(Kind),
    /// Indexes [`Translator::closures`].
    Closure(usize),
}

#[derive(Clone)]
struct Closure<'a> {
    params: &'a [LocalId],
    body: &'a Expr,
    /// The words first.
    captures: Vec<LocalId>,
}

struct Translator<'a> {
    program: &'a Program,
    types: Types<'a>,
    instances: Interner<Instance>,
    specialisations: FxHashMap<FunctionId, Vec<Vec<Class>>>,
    closures: Vec<Closure<'a>>,
    /// Finds a closure by its body's address and its type parameters.
    closure_places: FxHashMap<(*const Expr, Vec<Class>), usize>,
    constants: Interner<Constant>,
    externs: Interner<Extern>,
    error: Option<Diagnostic>,
}

pub fn translate(program: &Program) -> Result<Unit, Diagnostic> {
    let mut translator = Translator {
        program,
        types: Types::new(program),
        instances: Interner::default(),
        specialisations: FxHashMap::default(),
        closures: Vec::new(),
        closure_places: FxHashMap::default(),
        constants: Interner::default(),
        externs: Interner::default(),
        error: None,
    };
    let main = program.main.iter().flat_map(|main| [Some(main.function), main.precondition.as_ref().map(|p| p.1)]);
    let entries = main.flatten().chain(program.tests.iter().map(|test| test.1));
    let entries: Vec<usize> = entries.map(|function| translator.entry(function)).collect();
    let mut routines = Vec::new();
    while let Some(instance) = translator.instances.items.get(routines.len()).cloned() {
        routines.push(translator.routine(instance));
        if let Some(error) = translator.error {
            return Err(error);
        }
    }
    entries.iter().for_each(|&entry| routines[entry].takes.fill(true));
    Ok(Unit { routines, constants: translator.constants, externs: translator.externs.items, entries })
}

impl Translator<'_> {
    fn entry(&mut self, function: FunctionId) -> usize {
        let result = Class::of(&self.program.functions[function.index()].result, &[]).kind();
        self.instances.intern(Instance { function, classes: Vec::new(), part: Part::Whole(result) }) as usize
    }

    /// The classes at which to call a function that is wanted at these.
    fn specialise(&mut self, function: FunctionId, mut classes: Vec<Class>) -> Vec<Class> {
        while classes.pop_if(|class| *class == Class::Any).is_some() {}
        let known = self.specialisations.entry(function).or_default();
        if !known.contains(&classes) {
            if known.len() == MAX_SPECIALISATIONS {
                return Vec::new();
            }
            known.push(classes.clone());
        }
        classes
    }

    fn routine(&mut self, Instance { function, classes, part }: Instance) -> Routine {
        let function_id = function;
        let function = &self.program.functions[function.index()];
        let mut variant = if classes.is_empty() { String::new() } else { format!("{classes:?}") };
        let (closure, result, span) = match part {
            Part::Whole(result) => {
                if result != Class::of(&function.result, &classes).kind() {
                    variant += "(boxed)";
                }
                (false, result, function.span)
            }
            Part::Closure(index) => (true, Kind::Word, self.closures[index].body.span),
        };
        let body = Body::new(result, Site { span, origin: Origin { function: function_id, closure }, caller: None });
        let mut builder = Builder::new(self, function_id, classes, body);
        let takes = match part {
            Part::Whole(_) => builder.function_body(),
            Part::Closure(index) => builder.closure_body(index),
        };
        Routine { variant, takes, body: builder.body }
    }
}
