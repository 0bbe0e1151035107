//! The functions that the checker itself knows, because no signature could say what they teach.

use super::apply::{Argument, Callee};
use super::{Value, Want, if_node, node, unit};
use crate::checker::Checker;
use crate::decl::Space;
use crate::term::{Head, Param, Signature, Sort, Term};
use mpds_core::{Expr, ExprKind as Node, Primitive, Ty};
use mpds_syntax::ast::{Ident, Static};
use mpds_syntax::{Code, Span};

pub const BUILT_IN: &[&str] = &[
    "assert", "panic", "min", "max", "abs", "fork", "open", "split", "cut", "elim", "service", "request", "accept",
    "send", "recv", "bsend", "brecv", "choose", "close", "wait", "skip", "unify", "exify", "recurse",
];

/// Whether a built-in counts as declared by the module of this type.
pub fn is_method_of(name: &str, receiver: &Term) -> bool {
    match name {
        "min" | "max" | "abs" => *receiver.head() == Head::Int,
        "request" | "accept" => *receiver.head() == Head::Service,
        "assert" | "panic" | "fork" | "open" | "service" => false,
        _ => *receiver.head() == Head::Chan,
    }
}

fn panic_node(message: Expr, span: Span) -> Expr {
    node(Node::Primitive(Primitive::Panic, vec![message]), Ty::Never, span)
}

impl Checker<'_> {
    pub(super) fn call_built_in(
        &mut self,
        name: &Ident,
        explicit: &[Static],
        args: Vec<Argument<'_>>,
        hint: Option<&Term>,
        span: Span,
    ) -> Value {
        let name = name.name.as_str();
        if !matches!(name, "min" | "max" | "abs" | "skip" | "unify" | "exify" | "recurse")
            && !self.allows_effect(&format!("call `{name}`"), span)
        {
            return self.abandon_call(args, span);
        }
        match name {
            "fork" | "open" | "elim" | "service" | "request" | "accept" => {
                self.session_function(name, explicit, args, hint, span)
            }
            _ if !explicit.is_empty() => {
                self.error(Code::Type, span, format!("`{name}` takes no statics"));
                self.abandon_call(args, span)
            }
            "assert" => self.assertion(args, span),
            "panic" => {
                let signature = Signature::plain(false, vec![Param::by_value(Term::leaf(Head::String))], Term::never());
                self.primitive(Primitive::Panic, &Callee::new(name, &signature, &[]), args, span)
            }
            "min" | "max" | "abs" => self.extremum(name, args, hint, span),
            "split" => self.split(args, span),
            "cut" => self.cut(args, span),
            _ => self.endpoint_operation(name, args, span),
        }
    }

    fn primitive(&mut self, primitive: Primitive, callee: &Callee<'_>, args: Vec<Argument<'_>>, span: Span) -> Value {
        let Some(mut applied) = self.apply(callee, args, None, span) else { return Value::error(span) };
        let operands = std::mem::take(&mut applied.args);
        self.complete(applied, Node::Primitive(primitive, operands), span)
    }

    fn extremum(&mut self, name: &str, mut args: Vec<Argument<'_>>, hint: Option<&Term>, span: Span) -> Value {
        if let Some(Argument::Written(first)) = args.first() {
            args[0] = Argument::Value(self.expr(first, Want::Any));
        }
        let is_float = args.first().is_some_and(|first| *self.seen_type(first).head() == Head::Float);
        if let Some(id) = self.globals.library_item("std.math", Space::Value, name).filter(|_| is_float) {
            return self.call_item(id, &[], args, hint, span);
        }
        let binders: Vec<Term> = (0..if name == "abs" { 1 } else { 2 }).map(|_| Term::fresh("", Sort::Int)).collect();
        let (primitive, result) = match name {
            "min" => (Primitive::Min, Term::arithmetic(Head::Min, &binders[0], &binders[1])),
            "max" => (Primitive::Max, Term::arithmetic(Head::Max, &binders[0], &binders[1])),
            _ => (Primitive::Abs, binders[0].absolute()),
        };
        let params = binders.iter().map(|binder| Param::by_value(Term::int_of(binder.clone()))).collect();
        let signature = Signature { binders, ..Signature::plain(false, params, Term::int_of(result)) };
        self.primitive(primitive, &Callee::new(name, &signature, &[]), args, span)
    }

    /// `assert(condition)` or `assert(condition, message)`.
    fn assertion(&mut self, args: Vec<Argument<'_>>, span: Span) -> Value {
        let (condition, message) = match args.as_slice() {
            [Argument::Written(condition)] => (*condition, None),
            [Argument::Written(condition), Argument::Written(message)] => (*condition, Some(*message)),
            _ => {
                self.error(Code::Type, span, "write `assert(condition)` or `assert(condition, message)`");
                return self.abandon_call(args, span);
            }
        };
        let mark = self.mark();
        let split = self.condition(condition, &mark);
        self.enter(split.no);
        let message = match message {
            Some(message) => self.expr(message, Want::Type(&Term::leaf(Head::String), "the message")).code,
            None => node(Node::String("assertion failed".into()), Ty::String, span),
        };
        self.rewind(&mark);
        self.enter(split.yes);
        self.value(if_node(split.code, unit(span), panic_node(message, span)), Term::unit(), span)
    }
}
