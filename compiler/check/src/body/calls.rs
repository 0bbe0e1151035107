//! Finding what a call or a name means.

use super::apply::{Argument, Callee};
use super::built_in::BUILT_IN;
use super::places::Place;
use super::{CallSite, Mode, Recursion, Value, Want};
use crate::checker::{Binding, Checker};
use crate::decl::{Meaning, Space};
use crate::suggest;
use crate::term::{Head, ItemId, Signature, Sort, Term};
use crate::writes::Borrower;
use mpds_core::{ExprKind as Node, FunctionId, Primitive};
use mpds_syntax::ast::{self, ExprKind, Ident, ItemKind, Literal, Static};
use mpds_syntax::{Code, Diagnostic, Span};

/// The methods of the language's own types that can be called as plain functions too.
const PLAIN_METHODS: &[&str] = &["len", "push", "pop", "get"];

/// An expression without its `::[..]`, and the statics in there.
fn instantiation(written: &ast::Expr) -> (&ast::Expr, &[Static]) {
    match &written.kind {
        ExprKind::Instantiate(inner, statics) => (inner, statics),
        _ => (written, &[]),
    }
}

/// Whether a binder is the value or length of a parameter, as opposed to one in brackets or a hidden cast.
pub fn is_opened(signature: &Signature, binder: &Term) -> bool {
    signature
        .params
        .iter()
        .any(|param| !param.ty.is(&param.written) && param.ty.mentions(binder) && !param.written.mentions(binder))
}

/// The places of the binders that a caller passes if the callee turns out to need them.
pub fn passable(signature: &Signature) -> Vec<usize> {
    let is_passable = |&place: &usize| match signature.binders[place].binder().sort {
        Sort::Role | Sort::Set | Sort::Cast => true,
        Sort::Int | Sort::Nat => {
            !signature.explicit.contains(&place) && !is_opened(signature, &signature.binders[place])
        }
        _ => false,
    };
    (0..signature.binders.len()).filter(is_passable).collect()
}

impl Checker<'_> {
    pub(super) fn call(&mut self, written: &ast::Expr, args: &[ast::Expr], hint: Option<&Term>, span: Span) -> Value {
        let (callee, explicit) = instantiation(written);
        let mut args: Vec<Argument<'_>> = args.iter().map(Argument::Written).collect();
        match &callee.kind {
            ExprKind::Name(name) if self.peek_local(name).is_none() => {
                let name = Ident { name: name.clone(), span: callee.span };
                match self.global(Space::Value, &name.name, name.span) {
                    Some(meaning) => self.call_global(meaning, explicit, args, hint, span),
                    None if BUILT_IN.contains(&name.name.as_str()) => {
                        self.call_built_in(&name, explicit, args, hint, span)
                    }
                    None => match args.first() {
                        Some(Argument::Written(first)) if PLAIN_METHODS.contains(&name.name.as_str()) => {
                            args[0] = self.receiver(first);
                            self.call_method(&name, explicit, args, hint, span)
                        }
                        _ => {
                            self.unknown_name(Space::Value, &name.name, name.span, BUILT_IN);
                            self.abandon_call(args, span)
                        }
                    },
                }
            }
            ExprKind::Member(owner, name) if self.is_module(owner) => match self.member_of_module(owner, name) {
                Some(meaning) => self.call_global(meaning, explicit, args, hint, span),
                None => self.abandon_call(args, span),
            },
            ExprKind::Member(owner, name) => {
                args.insert(0, self.receiver(owner));
                self.call_method(name, explicit, args, hint, span)
            }
            _ => {
                let name = if let ExprKind::Name(name) = &callee.kind { name.as_str() } else { "the function" };
                let function = self.expr(callee, Want::Any);
                self.call_value(name, function, explicit, args, hint, span)
            }
        }
    }

    fn member_of_module(&mut self, owner: &ast::Expr, name: &Ident) -> Option<Meaning> {
        let ExprKind::Name(module) = &owner.kind else { return None };
        self.value_at(&[Ident { name: module.clone(), span: owner.span }, name.clone()])
    }

    /// An argument whose type must be seen before it is known whether it is borrowed.
    pub(super) fn receiver<'a>(&mut self, written: &ast::Expr) -> Argument<'a> {
        if self.is_place(written) {
            Argument::Place(self.place(written, None))
        } else {
            Argument::Value(self.expr(written, Want::Any))
        }
    }

    /// Takes out the code that evaluates a receiver, to run before whatever is checked next.
    fn evaluate_now(&mut self, receiver: &mut Argument<'_>) -> Vec<mpds_core::Expr> {
        let mut setup = Vec::new();
        match receiver {
            Argument::Place(place) => setup.append(&mut place.setup),
            Argument::Value(value) => value.code = self.spilled(value.clone(), &mut setup),
            Argument::Written(_) => {}
        }
        setup
    }

    pub(super) fn seen_type(&self, arg: &Argument<'_>) -> Term {
        match arg {
            Argument::Place(place) => self.resolve(&place.shape).shape().clone(),
            Argument::Value(value) => self.resolve(&value.ty),
            Argument::Written(_) => Term::error(),
        }
    }

    fn call_method(
        &mut self,
        name: &Ident,
        explicit: &[Static],
        mut args: Vec<Argument<'_>>,
        hint: Option<&Term>,
        span: Span,
    ) -> Value {
        let ty = self.seen_type(&args[0]);
        let is_built_in = BUILT_IN.contains(&name.name.as_str());
        let home = match ty.head() {
            Head::Error | Head::Never => {
                let setup = self.evaluate_now(&mut args[0]);
                // A label or a static is no value, and would be reported as a missing one.
                args.truncate(if matches!(name.name.as_str(), "choose" | "unify") { 1 } else { args.len() });
                self.abandon_call(args, span);
                return Value::never_or_error(&ty, span).after(setup);
            }
            Head::Chan | Head::Service | Head::Int if is_built_in && super::built_in::is_method_of(&name.name, &ty) => {
                return self.call_built_in(name, explicit, args, hint, span);
            }
            Head::Data(data) => Some(self.globals.item(data.id).module),
            Head::Array => self.globals.module_at("std.array"),
            Head::String => self.globals.module_at("std.string"),
            Head::Int | Head::Float | Head::Bool => self.globals.module_at("std.math"),
            _ => None,
        };
        if let Some(entry) = home
            .and_then(|home| self.globals.method(home, self.module, &name.name))
            .filter(|entry| self.may_take(entry.meaning, &ty))
        {
            let meaning = self.noted(entry, name.span);
            return self.call_global(meaning, explicit, args, hint, span);
        }
        if let Some((step, shape)) = self.find_field(&ty, &name.name).filter(|(_, field)| field.signature().is_some()) {
            let mut place = match args.remove(0) {
                Argument::Value(value) => self.place_of(value),
                Argument::Place(place) => place,
                Argument::Written(written) => self.place(written, None),
            };
            place.steps.push(step);
            let function = self.read(Place { shape, ..place });
            return self.call_value(&name.name, function, explicit, args, hint, span);
        }
        if matches!(self.peek_local(&name.name), Some(Binding::Variable(variable)) if self.type_of(*variable).signature().is_some())
        {
            let setup = self.evaluate_now(&mut args[0]);
            let function =
                self.expr(&ast::Expr { kind: ExprKind::Name(name.name.clone()), span: name.span }, Want::Any);
            return self.call_value(&name.name, function, explicit, args, hint, span).after(setup);
        }
        match self.global(Space::Value, &name.name, name.span) {
            Some(meaning) => return self.call_global(meaning, explicit, args, hint, span),
            None if is_built_in => return self.call_built_in(name, explicit, args, hint, span),
            None if ty.unknown().is_some() => self.report_kind(&ty, span, ""),
            None => {
                let error = Diagnostic::new(
                    Code::Name,
                    name.span,
                    format!("`{}` has no method `{}`", ty.forgotten(), name.name),
                );
                let known =
                    home.into_iter().chain([self.module]).flat_map(|module| self.globals.visible(module, Space::Value));
                let error = suggest::with_closest(error, &name.name, known.chain(BUILT_IN.iter().copied()));
                self.report(error);
            }
        }
        self.abandon_call(args, span)
    }

    /// Numbers share a module, and a function there that is for another type must not hide one in scope.
    fn may_take(&self, meaning: Meaning, receiver: &Term) -> bool {
        let Meaning::Item(id) = meaning else { return false };
        let first = self.globals.signature(id).params.first().map(|param| param.ty.shape().head());
        matches!(receiver.head(), Head::Data(_))
            || first.is_some_and(|head| head == receiver.head() || matches!(head, Head::Var(_)))
    }

    fn call_global(
        &mut self,
        meaning: Meaning,
        explicit: &[Static],
        args: Vec<Argument<'_>>,
        hint: Option<&Term>,
        span: Span,
    ) -> Value {
        match meaning {
            Meaning::Constructor(id, place) => {
                let order: Vec<usize> = (0..self.field_count(id, place)).collect();
                self.construct((id, place), explicit, args, &order, hint, span)
            }
            Meaning::Item(id) if matches!(self.globals.item(id).ast.kind, ItemKind::Const { .. }) => {
                let function = self.constant_value(id, span);
                self.call_value(&self.globals.item(id).ast.name.name, function, explicit, args, hint, span)
            }
            Meaning::Item(id) => self.call_item(id, explicit, args, hint, span),
            Meaning::Role(..) | Meaning::Module(_) => self.abandon_call(args, span),
        }
    }

    pub(super) fn call_item(
        &mut self,
        id: ItemId,
        explicit: &[Static],
        args: Vec<Argument<'_>>,
        hint: Option<&Term>,
        span: Span,
    ) -> Value {
        let item = self.globals.item(id);
        let name = item.ast.name.name.as_str();
        let mut callee = Callee::new(name, self.globals.signature(id), explicit);
        if self.is_proof(id) {
            return self.call_proof(id, &callee, args, span);
        }
        let is_of_arrays = self.globals.modules[item.module].source.path == "std.array";
        let is_length = is_of_arrays && name == "len";
        callee.resizes = is_of_arrays && matches!(name, "push" | "pop" | "insert" | "remove" | "extend");
        callee.only_reads = is_of_arrays && matches!(name, "len" | "get");
        let stores_natively = is_of_arrays && matches!(name, "swap" | "replace" | "sort");
        callee.borrower = if stores_natively { Borrower::Writer } else { Borrower::Function((id, 0)) };
        if !is_length && self.body.mode != Mode::Running {
            self.allows_effect(&format!("call `{name}`"), span);
        }
        let Some(mut applied) = self.apply(&callee, args, hint, span) else { return Value::error(span) };
        let args = std::mem::take(&mut applied.args);
        let call = if is_length {
            Node::Primitive(Primitive::Length, args)
        } else {
            self.call_node(id, &applied.statics, args, span)
        };
        self.complete(applied, call, span)
    }

    pub(super) fn call_node(&mut self, id: ItemId, statics: &[Term], args: Vec<mpds_core::Expr>, span: Span) -> Node {
        let signature = self.globals.signature(id);
        let mut witnesses = Vec::new();
        for place in passable(signature) {
            let (callee, binder) = (&self.globals.item(id).ast.name.name, signature.binders[place].binder());
            let what = || format!("`{callee}` needs its {} `{}`", binder.sort, statics[place]);
            witnesses.push(
                self.witness(&statics[place], span)
                    .map_err(|missing| Box::new(self.erased_static(&missing, &what(), span))),
            );
        }
        let types = signature.binders.iter().zip(statics).filter(|(binder, _)| binder.binder().sort.is_type());
        let type_args = types.map(|(_, ty)| self.erased(ty)).collect();
        self.body.calls.push(CallSite { callee: id, witnesses });
        Node::Call { function: FunctionId(self.body.calls.len() as u32 - 1), type_args, args }
    }

    fn call_value(
        &mut self,
        name: &str,
        function: Value,
        explicit: &[Static],
        args: Vec<Argument<'_>>,
        hint: Option<&Term>,
        span: Span,
    ) -> Value {
        let ty = self.resolve(&function.ty);
        let Some(signature) = ty.signature() else {
            self.report_kind(&ty, function.code.span, "only a function can be called");
            self.abandon_call(args, span);
            return Value::never_or_error(&ty, span).after(vec![function.code]);
        };
        self.allows_effect("call a function value", span);
        let held = self.hold(&function);
        let borrowed: Vec<bool> = signature.params.iter().map(|param| param.is_borrowed()).collect();
        let mut setup = Vec::new();
        let callee = if borrowed.contains(&true) { self.spilled(function, &mut setup) } else { function.code };
        let unknown = Callee { borrower: Borrower::Writer, ..Callee::new(name, &signature, explicit) };
        let applied = self.apply(&unknown, args, hint, span);
        self.release(held);
        let Some(mut applied) = applied else { return Value::error(span) };
        let args = std::mem::take(&mut applied.args);
        self.complete(applied, Node::CallValue { callee: Box::new(callee), args, borrowed }, span).after(setup)
    }

    /// A name that is not a variable, where a value is wanted.
    pub(super) fn named_value(&mut self, written: &ast::Expr, hint: Option<&Term>) -> Value {
        let span = written.span;
        let (inner, explicit) = instantiation(written);
        let meaning = match &inner.kind {
            ExprKind::Name(name) => match self.local(name, span) {
                Some(Binding::Static(term)) => return self.static_as_value(name, &term, span),
                Some(_) => return self.fail(Code::Type, span, "a variable takes statics only where it is called"),
                None if self.globals.lookup(self.module, Space::Value, name).is_none()
                    && BUILT_IN.contains(&name.as_str()) =>
                {
                    let error =
                        Diagnostic::new(Code::Type, span, format!("`{name}` is built in, so it can only be called"));
                    self.report(error.help("wrap it in a closure"));
                    None
                }
                None => self.value_at(&[Ident { name: name.clone(), span: inner.span }]),
            },
            ExprKind::Member(owner, name) if self.is_module(owner) => self.member_of_module(owner, name),
            _ => return self.fail(Code::Type, span, "only the name of a function takes statics without being called"),
        };
        match meaning {
            Some(Meaning::Constructor(id, place)) if self.field_count(id, place) == 0 => {
                self.construct((id, place), explicit, Vec::new(), &[], hint, span)
            }
            Some(Meaning::Item(id)) if matches!(self.globals.item(id).ast.kind, ItemKind::Const { .. }) => {
                self.constant_value(id, span)
            }
            Some(meaning) => self.function_value(meaning, explicit, hint, span),
            None => Value::error(span),
        }
    }

    fn static_as_value(&mut self, name: &str, term: &Term, span: Span) -> Value {
        let ty = match term.sort() {
            Some(Sort::Int | Sort::Nat) => Term::int_of(term.clone()),
            Some(Sort::Bool) => Term::bool_of(term.clone()),
            Some(sort) => {
                let code = if matches!(sort, Sort::Role | Sort::Set) { Code::Erased } else { Code::Type };
                return self.fail(code, span, format!("`{name}` is a static of sort `{sort}`, not a value"));
            }
            None => return Value::error(span),
        };
        if self.body.mode != Mode::Erased {
            let error =
                Diagnostic::new(Code::Erased, span, format!("`{name}` is a static, so it has no value at run time"));
            self.report(error.help(format!("take a parameter of type `{ty}`, or receive one")));
        }
        Value { code: super::unreachable(span), ty }
    }

    fn constant_value(&mut self, id: ItemId, span: Span) -> Value {
        if let Some(value) = self.globals.constant(id) {
            return match (value.constant().and_then(|number| i64::try_from(number).ok()), value.evident()) {
                (Some(number), _) => self.literal(&Literal::Int(number), span),
                (_, Some(truth)) => self.literal(&Literal::Bool(truth), span),
                _ => Value::error(span),
            };
        }
        if self.body.mode == Mode::Erased {
            self.allows_effect("compute a constant", span);
        }
        if self.body.mode == Mode::Constant {
            let problem = Diagnostic::new(
                Code::Name,
                span,
                format!("`{}` is defined by itself", self.globals.item(id).ast.name.name),
            );
            self.body.recursions.push(Recursion { callee: id, problem: Some(problem) });
        }
        let call = self.call_node(id, &[], Vec::new(), span);
        let ty = self.open_value(&self.globals.signature(id).result);
        self.value(call, ty, span)
    }
}
