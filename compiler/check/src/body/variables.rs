//! Variables, their scopes, and the rule that a linear one is used.

use super::places::Step;
use super::{Value, node};
use crate::checker::{Binding, Checker};
use crate::elaborate::name_statics;
use crate::term::{Head, Sort, SymbolKind, Term, next_id};
use mpds_core::{Expr, ExprKind as Node, LocalId, Pattern, Ty};
use mpds_syntax::ast::Ident;
use mpds_syntax::{Code, Diagnostic, Span};

#[derive(Clone)]
pub enum Access {
    Own,
    /// A `&` parameter.
    Borrow,
    /// A pattern bound it to something within this place of another variable.
    Part(usize, Vec<Step>),
}

pub struct Variable {
    /// Empty for a temporary.
    pub name: Ident,
    pub local: LocalId,
    pub mutable: bool,
    pub access: Access,
    /// What a copyable `var` must stay. For an owned variable it is only a hint.
    pub declared: Term,
    pub used: bool,
    pub state: State,
}

#[derive(Clone)]
pub struct State {
    pub ty: Term,
    /// Where it was moved or, if it is a part, where the whole was changed.
    pub moved: Option<Span>,
    /// The fields that were moved out of it.
    pub holes: Vec<(Vec<u32>, Span)>,
    /// The opened types of the fields and elements that were read, so that two reads agree.
    pub known: Vec<(Vec<Step>, Term)>,
    /// Its written type hides statics, so they may differ between the arms of a branch or the rounds of a loop.
    pub elastic: bool,
}

impl Variable {
    pub fn described(&self) -> String {
        if self.name.name.is_empty() { "this value".into() } else { format!("`{}`", self.name.name) }
    }
}

pub fn unnamed(span: Span) -> Ident {
    Ident { name: "".into(), span }
}

pub fn binding(local: LocalId) -> Pattern {
    Pattern::Bind(local, Box::new(Pattern::Wildcard))
}

pub fn let_node(pattern: Pattern, value: Expr) -> Expr {
    let span = value.span;
    node(Node::Let(pattern, Box::new(value)), Ty::Unit, span)
}

impl Checker<'_> {
    /// Brings a variable of an opened type into scope.
    pub(super) fn declare(&mut self, name: &Ident, local: LocalId, ty: &Term, access: Access) -> usize {
        let index = self.body.variables.len();
        let ty = self.pinned(ty);
        if self.may_be_owned(&ty) {
            self.body.owned.push(index);
        }
        if matches!(access, Access::Part(..)) {
            self.body.aliases.push(index);
        }
        let state = State { ty: ty.clone(), moved: None, holes: Vec::new(), known: Vec::new(), elastic: false };
        let variable = Variable {
            name: name.clone(),
            local,
            mutable: false,
            access,
            declared: ty.forgotten(),
            used: false,
            state,
        };
        self.body.variables.push(variable);
        if !name.name.is_empty() {
            self.name_after(index, &ty);
            self.bind(name, Binding::Variable(index));
            if self.globals.wants_index {
                self.describe_local(&name.name, &Binding::Variable(index), name.span);
            }
        }
        index
    }

    pub(super) fn may_be_owned(&self, ty: &Term) -> bool {
        let ty = self.resolve(ty);
        ty.has_unknowns() || self.globals.holding(&ty).owned
    }

    /// Lets messages call the statics of a value by the name of its variable.
    pub(super) fn name_after(&self, variable: usize, ty: &Term) {
        let name = &self.body.variables[variable].name.name;
        if !name.is_empty() && matches!(ty.head(), Head::Int | Head::Bool | Head::Array | Head::Tuple) {
            name_statics(ty, name, &ty.free_variables(|symbol| symbol.name.is_empty()));
        }
    }

    /// A type for a variable to keep. What is still unknown in it must not come to mention a later static, which
    /// inside a loop would stand for a different value each time round.
    fn pinned(&mut self, ty: &Term) -> Term {
        let ty = self.resolve(ty);
        if ty.has_unknowns() {
            self.restrict_unknowns(&ty, next_id());
        }
        ty
    }

    pub(super) fn restrict_unknowns(&mut self, ty: &Term, id: u64) {
        for unknown in self.resolve(ty).free_variables(|symbol| symbol.kind == SymbolKind::Unknown) {
            self.inference.restrict(&unknown, id);
        }
    }

    /// Puts a value in a variable without a name.
    pub(super) fn temporary(&mut self, value: Value, setup: &mut Vec<Expr>) -> usize {
        let local = self.new_local("", &value.ty, false);
        let variable = self.declare(&unnamed(value.code.span), local, &value.ty, Access::Own);
        setup.push(let_node(binding(local), value.code));
        variable
    }

    /// Evaluates a value now, and gives the code that takes it later.
    pub(super) fn spilled(&mut self, value: Value, setup: &mut Vec<Expr>) -> Expr {
        if matches!(value.code.kind, Node::Unit | Node::Int(_) | Node::Bool(_) | Node::Float(_)) {
            return value.code;
        }
        let local = self.new_local("", &value.ty, false);
        let kind = if self.is_owned(&value.ty) { Node::Move(local) } else { Node::Local(local) };
        let taken = node(kind, value.code.ty.clone(), value.code.span);
        setup.push(let_node(binding(local), value.code));
        taken
    }

    /// Notes a value that waits for the operands after it, so that leaving early cannot lose it.
    pub(super) fn hold(&mut self, value: &Value) -> Option<usize> {
        (self.is_linear_so_far(&value.ty) || self.may_turn_linear(&value.ty))
            .then(|| self.declare(&unnamed(value.code.span), LocalId(0), &value.ty, Access::Own))
    }

    /// Whether it has an unknown type of a variable's. A later round of a loop may have put linear values there,
    /// whereas there are no values of an unknown that one expression has just made.
    fn may_turn_linear(&self, ty: &Term) -> bool {
        ty.has_unknowns()
            && self.resolve(ty).any_free(&mut |variable| {
                variable.unknown().is_some_and(|symbol| symbol.sort == Sort::VType)
                    && self.inference.horizon(variable).is_some()
            })
    }

    fn is_linear_so_far(&self, ty: &Term) -> bool {
        self.globals.holding(&self.resolve(ty)).linear
    }

    pub(super) fn release(&mut self, held: impl IntoIterator<Item = usize>) {
        for variable in held {
            let span = self.body.variables[variable].name.span;
            self.state_mut(variable).moved = Some(span);
        }
    }

    pub(super) fn state(&self, variable: usize) -> &State {
        &self.body.variables[variable].state
    }

    pub(super) fn state_mut(&mut self, variable: usize) -> &mut State {
        let state = &mut self.body.variables[variable].state;
        self.body.trail.push((variable, state.clone()));
        state
    }

    pub fn type_of(&self, variable: usize) -> Term {
        self.resolve(&self.state(variable).ty)
    }

    pub(super) fn retype(&mut self, variable: usize, ty: &Term) {
        let ty = self.pinned(ty);
        self.name_after(variable, &ty);
        let state = self.state_mut(variable);
        state.ty = ty;
        state.known.clear();
    }

    pub(super) fn scoped<T>(&mut self, end: Span, work: impl FnOnce(&mut Self) -> T) -> T {
        let (count, names) = (self.body.variables.len(), self.bound_count());
        let result = work(self);
        if self.body.variables.len() > count {
            self.require_used(
                count,
                Span { start: end.end.saturating_sub(1).max(end.start), ..end },
                "it goes out of scope here",
            );
            self.forget_variables(count);
        }
        self.unbind(names);
        result
    }

    fn forget_variables(&mut self, count: usize) {
        let warns = !self.globals.modules[self.module].is_library();
        for variable in self.body.variables.split_off(count) {
            let Ident { name, span } = &variable.name;
            if warns
                && !variable.used
                && !name.is_empty()
                && !name.starts_with('_')
                && !self.is_linear_so_far(&variable.state.ty)
            {
                let warning = Diagnostic::new(Code::Unused, *span, format!("unused variable `{name}`"));
                self.report(warning.help(format!("if that is meant, call it `_{name}`")));
            }
        }
        for list in [&mut self.body.owned, &mut self.body.aliases] {
            list.truncate(list.partition_point(|&variable| variable < count));
        }
    }

    /// Reports the variables from `first` on that still hold something linear where control leaves their scope.
    pub(super) fn require_used(&mut self, first: usize, end: Span, leaving: &str) {
        let start = self.body.owned.partition_point(|&variable| variable < first);
        for place in start..self.body.owned.len() {
            let variable = self.body.owned[place];
            let ty = &self.state(variable).ty;
            if !ty.has_unknowns() && !ty.has_error() && !self.globals.holding(ty).linear {
                continue;
            }
            self.doubt(&self.type_of(variable), self.body.variables[variable].name.span);
            if !self.body.dead && self.holds_linear(variable, &self.state(variable).clone()) {
                self.report_left_over(variable, &self.type_of(variable), end, leaving);
            }
        }
    }

    pub(super) fn holds_linear(&mut self, variable: usize, state: &State) -> bool {
        let holes: Vec<&[u32]> = state.holes.iter().map(|(path, _)| path.as_slice()).collect();
        state.moved.is_none()
            && matches!(self.body.variables[variable].access, Access::Own)
            && self.linear_outside(&state.ty, &holes)
    }

    fn linear_outside(&mut self, ty: &Term, holes: &[&[u32]]) -> bool {
        if holes.is_empty() {
            return self.is_linear(ty);
        }
        let fields = self.field_types(self.resolve(ty).shape());
        holes.iter().all(|hole| !hole.is_empty())
            && fields.iter().zip(0..).any(|(field, place)| {
                let within: Vec<&[u32]> = holes.iter().filter(|hole| hole[0] == place).map(|hole| &hole[1..]).collect();
                self.linear_outside(field, &within)
            })
    }

    pub(super) fn report_left_over(&mut self, variable: usize, ty: &Term, end: Span, leaving: &str) {
        let variable = &self.body.variables[variable];
        let message = format!("{} must be used up, but is left over", variable.described());
        let error = Diagnostic::new(Code::Linear, variable.name.span, message).label(end, leaving);
        let error = self.with_duty(error, ty);
        self.report(error);
    }

    /// Says why a value of this type cannot just be dropped.
    pub(super) fn with_duty(&mut self, error: Diagnostic, ty: &Term) -> Diagnostic {
        let ty = self.resolve(ty);
        match ty.head() {
            Head::Chan => match self.legal_operations(&ty).0.filter(|due| !due.is_done()) {
                Some(due) => {
                    let error = error
                        .note(format!("its peers still count on `{}`", crate::term::Printer::default().step(&due)));
                    due.span().into_iter().fold(error, |error, span| error.label(span, "this step is still to do"))
                }
                None => error.note(format!("it is an endpoint, of type `{ty}`")),
            },
            _ if ty.is_once() => error.note("it is a `once fn`, which must be called exactly once"),
            _ => error.note(format!("a `{ty}` may hold an endpoint or a `once fn`, so it must be used exactly once")),
        }
    }
}
