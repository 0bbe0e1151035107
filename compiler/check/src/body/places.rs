//! Variables and their fields and elements: reading, moving, and what a change to one means for the others.

use super::variables::Access;
use super::{Mode, Value, Want, node};
use crate::checker::{Binding, Checker};
use crate::suggest;
use crate::term::{Head, ItemId, Term};
use mpds_core::{Expr, ExprKind as Node};
use mpds_syntax::ast::{self, ExprKind, Ident, ItemKind, Static, StaticKind};
use mpds_syntax::{Code, Diagnostic, Span};

/// How many fields and elements of one variable keep their facts from one read to the next.
const MOST_KNOWN: usize = 32;

#[derive(Clone)]
pub enum Step {
    /// Of this struct, or else of a tuple.
    Field(u32, Option<ItemId>),
    Index(Term, Expr),
}

impl Step {
    pub fn is_index(&self) -> bool {
        matches!(self, Step::Index(..))
    }

    fn same(&self, other: &Step) -> bool {
        match (self, other) {
            (Step::Field(own, _), Step::Field(other, _)) => own == other,
            (Step::Index(own, _), Step::Index(other, _)) => own.same(other),
            _ => false,
        }
    }
}

/// Whether one place may lie within the other.
pub fn overlap(left: &[Step], right: &[Step]) -> bool {
    left.iter().zip(right).all(|(left, right)| left.is_index() || left.same(right))
}

fn same_path(left: &[Step], right: &[Step]) -> bool {
    left.len() == right.len() && left.iter().zip(right).all(|(left, right)| left.same(right))
}

pub fn same_entry(left: &(Vec<Step>, Term), right: &(Vec<Step>, Term)) -> bool {
    left.1.is(&right.1) && same_path(&left.0, &right.0)
}

/// The fields that a path starts with.
pub fn field_path(steps: &[Step]) -> Vec<u32> {
    steps.iter().map_while(|step| if let Step::Field(place, _) = step { Some(*place) } else { None }).collect()
}

/// A place whose indices have been evaluated, but not yet proved to be in bounds.
pub struct Place {
    pub root: usize,
    pub steps: Vec<Step>,
    pub setup: Vec<Expr>,
    /// Its type as far as that is known without looking at the value.
    pub shape: Term,
    pub span: Span,
}

pub struct Visited {
    /// It copies or lends the value.
    pub value: Value,
    /// The type that the field or element is declared with.
    pub slot: Term,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    /// What is inside may change, but not the type.
    Lend,
    /// It gets another value or type, or is moved.
    Replace,
}

/// A place that must stay as it is for a while.
pub struct Lock {
    pub root: usize,
    pub steps: Vec<Step>,
    pub span: Span,
    pub reason: &'static str,
}

impl Checker<'_> {
    pub(super) fn variable_named(&self, written: &ast::Expr) -> Option<usize> {
        let ExprKind::Name(name) = &written.kind else { return None };
        if let Binding::Variable(variable) = self.peek_local(name)? { Some(*variable) } else { None }
    }

    pub(super) fn is_place(&self, written: &ast::Expr) -> bool {
        match &written.kind {
            ExprKind::Member(owner, _) => !self.is_module(owner),
            ExprKind::Index(..) => true,
            _ => self.variable_named(written).is_some(),
        }
    }

    pub(super) fn is_module(&self, written: &ast::Expr) -> bool {
        let ExprKind::Name(name) = &written.kind else { return false };
        self.peek_local(name).is_none() && self.globals.lookup(self.module, crate::decl::Space::Module, name).is_some()
    }

    /// What is not a place is put in a temporary, which lives as long as the current scope.
    pub(super) fn place(&mut self, written: &ast::Expr, hint: Option<&Term>) -> Place {
        let span = written.span;
        match (&written.kind, self.variable_named(written)) {
            (ExprKind::Name(name), Some(root)) => {
                self.local(name, span);
                Place { root, steps: Vec::new(), setup: Vec::new(), shape: self.type_of(root), span }
            }
            (ExprKind::Member(owner, name), _) if !self.is_module(owner) => {
                let mut place = self.place(owner, None);
                match self.field_named(&place.shape, name) {
                    Some((step, ty)) => {
                        place.steps.push(step);
                        Place { shape: ty, span, ..place }
                    }
                    None => self.place_of(Value::error(span)),
                }
            }
            (ExprKind::Index(array, index), _) => {
                let mut place = self.place(array, None);
                let is_fixed =
                    self.variable_named(index).is_some_and(|variable| !self.body.variables[variable].mutable);
                let index = self.expr(index, Want::Type(&Term::leaf(Head::Int), "an index"));
                let shape = self.resolve(place.shape.shape());
                let (Head::Array, Some(term)) = (shape.head(), index.ty.index().cloned()) else {
                    if *shape.head() != Head::Array {
                        self.report_kind(&shape, array.span, "only an array can be indexed");
                    }
                    return self.place_of(Value { ty: Term::error(), ..index.after(place.setup) });
                };
                let code = if is_fixed { index.code } else { self.spilled(index, &mut place.setup) };
                place.steps.push(Step::Index(term, code));
                Place { shape: shape.arg(0).clone(), span, ..place }
            }
            _ => {
                let value = self.expr(written, Want::hinted(hint));
                Place { span, ..self.place_of(value) }
            }
        }
    }

    pub(super) fn place_of(&mut self, value: Value) -> Place {
        let (mut setup, shape, span) = (Vec::new(), value.ty.clone(), value.code.span);
        Place { root: self.temporary(value, &mut setup), steps: Vec::new(), setup, shape, span }
    }

    /// Reports that a type is not of the kind that `rule` asks for.
    pub(super) fn report_kind(&mut self, ty: &Term, span: Span, rule: &str) {
        if ty.unknown().is_some() {
            self.report(
                Diagnostic::new(Code::Type, span, "cannot infer the type of this value")
                    .help("write the type of its variable out"),
            );
            self.give_up_on(ty);
        } else if !ty.is_error() && *ty.head() != Head::Never {
            self.error(Code::Type, span, format!("{rule}, and this is `{}`", ty.forgotten()));
        }
    }

    /// Of a tuple or a struct.
    pub(super) fn field_types(&self, ty: &Term) -> Vec<Term> {
        match ty.head() {
            Head::Tuple => ty.args().to_vec(),
            Head::Data(data) if self.is_struct(data.id) => {
                let binding = self.globals.known_header(data.id).binding(ty.args());
                self.globals.constructors(data.id)[0].fields.iter().map(|field| binding.apply(field)).collect()
            }
            _ => Vec::new(),
        }
    }

    fn is_struct(&self, id: ItemId) -> bool {
        matches!(self.globals.item(id).ast.kind, ItemKind::Struct { .. })
    }

    fn field_type(&self, ty: &Term, place: u32, of: Option<ItemId>) -> Option<Term> {
        match (ty.head(), of) {
            (Head::Tuple, None) => ty.args().get(place as usize).cloned(),
            (Head::Data(data), Some(id)) if data.id == id => Some(
                self.globals
                    .known_header(id)
                    .binding(ty.args())
                    .apply(self.globals.constructors(id)[0].fields.get(place as usize)?),
            ),
            _ => None,
        }
    }

    pub(super) fn find_field(&self, ty: &Term, name: &str) -> Option<(Step, Term)> {
        let ty = self.resolve(ty).shape().clone();
        let (names, of) = self.field_names(&ty);
        let place = if names.is_empty() {
            name.parse().ok()?
        } else {
            names.iter().position(|field| field.name == name)? as u32
        };
        Some((Step::Field(place, of), self.field_type(&ty, place, of)?))
    }

    fn field_names(&self, ty: &Term) -> (&[Ident], Option<ItemId>) {
        match ty.head() {
            Head::Data(data) if self.is_struct(data.id) => {
                (&self.globals.constructors(data.id)[0].field_names, Some(data.id))
            }
            _ => (&[], None),
        }
    }

    fn field_named(&mut self, ty: &Term, name: &Ident) -> Option<(Step, Term)> {
        let found = self.find_field(ty, &name.name);
        let ty = self.resolve(ty).shape().clone();
        let (names, of) = self.field_names(&ty);
        match &found {
            Some((Step::Field(place, _), field)) if self.globals.wants_index => {
                let declared = names.get(*place as usize).map(|field| (name.span, field.span));
                self.findings.index.uses.extend(declared);
                self.findings.index.hovers.push((name.span, format!("{}: {field}", name.name)));
            }
            None if of.is_some() || *ty.head() == Head::Tuple => {
                let error = Diagnostic::new(
                    Code::Name,
                    name.span,
                    format!("`{}` has no field `{}`", ty.forgotten(), name.name),
                );
                let error = suggest::with_closest(error, &name.name, names.iter().map(|field| field.name.as_str()));
                self.report(error);
            }
            None => self.report_kind(&ty, name.span, "only a struct or a tuple has fields"),
            Some(_) => {}
        }
        found
    }

    fn current_type(&mut self, variable: usize) -> Term {
        let ty = self.type_of(variable);
        // A variable that holds nothing teaches nothing.
        if !ty.hides_statics() || self.state(variable).moved.is_some() {
            return ty;
        }
        let ty = self.open_value(&ty);
        self.retype(variable, &ty);
        ty
    }

    /// Checks that run-time code may use a variable, or the part of it at `path`.
    pub(super) fn require_present(&mut self, root: usize, path: &[u32], span: Span) {
        self.note_capture(root, span);
        let variable = &self.body.variables[root];
        let hole = variable.state.holes.iter().find(|(hole, _)| hole.starts_with(path) || path.starts_with(hole));
        let Some(moved) = variable.state.moved.or(hole.map(|(_, span)| *span)) else { return };
        let name = variable.described();
        let again = if moved.start >= span.start { ", in an earlier round of the loop" } else { "" };
        let error = match (&variable.access, variable.state.moved) {
            (Access::Part(whole, _), _) => {
                Diagnostic::new(Code::Linear, span, format!("{name} is used after what it is part of may have changed"))
                    .label(moved, format!("{} may change here{again}", self.body.variables[*whole].described()))
            }
            (_, Some(_)) => Diagnostic::new(Code::Linear, span, format!("{name} is used after it was moved"))
                .label(moved, format!("moved here{again}"))
                .note(format!("a `{}` is owned, so using it moves it", self.resolve(&variable.state.ty))),
            _ => Diagnostic::new(Code::Linear, span, format!("{name} is used after a field of it was moved"))
                .label(moved, "moved here"),
        };
        self.report(error);
    }

    pub(super) fn visit(&mut self, root: usize, steps: &[Step], span: Span) -> Visited {
        self.require_present(root, &field_path(steps), span);
        self.follow(root, steps, span)
    }

    /// Finds the type of a place, and proves its indices to be in bounds.
    pub(super) fn follow(&mut self, root: usize, steps: &[Step], span: Span) -> Visited {
        let mut ty = self.current_type(root);
        let mut slot = ty.clone();
        let mut code = node(Node::Local(self.body.variables[root].local), self.erased(&ty), span);
        for (depth, step) in steps.iter().enumerate() {
            let (found, kind) = match step {
                Step::Field(place, of) => (self.field_type(&ty, *place, *of), Node::Field(Box::new(code), *place)),
                Step::Index(index, operand) => {
                    let is_array = *ty.head() == Head::Array;
                    if is_array {
                        let problem = || "this index may be out of bounds".into();
                        self.prove(&index.within(&Term::number(0), ty.arg(1)), Code::Unproved, span, problem);
                    }
                    (
                        is_array.then(|| ty.arg(0).clone()),
                        Node::Index { array: Box::new(code), index: Box::new(operand.clone()) },
                    )
                }
            };
            let Some(found) = found else {
                self.report_kind(&ty, span, "the variable has changed its type on the way here");
                return Visited { value: Value::error(span), slot: Term::error() };
            };
            slot = self.resolve(&found);
            ty = if matches!(step, Step::Field(_, None)) {
                slot.clone()
            } else {
                self.known_part(root, &steps[..=depth], &slot)
            };
            code = node(kind, self.erased(&ty), span);
        }
        Visited { value: Value { code, ty }, slot }
    }

    fn known_part(&mut self, root: usize, path: &[Step], slot: &Term) -> Term {
        if let Some((_, ty)) = self.state(root).known.iter().find(|(known, _)| same_path(known, path)) {
            return self.resolve(ty);
        }
        if !slot.hides_statics() && self.value_facts(slot).is_true() {
            return slot.clone();
        }
        let ty = self.open_value(slot);
        let variables = ty.free_variables(|symbol| symbol.name.is_empty() && symbol.alias.get().is_none());
        if !variables.is_empty() && !self.body.variables[root].name.name.is_empty() {
            crate::elaborate::name_statics(&ty, &self.path_text(root, path), &variables);
        }
        self.remember(root, path, &ty);
        ty
    }

    pub(super) fn remember(&mut self, root: usize, path: &[Step], ty: &Term) {
        let known = &mut self.state_mut(root).known;
        known.retain(|(other, _)| !same_path(other, path));
        if known.len() == MOST_KNOWN {
            known.remove(known.iter().position(|(path, _)| path.iter().any(Step::is_index)).unwrap_or(0));
        }
        known.push((path.to_vec(), ty.clone()));
    }

    fn path_text(&self, root: usize, path: &[Step]) -> String {
        path.iter().fold(self.body.variables[root].name.name.to_string(), |text, step| match step {
            Step::Index(index, _) => format!("{text}[{index}]"),
            Step::Field(place, of) => {
                match of.and_then(|id| self.globals.constructors(id)[0].field_names.get(*place as usize)) {
                    Some(field) => format!("{text}.{}", field.name),
                    None => format!("{text}.{place}"),
                }
            }
        })
    }

    pub(super) fn read_place(&mut self, written: &ast::Expr, hint: Option<&Term>) -> Value {
        self.scoped(written.span, |checker| {
            let place = checker.place(written, None);
            // Reading decides whether it is owned, so first learn what the context knows of its type.
            if let Some(hint) = hint.filter(|_| place.shape.has_unknowns()) {
                checker.learn(&place.shape, &checker.as_hint(hint), super::apply::Learning::Types);
            }
            checker.read(place)
        })
    }

    /// Copies what is in a place or, if it is owned, moves it out.
    pub(super) fn read(&mut self, place: Place) -> Value {
        let mut value = self.visit(place.root, &place.steps, place.span).value;
        if self.is_owned(&value.ty) {
            value.code.kind = self.move_out(place.root, &place.steps, place.span);
        }
        value.after(place.setup)
    }

    pub(super) fn can_move(&self, root: usize, steps: &[Step]) -> bool {
        matches!(self.body.variables[root].access, Access::Own) && !steps.iter().any(Step::is_index)
    }

    pub(super) fn move_out(&mut self, root: usize, steps: &[Step], span: Span) -> Node {
        if self.body.mode == Mode::Erased {
            self.allows_effect("move an owned value", span);
            return Node::Unreachable;
        }
        if !self.can_move(root, steps) {
            let variable = &self.body.variables[root];
            self.report(match steps.iter().any(Step::is_index) {
                true => Diagnostic::new(Code::Linear, span, "an owned element cannot be moved out of its array")
                    .help("pass it to a `&` parameter, or take it with `pop`, `replace` or a `for`"),
                false => Diagnostic::new(
                    Code::Linear,
                    span,
                    format!("{} is only borrowed, so it cannot be moved", variable.described()),
                )
                .label(variable.name.span, "borrowed here"),
            });
            return Node::Unreachable;
        }
        self.touch(root, steps, Change::Replace, span);
        let local = self.body.variables[root].local;
        if steps.is_empty() {
            self.state_mut(root).moved = Some(span);
            return Node::Move(local);
        }
        self.state_mut(root).holes.push((field_path(steps), span));
        self.body.locals[local.index()].taken_apart.get_or_insert(span);
        Node::Take { local, path: field_path(steps) }
    }

    /// Notes that a place may change: what was known of it is forgotten, and other names for it are lost.
    pub(super) fn touch(&mut self, root: usize, steps: &[Step], change: Change, span: Span) {
        self.touch_alone(root, steps, change, span);
        let mut lost = Vec::new();
        for place in 0..self.body.aliases.len() {
            let alias = self.body.aliases[place];
            let Access::Part(whole, within) = &self.body.variables[alias].access else { continue };
            if (*whole == root && overlap(within, steps)) || lost.contains(whole) {
                lost.push(alias);
                self.touch_alone(alias, &[], Change::Replace, span);
                if self.state(alias).moved.is_none() {
                    self.state_mut(alias).moved = Some(span);
                }
            }
        }
        let mut part = root;
        while let Access::Part(whole, within) = self.body.variables[part].access.clone() {
            self.touch_alone(whole, &within, Change::Lend, span);
            part = whole;
        }
    }

    fn touch_alone(&mut self, root: usize, steps: &[Step], change: Change, span: Span) {
        let forbids = |lock: &&Lock| {
            lock.root == root
                && overlap(&lock.steps, steps)
                && (change == Change::Replace || steps.len() < lock.steps.len())
        };
        if let Some(lock) = self.body.locks.iter().find(forbids) {
            let message = format!("{} cannot be changed or moved here", self.body.variables[root].described());
            self.report(Diagnostic::new(Code::Linear, span, message).label(lock.span, lock.reason));
        }
        let is_stale = |(path, ty): &(Vec<Step>, Term)| {
            overlap(path, steps)
                && match change {
                    Change::Replace => path.len() >= steps.len() || *ty.head() == Head::Tuple,
                    Change::Lend => {
                        path.len() > steps.len()
                            && (path[steps.len()..].iter().any(Step::is_index)
                                || self.globals.holding(&self.resolve(ty)).owned)
                    }
                }
        };
        if self.state(root).known.iter().any(is_stale) {
            self.state_mut(root).known =
                self.state(root).known.iter().filter(|entry| !is_stale(entry)).cloned().collect();
        }
    }

    /// Whether lending both could give a callee two names for one thing.
    pub(super) fn are_related(&self, left: usize, right: usize) -> bool {
        let mut younger = left.max(right);
        while let (Access::Part(whole, _), true) = (&self.body.variables[younger].access, younger > left.min(right)) {
            younger = *whole;
        }
        younger == left.min(right)
    }

    pub fn type_in_static(&mut self, variable: usize, span: Span) -> Term {
        if self.body.undescribed.contains(&variable) {
            let message = format!(
                "{} cannot be used before the `invariant` that gives its type",
                self.body.variables[variable].described()
            );
            return self.error(Code::Type, span, message);
        }
        self.current_type(variable)
    }

    /// The type of a variable or a parameter, or of a field of one, that a static names.
    pub fn static_place(&mut self, written: &Static) -> Term {
        self.static_path(written).0
    }

    fn static_path(&mut self, written: &Static) -> (Term, Option<(usize, Vec<Step>)>) {
        let ty = match &written.kind {
            StaticKind::Name(name) => match self.local(name, written.span) {
                Some(Binding::Variable(root)) => {
                    return (self.type_in_static(root, written.span), Some((root, Vec::new())));
                }
                Some(Binding::Parameter(ty)) => ty,
                Some(Binding::Static(_)) => {
                    self.error(Code::Type, written.span, format!("`{name}` is a static, which has no parts"))
                }
                None => self.unknown_name(crate::decl::Space::Value, name, written.span, &[]),
            },
            StaticKind::Member(owner, name) => match self.static_path(owner) {
                (ty, None) if ty.hides_statics() && *ty.head() == Head::Exists => {
                    self.error(Code::Type, written.span, "this part of a parameter has no static of its own")
                }
                (ty, path) => match (self.field_named(&ty, name), path) {
                    (Some(_), Some((root, _))) if self.state(root).moved.is_some() => {
                        let message = format!(
                            "{} has been moved, so its fields have no statics",
                            self.body.variables[root].described()
                        );
                        self.error(Code::Type, written.span, message)
                    }
                    (Some((step, _)), Some((root, mut steps))) => {
                        steps.push(step);
                        return (self.follow(root, &steps, written.span).value.ty, Some((root, steps)));
                    }
                    (found, _) => found.map_or_else(Term::error, |(_, ty)| ty),
                },
            },
            _ => self.error(Code::Type, written.span, "a static can only name a variable, or a field of one"),
        };
        (ty, None)
    }
}
