//! From checked functions to a program: what is recursive, what `main` needs, and which statics callers must pass.

use crate::Options;
use crate::body::{CheckedFunction, erase};
use crate::checker::{Checker, Findings};
use crate::decl::{Globals, Meaning, Space, components};
use crate::term::{ItemId, Term};
use mpds_contract::{Contract, Op};
use mpds_core::{Cast, CastMember, Constructor, Data, Expr, ExprKind, FunctionId, LocalId, Main, Program, SessionOp};
use mpds_syntax::ast::ItemKind;
use mpds_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

pub struct Entry {
    main: ItemId,
    precondition: Option<(String, CheckedFunction)>,
}

/// Reports the uses among proof functions, or among constants, that may go round for ever.
pub fn report_cycles(functions: &[Option<CheckedFunction>], diagnostics: &mut Vec<Diagnostic>) {
    let uses = |index: usize| functions[index].iter().flat_map(|function| &function.recursions);
    let edges: Vec<Vec<usize>> =
        (0..functions.len()).map(|index| uses(index).map(|used| used.callee.0 as usize).collect()).collect();
    let component = components(&edges);
    for index in 0..functions.len() {
        let on_cycle = uses(index).filter(|used| component[used.callee.0 as usize] == component[index]);
        diagnostics.extend(on_cycle.filter_map(|used| used.problem.clone()));
    }
}

pub fn find_main(globals: &Globals<'_>, options: &Options, findings: &mut Findings) -> Option<Entry> {
    let found = globals.lookup(0, Space::Value, &"main".into()).map(|entry| entry.meaning);
    let Some(Meaning::Item(main)) = found else {
        if options.require_main {
            let error = Diagnostic::new(
                Code::Name,
                Span { file: globals.modules[0].source.file, start: 0, end: 0 },
                "this program has no `main`",
            );
            findings.diagnostics.push(error.help("add `fn main() { .. }`"));
        }
        return None;
    };
    let mut checker = Checker::new(globals, main);
    let precondition = checker.precondition_of_main(main);
    checker.within_budget(globals.item(main).ast.name.span);
    findings.diagnostics.extend(checker.findings.diagnostics);
    Some(Entry { main, precondition })
}

/// Visits an expression and all below it.
fn walk<'a>(expr: &'a Expr, visit: &mut dyn FnMut(&'a Expr)) {
    visit(expr);
    expr.for_each_child(&mut |child| walk(child, visit));
}

fn mark_needed(expr: &Expr, passed: &[LocalId], needed: &mut [bool]) -> bool {
    let mut changed = false;
    walk(expr, &mut |inner| {
        if let ExprKind::Local(local) = inner.kind
            && let Some(place) = passed.iter().position(|own| *own == local)
        {
            changed |= !std::mem::replace(&mut needed[place], true);
        }
    });
    changed
}

/// For each function, which of the statics that it could be passed it needs, itself or for a callee.
fn needed_statics(functions: &[Option<CheckedFunction>]) -> Vec<Vec<bool>> {
    let mut needed: Vec<Vec<bool>> = functions
        .iter()
        .map(|function| vec![false; function.as_ref().map_or(0, |function| function.passed.len())])
        .collect();
    let mut callers = vec![Vec::new(); functions.len()];
    let mut changed = Vec::new();
    for (index, function) in functions.iter().enumerate() {
        let Some((function, body)) = function
            .as_ref()
            .filter(|function| !function.passed.is_empty())
            .and_then(|function| Some((function, function.function.body.as_ref()?)))
        else {
            continue;
        };
        changed.extend(mark_needed(body, &function.passed, &mut needed[index]).then_some(index));
        walk(body, &mut |inner| {
            if let ExprKind::Call { function: site, .. } = inner.kind {
                let call = &function.calls[site.index()];
                callers[call.callee.0 as usize].push((index, function, call));
            }
        });
    }
    while let Some(callee) = changed.pop() {
        for &(caller, function, call) in &callers[callee] {
            let witnesses = call
                .witnesses
                .iter()
                .zip(needed[callee].clone())
                .filter_map(|(witness, is_needed)| witness.as_ref().ok().filter(|_| is_needed));
            if witnesses.fold(false, |any, witness| mark_needed(witness, &function.passed, &mut needed[caller]) | any) {
                changed.push(caller);
            }
        }
    }
    needed
}

struct Linker<'a> {
    needed: Vec<Vec<bool>>,
    numbers: Vec<Option<FunctionId>>,
    /// The items that have a number, in its order.
    order: Vec<ItemId>,
    contracts: FxHashMap<String, u32>,
    program: Program,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl Linker<'_> {
    fn number(&mut self, id: ItemId) -> FunctionId {
        *self.numbers[id.0 as usize].get_or_insert_with(|| {
            self.order.push(id);
            FunctionId(self.order.len() as u32 - 1)
        })
    }

    /// The program's number for this one of a function's contracts.
    fn contract(&mut self, contracts: &[Contract], own: u32) -> u32 {
        let new = self.program.contracts.len() as u32;
        let number = *self.contracts.entry(mpds_contract::fingerprint(contracts, own)).or_insert(new);
        if number == new {
            // It takes its place first, since it may carry itself.
            self.program.contracts.push(Contract::default());
            let mut contract = contracts[own as usize].clone();
            for node in &mut contract.nodes {
                if let Op::Service(carried) = &mut node.op {
                    *carried = self.contract(contracts, *carried);
                }
            }
            self.program.contracts[number as usize] = contract;
        }
        number
    }

    fn resolve(&mut self, expr: &mut Expr, within: &CheckedFunction) {
        expr.for_each_child_mut(&mut |child| self.resolve(child, within));
        match &mut expr.kind {
            ExprKind::Call { function, args, .. } => {
                let call = &within.calls[function.index()];
                *function = self.number(call.callee);
                for (witness, _) in
                    call.witnesses.iter().zip(&self.needed[call.callee.0 as usize]).filter(|(_, is_needed)| **is_needed)
                {
                    match witness {
                        Ok(code) => args.push(code.clone()),
                        Err(error) => self.diagnostics.push((**error).clone()),
                    }
                }
            }
            ExprKind::Session(SessionOp::Service(number), _) => *number = self.contract(&within.contracts, *number),
            _ => {}
        }
    }
}

pub fn link(
    globals: &Globals<'_>,
    mut functions: Vec<Option<CheckedFunction>>,
    entry: Option<Entry>,
    diagnostics: &mut Vec<Diagnostic>,
) -> Program {
    let (needed, numbers) = (needed_statics(&functions), vec![None; functions.len()]);
    let mut linker = Linker {
        needed,
        numbers,
        order: Vec::new(),
        contracts: FxHashMap::default(),
        program: Program::default(),
        diagnostics,
    };
    for id in globals.item_ids() {
        let item = globals.item(id);
        match &item.ast.kind {
            ItemKind::Function(function)
                if !function.proof
                    && (item.module == 0 || !globals.modules[item.module].is_library())
                    && functions[id.0 as usize].is_some() =>
            {
                linker.number(id);
            }
            ItemKind::Test { .. } if item.module == 0 && functions[id.0 as usize].is_some() => {
                let number = linker.number(id);
                linker.program.tests.push((item.ast.name.name.to_string(), number));
            }
            ItemKind::Struct { .. } | ItemKind::Enum { .. } => linker.program.data.push(data_of(globals, id)),
            ItemKind::Roles { members, .. } => {
                let members = members
                    .iter()
                    .map(|member| CastMember { name: member.name.name.to_string(), family: member.size.is_some() });
                linker.program.casts.push(Cast { name: item.ast.name.name.to_string(), members: members.collect() });
            }
            _ => {}
        }
    }
    let main = entry.map(|entry| (linker.number(entry.main), entry));
    while let Some(&id) = linker.order.get(linker.program.functions.len()) {
        let mut checked = functions[id.0 as usize].take().expect("every function that is called has been checked");
        let mut body = checked.function.body.take();
        body.iter_mut().for_each(|body| linker.resolve(body, &checked));
        let passed = checked.passed.iter().zip(&linker.needed[id.0 as usize]).filter(|(_, is_needed)| **is_needed);
        checked.function.params.extend(passed.map(|(local, _)| *local));
        linker.program.functions.push(mpds_core::Function { body, ..checked.function });
    }
    let mut program = linker.program;
    program.main = main.map(|(function, entry)| {
        let params = globals
            .signature(entry.main)
            .params
            .iter()
            .map(|param| (param.name.as_deref().unwrap_or("_").into(), param.written.to_string()));
        let precondition = entry.precondition.map(|(text, checked)| {
            program.functions.push(checked.function);
            (text, FunctionId(program.functions.len() as u32 - 1))
        });
        Main { function, params: params.collect(), precondition }
    });
    program
}

fn data_of(globals: &Globals<'_>, id: ItemId) -> Data {
    let params: Vec<Term> =
        globals.known_header(id).params.iter().filter(|param| param.binder().sort.is_type()).cloned().collect();
    let constructors = globals.constructors(id).iter().map(|constructor| Constructor {
        name: constructor.name.name.to_string(),
        fields: constructor.fields.iter().map(|field| erase(globals, field, &params)).collect(),
    });
    Data { name: globals.item(id).ast.name.name.to_string(), constructors: constructors.collect() }
}
