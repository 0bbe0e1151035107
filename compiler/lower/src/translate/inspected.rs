//! Finds the structs and enums that code outside the program builds or looks into.
//!
//! Such code sees a value without its type. A raw field would tell it neither whether it is an `Int` or a `Float`, nor
//! where it was declared, so these types are laid out as tuples are. All others keep their numbers raw.

use mpds_core::{Expr, ExprKind, FunctionId, Program, Ty};
use rustc_hash::FxHashSet;

/// For each data type, whether all its fields must be words.
pub fn inspected(program: &Program) -> Vec<bool> {
    let calls = generic_calls(program);
    let mut known = Reach::new(program, &calls);
    known.follow_externs(|name| matches!(name, "std.prelude.compare" | "std.array.sort"));
    let externs = program.functions.iter().filter(|function| function.body.is_none());
    externs.for_each(|function| known.add(&function.result, None));
    // A contract knows a type by its name alone. A namesake that is taken for it loses only a little speed.
    let sent: FxHashSet<_> = program.contracts.iter().flat_map(|it| &it.data).map(|data| &data.name).collect();

    // Raw fields are equal if their bits are, except for a `Float`.
    let mut equated = Reach::new(program, &calls);
    equated.follow_externs(|name| name == "std.prelude.equal" || name.starts_with("std.map."));

    let is_inspected = |(index, data): (usize, &mpds_core::Data)| {
        let mut fields = data.constructors.iter().flat_map(|constructor| &constructor.fields);
        known.data[index] || sent.contains(&data.name) || equated.data[index] && fields.any(|ty| *ty == Ty::Float)
    };
    program.data.iter().enumerate().map(is_inspected).collect()
}

/// For each function: who calls it, and with which type arguments.
type Calls<'a> = Vec<Vec<(usize, &'a [Ty])>>;

fn generic_calls(program: &Program) -> Calls<'_> {
    fn visit<'a>(expr: &'a Expr, note: &mut dyn FnMut(FunctionId, &'a [Ty])) {
        if let ExprKind::Call { function, type_args, .. } = &expr.kind
            && !type_args.is_empty()
        {
            note(*function, type_args);
        }
        expr.for_each_child(&mut |child| visit(child, note));
    }
    let mut calls = vec![Vec::new(); program.functions.len()];
    for (caller, function) in program.functions.iter().enumerate() {
        if let Some(body) = &function.body {
            visit(body, &mut |callee, type_args| calls[callee.index()].push((caller, type_args)));
        }
    }
    calls
}

/// The data types that the values of some types can hold.
struct Reach<'a> {
    program: &'a Program,
    calls: &'a Calls<'a>,
    data: Vec<bool>,
    /// The functions' type parameters that are among those types.
    parameters: FxHashSet<(usize, u32)>,
    is_everything: bool,
}

impl<'a> Reach<'a> {
    fn new(program: &'a Program, calls: &'a Calls<'a>) -> Self {
        let data = vec![false; program.data.len()];
        Reach { program, calls, data, parameters: FxHashSet::default(), is_everything: false }
    }

    /// Adds whatever the first type parameter of these functions stands for.
    fn follow_externs(&mut self, wanted: impl Fn(&str) -> bool) {
        for (index, function) in self.program.functions.iter().enumerate() {
            if function.body.is_none() && wanted(&function.name) {
                self.add(&Ty::Param(0), Some(index));
            }
        }
    }

    /// The parameters in `ty` are those of `function`. Without one they are passed over.
    fn add(&mut self, ty: &'a Ty, function: Option<usize>) {
        let mut pending = vec![(ty, function)];
        while let Some((ty, function)) = pending.pop().filter(|_| !self.is_everything) {
            match (ty, function) {
                (Ty::Tuple(parts), _) => pending.extend(parts.iter().map(|part| (part, function))),
                (Ty::Array(element), _) => pending.push((element, function)),
                (Ty::Data(data, args), _) => {
                    pending.extend(args.iter().map(|arg| (arg, function)));
                    if !std::mem::replace(&mut self.data[data.index()], true) {
                        let constructors = &self.program.data[data.index()].constructors;
                        pending.extend(constructors.iter().flat_map(|it| &it.fields).map(|field| (field, None)));
                    }
                }
                (&Ty::Param(place), Some(function)) if self.parameters.insert((function, place)) => {
                    for &(caller, type_args) in &self.calls[function] {
                        pending.push((type_args.get(place as usize).unwrap_or(&Ty::Any), Some(caller)));
                    }
                }
                (Ty::Any, _) => {
                    self.data.fill(true);
                    self.is_everything = true;
                }
                _ => {}
            }
        }
    }
}
