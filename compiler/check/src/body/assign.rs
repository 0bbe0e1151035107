//! `let`, `var` and assignment.

use super::changes::Change;
use super::matches::Scrutinee;
use super::places::{Place, Step, field_path, projections};
use super::variables::{Access, let_node};
use super::{Value, Want};
use crate::checker::Checker;
use crate::term::{Head, Sort, Term};
use mpds_core::{Expr, ExprKind as Node, Pattern};
use mpds_syntax::ast::{self, BinaryOp};
use mpds_syntax::{Code, Diagnostic, Span};

/// A `let` with an `else`: the rest of its block becomes an arm of a match.
pub struct Refutable {
    pub scrutinee: Expr,
    pub pattern: Pattern,
    pub otherwise: Expr,
}

/// A tuple type with another type at a path within it.
fn replaced(tuple: &Term, path: &[Step], part: &Term) -> Term {
    match path.split_first() {
        Some((Step::Field(place, _), rest))
            if *tuple.head() == Head::Tuple && (*place as usize) < tuple.args().len() =>
        {
            let mut parts = tuple.args().to_vec();
            parts[*place as usize] = replaced(tuple.arg(*place as usize), rest, part);
            Term::raw(Head::Tuple, parts)
        }
        Some(_) => Term::error(),
        None => part.clone(),
    }
}

impl Checker<'_> {
    pub(super) fn let_statement(&mut self, written: &ast::Let, statements: &mut Vec<Expr>) -> Option<Refutable> {
        let declared = written.ty.as_ref().map(|ty| self.checked_static(ty, &Sort::VType, None));
        let is_name = self.is_new_name(&written.pattern);
        let mut scrutinee = match (&declared, is_name) {
            (Some(declared), _) => {
                let what = crate::elaborate::plain_name(&written.pattern)
                    .map_or("the value".into(), |name| format!("`{}`", name.name));
                let mut value = self.expr(&written.value, Want::Type(declared, &what));
                if value.ty.is_error() && !declared.has_unknowns() && !self.body.dead {
                    value.ty = self.open_value(declared);
                }
                Scrutinee::owned(value)
            }
            (None, true) => Scrutinee::owned(self.expr(&written.value, Want::Any)),
            (None, false) => self.scrutinee(&written.value, statements),
        };
        scrutinee.value.ty = self.resolve(&scrutinee.value.ty);
        let start = self.mark();
        let (matched, bound) = self.whole_pattern(&written.pattern, &scrutinee, &[]);
        let otherwise = match &written.otherwise {
            Some(otherwise) => {
                let taken = self.take_exit(&start, &Term::unit(), written.pattern.span);
                let code = self.let_else(&scrutinee, &matched, otherwise);
                self.rewind(&start);
                self.enter(taken);
                Some(code)
            }
            None => {
                self.require_exhaustive(
                    &[&matched.pattern],
                    &scrutinee.value.ty,
                    &start,
                    written.pattern.span,
                    "`let`",
                );
                None
            }
        };
        for variable in self.declare_bound(bound, &scrutinee) {
            let own = &mut self.body.variables[variable];
            own.mutable = written.mutable;
            if let Some(declared) = declared.as_ref().filter(|_| is_name) {
                own.state.elastic = declared.hides_statics();
                own.declared = declared.clone();
                if self.body.owned.last() != Some(&variable) && self.may_be_owned(declared) {
                    self.body.owned.push(variable);
                }
            }
        }
        match otherwise {
            Some(otherwise) => {
                return Some(Refutable { scrutinee: scrutinee.value.code, pattern: matched.pattern, otherwise });
            }
            None => statements.push(let_node(matched.pattern, scrutinee.value.code)),
        }
        None
    }

    fn let_else(&mut self, scrutinee: &Scrutinee, matched: &super::patterns::Matched, otherwise: &ast::Block) -> Expr {
        self.facts.assume(&matched.sufficient.negated());
        self.scoped(otherwise.span, |checker| {
            if checker.wildcard_loses(scrutinee, &[&matched.pattern]) {
                checker.hold(&scrutinee.value);
            }
            let code = checker.block(otherwise, Want::Any).code;
            if !checker.body.dead {
                let error =
                    Diagnostic::new(Code::Type, otherwise.span, "the `else` of a `let` must not come to its end");
                checker.report(error.help("end it with `return`, `break`, `continue` or `panic`"));
            }
            code
        })
    }

    pub(super) fn assignment(
        &mut self,
        target: &ast::Expr,
        op: Option<BinaryOp>,
        written: &ast::Expr,
        span: Span,
    ) -> Value {
        if !self.is_place(target) {
            if !self.expr(target, Want::Any).ty.is_error() {
                self.error(Code::Type, target.span, "only a `var`, a field or an element can be assigned to");
            }
            self.expr(written, Want::Any);
            return Value::unit(span);
        }
        let was_used = self.variable_named(target).map(|variable| self.body.variables[variable].used);
        let place = self.place(target, None);
        if let Some(was_used) = was_used.filter(|_| op.is_none()) {
            self.body.variables[place.root].used = was_used;
        }
        let value = match op {
            Some(op) => {
                let old = self.visit(place.root, &place.steps, place.span).value;
                let operand = self.expr(written, Want::Hint(&old.ty.forgotten()));
                self.binary_operation(op, old, operand, span)
            }
            None => {
                let hint = if place.steps.is_empty() {
                    self.body.variables[place.root].declared.clone()
                } else {
                    place.shape.clone()
                };
                self.expr(written, Want::Hint(&hint))
            }
        };
        let is_nowhere = matches!(place.shape.head(), Head::Error | Head::Never)
            && self.body.variables[place.root].name.name.is_empty();
        if is_nowhere || !self.allows_effect("assign", span) {
            return Value::never_or_error(&place.shape, span).after(place.setup);
        }
        self.require_assignable(&place);
        let path = if place.steps.is_empty() {
            self.assign_variable(place.root, &value, place.span);
            Vec::new()
        } else {
            projections(self.assign_part(&place, &value))
        };
        let kind = Node::Assign { value: Box::new(value.code), local: self.body.variables[place.root].local, path };
        self.value(kind, Term::unit(), span).after(place.setup)
    }

    fn require_assignable(&mut self, place: &Place) {
        let variable = &self.body.variables[place.root];
        if place.steps.iter().any(Step::is_index) {
            return;
        }
        let name = variable.described();
        if !variable.mutable {
            let what = if place.steps.is_empty() { "it" } else { "its fields" };
            let error = Diagnostic::new(
                Code::Type,
                place.span,
                format!("{name} is not a `var`, so {what} cannot be assigned to"),
            );
            self.report(
                error.label(variable.name.span, "declared here").help("declare it with `var`, or copy it into one"),
            );
        } else if matches!(variable.access, Access::Part(..)) {
            let error = Diagnostic::new(
                Code::Linear,
                place.span,
                format!("{name} is only borrowed, so it cannot be assigned to"),
            );
            self.report(error.label(variable.name.span, "borrowed here"));
        } else if place.root < self.frame().start.variables {
            let error = Diagnostic::new(
                Code::Type,
                place.span,
                format!("a closure cannot assign to {name}, which it captures by value"),
            );
            self.report(error.help("copy it into a `var` inside the closure"));
        }
    }

    fn assign_variable(&mut self, root: usize, value: &Value, span: Span) {
        let (declared, name) =
            (self.resolve(&self.body.variables[root].declared), self.body.variables[root].described());
        let ty = if self.globals.holding(&declared).owned {
            self.kept_as_owned(value, &declared, &name)
        } else {
            self.kept_as(&value.ty, &declared, &name, value.code.span)
        };
        self.body.later_local_types.push((self.body.variables[root].local, ty.clone()));
        if self.holds_linear(root, &self.state(root).clone()) {
            let error =
                Diagnostic::new(Code::Linear, span, format!("{name} is assigned to before its value is used up"));
            let error = self.with_duty(error, &self.type_of(root));
            self.report(error);
        }
        self.touch(root, &[], Change::Replace, span);
        self.retype(root, &ty);
        let state = self.state_mut(root);
        state.moved = None;
        state.holes.clear();
    }

    /// An owned variable takes the type of its new value, which must be owned too, or widen to it as `fn` does to `once fn`.
    fn kept_as_owned(&mut self, value: &Value, declared: &Term, name: &str) -> Term {
        if !value.ty.has_error() && !self.body.dead && !self.is_owned(&value.ty) {
            if let Ok(widened) = self.settled(|checker| checker.coerce(&value.ty, declared))
                && self.is_owned(&widened)
            {
                return self.reopened(&widened);
            }
            let message = format!("{name} holds owned values, and a `{}` is not one", value.ty.forgotten());
            self.error(Code::Type, value.code.span, message);
        }
        if declared.has_unknowns() || value.ty.has_unknowns() {
            self.learn(declared, &value.ty.forgotten(), super::apply::Learning::Types);
            self.learn(&value.ty, declared, super::apply::Learning::Types);
        }
        value.ty.clone()
    }

    /// Fits a value's type to that of the place where it is stored.
    pub(super) fn kept_as(&mut self, ty: &Term, declared: &Term, what: &str, span: Span) -> Term {
        match self.settled(|checker| checker.coerce(ty, declared)) {
            Ok(kept) if !kept.is_error() && *kept.head() != Head::Never => return self.reopened(&kept),
            Ok(_) => {}
            Err(cause) => self.report_misfit(&cause, what, ty, declared, span),
        }
        self.open_value(declared)
    }

    /// Gives the code that reads the place.
    fn assign_part(&mut self, place: &Place, value: &Value) -> Expr {
        let (root, span) = (place.root, place.span);
        let path = field_path(&place.steps);
        if path.len() == place.steps.len() && self.state(root).holes.iter().any(|(hole, _)| hole.starts_with(&path)) {
            self.state_mut(root).holes.retain(|(hole, _)| !hole.starts_with(&path));
        }
        let Value { ty: old, code } = self.visit(root, &place.steps, span).value;

        // A tuple's parts may depend on each other, so the whole of it must fit the place that holds it.
        let (outer, within) = place.steps.split_at(
            place.steps.iter().rposition(|step| !matches!(step, Step::Field(_, None))).map_or(0, |last| last + 1),
        );
        let holder = self.follow(root, outer, span);
        let new = replaced(&holder.value.ty, within, &value.ty);
        let slot = match outer.is_empty() {
            true if self.globals.holding(&self.resolve(&self.body.variables[root].declared)).owned => {
                let part = if self.globals.holding(&old).owned {
                    super::loop_head::without_length(&old)
                } else {
                    old.forgotten()
                };
                replaced(&holder.slot, within, &part)
            }
            true => self.body.variables[root].declared.clone(),
            false => holder.slot,
        };
        let kept = self.kept_as(
            &new,
            &slot,
            if matches!(place.steps.last(), Some(Step::Index(..))) { "the element" } else { "the field" },
            value.code.span,
        );
        if self.is_linear(&old) {
            let error = Diagnostic::new(Code::Linear, span, "a linear field or element cannot be assigned to");
            let error = self.with_duty(error, &old);
            self.report(error);
        }
        self.touch(root, &place.steps, Change::Replace, span);
        if outer.is_empty() {
            self.body.later_local_types.push((self.body.variables[root].local, kept.clone()));
            self.retype(root, &kept);
        } else if slot.hides_statics() {
            self.remember(root, outer, &kept);
        }
        if !outer.is_empty() {
            self.require_declared_type(root, span);
        }
        code
    }

    /// A loop takes a copyable `var` to be of its declared type. An invariant or a join may have given it a wider one,
    /// whose fields would take other values.
    fn require_declared_type(&mut self, root: usize, span: Span) {
        let (declared, ty) = (self.resolve(&self.body.variables[root].declared), self.type_of(root));
        if !self.globals.holding(&declared).owned
            && let Err(cause) = self.settled(|checker| checker.coerce(&ty, &declared))
        {
            let what = format!("to have a field assigned to, {}", self.body.variables[root].described());
            self.report_misfit(&cause, &what, &ty, &declared, span);
        }
    }
}
