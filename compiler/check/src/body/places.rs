//! Variables and their fields and elements: finding one, reading it, and naming it in a static.

use super::{Value, Want, node};
use crate::checker::{Binding, Checker};
use crate::term::{Head, ItemId, Term};
use mpds_core::{Expr, ExprKind as Node, Projection};
use mpds_syntax::ast::{self, ExprKind, Static, StaticKind};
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

/// The way from its local to what the code of a place reads.
pub fn projections(mut place: Expr) -> Vec<Projection> {
    let mut path = Vec::new();
    loop {
        let (projection, whole) = match place.kind {
            Node::Field(whole, field) => (Projection::Field(whole.ty.clone(), field), whole),
            Node::Index { array, index } => (Projection::Index(array.ty.clone(), *index), array),
            _ => return path.into_iter().rev().collect(),
        };
        path.push(projection);
        place = *whole;
    }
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

    /// Whether it is a variable or a field of one, which takes no code to find.
    pub(super) fn is_plain_place(&self, written: &ast::Expr) -> bool {
        match &written.kind {
            ExprKind::Member(owner, _) => self.is_plain_place(owner),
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
                    None => self.place_of(Value::never_or_error(&place.shape, span).after(place.setup)),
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
                    let lacking = if *shape.head() == Head::Array { &index.ty } else { &shape };
                    let value = Value::never_or_error(lacking, span).after(vec![index.code]);
                    return self.place_of(value.after(place.setup));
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
