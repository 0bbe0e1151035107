//! Users' proof functions, and `let static`.

use super::apply::{Argument, Callee};
use super::{Mode, Recursion, Value, Want, unit};
use crate::checker::{Binding, Checker};
use crate::elaborate::plain_name;
use crate::term::{ItemId, Printer, Term};
use mpds_core::{Expr, ExprKind as Node};
use mpds_syntax::ast::{self, ExprKind, Ident, ItemKind};
use mpds_syntax::{Code, Diagnostic, Span};

/// Whether an expression is free of statements and jumps, which the code around it would miss once it is erased.
fn is_plain(written: &ast::Expr) -> bool {
    use ExprKind::*;
    match &written.kind {
        Literal(_) | Name(_) | Error => true,
        Static { value, .. } => value.as_deref().is_none_or(is_plain),
        Member(only, _) | Instantiate(only, _) | Unary(_, only) | Cast(only, _) => is_plain(only),
        Index(left, right) | Binary(_, left, right) => is_plain(left) && is_plain(right),
        Call(callee, args) => is_plain(callee) && args.iter().all(is_plain),
        Tuple(parts) => parts.iter().all(is_plain),
        _ => false,
    }
}

impl<'g> Checker<'g> {
    fn proof_function(&self, id: ItemId) -> Option<&'g ast::Function> {
        match &self.globals.item(id).ast.kind {
            ItemKind::Function(function) if function.proof => Some(function),
            _ => None,
        }
    }

    pub(super) fn is_proof(&self, id: ItemId) -> bool {
        self.proof_function(id).is_some()
    }

    fn erasing<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.body.mode, Mode::Erased);
        let result = work(self);
        self.body.mode = outer;
        result
    }

    pub(super) fn call_proof(&mut self, id: ItemId, callee: &Callee<'_>, args: Vec<Argument<'_>>, span: Span) -> Value {
        // A receiver has been checked as code that runs, and its effects must not be erased with the call.
        let has_code = |arg: &Argument<'_>| match arg {
            Argument::Written(written) => !is_plain(written),
            Argument::Place(place) => !place.setup.is_empty(),
            Argument::Value(value) => !matches!(value.code.kind, Node::Int(_) | Node::Bool(_)),
        };
        let is_inside_proof = self.body.mode == Mode::Erased;
        self.erasing(|checker| {
            if !is_inside_proof && args.iter().any(has_code) {
                checker.allows_effect("take anything but variables and statics", span);
            }
            let Some(applied) = checker.apply(callee, args, None, span) else { return Value::error(span) };
            if is_inside_proof && !applied.failed {
                let problem = checker.measure_problem(id, &applied.statics, &applied.types, span);
                checker.body.recursions.push(Recursion { callee: id, problem });
            }
            Value { code: unit(span), ty: checker.complete(applied, Node::Unit, span).ty }
        })
    }

    /// A proof function's `decreases`, for these statics and parameter types.
    pub(super) fn measure(&mut self, id: ItemId, statics: &[Term], types: &[Term], reports: bool) -> Option<Term> {
        let function = self.proof_function(id)?;
        let mut inner = Checker::new(self.globals, id);
        for (param, &place) in function.signature.statics.iter().zip(self.globals.signature(id).explicit.iter()) {
            inner.bind_static(&param.name, statics[place].clone());
        }
        for (param, ty) in function.signature.params.iter().zip(types) {
            param
                .pattern
                .as_ref()
                .and_then(plain_name)
                .iter()
                .for_each(|name| inner.bind(name, Binding::Parameter(self.resolve(ty))));
        }
        let measure = inner.integer(function.decreases.as_ref()?);
        if reports {
            self.findings.absorb(inner.findings);
        }
        Some(measure)
    }

    /// Why this call would not do as a recursive one.
    fn measure_problem(&mut self, id: ItemId, statics: &[Term], types: &[Term], span: Span) -> Option<Diagnostic> {
        let (Some(own), Some(next)) = (self.body.measure.clone(), self.measure(id, statics, types, false)) else {
            let error = Diagnostic::new(Code::Termination, span, "this proof may recurse for ever");
            return Some(error.help(
                "give each proof function of the cycle a `decreases`: a `nat` that gets smaller with each call",
            ));
        };
        let goal = next.non_negative().and(&next.less(&own));
        if (next.has_error() && !own.has_error())
            || !(self.facts.proves(&goal) || self.body.dead || self.facts.contradictory())
        {
            let error = Diagnostic::new(Code::Termination, span, "this call may not make the `decreases` smaller");
            let failed = goal.conjuncts().iter().find(|part| !self.facts.proves(part)).unwrap_or(&goal);
            return Some(self.with_reasons(error, failed, &mut Printer::default()));
        }
        None
    }

    pub(super) fn let_static(&mut self, name: &Ident, written: &ast::Expr, statements: &mut Vec<Expr>) {
        let is_exify = |callee: &ast::Expr| matches!(&callee.kind, ExprKind::Name(name) | ExprKind::Member(_, Ident { name, .. }) if name == "exify");
        self.body.last_exified = None;
        let term = match &written.kind {
            ExprKind::Call(callee, _) if is_exify(callee) => {
                let value = self.expr(written, Want::Any);
                statements.push(value.code);
                match self.body.last_exified.take() {
                    Some(term) => term,
                    None if value.ty.is_error() || self.body.dead => Term::error(),
                    None => {
                        self.error(Code::Type, written.span, "this is not an endpoint's `exify`, so it gives no static")
                    }
                }
            }
            _ if !self.body.is_erased() && !is_plain(written) => {
                self.error(Code::Erased, written.span, "`let static` takes only variables, statics and operators")
            }
            _ => {
                let ty = self.erasing(|checker| checker.expr(written, Want::Any)).ty;
                ty.index().cloned().unwrap_or_else(|| {
                    self.report_kind(&ty, written.span, "`let static` takes `c.exify()`, an `Int` or a `Bool`");
                    Term::error()
                })
            }
        };
        term.symbol().map(|symbol| symbol.alias.get_or_init(|| name.name.clone()));
        self.bind_static(name, term);
    }
}
