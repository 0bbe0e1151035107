//! From a protocol's declaration to a diagram. The protocols that it calls are drawn in place.

use crate::terms::{Names, Printed};
use crate::{Diagram, Frame, Lifeline, Row, Section, family_and_index, mentioned};
use mpds_syntax::ast::*;
use std::collections::{HashMap, HashSet};

/// Calls can multiply the steps and the arguments without bound. Past any of these, a call is only named.
const MAX_STEPS: usize = 2_000;
const MAX_CALL_DEPTH: usize = 16;
const MAX_CALL_LENGTH: usize = 200;

/// Each module with its path, the main file first.
pub type Program<'a> = [(&'a str, &'a Module)];

/// The protocols that [`Diagram::of`] can find, as the main file would name them.
pub fn protocol_names(program: &Program) -> Vec<String> {
    let mut names: Vec<String> = Scopes::new(program).protocols(0).collect();
    names.sort();
    names
}

impl Diagram {
    /// `None` if the main file can name no such protocol.
    pub fn of(program: &Program, protocol: &str) -> Option<Diagram> {
        let scopes = Scopes::new(program);
        let (module, item) = scopes.find(0, protocol)?;
        let ItemKind::Protocol { params, cast, requires, steps } = &item.kind else { return None };
        let mut place = Place { module, names: Names::default() };
        let mut title = format!("protocol {}", item.name.name);
        if !params.is_empty() {
            title += &format!("({})", place.names.params(params));
        }
        title.extend(cast.iter().map(|cast| format!(" for {}", place.names.text(cast))));
        title.extend(requires.iter().map(|fact| format!(" requires {}", place.names.text(fact))));

        let members = match cast {
            Some(cast) => scopes.cast_members(cast, &place),
            None => params.iter().filter(|param| param.sort == Sort::Role).map(|it| it.name.name.to_string()).collect(),
        };
        let rows = Builder { scopes: &scopes, open: vec![item], steps: 0 }.block(steps, &place);
        Some(Diagram { title, lifelines: lifelines(&members, &rows), rows })
    }
}

/// In the cast's order. A family that no step names has one lifeline for all its members.
fn lifelines(members: &[String], rows: &[Row]) -> Vec<Lifeline> {
    let mut seen = HashSet::new();
    let mut names: Vec<&str> = mentioned(rows).into_iter().filter(|&role| seen.insert(role)).collect();
    let families: HashSet<&str> = names.iter().map(|role| family_and_index(role).0).collect();
    names.extend(members.iter().map(String::as_str).filter(|member| !families.contains(family_and_index(member).0)));
    let places: HashMap<&str, usize> = members.iter().map(|member| family_and_index(member).0).zip(0..).collect();
    names.sort_by_key(|role| places.get(family_and_index(role).0).copied().unwrap_or(usize::MAX));
    if names.is_empty() {
        names.push("all");
    }
    names.into_iter().map(|name| Lifeline { name: name.to_string(), highlighted: false }).collect()
}

/// For each module, the items that it can name, each with its own module.
struct Scopes<'a>(Vec<HashMap<String, (usize, &'a Item)>>);

/// Where steps are written.
#[derive(Clone)]
struct Place {
    module: usize,
    names: Names,
}

impl<'a> Scopes<'a> {
    fn new(program: &Program<'a>) -> Scopes<'a> {
        let items = |module: usize| {
            let drawn = |item: &&Item| matches!(item.kind, ItemKind::Protocol { .. } | ItemKind::Roles { .. });
            program[module].1.items.iter().filter(drawn).map(move |item| (item.name.name.as_str(), (module, item)))
        };
        let scope = |module: usize| {
            let mut scope = HashMap::new();
            for import in &program[module].1.imports {
                let path: Vec<&str> = import.path.iter().map(|part| part.name.as_str()).collect();
                let imported = program.iter().position(|(name, _)| name.split('.').eq(path.iter().copied()));
                for (name, item) in imported.into_iter().flat_map(items) {
                    scope.insert(format!("{}.{name}", path[path.len() - 1]), item);
                    if import.names.iter().flatten().any(|listed| listed.name == name) {
                        scope.insert(name.to_string(), item);
                    }
                }
            }
            scope.extend(items(module).map(|(name, item)| (name.to_string(), item)));
            scope
        };
        Scopes((0..program.len()).map(scope).collect())
    }

    fn find(&self, module: usize, name: &str) -> Option<(usize, &'a Item)> {
        self.0[module].get(name).copied()
    }

    fn protocols(&self, module: usize) -> impl Iterator<Item = String> {
        let is_protocol = |item: &Item| matches!(item.kind, ItemKind::Protocol { .. });
        self.0[module].iter().filter(move |(_, (_, item))| is_protocol(item)).map(|(name, _)| name.clone())
    }

    /// The item that `Name` or `Name(arguments)` applies, its module, and the arguments.
    fn applied(&self, term: &Static, place: &Place) -> Option<(usize, &'a Item, Vec<Printed>)> {
        let (callee, arguments) = match &term.kind {
            StaticKind::Apply(callee, arguments) => (&**callee, &arguments[..]),
            _ => (term, &[][..]),
        };
        if matches!(&callee.kind, StaticKind::Name(name) if place.names.is_bound(name)) {
            return None;
        }
        let (module, item) = self.find(place.module, &place.names.text(callee))?;
        Some((module, item, arguments.iter().map(|argument| place.names.print(argument)).collect()))
    }

    fn cast_members(&self, cast: &Static, place: &Place) -> Vec<String> {
        let Some((_, Item { kind: ItemKind::Roles { params, members }, .. }, arguments)) = self.applied(cast, place)
        else {
            return Vec::new();
        };
        let names = Names::of_call(params, arguments);
        let shown = members.iter().map(|CastMember { name, size }| match size {
            Some(size) => format!("{}[0..{}]", name.name, names.text(size)),
            None => name.name.to_string(),
        });
        shown.collect()
    }
}

struct Builder<'a> {
    scopes: &'a Scopes<'a>,
    /// The protocols being drawn, each inside the one before.
    open: Vec<&'a Item>,
    steps: usize,
}

impl Builder<'_> {
    fn block(&mut self, steps: &[Step], outer: &Place) -> Vec<Row> {
        let mut place = outer.clone();
        let mut rows = Vec::new();
        self.steps += steps.len();
        for step in steps {
            self.step(step, &mut place, &mut rows);
        }
        rows
    }

    fn step(&mut self, step: &Step, place: &mut Place, rows: &mut Vec<Row>) {
        let row = match &step.kind {
            StepKind::Message { from, to, payload } => Row::Message {
                from: role(from, place),
                to: to.as_ref().map(|to| role(to, place)),
                payload: place.names.payload(payload),
            },
            StepKind::Pick { param, at } => {
                Row::Note { at: Some(role(at, place)), text: format!("picks {}", place.names.param(param)) }
            }
            StepKind::End { at } => Row::Note { at: Some(role(at, place)), text: "ends the session".into() },
            StepKind::Choice { at, branches } => {
                let chooser = role(at, place);
                let sections = branches.iter().map(|Branch { label, guard, steps }| Section {
                    label: format!("{chooser} chooses {}{}", label.name, place.names.where_clause(guard.as_ref())),
                    rows: self.block(steps, place),
                });
                Row::Frame(Frame::Choice, sections.collect())
            }
            StepKind::If { .. } => Row::Frame(Frame::If, self.conditions(std::slice::from_ref(step), place)),
            StepKind::For { variable, lo, hi, body } => {
                let range = format!("{}..{}", place.names.text(lo), place.names.text(hi));
                let mut inner = place.clone();
                let label = format!("{} in {range}", inner.names.bind(&variable.name));
                Row::Frame(Frame::For, vec![Section { label, rows: self.block(body, &inner) }])
            }
            StepKind::Call(callee) => return self.call(callee, place, rows),
            StepKind::Error => return,
        };
        rows.push(row);
    }

    /// An `if` and its `else if`s are the sections of one frame.
    fn conditions(&mut self, mut rest: &[Step], place: &Place) -> Vec<Section> {
        let mut sections = Vec::new();
        while let [Step { kind: StepKind::If { condition, then, otherwise }, .. }] = rest {
            sections.push(Section { label: place.names.text(condition), rows: self.block(then, place) });
            rest = otherwise;
        }
        if !rest.is_empty() {
            sections.push(Section { label: "otherwise".into(), rows: self.block(rest, place) });
        }
        sections
    }

    fn call(&mut self, callee: &Static, place: &Place, rows: &mut Vec<Row>) {
        match &callee.kind {
            StaticKind::Then(first, rest) => return [first, rest].iter().for_each(|part| self.call(part, place, rows)),
            StaticKind::Protocol(steps) => return rows.extend(self.block(steps, place)),
            _ => {}
        }
        let label = place.names.text(callee);
        let has_room = self.steps < MAX_STEPS && self.open.len() < MAX_CALL_DEPTH && label.len() <= MAX_CALL_LENGTH;
        rows.push(match self.scopes.applied(callee, place) {
            Some((_, item, _)) if self.open.iter().any(|&open| std::ptr::eq(open, item)) => {
                Row::Note { at: None, text: format!("again: {label}") }
            }
            Some((module, item @ Item { kind: ItemKind::Protocol { params, steps, .. }, .. }, arguments))
                if has_room =>
            {
                self.open.push(item);
                let rows = self.block(steps, &Place { module, names: Names::of_call(params, arguments) });
                self.open.pop();
                Row::Frame(Frame::Call, vec![Section { label, rows }])
            }
            _ => Row::Note { at: None, text: format!("then: {label}") },
        });
    }
}

/// A role is the same lifeline with and without its module's name.
fn role(term: &Static, place: &Place) -> String {
    let text = place.names.text(term);
    let family = family_and_index(&text).0;
    text[family.rfind('.').map_or(0, |dot| dot + 1)..].to_string()
}
